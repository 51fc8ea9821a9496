"""The sorted list of one point's nearest neighbours so far, into which candidates are inserted.

A search makes a hundred insertions for each point, at places that no processor can predict. So the
list is shifted by vector instructions, without a branch.

A shortlist is an int32 array with a row of points and a row of their distances, padded to whole
vectors with points that are infinitely far. Point j is written as 2j, or as 2j + 1 if it is new.
"""

import math

import numpy as np

from patchsample.runtime.compiling import helper
from patchsample.runtime.simd import load, shift_up, splat, store, total, where_above

NO_POINT = -1
INFINITELY_FAR = 2**31 - 1

_LANES = 8
_POINT = 0
_DISTANCE = 1


def new_shortlist(length: int) -> np.ndarray:
    """Return room for a list of this length."""
    return np.empty((2, math.ceil(length / _LANES) * _LANES), np.int32)


@helper
def read_list(
    shortlist: np.ndarray, i: int, nearest: np.ndarray, distances: np.ndarray, is_new: np.ndarray
) -> None:
    """Copy the list of point i into the shortlist."""
    length = nearest.shape[1]
    for rank in range(length):
        shortlist[_POINT, rank] = 2 * nearest[i, rank] + is_new[i, rank]
        shortlist[_DISTANCE, rank] = distances[i, rank]
    for rank in range(length, shortlist.shape[1]):
        shortlist[_POINT, rank] = 2 * NO_POINT
        shortlist[_DISTANCE, rank] = INFINITELY_FAR


@helper
def write_list(
    shortlist: np.ndarray, i: int, nearest: np.ndarray, distances: np.ndarray, is_new: np.ndarray
) -> None:
    """Undo `read_list`."""
    for rank in range(nearest.shape[1]):
        nearest[i, rank] = shortlist[_POINT, rank] >> 1
        is_new[i, rank] = shortlist[_POINT, rank] & 1
        distances[i, rank] = shortlist[_DISTANCE, rank]


@helper
def insert(shortlist: np.ndarray, point: int, distance: int) -> None:
    """Insert a point after all that are as near, and mark it as new, unless it is listed."""
    length = shortlist.shape[1]
    zeros = splat(0, load(shortlist, 0, _LANES))
    as_old = splat(2 * point, zeros)
    as_new = splat(2 * point + 1, zeros)

    # Count the entries that are neither above nor below this point.
    copies = zeros
    for at in range(0, length, _LANES):
        points = load(shortlist, at, _LANES)
        not_above = where_above(points, as_new, zeros, splat(1, zeros))
        copies += where_above(as_old, points, zeros, not_above)
    if total(copies) > 0:
        return

    # Each entry that is farther gives way: to the entry before it if that is farther too, and
    # otherwise to the new point. Before the first entry stands one at a distance of 0.
    limit = splat(distance, zeros)
    earlier_points = zeros
    earlier_distances = zeros
    for at in range(0, length, _LANES):
        points = load(shortlist, at, _LANES)
        distances = load(shortlist, length + at, _LANES)
        points_before = shift_up(points, earlier_points)
        distances_before = shift_up(distances, earlier_distances)
        next_points = where_above(distances_before, limit, points_before, as_new)
        next_distances = where_above(distances_before, limit, distances_before, limit)
        store(shortlist, at, where_above(distances, limit, next_points, points))
        store(shortlist, length + at, where_above(distances, limit, next_distances, distances))
        earlier_points = points
        earlier_distances = distances
