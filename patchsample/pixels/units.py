"""The units in which values are filled in: any data then spreads as an 8-bit photo does."""

import numpy as np

from patchsample.pixels.kernels import transfers
from patchsample.runtime.compiling import read_only
from patchsample.runtime.parallel import over_rows

# The units are taken from at most this many known pixels.
_SAMPLE_SIZE = 50_000
# The spread of a picture's values is this many units.
UNITS_IN_SPREAD = 200
# A spread is at most this many times the lower quartile of the deviations from the median. Beyond
# that it is made by outliers, and float32 would lose the other values beside them.
_LARGEST_SPREAD_RATIO = 1e4
# A channel's unit is at most this many times the one that it would have alone.
_LARGEST_UNIT_RATIO = 4
_ROWS_PER_TASK = 256


def kernel_type(dtype: np.dtype) -> str:
    """Return the type in which kernels take such values. Each further one would compile anew."""
    if dtype.name in ("uint8", "uint16"):
        return dtype.name
    return "float32" if np.can_cast(dtype.name, "float32") else "float64"


def medians_and_spreads(values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the median and the spread of each channel, from a sample of the known pixels.

    The spread reaches from the 1st percentile to the 99th. It is 0 only for a constant channel.
    """
    values = read_only(values, kernel_type(values.dtype))
    known = read_only(known, bool)
    stride = np.count_nonzero(known) // _SAMPLE_SIZE + 1
    sample = np.empty((_SAMPLE_SIZE, values.shape[2]))
    count = transfers.take_every(stride=stride, values=values, known=known, out=sample)
    sample = sample[:count]

    low, medians, high = np.percentile(sample, [1, 50, 99], axis=0)
    spreads = np.where(high > low, high - low, np.ptp(sample, axis=0))
    # Eight bits have no room for an outlier.
    if values.dtype == np.uint8:
        return medians, spreads

    for channel, median in enumerate(medians):
        deviations = np.abs(sample[:, channel] - median)
        if spreads[channel] == 0:
            # The sample may have missed a few stars on an empty sky.
            band = values[..., channel]
            deviations = np.abs(band[known & (band != median)] - median)
            spreads[channel] = deviations.max(initial=0)
        if spreads[channel] > 0:
            quartile = np.percentile(deviations[deviations > 0], 25, method="lower")
            if spreads[channel] / _LARGEST_SPREAD_RATIO > quartile:
                spreads[channel] = _LARGEST_SPREAD_RATIO * quartile
    return medians, spreads


def shared_units(spreads: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return one unit for all channels, unless their spreads say that they measure other things."""
    shared = np.full(len(spreads), spreads.max() or 1.0)
    if dtype != np.uint8:
        shared = np.where(spreads > 0, np.minimum(shared, _LARGEST_UNIT_RATIO * spreads), shared)
    return shared / UNITS_IN_SPREAD


def known_limits(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return a row for each channel, with its lowest and its highest known value."""
    values = read_only(values, kernel_type(values.dtype))
    known = read_only(known, bool)

    def limits_of_rows(start: int, stop: int) -> np.ndarray:
        limits = np.tile([np.inf, -np.inf], (values.shape[2], 1))
        transfers.widen_limits(start=start, stop=stop, values=values, known=known, limits=limits)
        return limits

    found = np.array(over_rows(limits_of_rows, len(known), rows=_ROWS_PER_TASK))
    return np.stack([found[..., 0].min(axis=0), found[..., 1].max(axis=0)], axis=1)
