"""Check, on some known pixels that are held out, that the graph helps this picture at all.

A smooth picture of high contrast, such as a blurred field of cells, can look as rough as a sharp
one when few of its pixels are known. Only held-out pixels tell the two apart.
"""

from collections.abc import Callable

import numpy as np

from patchsample.pixels.levels import PyramidLevel, pyramid
from patchsample.pixels.tiles import Tile, Window

# The check runs on a few square windows, which are put side by side.
_WINDOWS = 4
_SIDE = 96
# Nothing is held out this near to where two windows meet.
_SEAM = 6
_HELD_OUT_SHARE = 0.3
_FEWEST_HELD_OUT = 50
# Values are cut off at this many units, so that one hot pixel does not decide for the picture.
_LARGEST_VALUE = 300
# If the best share of the graph's fill is this, the trust is 1. If it is 1, the trust is highest.
_USUAL_SHARE = 0.7
_HIGHEST_TRUST = 6.0

Fill = Callable[[list[PyramidLevel], float], np.ndarray]
"""A function that takes the levels of a picture and a trust, and returns the values filled in."""


def trust_in_graph(levels: list[PyramidLevel], fill: Fill) -> float:
    """Return 1 where evidence is lacking, less if the graph does harm, and more if it helps.

    The evidence is the share of the step from the biharmonic fill to the graph's that fits the
    held-out pixels best, and the standard error of that share.
    """
    values, known, held_out = _sample_windows(levels)
    if np.count_nonzero(held_out) < _FEWEST_HELD_OUT:
        return 1.0
    trial = pyramid(PyramidLevel.of(values, known & ~held_out))
    smooth = fill(trial, 0.0)[held_out]
    on_graph = fill(trial, 1.0)[held_out]

    # Fit error ≈ share·step by least squares.
    step = on_graph - smooth
    error = values[held_out] - smooth
    squared_length = np.square(step, dtype=float).sum() + 1e-12
    share = (step * error).sum(dtype=float) / squared_length
    residual = error - share * step
    standard_error = np.linalg.norm((step * residual).sum(axis=1)) / squared_length

    # Depart from 1 only as far as the evidence is sure.
    if share - standard_error > _USUAL_SHARE:
        return float(np.interp(share - standard_error, (_USUAL_SHARE, 1), (1, _HIGHEST_TRUST)))
    return float(np.clip((share + standard_error) / _USUAL_SHARE, 0, 1))


def _sample_windows(levels: list[PyramidLevel]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the windows of most detail side by side, their known pixels, and those to hold out."""
    level = levels[0]
    rng = np.random.default_rng(0)
    all_values = []
    all_known = []
    all_held_out = []
    for window in _detailed_windows(levels):
        tile = Tile(window, 0, level.known.shape)
        values = tile.view(level.read(tile)).transpose(1, 2, 0)
        held_out = _hold_out(level.known[window], rng)
        held_out[:, :_SEAM] = False
        held_out[:, -_SEAM:] = False
        all_values.append(values.clip(-_LARGEST_VALUE, _LARGEST_VALUE))
        all_known.append(level.known[window])
        all_held_out.append(held_out)
    return np.hstack(all_values), np.hstack(all_known), np.hstack(all_held_out)


def _hold_out(known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return some known pixels with no known neighbour: others are easier than the missing."""
    padded = np.pad(known, 1)
    has_neighbor = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
    return known & ~has_neighbor & (rng.random(known.shape) < _HELD_OUT_SHARE)


def _detailed_windows(levels: list[PyramidLevel]) -> list[Window]:
    """Cut the picture into windows, and return those that vary most."""
    picture_height, picture_width = levels[0].known.shape
    height = min(_SIDE, picture_height)
    width = min(_SIDE, picture_width)
    rows = picture_height // height
    columns = picture_width // width

    detail = np.zeros(rows * columns)
    if len(levels) > 2 and min(height, width) == _SIDE:
        # At a quarter of the size, compare the pixels of every other row in pairs.
        area = np.s_[: rows * _SIDE // 4 : 2, : columns * _SIDE // 4]
        values = levels[2].values[area]
        known = levels[2].known[area]
        differences = np.abs(values[:, ::2] - values[:, 1::2]).sum(axis=2)
        differences *= known[:, ::2] & known[:, 1::2]
        detail = differences.reshape(rows, _SIDE // 8, columns, -1).sum(axis=(1, 3)).ravel()

    windows = []
    for place in np.argsort(-detail, kind="stable")[:_WINDOWS]:
        row, column = divmod(int(place), columns)
        top = row * height
        left = column * width
        windows.append(np.s_[top : top + height, left : left + width])
    return windows
