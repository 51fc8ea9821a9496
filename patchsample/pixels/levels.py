"""A picture at ever coarser levels, each half the size of the one before."""

from dataclasses import dataclass

import numpy as np

from patchsample.pixels.kernels import transfers
from patchsample.pixels.tiles import Tile, ceil_div, corner
from patchsample.runtime.compiling import read_only
from patchsample.runtime.parallel import over_rows

# The units are taken from at most this many known pixels.
_SAMPLE_SIZE = 50_000
# The spread of a picture's values is this many units, as it is in an 8-bit photo.
_UNITS_IN_SPREAD = 200
# A channel's unit is at most this many times the one that it would have alone.
_LARGEST_UNIT_RATIO = 4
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
        values = read_only(values, _kernel_type(values.dtype))
        known = read_only(known, bool)
        medians, units = _medians_and_units(values, known)
        # With the median at 1 rather than 0, flat regions never decay into slow denormal numbers.
        return cls(values, known, origins=medians - units, units=units)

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
        # The means are in units already.
        return PyramidLevel(
            read_only(values), read_only(known), np.zeros(channels), np.ones(channels)
        )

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

        def limits_of_rows(start: int, stop: int) -> np.ndarray:
            limits = np.tile([np.inf, -np.inf], (self.values.shape[2], 1))
            transfers.widen_limits(
                start=start, stop=stop, values=self.values, known=self.known, limits=limits
            )
            return limits

        found = np.array(over_rows(limits_of_rows, len(self.known), rows=_ROWS_PER_TASK))
        return np.stack([found[..., 0].min(axis=0), found[..., 1].max(axis=0)], axis=1)


def pyramid(values: np.ndarray, known: np.ndarray) -> list[PyramidLevel]:
    """Return the levels from the finest to the first with nothing missing."""
    levels = [PyramidLevel.of(values, known)]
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


def _kernel_type(dtype: np.dtype) -> str:
    """Return the type in which kernels take such values. Each further one would compile anew."""
    if dtype.name in ("uint8", "uint16"):
        return dtype.name
    return "float32" if np.can_cast(dtype.name, "float32") else "float64"


def _medians_and_units(values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the median and the unit of each channel, from a sample of the known pixels."""
    stride = np.count_nonzero(known) // _SAMPLE_SIZE + 1
    sample = np.empty((_SAMPLE_SIZE, values.shape[2]))
    count = transfers.take_every(stride=stride, values=values, known=known, out=sample)
    sample = sample[:count]

    low, medians, high = np.percentile(sample, [1, 50, 99], axis=0)
    spreads = np.where(high > low, high - low, np.ptp(sample, axis=0))

    # Channels share a unit, unless their spreads say that they measure different things.
    shared = np.full(len(spreads), spreads.max() or 1.0)
    if values.dtype != np.uint8:
        shared = np.where(spreads > 0, np.minimum(shared, _LARGEST_UNIT_RATIO * spreads), shared)
    return medians, shared / _UNITS_IN_SPREAD
