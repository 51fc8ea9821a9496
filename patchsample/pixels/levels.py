"""A picture at ever coarser levels."""

from dataclasses import dataclass

import numpy as np

from patchsample.pixels.kernels import transfers
from patchsample.pixels.tiles import Tile, corner
from patchsample.runtime.compiling import read_only
from patchsample.runtime.parallel import over_rows

_SAMPLE = 50_000
_UNEVEN = 4
_STRICT_LEVELS = 2


@dataclass(frozen=True, eq=False)
class Level:
    """Values of shape (height, width, channels), of which only the known ones are ever read.

    Tiles hold (values − centre)/unit, which for any data spreads as an 8-bit photo does.
    `units` has the centre and the unit of each channel.
    """

    values: np.ndarray
    known: np.ndarray
    units: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, known: np.ndarray) -> "Level":
        """Return the finest level, in units taken from the known values."""
        dtype = values.dtype.name
        if dtype not in ("uint8", "uint16"):  # Each further type would be compiled anew.
            dtype = "f4" if np.can_cast(dtype, "f4") else "f8"
        values, known = read_only(values, dtype), read_only(known, "?")
        stride = np.count_nonzero(known) // _SAMPLE + 1
        sample = np.empty((_SAMPLE, values.shape[2]))
        sample = sample[: transfers.take_every(stride, values, known, sample)]
        low, centre, high = np.percentile(sample, [1, 50, 99], axis=0)
        spread = np.where(high > low, high - low, np.ptp(sample, axis=0))
        # Channels share a unit, unless their spreads say that they measure different things.
        shared = spread.max() or 1.0
        if values.dtype != np.uint8:
            shared = np.where(spread > 0, np.minimum(shared, _UNEVEN * spread), shared)
        unit = np.ones_like(centre) * shared / 200
        # With the median at 1 rather than 0, flat regions never decay into slow denormal numbers.
        return cls(values, known, np.stack([centre - unit, unit], axis=1))

    def coarser(self, fewest: int = 1) -> "Level":
        """Return the means of the known values in each block of 2×2 that has `fewest` of them."""
        height, width, channels = self.values.shape
        values = np.empty((-(-height // 2), -(-width // 2), channels), np.float32)
        known = np.empty(values.shape[:2], bool)
        source = (self.values, self.known, self.units)
        over_rows(transfers.halve, len(known), fewest, *source, values, known, rows=128)
        return Level(read_only(values), read_only(known), np.tile([0.0, 1.0], (channels, 1)))

    def read(self, tile: Tile) -> np.ndarray:
        """Return planes of the known values, with 0 elsewhere."""
        planes = tile.planes(self.values.shape[2])
        transfers.read(self.values, self.known, self.units, corner(tile.window), tile.view(planes))
        return planes

    def write(
        self, tile: Tile, planes: np.ndarray, where: np.ndarray, limits: np.ndarray, out: np.ndarray
    ) -> None:
        """Copy the core of the planes into `out`, within `limits` and only `where` is positive."""
        source = (tile.core_view(planes), tile.core_view(where))
        transfers.write(*source, self.units, limits, out.dtype.kind != "f", corner(tile.core), out)

    def limits(self) -> np.ndarray:
        """Return the lowest and the highest known value of each channel."""

        def find(start: int, stop: int) -> np.ndarray:
            limits = np.tile([np.inf, -np.inf], (self.values.shape[2], 1))
            transfers.widen_limits(start, stop, self.values, self.known, limits)
            return limits

        low, high = np.transpose(over_rows(find, len(self.known), rows=256))
        return np.stack([low.min(axis=1), high.max(axis=1)], axis=1)


def pyramid(values: np.ndarray, known: np.ndarray) -> list[Level]:
    """Return the levels from the finest to the first with nothing missing."""
    levels, is_dense = [Level.of(values, known)], True
    while (share := int(np.count_nonzero(levels[-1].known)) / levels[-1].known.size) < 1:
        # The mean of part of a block is off centre, so where whole ones abound it is left out.
        is_dense = is_dense and share > 0.8 and len(levels) <= _STRICT_LEVELS
        levels.append(levels[-1].coarser(4 if is_dense else 1))
    return levels
