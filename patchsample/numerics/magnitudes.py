"""Bring numbers to a size at which their sums and squares neither overflow nor vanish."""

import numpy as np


def magnitude(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the largest power of two that the values reach in size, or 1/2 if all are 0.

    Dividing by a power of two changes no digit, and so no tie between distances.

    Examples
    --------
    >>> magnitude(np.array([[3.0, -1000.0], [0.1, 7.0]]), axis=0)
    array([  2., 512.])
    """
    largest = np.maximum(values.max(axis, initial=0), -values.min(axis, initial=0))
    _, exponent = np.frexp(largest)
    return np.ldexp(0.5, exponent)


def deviations(columns: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each column, whatever the size of its numbers."""
    sizes = magnitude(columns, axis=0)
    return (columns / sizes).std(axis=0) * sizes
