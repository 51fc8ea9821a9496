"""Hexagonal lattices of any number of pixels."""

import math

import numpy as np

# In a hexagonal lattice, the distance between rows over the distance within a row.
_ROW_SPACING = math.sqrt(3) / 2


def lattice(height: int, width: int, m: int) -> np.ndarray:
    """Return the flat indices of exactly m pixels, in evenly spaced and staggered rows.

    Examples
    --------
    >>> np.divmod(lattice(8, 8, 4), 8)
    (array([2, 2, 6, 6]), array([1, 5, 3, 7]))
    """
    n_rows = round(math.sqrt(m * height / width / _ROW_SPACING))
    fewest_rows = math.ceil(m / width)
    n_rows = min(max(n_rows, fewest_rows), height, m)

    # The top rows take one more each, until the count is met.
    counts = np.full(n_rows, m // n_rows)
    counts[: m % n_rows] += 1

    indices = []
    for number, count in enumerate(counts):
        row = int((number + 0.5) * height / n_rows)
        if n_rows == 1:
            shift = 0.5
        elif number % 2 == 0:
            shift = 0.25
        else:
            shift = 0.75
        columns = (np.arange(count) + shift) * width / count
        indices.append(row * width + columns.astype(np.int64))
    return np.concatenate(indices)


def lattice_within(free: np.ndarray, m: int) -> np.ndarray:
    """Return the flat indices of the free pixels of a lattice: at least one, and at most m."""
    # Lay the lattice over the smallest rectangle that holds all free pixels.
    free_rows = np.flatnonzero(free.any(axis=1))
    free_columns = np.flatnonzero(free.any(axis=0))
    top = free_rows[0]
    left = free_columns[0]
    inside = free[top : free_rows[-1] + 1, left : free_columns[-1] + 1]
    height, width = inside.shape

    # Start with the density that is asked for, and thin the lattice while too many are free.
    size = m * inside.size // int(np.count_nonzero(inside))
    while True:
        indices = lattice(height, width, size)
        indices = indices[inside.flat[indices]]
        if len(indices) <= m:
            break
        size = size * m // len(indices)
    if len(indices) == 0:
        indices = np.flatnonzero(inside)[:1]

    rows, columns = np.divmod(indices, width)
    return (top + rows) * free.shape[1] + left + columns
