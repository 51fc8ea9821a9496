"""The experiment of Puy et al., section 5.3: a node is a patch of the picture."""

import warnings
from dataclasses import replace

import numpy as np

from patchsample.core.decoders import caveats, solve
from patchsample.core.distributions import (
    PAPER_ORDER,
    Estimate,
    estimate_distribution,
    optimal_distribution,
)
from patchsample.core.graph import laplacian_of
from patchsample.core.neighbors import knn_graph
from patchsample.core.refinement import refine
from patchsample.core.sampling import Draw, mixture, sample
from patchsample.core.spectrum import DENSE_NODES, band
from patchsample.errors import InputError, SpectralGapWarning
from patchsample.image.patches import cut, grid_shape, join, to_levels
from patchsample.image.picture import Picture
from patchsample.pipeline.experiment import (
    Experiment,
    Reconstruction,
    draws_and_bandlimit,
    stage_rng,
)
from patchsample.pipeline.settings import Settings
from patchsample.runtime.stages import Stages

_TOLERANCE = 3e-4  # Enough for an SNR within 0.01 dB of a direct solve's.


class PatchExperiment(Experiment):
    """The patches of a picture and their graph."""

    def __init__(self, picture: Picture, settings: Settings, stages: Stages) -> None:
        super().__init__(
            picture,
            grid_shape(picture.height, picture.width, settings.patch_size),
            settings,
            stages,
        )
        _check_feasible(settings, self.n_nodes)
        with stages("graph") as progress:
            self.patches = cut(picture.values, settings.patch_size)
            self.graph = knn_graph(
                self.patches,
                settings.neighbors,
                search=settings.search,
                laplacian=settings.laplacian,
                rng=stage_rng(settings, 0),
                progress=progress,
            )
        self._last_estimate: tuple[tuple[int, int], Estimate] | None = None

    def reconstruct(self, settings: Settings) -> Reconstruction:
        """Draw patches, and rebuild the picture from them."""
        m, k = draws_and_bandlimit(settings, self.n_nodes)
        importance, lambda_k, notes = self._importance(settings, k)
        draw = self._draw(settings, importance, m)
        kept = np.bincount(draw.nodes, minlength=self.n_nodes).reshape(self.grid) > 0
        drawn = Reconstruction(
            settings.rate, m, k, lambda_k, importance.reshape(self.grid), kept, notes
        )
        if settings.archive_only:
            return drawn

        with self.stages("reconstruct") as progress:
            solution = solve(
                self.graph,
                draw,
                self.patches[draw.nodes],
                settings.gamma,
                settings.power,
                tolerance=_TOLERANCE,
                progress=progress,
            )
            pixels = join(
                to_levels(solution.signal), self.picture.values.shape, settings.patch_size
            )
        return replace(
            drawn,
            pixels=pixels,
            converged=solution.converged,
            iterations=solution.iterations,
            unsampled=len(solution.unsampled),
            warnings=(*notes, *(message for _, message in caveats(solution, "patches"))),
        )

    def _importance(self, settings: Settings, k: int) -> tuple[np.ndarray, float, tuple[str, ...]]:
        """Return p̃, or p* if that is asked for, with λₖ and any warnings."""
        with self.stages("estimate") as progress:
            if settings.sampling == "optimal":
                with warnings.catch_warnings(
                    record=True, action="always", category=SpectralGapWarning
                ) as caught:
                    p, lambda_k = optimal_distribution(self.graph, k), band(self.graph, k).lambda_k
                return p, lambda_k, tuple(str(warning.message) for warning in caught[:1])
            if self._last_estimate is None or self._last_estimate[0] != (k, settings.seed):
                estimate = estimate_distribution(
                    self.graph, k, order=PAPER_ORDER, rng=stage_rng(settings, 1), progress=progress
                )
                self._last_estimate = ((k, settings.seed), estimate)
            return self._last_estimate[1].p, self._last_estimate[1].lambda_k, ()

    def _draw(self, settings: Settings, importance: np.ndarray, m: int) -> Draw:
        p = mixture(importance, settings.sampling)
        rng, by_similarity = stage_rng(settings, 2), laplacian_of(self.graph).order
        with self.stages("sample", quietly=settings.sampling != "refined") as progress:
            if settings.replacement:
                return sample(p, m, rng=rng)
            if settings.sampling == "uniform":
                return sample(p, m, replace=False, rng=rng)
            if settings.sampling == "refined":
                return refine(
                    self.graph,
                    self.patches,
                    m,
                    p,
                    gamma=settings.gamma,
                    power=settings.power,
                    rng=rng,
                    progress=progress,
                )
            # p* can be 0 on a patch, which a high rate must still be able to keep.
            return sample(p.clip(1e-30), m, replace=False, order=by_similarity, rng=rng)


def _check_feasible(settings: Settings, n: int) -> None:
    if settings.sampling == "optimal" and n > DENSE_NODES:
        raise InputError(
            f"optimal sampling computes eigenvectors, so it takes up to {DENSE_NODES:,} patches, "
            f"and this picture has {n:,}: use estimated or mixed sampling"
        )
