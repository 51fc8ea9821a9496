"""The filter that hides the edges of blocks after decoding.

Quantisation errors line up with the grid of blocks, and true detail does not. So the picture is
transformed on eight other grids, small coefficients are dropped, and the results are averaged.
"""

from typing import NamedTuple

import numpy as np

from patchsample.archive.transform import dct_matrix, multiply
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.simd import keep_above, load, magnitude, splat, store, total

UNIT = 128  # Thresholds are in this many parts of a step, and strengths in parts of 1.
_MAX_STRENGTH = 255
_TRIED_THRESHOLDS = (30, 42, 60)
_FIT_PIXELS = 400_000  # The filter is fitted on about this many pixels of a plane.
_LEAST_GAIN = 0.002  # A filter that removes a smaller share of the error is not worth its time.

_STRIP_ROWS = 64
_MARGIN = 8  # A window reaches less far than this beyond a strip.
_DCT_AND_TRANSPOSE = np.array([dct_matrix(8), dct_matrix(8).T], np.float32).ravel()


class Fit(NamedTuple):
    """The filter for one plane, and the squared error that it is estimated to leave."""

    threshold: int
    strength: int
    error: float


def smooth(plane: np.ndarray, step: float, threshold: int, strength: int) -> None:
    """Move one plane, in place, towards its thresholded average."""
    if strength:
        plane += _change(plane, step * threshold / UNIT, strength / UNIT)


def fit_smoothing(plane: np.ndarray, original: np.ndarray, step: float) -> Fit:
    """Return the filter that brings a decoded plane nearest to its original."""
    error = sum(over_rows(_squared_error, len(plane), plane, original, rows=_STRIP_ROWS))

    # The fit looks only at some strips, which are spread evenly over the plane.
    every = plane.size // _FIT_PIXELS + 1
    is_sampled = np.arange(len(plane)) // _STRIP_ROWS % every == 0
    sample = plane[is_sampled]
    wanted = original[is_sampled] - sample

    best = Fit(threshold=0, strength=0, error=error)
    for threshold in _TRIED_THRESHOLDS:
        # Least squares gives the strength s that minimises ‖wanted − s·change‖².
        change = _change(sample, step * threshold / UNIT, 1)
        overlap = float(np.sum(change * wanted, dtype=float))
        energy = float(np.sum(change * change, dtype=float))
        strength = int(np.clip(UNIT * overlap / (energy + 1e-9), 0, _MAX_STRENGTH))

        s = strength / UNIT
        gain = s * (2 * overlap - s * energy) * plane.size / sample.size
        if gain > _LEAST_GAIN * error and error - gain < best.error:
            best = Fit(threshold, strength, error - gain)
    return best


def _squared_error(start: int, stop: int, plane: np.ndarray, original: np.ndarray) -> float:
    """Return the squared error in some rows."""
    return float(np.square(plane[start:stop] - original[start:stop]).sum())


def _change(plane: np.ndarray, threshold: float, strength: float) -> np.ndarray:
    """Return strength·(average − plane)."""
    change = np.empty_like(plane)
    inner = slice(_MARGIN, -_MARGIN)

    def run(start: int, stop: int) -> None:
        # The strip gets a margin all round. Beyond the plane, the margin repeats the edge.
        rows = np.arange(start - _MARGIN, stop + _MARGIN).clip(0, len(plane) - 1)
        strip = np.pad(plane[rows], ((0, 0), (_MARGIN, _MARGIN)), mode="edge")
        sums = np.zeros_like(strip)
        weights = np.zeros_like(strip)
        _add_windows(
            strip=strip.ravel(),
            threshold=threshold,
            dct=_DCT_AND_TRANSPOSE,
            scratch=np.empty(2 * 64, np.float32),
            sums=sums,
            weights=weights,
        )
        result = change[start:stop]
        np.divide(sums[inner, inner], weights[inner, inner], out=result)
        result -= plane[start:stop]
        result *= strength

    over_rows(run, len(plane), rows=_STRIP_ROWS)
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
    # Both `dct` and `scratch` hold two 8×8 matrices: these are their offsets and strides.
    eight = np.int64(8)
    first = (np.int64(0), eight)
    second = (np.int64(64), eight)
    size = (eight, eight, eight)
    limit = splat(threshold, load(scratch, 0, 16))
    for top in range(1, height - 8):
        # The format shifts the windows of each row by 3, which spreads the eight grids evenly.
        for left in range((3 * top + 2) % 8, width - 7, 8):
            corner = top * width + left

            # Transform the window.
            multiply(dct, first, strip, (corner, width), out=scratch, at_out=second, size=size)
            multiply(scratch, second, dct, second, out=scratch, at_out=first, size=size)

            # Drop the small coefficients, but never the mean, and count those that are kept.
            mean = scratch[0]
            scratch[0] = 0
            kept = splat(0, limit)
            for at in range(0, 64, 16):
                values = load(scratch, at, 16)
                store(scratch, at, keep_above(values, magnitude(values), limit))
                kept += keep_above(splat(1, limit), magnitude(values), limit)
            scratch[0] = mean

            # Transform back. A sparse window explains its pixels better, so it weighs more.
            multiply(dct, second, scratch, first, out=scratch, at_out=second, size=size)
            multiply(scratch, second, dct, first, out=scratch, at_out=first, size=size)
            weight = 1 / (1 + total(kept))
            for y in range(8):
                at = corner + y * width
                store(sums, at, load(sums, at, 8) + weight * load(scratch, 8 * y, 8))
                store(weights, at, weight + load(weights, at, 8))
