"""The filter that hides the edges of blocks after decoding.

Quantisation errors line up with the grid of blocks, and true detail does not. So the picture is
transformed on eight other grids, small coefficients are dropped, and the results are averaged.
"""

import numpy as np

from patchsample.archive.transform import dct_matrix, multiply
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.simd import keep_above, load, magnitude, splat, store, total

UNIT = 128  # Thresholds are in this many parts of a step, and strengths in parts of 1.
_THRESHOLDS = (30, 42, 60)
_STRIP = 64
_DCT_AND_INVERSE = np.array([dct_matrix(8), dct_matrix(8).T], np.float32).ravel()
_FIT_PIXELS = 400_000


def smooth(plane: np.ndarray, step: float, threshold: int, strength: int) -> None:
    """Move one plane, in place, towards its thresholded average."""
    if strength:
        plane += _change(plane, step * threshold / UNIT, strength / UNIT)


def fit_smoothing(plane: np.ndarray, original: np.ndarray, step: float) -> tuple[int, int, float]:
    """Return the best threshold and strength on some strips, and the plane's error with them."""
    error = sum(over_rows(_squared_error, len(plane), plane, original, rows=_STRIP))
    rows = np.arange(len(plane)) // _STRIP % (plane.size // _FIT_PIXELS + 1) == 0
    sample, wanted = plane[rows], original[rows] - plane[rows]
    best = (0, 0, error)
    for threshold in _THRESHOLDS:
        change = _change(sample, step * threshold / UNIT, 1)
        overlap, size = (float(np.sum(change * x, dtype=float)) for x in (wanted, change))
        strength = int(np.clip(UNIT * overlap / (size + 1e-9), 0, 255))
        gain = strength / UNIT * (2 * overlap - strength / UNIT * size) * plane.size / sample.size
        if gain > 0.002 * error and error - gain < best[2]:
            best = (threshold, strength, error - gain)
    return best


def _squared_error(start: int, stop: int, plane: np.ndarray, original: np.ndarray) -> float:
    return float(np.square(plane[start:stop] - original[start:stop]).sum())


def _change(plane: np.ndarray, threshold: float, strength: float) -> np.ndarray:
    """Return strength·(average − plane)."""
    change = np.empty_like(plane)

    def run(start: int, stop: int) -> None:
        rows = np.arange(start - 8, stop + 8).clip(0, len(plane) - 1)
        strip = np.pad(plane[rows], ((0, 0), (8, 8)), mode="edge")
        sums, weights = np.zeros_like(strip), np.zeros_like(strip)
        scratch = np.empty(128, np.float32)
        _add_grids(strip.ravel(), threshold, _DCT_AND_INVERSE, scratch, sums, weights)
        own = np.divide(sums[8:-8, 8:-8], weights[8:-8, 8:-8], out=change[start:stop])
        own -= plane[start:stop]
        own *= strength

    over_rows(run, len(plane), rows=_STRIP)
    return change


@kernel
def _add_grids(
    strip: np.ndarray,
    threshold: float,
    dct: np.ndarray,
    scratch: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Add each window of the flat `strip`, thresholded, to `sums`, and its weight to `weights`."""
    height, width = sums.shape
    eight = np.int64(8)
    first, second, size = (np.int64(0), eight), (np.int64(64), eight), (eight, eight, eight)
    limit = splat(threshold, load(scratch, 0, 16))
    for top in range(1, height - 8):
        for left in range((3 * top + 2) % 8, width - 7, 8):
            corner = top * width + left
            multiply(dct, first, strip, (corner, width), scratch, second, size)
            multiply(scratch, second, dct, second, scratch, first, size)
            mean, scratch[0] = scratch[0], 0
            kept = splat(0, limit)
            for at in range(0, 64, 16):
                values = load(scratch, at, 16)
                store(scratch, at, keep_above(values, magnitude(values), limit))
                kept += keep_above(splat(1, limit), magnitude(values), limit)
            scratch[0] = mean
            multiply(dct, second, scratch, first, scratch, second, size)
            multiply(scratch, second, dct, first, scratch, first, size)
            weight = 1 / (1 + total(kept))  # A sparse block explains its pixels better.
            for y in range(8):
                at = corner + y * width
                store(sums, at, load(sums, at, 8) + weight * load(scratch, 8 * y, 8))
                store(weights, at, weight + load(weights, at, 8))
