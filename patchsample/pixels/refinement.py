"""Choose the pixels from which this very picture is best filled in.

Start with a few at random. In each round, fill the picture in as a receiver would, add the pixels
that stand to lower its error most, and give up a few that their neighbours predict well.

References
----------
Kämper, Chizhov and Weickert, arXiv:2401.06747, on densification for inpainting.
"""

import numpy as np

from patchsample.pixels.drawing import draw_uniformly
from patchsample.pixels.filling import FULL, Effort, fill_values
from patchsample.pixels.graph import RADIUS
from patchsample.pixels.kernels.stencils import grid_laplacian
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import LANES, Tile, corner, over_tiles, tiles_of
from patchsample.runtime.compiling import kernel
from patchsample.runtime.progress import Progress, parts, silent
from patchsample.runtime.simd import load, splat, store

_FIRST_SHARE = 0.13  # Of the pixels to keep, those drawn at random.
_EXCHANGED = 0.05  # Of those kept so far, how many a round gives up.
_FEWEST_ROUNDS, _MOST_ROUNDS, _WORK = 9, 20, 4e7  # The last is in rounds × pixels.
_CAREFUL_PIXELS = 2e6  # Up to here, the later rounds can afford the fill that a receiver makes.
_EFFORTS = (
    Effort(((1.5, 4.0, 10), (1.5, 2.6, 8)), (12, 0), 10),
    Effort(((1.5, 4.0, 10), (1.5, 3.0, 8), (RADIUS, 2.3, 6)), (16, 0), 12),
    FULL,
)
# How other pixels follow a new sample: h's width, its mass for each missing pixel, and Σh²/Σh.
_SPREAD, _FOLLOWING, _DAMPING = 1.0, 0.2, 0.2
_DENSITY_WINDOW, _HALO = 3.0, 10

Candidates = tuple[np.ndarray, np.ndarray]  # The numbers of some pixels, and their scores.


def refine_pixels(
    pixels: np.ndarray, m: int, rng: np.random.Generator, progress: Progress = silent
) -> np.ndarray:
    """Return which m pixels to keep."""
    shape, first = pixels.shape[:2], max(1, round(_FIRST_SHARE * m))
    kept = draw_uniformly(shape, first, rng)
    rounds = int(np.clip(_WORK / kept.size, _FEWEST_ROUNDS, _MOST_ROUNDS))
    early, late = _EFFORTS[1:] if kept.size <= _CAREFUL_PIXELS else _EFFORTS[:2]
    for done, report in enumerate(parts(progress, rounds), 1):
        effort = late if 2 * done > rounds else early
        have = int(np.count_nonzero(kept))
        filled = fill_values(pixels, kept, effort=effort, progress=report)
        wanted, spare = _candidates(pixels, kept, filled)
        # The last round gives nothing up, as no later one could mend a mistake.
        dropped = _best(spare, int(_EXCHANGED * have) * (1 < done < rounds))
        count = first + (m - first) * done // rounds - have
        added = _best(wanted, count + len(dropped))
        kept.flat[dropped[: max(0, len(added) - count)]] = False
        kept.flat[added] = True
    if short := m - np.count_nonzero(kept):  # Nothing was left to gain.
        kept.flat[rng.choice(np.flatnonzero(~kept), short, replace=False)] = True
    return kept


def _best(candidates: Candidates, count: int) -> np.ndarray:
    """Return up to `count` of the candidates, those of the highest scores."""
    numbers, scores = candidates
    return numbers if count >= len(numbers) else numbers[np.argpartition(-scores, count)[:count]]


def _candidates(
    pixels: np.ndarray, kept: np.ndarray, filled: np.ndarray
) -> tuple[Candidates, Candidates]:
    """Return the pixels that are worth adding, and those that could be spared.

    Only the best of each 3×3 is a candidate, since its neighbours' scores hold only without it.
    """

    def search(tile: Tile) -> list[Candidates]:
        region = Region(tile, kept[tile.window], all_free=True)
        error, x, nearby = (tile.planes(pixels.shape[2]) for _ in range(3))
        tile.view(x)[:] = filled[tile.window].transpose(2, 0, 1)
        tile.view(error)[:] = pixels[tile.window].transpose(2, 0, 1)
        error -= x
        for plane, out in zip(error, nearby, strict=True):
            region.blur(plane, _SPREAD, out)
        density, gains, ease = tile.planes(3)
        region.blur(region.known, _DENSITY_WINDOW, density)
        _gains(region.spans, error, nearby, region.free - region.known, density, gains)
        _ease(region.spans, tile.stride, x, region.known, density, ease)
        return [_peaks(tile, scores, kept.shape[1]) for scores in (gains, ease)]

    found = over_tiles(search, tiles_of(pixels.shape, _HALO))
    wanted, spare = (
        (np.concatenate([part[0] for part in kind]), np.concatenate([part[1] for part in kind]))
        for kind in zip(*found, strict=True)
    )
    return wanted, spare


def _peaks(tile: Tile, scores: np.ndarray, width: int) -> Candidates:
    """Return the positive local maxima in the core of a tile."""
    is_peak = np.zeros(tile.size, bool)
    _mark_peaks(scores, tile.stride, is_peak)
    (rows, columns), (top, left) = np.nonzero(tile.core_view(is_peak)), corner(tile.core)
    return (rows + top) * width + columns + left, tile.core_view(scores)[rows, columns]


@kernel
def _gains(
    spans: np.ndarray,
    error: np.ndarray,
    nearby: np.ndarray,
    missing: np.ndarray,
    density: np.ndarray,
    out: np.ndarray,
) -> None:
    """Estimate how far the squared error would fall if each pixel alone were added.

    Keeping i moves it by its error eᵢ, and another pixel j by hⱼeᵢ. The fall is then
    ‖eᵢ‖² + 2eᵢ·Σhⱼeⱼ − ‖eᵢ‖²Σhⱼ². h is taken as a small Gaussian, whose mass grows with the number
    of missing pixels for each kept one.
    """
    channels, size = error.shape
    for i in spans:
        own = shared = splat(0, load(out, i, LANES))
        for at in range(i, channels * size, size):
            own += load(error, at, LANES) * load(error, at, LANES)
            shared += load(error, at, LANES) * load(nearby, at, LANES)
        share = 0.01 + load(density, i, LANES)
        mass = _FOLLOWING * (1.01 - share) / share
        store(out, i, load(missing, i, LANES) * (own + mass * (2 * shared - _DAMPING * own)))


@kernel
def _ease(
    spans: np.ndarray,
    stride: int,
    x: np.ndarray,
    known: np.ndarray,
    density: np.ndarray,
    out: np.ndarray,
) -> None:
    """Score a kept pixel high if it is like its four neighbours, and has many kept ones nearby."""
    channels, size = x.shape
    for i in spans:
        surprise = splat(1, load(out, i, LANES))
        for at in range(i, channels * size, size):
            gap = grid_laplacian(x, at, stride, splat(4, surprise))
            surprise += gap * gap
        share = load(density, i, LANES)
        store(out, i, load(known, i, LANES) * share * share * share / surprise)


@kernel
def _mark_peaks(scores: np.ndarray, stride: int, out: np.ndarray) -> None:
    """Of equal neighbours, the first counts."""
    above, level, below = scores, scores[stride:], scores[2 * stride :]
    marks = out[stride + 1 :]
    for i in range(len(below) - 2):
        before = max(above[i], above[i + 1], above[i + 2], level[i], np.float32(0))
        after = max(level[i + 2], below[i], below[i + 1], below[i + 2])
        marks[i] = (level[i + 1] > before) & (level[i + 1] >= after)
