"""The filter that hides the edges of blocks after decoding.

Quantisation errors line up with the grid of blocks, and true detail does not. So the picture is
transformed on eight other grids, small coefficients are dropped, and the results are averaged.
"""

from typing import NamedTuple

import numpy as np

from patchsample.archive.transform import dct_matrix, multiply
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.simd import Vector, keep_above, load, magnitude, splat, store, total

UNIT = 128  # Thresholds are in this many parts of a step, and strengths in parts of 1.
_MAX_STRENGTH = 255
_TRIED_THRESHOLDS = (30, 42, 60)
_LEAST_GAIN = 0.002  # A filter that removes a smaller share of the error is not worth its time.

_MARGIN = 8  # A window reaches less far than this beyond a strip.
_SAFE_SHARE = 0.99  # This leaves room for rounding in the test for a flat window.
_DCT_AND_TRANSPOSE = np.array([dct_matrix(8), dct_matrix(8).T], np.float32).ravel()


class Fit(NamedTuple):
    """The filter for one plane, and the share of the squared error that it removes."""

    threshold: int
    strength: int
    gain: float


def smoothed(
    plane: np.ndarray, start: int, stop: int, step: float, threshold: int, strength: int
) -> np.ndarray:
    """Return some rows of a plane, moved towards their thresholded average.

    `start` is a multiple of 8, so that every strip has its windows on the same grids.
    """
    if not strength:
        return plane[start:stop]
    result = _change(plane, start, stop, step * threshold / UNIT)
    result *= strength / UNIT
    result += plane[start:stop]
    return result


def fit_smoothing(decoded: np.ndarray, original: np.ndarray, step: float) -> Fit:
    """Return the filter that brings a decoded plane, or a part of it, nearest to its original."""
    wanted = original - decoded
    error = _inner_product(wanted, wanted)
    best = Fit(threshold=0, strength=0, gain=0.0)
    if error == 0:
        return best
    for threshold in _TRIED_THRESHOLDS:
        # Least squares gives the strength s that minimises ‖wanted − s·change‖².
        change = _change(decoded, 0, len(decoded), step * threshold / UNIT)
        overlap = _inner_product(change, wanted)
        energy = _inner_product(change, change)
        strength = int(np.clip(UNIT * overlap / (energy + 1e-9), 0, _MAX_STRENGTH))

        s = strength / UNIT
        gain = s * (2 * overlap - s * energy) / error
        if gain > max(_LEAST_GAIN, best.gain):
            best = Fit(threshold, strength, gain)
    return best


def _inner_product(a: np.ndarray, b: np.ndarray) -> float:
    """Return the sum of a·b. BLAS is not used, since its rounding depends on its threads."""
    return float(np.einsum("ij,ij->i", a, b).sum(dtype=float))


def _change(plane: np.ndarray, start: int, stop: int, threshold: float) -> np.ndarray:
    """Return the thresholded average less the plane, in some rows."""
    # The rows get a margin all round. Beyond the plane, the margin repeats the edge.
    height, width = plane.shape
    rows = np.arange(start - _MARGIN, stop + _MARGIN).clip(0, height - 1)
    strip = np.empty((len(rows), width + 2 * _MARGIN), np.float32)
    inner = slice(_MARGIN, -_MARGIN)
    strip[:, inner] = plane[rows]
    strip[:, :_MARGIN] = plane[rows, :1]
    strip[:, -_MARGIN:] = plane[rows, -1:]

    sums = np.zeros(strip.shape, np.float32)
    weights = np.zeros(strip.shape, np.float32)
    _add_windows(
        strip=strip.ravel(),
        threshold=threshold,
        dct=_DCT_AND_TRANSPOSE,
        scratch=np.empty(2 * 64, np.float32),
        sums=sums,
        weights=weights,
    )
    change = sums[inner, inner] / weights[inner, inner]
    change -= plane[start:stop]
    return change


@kernel
def _add_windows(
    strip: np.ndarray,
    threshold: float,
    dct: np.ndarray,
    scratch: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add each window of the flat `strip`, thresholded, to `sums`, and its weight to `weights`."""
    height, width = sums.shape
    for top in range(1, height - 8):
        # The format shifts the windows of each row by 3, which spreads the eight grids evenly.
        for left in range((3 * top + 2) % 8, width - 7, 8):
            corner = top * width + left

            # The squares of the coefficients add up to the window's spread about its mean. So if
            # that is small, none passes the threshold. Most windows in a sky or a colour plane
            # are so, and only their mean is left.
            mean, spread = _mean_and_spread(strip, corner, width, dct, scratch)
            if spread < _SAFE_SHARE * threshold**2:
                flat = splat(mean, load(strip, corner, 8))
                for y in range(8):
                    _accumulate(sums, weights, corner + y * width, flat, np.float32(1))
                continue

            # A sparse window explains its pixels better, so it weighs more.
            kept = _threshold_window(strip, corner, width, threshold, dct, scratch)
            weight = np.float32(1 / (1 + kept))
            for y in range(8):
                _accumulate(sums, weights, corner + y * width, load(scratch, 8 * y, 8), weight)


@helper
def _accumulate(
    sums: np.ndarray, weights: np.ndarray, at: int, row: Vector, weight: np.float32
) -> None:
    """Add one row of a window to the weighted sums."""
    store(sums, at, load(sums, at, 8) + weight * row)
    store(weights, at, weight + load(weights, at, 8))


@helper
def _mean_and_spread(
    strip: np.ndarray, corner: int, width: int, dct: np.ndarray, scratch: np.ndarray
) -> tuple[float, float]:
    """Return a window's mean, and the sum of the squared differences from it.

    The mean takes the same steps as in `_threshold_window`, so that it is rounded alike.
    """
    factor = dct[0]  # The first row of the DCT has this value throughout.
    column_sums = splat(0, load(strip, corner, 8))
    for y in range(8):
        column_sums += factor * load(strip, corner + y * width, 8)
    store(scratch, 0, column_sums)
    coefficient = splat(0, load(scratch, 0, 1))
    for x in range(8):
        coefficient += factor * load(scratch, x, 1)
    mean = total(coefficient) * factor * factor

    squares = splat(0, column_sums)
    for y in range(8):
        differences = mean - load(strip, corner + y * width, 8)
        squares += differences * differences
    return mean, total(squares)


@helper
def _threshold_window(
    strip: np.ndarray,
    corner: int,
    width: int,
    threshold: float,
    dct: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """Leave a window in `scratch`, without its small coefficients. Return how many were kept."""
    # Both `dct` and `scratch` hold two 8×8 matrices: these are their offsets and strides.
    eight = np.int64(8)
    first = (np.int64(0), eight)
    second = (np.int64(64), eight)
    size = (eight, eight, eight)
    multiply(dct, first, strip, (corner, width), out=scratch, at_out=second, size=size)
    multiply(scratch, second, dct, second, out=scratch, at_out=first, size=size)

    # The mean is always kept, and is not counted.
    mean = scratch[0]
    limit = splat(threshold, load(scratch, 0, 8))
    kept = splat(0, limit)
    for at in range(0, 64, 8):
        values = load(scratch, at, 8)
        store(scratch, at, keep_above(values, magnitude(values), limit))
        kept += keep_above(splat(1, limit), magnitude(values), limit)
    scratch[0] = mean
    count = total(kept) - (abs(mean) > np.float32(threshold))

    multiply(dct, second, scratch, first, out=scratch, at_out=second, size=size)
    multiply(scratch, second, dct, first, out=scratch, at_out=first, size=size)
    return count
