"""Check, on some known pixels that are held out, that the graph helps this picture at all.

A smooth picture of high contrast, such as a blurred field of cells, can look as rough as a sharp
one when few of its pixels are known. Only held-out pixels tell the two apart.
"""

from collections.abc import Callable

import numpy as np

from patchsample.pixels.levels import Level, pyramid
from patchsample.pixels.tiles import Tile

_SIDE, _WINDOWS, _SEAM = 96, 4, 6
_HELD_OUT, _FEWEST = 0.3, 50
_WILD = 300  # In the units of a level. One hot pixel must not decide for the whole picture.
_ENOUGH, _MOST_TRUST = 0.7, 6.0

Fill = Callable[[list[Level], float], np.ndarray]
"""Given the levels of a picture and a trust, returns the values filled in."""


def trust_in_graph(levels: list[Level], fill: Fill) -> float:
    """Return 1 where evidence is lacking, less if the graph does harm, and more if it helps.

    The evidence is the share of the step from the biharmonic fill to the graph's that fits the
    held-out pixels best, and the standard error of that share.
    """
    values, known, held = _probe(levels)
    if np.count_nonzero(held) < _FEWEST:
        return 1.0
    probe = pyramid(values, known & ~held)
    smooth, on_graph = (fill(probe, trust)[held] for trust in (0.0, 1.0))
    step, error = on_graph - smooth, values[held] - smooth
    length = np.square(step, dtype=float).sum() + 1e-12
    best = (step * error).sum(dtype=float) / length
    doubt = np.linalg.norm((step * (error - best * step)).sum(axis=1)) / length
    if best - doubt > _ENOUGH:
        return float(np.interp(best - doubt, (_ENOUGH, 1), (1, _MOST_TRUST)))
    return float(np.clip((best + doubt) / _ENOUGH, 0, 1))


def _probe(levels: list[Level]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the windows of most detail side by side, their known pixels, and those to hold out."""
    level, rng, found = levels[0], np.random.default_rng(0), []
    for window in _detailed_windows(levels):
        known = level.known[window]
        held = _hold_out(known, rng)
        held[:, :_SEAM] = held[:, -_SEAM:] = False
        tile = Tile(window, 0, level.known.shape)
        values = tile.view(level.read(tile)).transpose(1, 2, 0)
        found.append((values.clip(-_WILD, _WILD), known, held))
    values, known, held = (np.hstack(parts) for parts in zip(*found, strict=True))
    return values, known, held


def _hold_out(known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return some known pixels with no known neighbour: others are easier than the missing."""
    around = np.pad(known, 1)
    crowded = around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:]
    return known & ~crowded & (rng.random(known.shape) < _HELD_OUT)


def _detailed_windows(levels: list[Level]) -> list[tuple[slice, slice]]:
    """Return the windows that vary most, judged at a quarter of the size."""
    height, width = (min(_SIDE, side) for side in levels[0].known.shape)
    rows, columns = levels[0].known.shape[0] // height, levels[0].known.shape[1] // width
    scores = np.zeros(rows * columns)
    if len(levels) > 2 and min(height, width) == _SIDE:
        area = np.s_[: rows * _SIDE // 4 : 2, : columns * _SIDE // 4]
        values, known = levels[2].values[area], levels[2].known[area]
        gaps = np.abs(values[:, ::2] - values[:, 1::2]).sum(axis=2) * (
            known[:, ::2] & known[:, 1::2]
        )
        scores = gaps.reshape(rows, _SIDE // 8, columns, -1).sum(axis=(1, 3)).ravel()
    places = (
        divmod(int(place), columns) for place in np.argsort(-scores, kind="stable")[:_WINDOWS]
    )
    return [np.s_[y * height : (y + 1) * height, x * width : (x + 1) * width] for y, x in places]
