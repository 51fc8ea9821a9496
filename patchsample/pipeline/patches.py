"""Keep some patches of a picture and rebuild the others, as in section 5.3 of Puy et al."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from patchsample.core.decoders import solve, warnings_of
from patchsample.core.distributions import (
    PAPER_ORDER,
    estimate_distribution,
)
from patchsample.core.graph import laplacian_of
from patchsample.core.neighbors import knn_graph
from patchsample.core.refinement import refine
from patchsample.core.sampling import Draw, mixture, sample
from patchsample.core.spectrum import DENSE_NODES, band_and_warnings
from patchsample.errors import InputError
from patchsample.image.patches import cut, grid_shape, join, to_levels
from patchsample.image.picture import Picture
from patchsample.numerics.kernels import WIDTH
from patchsample.pipeline.experiment import (
    Experiment,
    Reconstruction,
    draws_and_bandlimit,
    stage_rng,
)
from patchsample.pipeline.settings import Settings
from patchsample.runtime.stages import Stages

_TOLERANCE = 1e-3  # This is enough for an SNR within 0.01 dB of a direct solve's.

# Mixed sampling blurs p̃ anyway, so on a large picture one block of random signals is enough.
# Beside the paper's 2·ln n signals, that costs about 0.01 dB and saves a third of the time.
_MANY_PATCHES = 50_000

# Each stage has a stream of random numbers of its own.
_GRAPH_STREAM = 0
_ESTIMATE_STREAM = 1
_DRAW_STREAM = 2


class _Importance(NamedTuple):
    """The distribution p̃ or p*, with λₖ and any warnings."""

    p: np.ndarray
    lambda_k: float
    warnings: tuple[str, ...] = ()


class PatchExperiment(Experiment):
    """The patches of a picture and their graph."""

    def __init__(self, picture: Picture, settings: Settings, stages: Stages) -> None:
        grid = grid_shape(picture.height, picture.width, settings.patch_size)
        super().__init__(picture, grid, settings, stages)
        _check_feasible(settings, self.n_nodes)
        with stages("graph") as progress:
            self.graph = knn_graph(
                self._patches(settings),
                settings.neighbors,
                search=settings.search,
                laplacian=settings.laplacian,
                rng=stage_rng(settings, _GRAPH_STREAM),
                progress=progress,
            )
        # Draws with the same bandlimit and seed share their estimates, one for each number of
        # signals. Only those of the last bandlimit and seed are held.
        self._estimates: dict[tuple[int, int], dict[int | None, _Importance]] = {}

    def reconstruct(self, settings: Settings) -> Reconstruction:
        """Draw patches, and rebuild the picture from them."""
        draw, drawn = self.choose(settings)
        if settings.archive_only:
            return drawn
        return self.rebuild(settings, draw, drawn)

    def choose(self, settings: Settings) -> tuple[Draw, Reconstruction]:
        """Draw patches. Return the draw, and a reconstruction that has no pixels yet."""
        m, k = draws_and_bandlimit(settings, self.n_nodes)
        importance = self._importance(settings, k)
        draw = self._draw(settings, importance.p, m)
        kept = np.bincount(draw.nodes, minlength=self.n_nodes) > 0
        drawn = Reconstruction(
            rate=settings.rate,
            draws=m,
            bandlimit=k,
            lambda_k=importance.lambda_k,
            importance=importance.p.reshape(self.grid),
            kept=kept.reshape(self.grid),
            warnings=importance.warnings,
        )
        return draw, drawn

    def rebuild(self, settings: Settings, draw: Draw, drawn: Reconstruction) -> Reconstruction:
        """Add the pixels to what `choose` returned."""
        with self.stages("reconstruct") as progress:
            solution = solve(
                self.graph,
                draw,
                self._patches(settings)[draw.nodes],
                settings.gamma,
                settings.power,
                tolerance=_TOLERANCE,
                progress=progress,
            )
            patches = to_levels(solution.signal)
            pixels = join(patches, self.picture.values.shape, settings.patch_size)
        decoder_warnings = [message for _, message in warnings_of(solution, "patches")]
        return replace(
            drawn,
            pixels=pixels,
            converged=solution.converged,
            iterations=solution.iterations,
            unsampled=len(solution.unsampled),
            warnings=(*drawn.warnings, *decoder_warnings),
        )

    def _patches(self, settings: Settings) -> np.ndarray:
        """Return a row for each patch. They are quick to cut, and too large to hold on to."""
        return cut(self.picture.values, settings.patch_size)

    def _importance(self, settings: Settings, k: int) -> _Importance:
        """Return p̃, or p* if that is asked for."""
        with self.stages("estimate") as progress:
            if settings.sampling == "optimal":
                return self._optimal_importance(k)
            is_rough = settings.sampling == "mixed" and self.n_nodes > _MANY_PATCHES
            signals = WIDTH if is_rough else None
            key = (k, settings.seed)
            estimates = self._estimates.get(key, {})
            self._estimates = {key: estimates}
            if signals not in estimates:
                rng = stage_rng(settings, _ESTIMATE_STREAM)
                estimate = estimate_distribution(
                    self.graph, k, signals=signals, order=PAPER_ORDER, rng=rng, progress=progress
                )
                estimates[signals] = _Importance(estimate.p, estimate.lambda_k)
            return estimates[signals]

    def _optimal_importance(self, k: int) -> _Importance:
        """Return p*, from the eigenvectors."""
        band, warnings = band_and_warnings(self.graph, k)
        p = np.square(band.basis).sum(axis=1) / k
        return _Importance(p, band.lambda_k, tuple(warnings))

    def _draw(self, settings: Settings, importance: np.ndarray, m: int) -> Draw:
        """Draw m patches, in the way that the settings ask for."""
        p = mixture(importance, settings.sampling)
        rng = stage_rng(settings, _DRAW_STREAM)
        with self.stages("sample", quietly=settings.sampling != "refined") as progress:
            if settings.replacement:
                return sample(p, m, rng=rng)
            if settings.sampling == "uniform":
                return sample(p, m, replace=False, rng=rng)
            if settings.sampling == "refined":
                return refine(
                    self.graph,
                    self._patches(settings),
                    m,
                    p,
                    gamma=settings.gamma,
                    power=settings.power,
                    rng=rng,
                    progress=progress,
                )
            # p* can be 0 on a patch, which a high rate must still be able to keep.
            p = p.clip(1e-30)
            # Drawing along an order of similarity spreads the patches over the graph.
            by_similarity = laplacian_of(self.graph).order
            return sample(p, m, replace=False, order=by_similarity, rng=rng)


def _check_feasible(settings: Settings, n: int) -> None:
    """Refuse, before the graph is built, what cannot be done with n patches."""
    if settings.sampling == "optimal" and n > DENSE_NODES:
        raise InputError(
            f"optimal sampling computes eigenvectors, so it takes up to {DENSE_NODES:,} patches, "
            f"and this picture has {n:,}: use estimated or mixed sampling"
        )
