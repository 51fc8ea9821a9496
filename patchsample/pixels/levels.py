"""A picture at ever coarser levels, and moving its values into tiles and out of them."""

from dataclasses import dataclass

import numpy as np

from patchsample.pixels.tiles import Tile
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.parallel import over_rows

_SAMPLE = 50_000
_UNEVEN = 4
_STRICT_LEVELS = 2
_FARTHEST = 1e9  # In units. An outlier beyond it would overflow float32 when squared.


@dataclass(frozen=True, eq=False)
class Level:
    """Values of shape (height, width, channels), of which only the known ones are ever read.

    Tiles hold (values − centre)/unit, which for any data spreads as an 8-bit photo does.
    """

    values: np.ndarray
    known: np.ndarray
    centre: np.ndarray
    unit: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, known: np.ndarray) -> "Level":
        """Return the finest level, in units taken from the known values."""
        dtype = values.dtype.name
        if dtype not in ("uint8", "uint16"):  # Each further type would be compiled anew.
            dtype = "f4" if np.can_cast(dtype, "f4") else "f8"
        values, known = _frozen(values, dtype), _frozen(known, "?")
        stride = np.count_nonzero(known) // _SAMPLE + 1
        sample = np.empty((_SAMPLE, values.shape[2]))
        sample = sample[: _take_every(stride, values, known, sample)]
        low, centre, high = np.percentile(sample, [1, 50, 99], axis=0)
        spread = np.where(high > low, high - low, np.ptp(sample, axis=0))
        # Channels share a unit, unless their spreads say that they measure different things.
        shared = spread.max() or 1.0
        if values.dtype != np.uint8:
            shared = np.where(spread > 0, np.minimum(shared, _UNEVEN * spread), shared)
        unit = np.ones_like(centre) * shared / 200
        # With the median at 1 rather than 0, flat regions never decay into slow denormal numbers.
        return cls(values, known, centre - unit, unit)

    def coarser(self, fewest: int = 1) -> "Level":
        """Return the means of the known values in each block of 2×2 that has `fewest` of them."""
        height, width, channels = self.values.shape
        values = np.empty((-(-height // 2), -(-width // 2), channels), np.float32)
        known = np.empty(values.shape[:2], bool)
        over_rows(
            _halve,
            len(known),
            fewest,
            self.values,
            self.known,
            self.centre,
            1 / self.unit,
            values,
            known,
            rows=128,
        )
        return Level(
            _frozen(values, "f4"), _frozen(known, "?"), np.zeros(channels), np.ones(channels)
        )

    def in_units(self, window: tuple[slice, slice]) -> np.ndarray:
        """Return the known values in a window as tiles hold them, with 0 elsewhere."""
        rows, columns = window
        out = np.zeros((*self.known[window].shape, self.values.shape[2]), np.float32)
        _read(
            self.values,
            self.known,
            rows.start,
            columns.start,
            self.centre,
            1 / self.unit,
            out.transpose(2, 0, 1),
        )
        return out

    def read(self, tile: Tile) -> np.ndarray:
        """Return planes of the known values, with 0 elsewhere."""
        planes = tile.planes(self.values.shape[2])
        rows, columns = tile.window
        _read(
            self.values,
            self.known,
            rows.start,
            columns.start,
            self.centre,
            1 / self.unit,
            tile.view(planes),
        )
        return planes

    def write(
        self, tile: Tile, planes: np.ndarray, where: np.ndarray, limits: np.ndarray, out: np.ndarray
    ) -> None:
        """Copy the core of the planes into `out`, within `limits` and only `where` is positive."""
        rows, columns = tile.core
        whole = out.dtype.kind != "f"
        _write(
            tile.core_view(planes),
            tile.core_view(where),
            rows.start,
            columns.start,
            self.centre,
            self.unit,
            limits,
            whole,
            out,
        )

    def limits(self) -> np.ndarray:
        """Return the lowest and the highest known value of each channel."""

        def find(start: int, stop: int) -> np.ndarray:
            limits = np.full((2, self.values.shape[2]), np.inf) * [[1], [-1]]
            _widen_limits(start, stop, self.values, self.known, limits)
            return limits

        found = np.array(over_rows(find, len(self.known), rows=256))
        return np.array([found[:, 0].min(axis=0), found[:, 1].max(axis=0)])


def pyramid(values: np.ndarray, known: np.ndarray) -> list[Level]:
    """Return the levels from the finest to the first with nothing missing."""
    levels = [Level.of(values, known)]
    # The mean of part of a block is off centre. Where whole blocks abound, it is better left out.
    strict = _STRICT_LEVELS if np.count_nonzero(known) > 0.9 * known.size else 0
    while not levels[-1].known.all():
        coarser = levels[-1].coarser(4 if len(levels) <= strict else 1)
        levels.append(
            coarser if coarser.known.mean() > 0.5 or len(levels) > strict else levels[-1].coarser()
        )
    return levels


def _frozen(array: np.ndarray, dtype: str) -> np.ndarray:
    """Return a read-only view, so that a kernel is compiled once for each type."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


@helper
def _in_units(value: float, centre: float, scale: float) -> float:
    return min(max((value - centre) * scale, -_FARTHEST), _FARTHEST)


@kernel
def _take_every(stride: int, values: np.ndarray, known: np.ndarray, out: np.ndarray) -> int:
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
def _widen_limits(
    start: int, stop: int, values: np.ndarray, known: np.ndarray, limits: np.ndarray
) -> None:
    for c in range(values.shape[2]):
        low, high = limits[0, c], limits[1, c]
        for y in range(start, stop):
            for x in range(known.shape[1]):
                value = values[y, x, c] if known[y, x] else np.nan
                low = value if value < low else low
                high = value if value > high else high
        limits[0, c], limits[1, c] = low, high


@kernel
def _halve(
    start: int,
    stop: int,
    fewest: int,
    values: np.ndarray,
    known: np.ndarray,
    centre: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
    out_known: np.ndarray,
) -> None:
    height, width, channels = values.shape
    for y in range(start, stop):
        top, bottom = np.uint64(2 * y), np.uint64(min(2 * y + 1, height - 1))
        for x in range(out.shape[1]):
            left, right = np.uint64(2 * x), np.uint64(min(2 * x + 1, width - 1))
            a, b, c, d = (
                known[top, left],
                known[top, right],
                known[bottom, left],
                known[bottom, right],
            )
            count = int(a) + int(b) + int(c) + int(d)
            out_known[y, x] = count >= fewest
            share = 1 / max(count, 1)
            for k in range(channels):
                total = (values[top, left, k] if a else 0.0) + (values[top, right, k] if b else 0.0)
                total += (values[bottom, left, k] if c else 0.0) + (
                    values[bottom, right, k] if d else 0.0
                )
                out[y, x, k] = _in_units(total * share, centre[k], scale[k])


@kernel
def _read(
    values: np.ndarray,
    known: np.ndarray,
    top: int,
    left: int,
    centre: np.ndarray,
    scale: np.ndarray,
    out: np.ndarray,
) -> None:
    channels, height, width = out.shape
    for y in range(height):
        row, mask = values[top + y, left:], known[top + y, left:]
        for c in range(channels):
            for x in range(width):
                value = _in_units(row[x, c], centre[c], scale[c])
                out[c, y, x] = value if mask[x] else 0.0


@kernel
def _write(
    planes: np.ndarray,
    where: np.ndarray,
    top: int,
    left: int,
    centre: np.ndarray,
    unit: np.ndarray,
    limits: np.ndarray,
    whole: bool,
    out: np.ndarray,
) -> None:
    channels, height, width = planes.shape
    for y in range(height):
        row = out[top + y, left:]
        for x in range(width):
            if where[y, x] > 0:
                for c in range(channels):
                    value = min(
                        max(planes[c, y, x] * unit[c] + centre[c], limits[0, c]), limits[1, c]
                    )
                    row[x, c] = np.rint(value) if whole else value


@kernel
def enlarge(coarse: np.ndarray, top: int, left: int, known: np.ndarray, out: np.ndarray) -> None:
    """Interpolate the next level's values at the missing pixels of a window of this level."""
    channels, height, width = out.shape
    for y in range(height):
        near_y = (top + y) // 2
        far_y = min(max(near_y + 2 * ((top + y) % 2) - 1, 0), coarse.shape[0] - 1)
        near_row, far_row = coarse[near_y], coarse[far_y]
        for x in range(width):
            if known[y, x] == 0:
                near = np.uint64((left + x) // 2)
                far = np.uint64(
                    min(max((left + x) // 2 + 2 * ((left + x) % 2) - 1, 0), coarse.shape[1] - 1)
                )
                for c in range(channels):
                    out[c, y, x] = np.float32(1 / 16) * (
                        np.float32(9) * near_row[near, c]
                        + np.float32(3) * (near_row[far, c] + far_row[near, c])
                        + far_row[far, c]
                    )
