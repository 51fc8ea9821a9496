"""Copies between a picture, its coarser levels and the planes of a tile.

A picture has the shape (height, width, channels). Planes and coarser levels hold its values *in
units*, as (value − origin)/unit, with an origin and a unit for each channel.
"""

import numpy as np

from patchsample.runtime.compiling import helper, kernel

# A value of more units than this is extreme, and is cut off: float32 would lose the rest beside it.
MOST_UNITS = 1e5

Corner = tuple[int, int]


@helper
def _in_units(value: float, origin: float, inverse_unit: float) -> float:
    return min(max((value - origin) * inverse_unit, -MOST_UNITS), MOST_UNITS)


@kernel
def take_every(stride: int, values: np.ndarray, known: np.ndarray, out: np.ndarray) -> int:
    """Copy one known pixel in every `stride` to a row of `out`, and return how many that makes."""
    seen = 0
    taken = 0
    for y in range(known.shape[0]):
        for x in range(known.shape[1]):
            seen += known[y, x]
            if seen == stride:
                for c in range(values.shape[2]):
                    out[taken, c] = values[y, x, c]
                seen = 0
                taken += 1
    return taken


@kernel
def widen_limits(
    start: int, stop: int, values: np.ndarray, known: np.ndarray, limits: np.ndarray
) -> None:
    """Widen each channel's lowest and highest value to hold the known ones in some rows."""
    for y in range(start, stop):
        for c in range(values.shape[2]):
            low = limits[c, 0]
            high = limits[c, 1]
            for x in range(known.shape[1]):
                value = values[y, x, c]
                # New limits are rare, so in this order the test is easy to predict.
                if (value < low) | (value > high) and known[y, x]:
                    low = min(low, value)
                    high = max(high, value)
            limits[c, 0] = low
            limits[c, 1] = high


@kernel
def halve(
    start: int,
    stop: int,
    fewest: int,
    values: np.ndarray,
    known: np.ndarray,
    origins: np.ndarray,
    units: np.ndarray,
    out: np.ndarray,
    out_known: np.ndarray,
) -> None:
    """Set some rows of the next level to the means of the known values in blocks of 2×2.

    A mean is known if its block has `fewest` known pixels. A last odd row or column counts twice.
    """
    height, width, channels = values.shape
    for y in range(start, stop):
        # An unsigned index spares numba its test for a negative one.
        up = np.uint64(2 * y)
        down = np.uint64(min(2 * y + 1, height - 1))
        for c in range(channels):
            origin = origins[c]
            inverse_unit = 1 / units[c]
            for x in range(out.shape[1]):
                left = np.uint64(2 * x)
                right = np.uint64(min(2 * x + 1, width - 1))
                total = 0.0
                count = 0
                for row, column in ((up, left), (up, right), (down, left), (down, right)):
                    value = float(values[row, column, c])
                    total += value if known[row, column] else 0.0
                    count += known[row, column]
                out[y, x, c] = _in_units(total / max(count, 1), origin, inverse_unit)
                out_known[y, x] = count >= fewest


@kernel
def read(
    values: np.ndarray,
    known: np.ndarray,
    origins: np.ndarray,
    units: np.ndarray,
    corner: Corner,
    out: np.ndarray,
) -> None:
    """Set `out`, of shape (channels, height, width), to the known values in units, or to 0."""
    top, left = corner
    for y in range(out.shape[1]):
        row = values[top + y, left:]
        row_known = known[top + y, left:]
        for c in range(len(out)):
            origin = origins[c]
            inverse_unit = 1 / units[c]
            for x in range(out.shape[2]):
                value = _in_units(row[x, c], origin, inverse_unit)
                out[c, y, x] = value if row_known[x] else 0.0


@kernel
def write(
    planes: np.ndarray,
    where: np.ndarray,
    origins: np.ndarray,
    units: np.ndarray,
    limits: np.ndarray,
    rounded: bool,
    corner: Corner,
    out: np.ndarray,
) -> None:
    """Undo `read` for the pixels at which `where` is positive, and keep them within `limits`."""
    top, left = corner
    for y in range(planes.shape[1]):
        row = out[top + y, left:]
        for x in range(planes.shape[2]):
            if where[y, x] > 0:
                for c in range(len(planes)):
                    value = planes[c, y, x] * units[c] + origins[c]
                    value = min(max(value, limits[c, 0]), limits[c, 1])
                    row[x, c] = np.rint(value) if rounded else value


@kernel
def enlarge(coarse: np.ndarray, corner: Corner, known: np.ndarray, out: np.ndarray) -> None:
    """Interpolate the next level's values, linearly, at the missing pixels of a window."""
    top, left = corner
    # Along each axis, the nearer of two coarse pixels counts three times as much as the other.
    three = np.float32(3)
    for y in range(out.shape[1]):
        near_y, far_y = _nearest_two(top + y, coarse.shape[0])
        near_row = coarse[near_y]
        far_row = coarse[far_y]
        for x in range(out.shape[2]):
            if known[y, x] == 0:
                near_x, far_x = _nearest_two(left + x, coarse.shape[1])
                for c in range(len(out)):
                    near = three * near_row[near_x, c] + near_row[far_x, c]
                    far = three * far_row[near_x, c] + far_row[far_x, c]
                    out[c, y, x] = np.float32(1 / 16) * (three * near + far)


@helper
def _nearest_two(fine: int, length: int) -> tuple[np.uint64, np.uint64]:
    """Return the coarse row or column that holds a fine one, and the next nearest."""
    near = fine >> 1
    # An even one lies in the first half of its coarse pixel, and an odd one in the second.
    far = near - 1 + 2 * (fine & 1)
    return np.uint64(near), np.uint64(min(max(far, 0), length - 1))
