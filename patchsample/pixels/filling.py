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
from patchsample.pixels.graph import RADIUS, SHORT_RADIUS, GraphEstimator, guided_graph
from patchsample.pixels.kernels.transfers import enlarge
from patchsample.pixels.levels import PyramidLevel, pyramid
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import Tile, corner, over_tiles, tiles_of
from patchsample.pixels.trust import trust_in_graph
from patchsample.runtime.progress import Progress, silent


@dataclass(frozen=True)
class Pass:
    """One estimate of the graph, and the decoder's steps on it.

    Pixels within `radius` are joined, and their patches are compared under a Gaussian whose σ is
    `window`. Early fills are vague, so they are compared in wide windows.
    """

    radius: float
    window: float
    steps: int


@dataclass(frozen=True)
class Effort:
    """How much work a fill gets.

    Attributes
    ----------
    passes : the estimates of the graph, in order
    biharmonic_steps : the steps of the biharmonic fill at full size
    steps_for_wide_holes : the steps that are added to those if all holes are wide
    halo : how far a tile looks beyond its core. If all holes are wide, it looks three times as far.
    """

    passes: tuple[Pass, ...]
    biharmonic_steps: int
    steps_for_wide_holes: int
    halo: int


FULL = Effort(
    passes=(
        Pass(radius=SHORT_RADIUS, window=5.0, steps=12),
        Pass(radius=SHORT_RADIUS, window=4.0, steps=12),
        Pass(radius=RADIUS, window=3.4, steps=10),
        Pass(radius=RADIUS, window=2.8, steps=10),
        Pass(radius=RADIUS, window=2.3, steps=10),
    ),
    biharmonic_steps=40,
    steps_for_wide_holes=100,
    halo=24,
)
# The biharmonic steps at half size. Coarser levels are cheap, and get twice as many.
_COARSE_STEPS = 24
# Steps are cheap if at most this share is missing, so wide holes then count several times over.
_FEW_MISSING = 0.25
_WEIGHT_IF_FEW_MISSING = 3
_GUIDED_STEPS = 24
_GUIDED_HALO = 32


def fill_values(
    values: np.ndarray,
    known: np.ndarray,
    *,
    effort: Effort = FULL,
    progress: Progress = silent,
) -> np.ndarray:
    """Return `values`, of shape (height, width, channels), with the pixels not `known` filled in.

    Some pixel must be known. The result has the same type as `values`.
    """
    levels = pyramid(PyramidLevel.of(values, known))
    trust = trust_in_graph(levels, partial(fill_alone, effort=effort))
    filled = fill_alone(levels, trust, effort=effort, progress=progress)
    if filled.dtype == values.dtype:
        return filled

    # The values were converted for the kernels, which may have rounded the known ones.
    if values.dtype.kind != "f":
        filled = np.rint(filled)
    filled = filled.astype(values.dtype)
    np.copyto(filled, values, where=known[..., None])
    return filled


def fill_alone(
    levels: list[PyramidLevel],
    trust: float = 1.0,
    gamma: float | None = None,
    effort: Effort = FULL,
    progress: Progress = silent,
) -> np.ndarray:
    """Fill on a graph that is estimated. With a `trust` of 0, the fill is biharmonic alone."""
    wide_share = _share_in_wide_holes(levels[0].known)
    halo = round(effort.halo * (1 + 2 * wide_share**2))
    steps = _biharmonic_steps(effort, levels[0].known, wide_share)

    def decode(depth: int, decoder: Decoder) -> None:
        region = decoder.region
        degrees = region.grid_degrees()
        if depth > 0:
            decoder.on_grid(degrees, min(_COARSE_STEPS, steps) * min(depth, 2))
            return
        decoder.on_grid(degrees, steps)
        if trust == 0:
            return

        # Keep the biharmonic fill, and go on from it on the graph.
        x = decoder.x
        smooth = region.tile.planes(len(x))
        smooth[:] = x
        estimate = GraphEstimator(region, len(x))
        decoder.tie_where_bare(estimate.density)
        for one_pass in effort.passes:
            decoder.on_graph(estimate(x, one_pass.radius, one_pass.window), one_pass.steps)
        if gamma is None:
            blend(region, degrees, estimate.density, smooth, x, trust)

    return _cascade(levels, decode, halo, gamma, progress)


def _biharmonic_steps(effort: Effort, known: np.ndarray, wide_share: float) -> int:
    """Return the number of biharmonic steps at full size, which is even."""
    missing_share = 1 - np.count_nonzero(known) / known.size
    if missing_share <= _FEW_MISSING:
        wide_share = min(1, _WEIGHT_IF_FEW_MISSING * wide_share)
    return effort.biharmonic_steps + 2 * round(effort.steps_for_wide_holes * wide_share / 2)


def fill_with_guide(
    levels: list[PyramidLevel],
    guide: PyramidLevel,
    gamma: float | None = None,
    progress: Progress = silent,
) -> np.ndarray:
    """Fill each level on the graph of the guide at that size."""
    guides = [guide]
    while len(guides) < len(levels) - 1:
        guides.append(guides[-1].coarser())

    def decode(depth: int, decoder: Decoder) -> None:
        region = decoder.region
        graph = guided_graph(region, guides[depth].read(region.tile))
        decoder.on_graph(graph, _GUIDED_STEPS)

    return _cascade(levels, decode, _GUIDED_HALO, gamma, progress)


def _cascade(
    levels: list[PyramidLevel],
    decode: Callable[[int, Decoder], None],
    halo: int,
    gamma: float | None,
    progress: Progress,
) -> np.ndarray:
    """Fill in each level from the coarsest down, and return the finest.

    `decode` is given the depth of a level, which is 0 for the finest, and one tile's decoder.
    """
    filled = levels[-1].values.astype(np.float32)
    for depth in range(len(levels) - 2, 0, -1):
        filled = _fill_level(levels[depth], filled, partial(decode, depth), halo, None, silent)
    return _fill_level(levels[0], filled, partial(decode, 0), halo, gamma, progress)


def _fill_level(
    level: PyramidLevel,
    coarse: np.ndarray,
    decode: Callable[[Decoder], None],
    halo: int,
    gamma: float | None,
    progress: Progress,
) -> np.ndarray:
    """Return a level filled in, tile by tile, starting from the coarser one."""
    out = level.values.copy()
    limits = level.limits()

    def fill(tile: Tile) -> None:
        if gamma is None and level.known[tile.core].all():
            return
        known = level.known[tile.window]
        region = Region(tile, known, all_free=gamma is not None)
        y = level.read(tile)

        # The first guess is the known values, with the coarser level in between.
        x = tile.planes(len(y))
        x[:] = y
        if not known.all():
            enlarge(
                coarse=coarse,
                corner=corner(tile.window),
                known=tile.view(region.known),
                out=tile.view(x),
            )
        decode(Decoder(region, x, y, gamma))
        level.write(tile, x, region.free, limits, out)

    over_tiles(fill, tiles_of(out.shape, halo), progress)
    return out


def _share_in_wide_holes(known: np.ndarray) -> float:
    """Return the share of the missing pixels that lie in empty blocks of 4×4."""
    rows = known.shape[0] // 4
    columns = known.shape[1] // 4
    # Four booleans in a row are read as one number, which is 0 if none of them is known.
    fours = known[: 4 * rows, : 4 * columns].view(np.uint32).reshape(rows, 4, columns)
    empty_blocks = rows * columns - np.count_nonzero(np.bitwise_or.reduce(fours, axis=1))
    missing = known.size - np.count_nonzero(known)
    return float(16 * empty_blocks / max(1, missing))
