"""A picture at ever coarser levels, each half the size of the one before."""

from dataclasses import dataclass

import numpy as np

from patchsample.pixels.kernels import transfers
from patchsample.pixels.tiles import Tile, ceil_div, corner
from patchsample.pixels.units import kernel_type, known_limits, medians_and_spreads, shared_units
from patchsample.runtime.compiling import read_only
from patchsample.runtime.parallel import over_rows

# While more than this share is known, this many halvings take only blocks that are wholly known.
_DENSE_SHARE = 0.8
_STRICT_HALVINGS = 2
_ROWS_PER_TASK = 128


@dataclass(frozen=True, eq=False)
class PyramidLevel:
    """Values of shape (height, width, channels), of which only the known ones are ever read.

    Tiles hold (values − origins)/units, which for any data spreads as an 8-bit photo does.
    Each channel has an origin and a unit.
    """

    values: np.ndarray
    known: np.ndarray
    origins: np.ndarray
    units: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, known: np.ndarray) -> "PyramidLevel":
        """Return the finest level, in units taken from the known values."""
        values = read_only(values, kernel_type(values.dtype))
        known = read_only(known, bool)
        medians, spreads = medians_and_spreads(values, known)
        units = shared_units(spreads, values.dtype)
        # With the median at 1 rather than 0, flat regions never decay into slow denormal numbers.
        return cls(values, known, origins=medians - units, units=units)

    @classmethod
    def in_units(cls, values: np.ndarray, known: np.ndarray) -> "PyramidLevel":
        """Return a level of float32 values that are in units already."""
        channels = values.shape[2]
        return cls(read_only(values), read_only(known), np.zeros(channels), np.ones(channels))

    def coarser(self, fewest: int = 1) -> "PyramidLevel":
        """Return the means of the known values in each block of 2×2 that has `fewest` of them."""
        height, width, channels = self.values.shape
        values = np.empty((ceil_div(height, 2), ceil_div(width, 2), channels), np.float32)
        known = np.empty(values.shape[:2], bool)

        def halve(start: int, stop: int) -> None:
            transfers.halve(
                start=start,
                stop=stop,
                fewest=fewest,
                values=self.values,
                known=self.known,
                origins=self.origins,
                units=self.units,
                out=values,
                out_known=known,
            )

        over_rows(halve, len(known), rows=_ROWS_PER_TASK)
        return PyramidLevel.in_units(values, known)

    def read(self, tile: Tile) -> np.ndarray:
        """Return planes of the known values, with 0 elsewhere."""
        planes = tile.planes(self.values.shape[2])
        transfers.read(
            values=self.values,
            known=self.known,
            origins=self.origins,
            units=self.units,
            corner=corner(tile.window),
            out=tile.view(planes),
        )
        return planes

    def write(
        self, tile: Tile, planes: np.ndarray, where: np.ndarray, limits: np.ndarray, out: np.ndarray
    ) -> None:
        """Copy the core of the planes into `out`, within `limits` and only `where` is positive."""
        transfers.write(
            planes=tile.core_view(planes),
            where=tile.core_view(where),
            origins=self.origins,
            units=self.units,
            limits=limits,
            rounded=out.dtype.kind != "f",
            corner=corner(tile.core),
            out=out,
        )

    def limits(self) -> np.ndarray:
        """Return a row for each channel, with its lowest and its highest known value."""
        return known_limits(self.values, self.known)


def pyramid(finest: PyramidLevel) -> list[PyramidLevel]:
    """Return the levels from the finest to the first with nothing missing."""
    levels = [finest]
    whole_blocks_only = True
    while True:
        last = levels[-1]
        share = np.count_nonzero(last.known) / last.known.size
        if share == 1:
            return levels
        # The mean of part of a block is off centre, so where whole blocks abound it is left out.
        if share <= _DENSE_SHARE or len(levels) > _STRICT_HALVINGS:
            whole_blocks_only = False
        levels.append(last.coarser(fewest=4 if whole_blocks_only else 1))
