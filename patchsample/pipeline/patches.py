"""One picture, from pixels to result: the experiment of Puy et al., section 5.3."""

import math
import warnings
from dataclasses import replace
from typing import Any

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
from patchsample.core.sampling import Draw, sample
from patchsample.core.spectrum import DENSE_NODES, band
from patchsample.errors import InputError, SpectralGapWarning
from patchsample.files.storage import naming
from patchsample.image import metrics
from patchsample.image.files import Source
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike, load
from patchsample.image.patches import cut, grid_shape, join, to_levels
from patchsample.image.picture import Picture
from patchsample.pipeline.encoding import make_archive
from patchsample.pipeline.record import Record, Trial
from patchsample.pipeline.result import Result
from patchsample.pipeline.settings import Settings
from patchsample.runtime.stages import Stages

UNIFORM_SHARE = 0.2  # p̃ alone spends most draws on a few outlying patches.
_TOLERANCE = 3e-4  # Enough for an SNR within 0.01 dB of a direct solve's.
_RATE_PRECISION = 1.04


def compress(
    picture: PictureLike,
    rate: float | str | None = None,
    *,
    progress: bool = False,
    max_megapixels: float = MAX_MEGAPIXELS,
    **options: Any,
) -> Result:
    """Keep a share of a picture's patches, rebuild it from them, and make its archive.

    Nothing is written until `Result.save`.

    Parameters
    ----------
    picture : path, PIL image or array
    rate : float or str
        Draws as a share of the patches, such as 0.15 (the default) or "15%".
    progress : bool
        Show progress bars on standard error.
    **options
        The flags of `patchsample compress`, with underscores: sampling, replacement, paper, seed,
        patch_size, neighbors, bandlimit, gamma, power, laplacian, target_snr, quality,
        target_size, target_psnr, archive_only, no_archive and strip.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(80), np.arange(80)).astype(np.uint8)
    >>> result = compress(ramp, rate=0.25)
    >>> result.kept, result.patches, result.snr_db > 20
    (25, 100, True)
    """
    settings, stages = Settings.of(rate=rate, **options), Stages(progress)
    with stages("read", quietly=True):
        loaded, source = load(picture, max_megapixels)
    with naming(source.path or source.name):
        return Result(run(loaded, source, settings, stages))


def run(picture: Picture, source: Source, settings: Settings, stages: Stages) -> Record:
    """Take one picture through every stage."""
    experiment = Experiment(picture, settings, stages)
    if settings.target_snr is None:
        trial = experiment.attempt(settings)
    else:
        trial = experiment.smallest_rate(settings, settings.target_snr)
    del experiment  # The graph is large, and the archive has no use for it.

    quality = None
    if trial.pixels is not None:
        with stages("metrics", quietly=True):
            quality = metrics.measure(picture.pixels, trial.pixels)
    archive = None
    if not settings.no_archive:
        archive = make_archive(picture, trial.kept, replace(settings, rate=trial.rate), stages)
    return Record(picture, source, settings, trial, quality, archive, stages.seconds)


class Experiment:
    """The patches of a picture and their graph, ready to be sampled in any way."""

    def __init__(self, picture: Picture, settings: Settings, stages: Stages) -> None:
        self.picture, self.stages = picture, stages
        self.grid = grid_shape(picture.height, picture.width, settings.patch_size)
        _check_feasible(settings, math.prod(self.grid))
        with stages("graph") as progress:
            self.patches = cut(picture.pixels, settings.patch_size)
            self.graph = knn_graph(
                self.patches,
                settings.neighbors,
                laplacian=settings.laplacian,
                rng=_rng(settings, 0),
                progress=progress,
            )
        self._last_estimate: tuple[tuple[int, int], Estimate] | None = None

    def attempt(self, settings: Settings) -> Trial:
        """Draw patches, and rebuild the picture from them."""
        m, k = draws_and_bandlimit(settings, self.graph.n_nodes)
        importance, lambda_k, notes = self._importance(settings, k)
        draw = self._draw(settings, importance, m)
        kept = np.bincount(draw.nodes, minlength=self.graph.n_nodes).reshape(self.grid) > 0
        trial = Trial(settings.rate, m, k, lambda_k, importance.reshape(self.grid), kept, notes)
        if settings.archive_only:
            return trial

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
                to_levels(solution.signal), self.picture.pixels.shape, settings.patch_size
            )
        return replace(
            trial,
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
                    self.graph, k, order=PAPER_ORDER, rng=_rng(settings, 1), progress=progress
                )
                self._last_estimate = ((k, settings.seed), estimate)
            return self._last_estimate[1].p, self._last_estimate[1].lambda_k, ()

    def _draw(self, settings: Settings, importance: np.ndarray, m: int) -> Draw:
        share = {"uniform": 1, "estimated": 0, "optimal": 0}.get(settings.sampling, UNIFORM_SHARE)
        p = (1 - share) * importance + share / len(importance)
        rng, by_similarity = _rng(settings, 2), laplacian_of(self.graph).order
        with self.stages("sample", quietly=settings.sampling != "refined") as progress:
            if settings.replacement:
                return sample(p, m, rng=rng)
            if settings.sampling == "uniform":
                return sample(p, m, replace=False, rng=rng)
            if settings.sampling == "refined":
                decoder: dict[str, Any] = {"gamma": settings.gamma, "power": settings.power}
                return refine(self.graph, self.patches, m, p, **decoder, rng=rng, progress=progress)
            # p* can be 0 on a patch, which a high rate must still be able to keep.
            return sample(p.clip(1e-30), m, replace=False, order=by_similarity, rng=rng)

    def smallest_rate(self, settings: Settings, target: float) -> Trial:
        """Return the trial with the fewest draws, within 4%, whose SNR reaches the target."""
        n = self.graph.n_nodes
        too_few, enough, m = 0, None, max(1, round(settings.rate * n))
        while True:
            trial = self.attempt(replace(settings, rate=m / n))
            assert trial.pixels is not None
            snr = metrics.snr(self.picture.pixels, trial.pixels)
            too_few, enough = (too_few, trial) if snr >= target else (m, enough)
            if enough is None and m == n:
                raise InputError(
                    f"the target SNR of {target:g} dB cannot be met: rate 1 gives {snr:.2f} dB"
                )
            if enough is None:
                m = min(n, 2 * m)
            elif enough.draws <= max(too_few + 1, _RATE_PRECISION * too_few):
                return enough
            else:
                m = round(math.sqrt(too_few * enough.draws)) if too_few else enough.draws // 3
                m = min(max(m, too_few + 1), enough.draws - 1)


def draws_and_bandlimit(settings: Settings, n: int) -> tuple[int, int]:
    """Return m and k for a picture of n patches.

    Examples
    --------
    The paper's photo:

    >>> draws_and_bandlimit(Settings(), 190_816)
    (28622, 9541)
    """
    m = max(1, round(settings.rate * n))
    return m, settings.bandlimit or max(1, round(m / 3))


def _check_feasible(settings: Settings, n: int) -> None:
    if (settings.bandlimit or 0) > n:
        raise InputError(f"the bandlimit must be at most the number of patches, {n:,}")
    if settings.sampling == "optimal" and n > DENSE_NODES:
        raise InputError(
            f"optimal sampling computes eigenvectors, so it takes up to {DENSE_NODES:,} patches, "
            f"and this picture has {n:,}: use estimated or mixed sampling"
        )


def _rng(settings: Settings, stage: int) -> np.random.Generator:
    """Give each stage a stream of its own, so that none depends on what another has drawn."""
    return np.random.default_rng([settings.seed, stage])
