"""Fill in missing pixels with the paper's decoder, on a graph that is estimated along the way.

1. Halve the picture until nothing is missing. Going back up, each level starts from the one
   before and gets a biharmonic fill, so a value crosses even a wide hole in a few steps.
2. At full size, estimate the graph from the fill, and decode on it. Do that several times.
3. Where the picture is smooth, go back to the biharmonic fill. With γ, never: that fill goes
   through the samples, noise and all.

With a guide the graph is given, and each level is decoded on it instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from patchsample.pixels.blending import blend
from patchsample.pixels.decoders import Decoder
from patchsample.pixels.graph import RADIUS, GraphEstimator, guided_graph
from patchsample.pixels.kernels.transfers import enlarge
from patchsample.pixels.levels import Level, pyramid
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import Tile, corner, over_tiles, tiles_of
from patchsample.pixels.trust import trust_in_graph
from patchsample.runtime.progress import Progress, silent


@dataclass(frozen=True)
class Effort:
    """How much work a fill gets.

    Attributes
    ----------
    passes : for each estimate of the graph, its radius, the window of its patches, and the
        decoder's steps on it. Early fills are vague, so they are compared in wide windows.
    bending : the biharmonic steps at full size: always, and further if all gaps are wide.
    halo : how far a tile looks beyond its core, or three times that if all gaps are wide.
    """

    passes: tuple[tuple[float, float, int], ...]
    bending: tuple[int, int]
    halo: int


FULL = Effort(
    ((1.5, 5.0, 12), (1.5, 4.0, 12), (RADIUS, 3.4, 10), (RADIUS, 2.8, 10), (RADIUS, 2.3, 10)),
    (40, 100),
    24,
)
_COARSE_STEPS = 24
_GUIDED_STEPS, _GUIDED_HALO = 24, 32


def fill_values(
    values: np.ndarray,
    known: np.ndarray,
    *,
    guide: np.ndarray | None = None,
    gamma: float | None = None,
    effort: Effort = FULL,
    progress: Progress = silent,
) -> np.ndarray:
    """Return `values`, of shape (height, width, channels), with the pixels not `known` filled in.

    Some must be known. The result has the same type.
    """
    levels = pyramid(values, known)
    if guide is not None:
        filled = _fill_with_guide(levels, guide, gamma, progress)
    elif gamma is not None:
        filled = _fill_alone(effort, levels, 1.0, gamma, progress)
    else:
        trust = trust_in_graph(levels, partial(_fill_alone, effort))
        filled = _fill_alone(effort, levels, trust, None, progress)
    if filled.dtype != values.dtype:  # `Level.of` had to convert them.
        filled = (filled if values.dtype.kind == "f" else np.rint(filled)).astype(values.dtype)
        np.copyto(filled, values, where=known[..., None] & (gamma is None))
    return filled


def _fill_alone(
    effort: Effort,
    levels: list[Level],
    trust: float,
    gamma: float | None = None,
    progress: Progress = silent,
) -> np.ndarray:
    """Fill on a graph that is estimated. With a `trust` of 0, the fill is biharmonic alone."""
    wide_gaps = _share_in_wide_gaps(levels[0].known)
    # Steps are cheap where few pixels are missing, so there a few holes already get them all.
    missing = 1 - np.count_nonzero(levels[0].known) / levels[0].known.size
    further = min(1, wide_gaps * (1 if missing > 0.25 else 3))
    steps = effort.bending[0] + 2 * round(effort.bending[1] * further / 2)

    def work(depth: int, decoder: Decoder) -> None:
        region, x, degrees = decoder.region, decoder.x, decoder.region.grid_degrees()
        decoder.on_grid(degrees, min(_COARSE_STEPS, steps) * min(depth, 2) if depth else steps)
        if depth or trust == 0:
            return
        smooth, estimate = region.tile.planes(len(x)), GraphEstimator(region, len(x))
        smooth[:] = x
        decoder.hold_where_bare(estimate.density)
        for radius, window, count in effort.passes:
            decoder.on_graph(estimate(x, radius, window), count)
        if gamma is None:
            blend(region, degrees, estimate.density, smooth, x, trust)

    return _cascade(levels, work, round(effort.halo * (1 + 2 * wide_gaps**2)), gamma, progress)


def _fill_with_guide(
    levels: list[Level], guide: np.ndarray, gamma: float | None, progress: Progress
) -> np.ndarray:
    guides = [Level.of(guide, np.ones_like(levels[0].known))]
    while len(guides) < len(levels) - 1:
        guides.append(guides[-1].coarser())

    def work(depth: int, decoder: Decoder) -> None:
        region = decoder.region
        decoder.on_graph(guided_graph(region, guides[depth].read(region.tile)), _GUIDED_STEPS)

    return _cascade(levels, work, _GUIDED_HALO, gamma, progress)


def _cascade(
    levels: list[Level],
    work: Callable[[int, Decoder], None],
    halo: int,
    gamma: float | None,
    progress: Progress,
) -> np.ndarray:
    """Fill in each level from the coarsest down, and return the finest."""
    filled = levels[-1].values.astype(np.float32)
    for depth in range(len(levels) - 2, 0, -1):
        filled = _fill_level(levels[depth], filled, partial(work, depth), halo, None, silent)
    return _fill_level(levels[0], filled, partial(work, 0), halo, gamma, progress)


def _fill_level(
    level: Level,
    coarse: np.ndarray,
    work: Callable[[Decoder], None],
    halo: int,
    gamma: float | None,
    progress: Progress,
) -> np.ndarray:
    """Return a level filled in, tile by tile, starting from the coarser one."""
    out, limits = level.values.copy(), level.limits()

    def fill(tile: Tile) -> None:
        if gamma is None and level.known[tile.core].all():
            return
        known = level.known[tile.window]
        region, y = Region(tile, known, all_free=gamma is not None), level.read(tile)
        x = tile.planes(len(y))
        x[:] = y
        if not known.all():
            enlarge(coarse, corner(tile.window), tile.view(region.known), tile.view(x))
        work(Decoder(region, x, y, gamma))
        level.write(tile, x, region.free, limits, out)

    over_tiles(fill, tiles_of(out.shape, halo), progress)
    return out


def _share_in_wide_gaps(known: np.ndarray) -> float:
    """Return the share of the missing pixels that lie in empty blocks of 4×4."""
    height, width = (side // 4 for side in known.shape)
    fours = known[: 4 * height, : 4 * width].view(np.uint32).reshape(height, 4, width)
    empty = height * width - np.count_nonzero(np.bitwise_or.reduce(fours, axis=1))
    return float(16 * empty / max(1, known.size - np.count_nonzero(known)))
