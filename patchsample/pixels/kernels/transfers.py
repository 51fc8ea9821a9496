"""Compiled copies between levels and tiles. `units` holds each channel's centre and unit."""

import numpy as np

from patchsample.runtime.compiling import helper, kernel

_FARTHEST = 1e9  # In units. An outlier beyond it would overflow float32 when squared.

Corner = tuple[int, int]


@helper
def _in_units(value: float, centre: float, scale: float) -> float:
    return min(max((value - centre) * scale, -_FARTHEST), _FARTHEST)


@kernel
def take_every(stride: int, values: np.ndarray, known: np.ndarray, out: np.ndarray) -> int:
    """Copy one known pixel in every `stride` to a row of `out`, and return how many that makes."""
    seen = taken = 0
    for y in range(known.shape[0]):
        for x in range(known.shape[1]):
            seen += known[y, x]
            if seen == stride:
                for c in range(values.shape[2]):
                    out[taken, c] = values[y, x, c]
                seen, taken = 0, taken + 1
    return taken


@kernel
def widen_limits(
    start: int, stop: int, values: np.ndarray, known: np.ndarray, limits: np.ndarray
) -> None:
    """Widen each channel's lowest and highest value to hold the known ones in some rows."""
    for y in range(start, stop):
        for c in range(values.shape[2]):
            low, high = limits[c, 0], limits[c, 1]
            for x in range(known.shape[1]):
                # New limits are rare, so in this order the test is easy to predict.
                if (values[y, x, c] < low) | (values[y, x, c] > high) and known[y, x]:
                    low, high = min(low, values[y, x, c]), max(high, values[y, x, c])
            limits[c, 0], limits[c, 1] = low, high


@kernel
def halve(
    start: int,
    stop: int,
    fewest: int,
    values: np.ndarray,
    known: np.ndarray,
    units: np.ndarray,
    out: np.ndarray,
    out_known: np.ndarray,
) -> None:
    """Set some rows of the next level. A last odd row or column counts twice."""
    height, width, channels = values.shape
    for y in range(start, stop):
        up, down = np.uint64(2 * y), np.uint64(min(2 * y + 1, height - 1))
        for k in range(channels):
            centre, scale = units[k, 0], 1 / units[k, 1]
            for x in range(out.shape[1]):
                left, right = np.uint64(2 * x), np.uint64(min(2 * x + 1, width - 1))
                total, count = 0.0, 0
                for at in ((up, left), (up, right), (down, left), (down, right)):
                    value = float(values[at[0], at[1], k])
                    total += value if known[at] else 0.0
                    count += known[at]
                out[y, x, k] = _in_units(total / max(count, 1), centre, scale)
                out_known[y, x] = count >= fewest


@kernel
def read(
    values: np.ndarray, known: np.ndarray, units: np.ndarray, corner: Corner, out: np.ndarray
) -> None:
    """Set `out`, of shape (channels, height, width), to the known values in units, or to 0."""
    top, left = corner
    for y in range(out.shape[1]):
        row, mask = values[top + y, left:], known[top + y, left:]
        for c in range(len(out)):
            centre, scale = units[c, 0], 1 / units[c, 1]
            for x in range(out.shape[2]):
                value = _in_units(row[x, c], centre, scale)
                out[c, y, x] = value if mask[x] else 0.0


@kernel
def write(
    planes: np.ndarray,
    where: np.ndarray,
    units: np.ndarray,
    limits: np.ndarray,
    rounded: bool,
    corner: Corner,
    out: np.ndarray,
) -> None:
    """Undo `read`, for the pixels `where` is positive."""
    top, left = corner
    for y in range(planes.shape[1]):
        row = out[top + y, left:]
        for x in range(planes.shape[2]):
            for c in range(len(planes) if where[y, x] > 0 else 0):
                value = planes[c, y, x] * units[c, 1] + units[c, 0]
                value = min(max(value, limits[c, 0]), limits[c, 1])
                row[x, c] = np.rint(value) if rounded else value


@kernel
def enlarge(coarse: np.ndarray, corner: Corner, known: np.ndarray, out: np.ndarray) -> None:
    """Interpolate the next level's values, linearly, at the missing pixels of a window."""
    three = np.float32(3)
    for y in range(out.shape[1]):
        above, beside = _nearest_two(corner[0] + y, coarse.shape[0])
        row, next_row = coarse[above], coarse[beside]
        for x in range(out.shape[2]):
            near, far = _nearest_two(corner[1] + x, coarse.shape[1])
            for c in range(len(out) if known[y, x] == 0 else 0):
                first = three * row[near, c] + row[far, c]
                second = three * next_row[near, c] + next_row[far, c]
                out[c, y, x] = np.float32(1 / 16) * (three * first + second)


@helper
def _nearest_two(fine: int, length: int) -> tuple[np.uint64, np.uint64]:
    near = fine >> 1
    return np.uint64(near), np.uint64(min(max(near + 2 * (fine & 1) - 1, 0), length - 1))
