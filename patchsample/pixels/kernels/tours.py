"""Kernels that order points into a short open path. A point is a row and a column."""

import numpy as np

from patchsample.runtime.compiling import helper, kernel

# A shorter path must be shorter by this many pixels, or rounding could undo and redo it for ever.
_LEAST_GAIN = 1e-6


@kernel
def nearest_neighbour_tour(
    points: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    top: int,
    left: int,
    side: int,
    tour: np.ndarray,
) -> None:
    """Start at the corner (top, left), and always go to the nearest point that is left.

    Bucket (i, j) is the square of `side` pixels at (top + i·side, left + j·side). Its points are
    `counts[i, j]` rows of `points`, from `starts[i, j]`. Both `points` and `counts` are used up.
    """
    n_rows, n_columns = counts.shape
    row = top
    column = left
    for step in range(len(tour)):
        home_i = (row - top) // side
        home_j = (column - left) // side
        least = np.inf
        best = best_i = best_j = 0

        # Search rings of buckets, until no point of the next ring can be nearer than the best.
        ring = 0
        while ring == 0 or least > ((ring - 1) * side + 1) ** 2:
            for i in range(max(0, home_i - ring), min(n_rows, home_i + ring + 1)):
                # The ring's top and bottom are whole rows. In between it has only its two ends.
                if abs(i - home_i) == ring:
                    along = range(max(0, home_j - ring), min(n_columns, home_j + ring + 1), 1)
                else:
                    along = range(home_j - ring, home_j + ring + 1, 2 * ring)
                for j in along:
                    if j < 0 or j >= n_columns:
                        continue
                    for k in range(starts[i, j], starts[i, j] + counts[i, j]):
                        squared = (points[k, 0] - row) ** 2 + (points[k, 1] - column) ** 2
                        if squared < least:
                            least = squared
                            best = k
                            best_i = i
                            best_j = j
            ring += 1

        row = points[best, 0]
        column = points[best, 1]
        tour[step, 0] = row
        tour[step, 1] = column

        # Take the point out of its bucket, by moving the bucket's last point into its place.
        counts[best_i, best_j] -= 1
        last = starts[best_i, best_j] + counts[best_i, best_j]
        points[best, 0] = points[last, 0]
        points[best, 1] = points[last, 1]


@kernel
def two_opt(tour: np.ndarray) -> None:
    """Reverse stretches of the path in place, for as long as that shortens it."""
    improved = True
    while improved:
        improved = False
        for first in range(len(tour) - 1):
            for last in range(first + 1, len(tour)):
                before = _leg(tour, first - 1, first) + _leg(tour, last, last + 1)
                after = _leg(tour, first - 1, last) + _leg(tour, first, last + 1)
                if after < before - _LEAST_GAIN:
                    _reverse(tour, first, last)
                    improved = True


@helper
def _leg(tour: np.ndarray, i: int, j: int) -> float:
    """Return the distance between stops i < j. Past either end of the path, it is 0."""
    if i < 0 or j >= len(tour):
        return 0.0
    return np.sqrt((tour[i, 0] - tour[j, 0]) ** 2 + (tour[i, 1] - tour[j, 1]) ** 2)


@helper
def _reverse(tour: np.ndarray, first: int, last: int) -> None:
    while first < last:
        for axis in range(2):
            tour[first, axis], tour[last, axis] = tour[last, axis], tour[first, axis]
        first += 1
        last -= 1
