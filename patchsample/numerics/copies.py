"""Identical points: find them before a search, and give them neighbours after it.

A picture may have many thousands of identical patches. A search among them would find arbitrary
neighbours, and mostly the same few.
"""

import numpy as np

from patchsample.numerics.ordering import ROWS_IN_CACHE
from patchsample.runtime.parallel import over_rows

Neighbors = tuple[np.ndarray, np.ndarray]
"""For each point, a row of other points and a row of its squared distances to them."""


def group_copies(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of each group of identical points, in rising order, and each point's group.

    Examples
    --------
    >>> first, group = group_copies(np.array([[7], [5], [7], [6]]))
    >>> first.tolist(), group.tolist()
    ([0, 1, 3], [0, 1, 0, 2])
    """
    rows = np.ascontiguousarray(points).view(np.uint8)

    # Sorting whole rows is slow, so only those that share their hash with another are sorted.
    _, hash_group, counts = np.unique(_hashes(rows), return_inverse=True, return_counts=True)
    suspects = np.flatnonzero(counts[hash_group] > 1)
    whole_rows = rows[suspects].view(f"V{rows.shape[1]}").ravel()
    _, first_suspect, suspect_group = np.unique(whole_rows, return_index=True, return_inverse=True)

    first_copy = np.arange(len(rows))
    first_copy[suspects] = suspects[first_suspect[suspect_group]]
    is_first = first_copy == np.arange(len(rows))
    group_of_first = np.cumsum(is_first) - 1
    return np.flatnonzero(is_first), group_of_first[first_copy]


def _hashes(rows: np.ndarray) -> np.ndarray:
    """Return a number for each row of bytes: a random combination of its words, modulo 2⁶⁴."""
    words = rows.view(np.uint32) if rows.shape[1] % 4 == 0 else rows
    factors = np.random.default_rng(0).integers(2**64, size=words.shape[1], dtype=np.uint64)
    pieces = over_rows(
        lambda start, stop: words[start:stop] @ factors, len(rows), rows=ROWS_IN_CACHE
    )
    return np.concatenate(pieces)


def share_out(found: Neighbors, group: np.ndarray, k: int, rng: np.random.Generator) -> Neighbors:
    """Turn neighbours among groups of identical points into neighbours among the points.

    A point takes its copies first, then the members of the nearest groups. Ties are spread over a
    group: always taking its first members would make them hubs, and λₙ enormous.
    """
    nearest_groups, group_distances = found
    nearest = np.empty((len(group), k), np.int32)
    squared = np.empty((len(group), k), group_distances.dtype)

    # `members` lists the points group by group, and `rank` is a point's place within its group.
    sizes = np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    members = np.argsort(group, kind="stable")
    rank = np.argsort(members) - starts[group]

    # Most points have no copy, and nor has any of their neighbours.
    is_simple = np.zeros(len(sizes), bool)
    if nearest_groups.shape[1] == k:
        is_single = sizes == 1
        first_members = members[starts]

        def take_first_members(start: int, stop: int) -> None:
            others = nearest_groups[start:stop].astype(np.intp)
            is_simple[start:stop] = is_single[start:stop] & is_single[others].all(axis=1)
            nearest[first_members[start:stop]] = first_members[others]
            squared[first_members[start:stop]] = group_distances[start:stop]

        over_rows(take_first_members, len(sizes), rows=ROWS_IN_CACHE)

    # Each other point walks along its group's row of `nearest_groups`, and takes the members of one
    # `source` after another. It begins in column −1, which stands for its own group.
    points = np.flatnonzero(~is_simple[group])
    squared[points] = 0
    own = group[points]
    column = np.full(len(points), -1)
    source = own.copy()
    untaken = sizes[own] - 1

    # The copies of a point sit on a circle, which is cut into k arcs that each give one neighbour.
    # The first is the very next on the circle, so that a group never falls apart.
    arc = np.maximum((sizes[own] - 1) // k, 1)
    place_in_arc = rng.random(k)
    place_in_arc[0] = 0

    for slot in range(k):
        # A point that has taken all of its source moves on to the next nearest group.
        moving = np.flatnonzero(untaken == 0)
        column[moving] += 1
        source[moving] = nearest_groups[own[moving], column[moving]]
        untaken[moving] = sizes[source[moving]]

        outside = column >= 0
        copy = rank[points] + 1 + slot * arc + (place_in_arc[slot] * arc).astype(int)
        member = np.where(outside, points + slot, copy) % sizes[source]
        nearest[points, slot] = members[starts[source] + member]
        squared[points[outside], slot] = group_distances[own[outside], column[outside]]
        untaken -= 1
    return nearest, squared
