"""Take values of any real type to one that the kernels know, and back, without overflow."""

from dataclasses import dataclass

import numpy as np

from patchsample.pixels.units import kernel_type

# Sums and differences of a few floats up to this size cannot overflow.
_LARGEST_FLOAT = 2.0**1000
# Up to this size, a float64 holds every integer.
_LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True, eq=False)
class Conversion:
    """How one band of a wide type becomes float64: as (value − origin)/2^exponent.

    `low` and `high` are the band's known range, in its own type.
    """

    origin: np.generic
    exponent: int
    low: np.generic
    high: np.generic

    @classmethod
    def of(cls, known_values: np.ndarray) -> "Conversion":
        """Return the conversion that loses least of these values."""
        low = known_values.min()
        high = known_values.max()
        if known_values.dtype.kind == "f":
            exponent = np.frexp(max(-low, high) / _LARGEST_FLOAT)[1]
            return cls(low.dtype.type(0), max(0, int(exponent)), low, high)
        middle = len(known_values) // 2
        return cls(np.partition(known_values, middle)[middle], 0, low, high)

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Return known values as float64."""
        if values.dtype.kind == "f":
            return np.ldexp(values, -self.exponent).astype(float)
        sizes = _distance(values, self.origin).astype(float)
        return np.where(values < self.origin, -sizes, sizes)

    def back(self, converted: np.ndarray) -> np.ndarray:
        """Return values of the band's own type, within its known range."""
        dtype = self.low.dtype
        if dtype.kind == "f":
            with np.errstate(over="ignore"):
                return np.ldexp(converted.astype(dtype), self.exponent).clip(self.low, self.high)
        is_below = converted < 0
        room = np.where(is_below, *_distance(np.array([self.low, self.high]), self.origin))
        # A float may have been rounded up to 2⁶⁴, which no integer type holds.
        sizes = np.rint(np.abs(converted)).clip(max=np.nextafter(2.0**64, 0)).astype(np.uint64)
        sizes = np.minimum(sizes, room)
        origin = self.origin.astype(np.uint64)
        return np.where(is_below, origin - sizes, origin + sizes).astype(dtype)


def needs_conversion(values: np.ndarray, known: np.ndarray) -> bool:
    """Return whether some known values are too large for plain float64 arithmetic."""
    if values.dtype.itemsize < np.dtype(float).itemsize:
        return False
    largest = _LARGEST_FLOAT if values.dtype.kind == "f" else _LARGEST_EXACT_INTEGER
    return bool((((values > largest) | (values < -largest)) & known).any())


def for_kernels(values: np.ndarray) -> np.ndarray:
    """Return the values in a type that the kernels take. That is often the array itself."""
    # Values that are not known may be anything, and may overflow.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(values, kernel_type(values.dtype))


def _distance(values: np.ndarray, origin: np.generic) -> np.ndarray:
    """Return |values − origin| for 64-bit integers. It always fits in an unsigned one."""
    larger = np.maximum(values, origin).astype(np.uint64)
    smaller = np.minimum(values, origin).astype(np.uint64)
    return larger - smaller
