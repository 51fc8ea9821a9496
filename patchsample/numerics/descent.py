"""Approximate nearest neighbours of vectors of bytes, by nearest-neighbour descent.

pynndescent does this for any metric and type, and serves every other large input. On bytes this
version is about twice as fast, compiles in seconds instead of a minute, and gives the same graph
on any number of threads, because each point only ever updates its own list.

References
----------
Dong, Charikar and Li, "Efficient k-nearest neighbor graph construction for generic similarity
measures", WWW 2011.
"""

import numpy as np

from patchsample.numerics.operator import aligned_zeros
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.runtime.compiling import kernel, subroutine
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.progress import Progress
from patchsample.runtime.simd import load, prefetch, splat, squared_differences, total

MAX_DIMENSIONS = 2**31 // 255**2  # Squared distances are summed in int32.
_CHUNK = 64
_MAX_ROUNDS = 8
_SETTLED = 0.05  # Stop once a round replaces a smaller share of the neighbours than this.
_SEEN = 4096
_FAR = 2**31 - 1


def descend(points: np.ndarray, k: int, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Return the k nearest other points of each point, and their squared distances.

    `points` is uint8, and sorted so that similar rows are close: that gives the first guess, and
    keeps the search in cache. A neighbour's neighbours are then tried, round after round.
    """
    n, width = len(points), max(k, 16)
    coordinates, given = leading_coordinates(points), points
    points = aligned_zeros((n, given.shape[1] + -given.shape[1] % _CHUNK), np.uint8)
    points[:, : given.shape[1]] = given
    nearest = np.zeros((n, width), np.int32)
    distances = np.full((n, width), _FAR, np.int32)
    fresh = np.zeros((n, width), np.bool_)
    lists = (nearest, distances, fresh)

    room = width * 3 // 2

    def try_window(start: int, stop: int, order: np.ndarray) -> None:
        _try_window(start, stop, points, order, np.empty((2, 2 * width), np.uint32), *lists)

    def improve(start: int, stop: int) -> None:
        scratch = np.empty(_SEEN, np.uint32), np.empty((2, room**2 + 1), np.uint32)
        _improve(start, stop, points, contacts, counts, *scratch, *lists)

    # A second order, blind to the main axis, joins points that the first one cut apart.
    coordinates[:, 0] *= 0.25
    for order in (np.arange(n), similarity_order(coordinates)):
        over_rows(try_window, n, order)
    contacts, counts = np.zeros((n, room), np.uint32), np.empty((n, 2), np.uint32)
    for finished in range(_MAX_ROUNDS):
        progress(1 - 0.6 ** (finished + 1))
        counts[:] = 0
        _list_contacts(nearest, fresh, contacts, counts)
        fresh[:] = False
        over_rows(improve, n, rows=4096)
        if np.count_nonzero(fresh) < _SETTLED * fresh.size:
            break
    return nearest[:, :k], distances[:, :k]


@subroutine
def _offer(
    points: np.ndarray,
    i: int,
    queue: np.ndarray,
    count: int,
    nearest: np.ndarray,
    distances: np.ndarray,
    fresh: np.ndarray,
) -> None:
    """Insert into the sorted list of i those of `queue[0, :count]` that are near enough and new."""
    size, last = points.shape[1], nearest.shape[1] - 1
    near = np.uint64(0)
    for candidate in range(count):  # No branch on a distance, so that the loads overlap.
        j, soon = queue[0, candidate], queue[0, candidate + 12 if candidate + 12 < count else 0]
        gaps = splat(0, squared_differences(load(points, 0, _CHUNK), load(points, 0, _CHUNK)))
        for at in range(0, size, _CHUNK):
            prefetch(points, soon * size + at)
            mine = load(points, i * size + at, _CHUNK)
            gaps += squared_differences(mine, load(points, j * size + at, _CHUNK))
        queue[0, near], queue[1, near] = j, total(gaps)
        near += np.uint64(total(gaps) < distances[i, last])

    for candidate in range(near):
        j, distance = queue[0, candidate], np.int32(queue[1, candidate])
        place = known = 0
        for rank in range(last + 1):
            place += distances[i, rank] <= distance
            known += (nearest[i, rank] == j) & (distances[i, rank] == distance)
        if known or place > last:
            continue
        for at in range(last, place, -1):
            to, source = np.uint64(at), np.uint64(at - 1)
            nearest[i, to], distances[i, to] = nearest[i, source], distances[i, source]
            fresh[i, to] = fresh[i, source]
        nearest[i, place], distances[i, place], fresh[i, place] = j, distance, True


@kernel
def _try_window(
    start: int,
    stop: int,
    points: np.ndarray,
    order: np.ndarray,
    queue: np.ndarray,
    nearest: np.ndarray,
    distances: np.ndarray,
    fresh: np.ndarray,
) -> None:
    """Offer each point the points around it in `order`."""
    for at in range(start, stop):
        count = 0
        for gap in range(1, queue.shape[1] // 2 + 1):
            for other in (at - gap, at + gap):
                if 0 <= other < len(order):
                    queue[0, count] = order[other]
                    count += 1
        _offer(points, order[at], queue, count, nearest, distances, fresh)


@kernel
def _list_contacts(
    nearest: np.ndarray, fresh: np.ndarray, contacts: np.ndarray, counts: np.ndarray
) -> None:
    """List each point's neighbours, then as many as fit of the points that chose it.

    Fresh contacts fill a row from the left and old ones from the right; `counts` holds how many.
    """
    room = contacts.shape[1]
    for backward in range(2):
        for i in range(len(nearest)):
            for rank in range(nearest.shape[1]):
                owner, other = (nearest[i, rank], i) if backward else (i, nearest[i, rank])
                if counts[owner, 0] + counts[owner, 1] == room:
                    continue
                if fresh[i, rank]:
                    contacts[owner, counts[owner, 0]] = other
                    counts[owner, 0] += 1
                else:
                    counts[owner, 1] += 1
                    contacts[owner, room - counts[owner, 1]] = other


@kernel
def _improve(
    start: int,
    stop: int,
    points: np.ndarray,
    contacts: np.ndarray,
    counts: np.ndarray,
    seen: np.ndarray,
    queue: np.ndarray,
    nearest: np.ndarray,
    distances: np.ndarray,
    fresh: np.ndarray,
) -> None:
    """Offer each point its contacts' contacts, unless both steps were known a round ago."""
    room, mask = contacts.shape[1], np.uint32(_SEEN - 1)
    for i in range(start, stop):
        # `seen` is a lossy hash set: a collision only costs a repeated distance.
        for at in range(_SEEN):
            seen[at] = i
        for rank in range(nearest.shape[1]):
            seen[nearest[i, rank] & mask] = nearest[i, rank]
        queued = np.uint64(0)
        for slot in range(room):
            prefetch(counts, 2 * contacts[i, slot])
            prefetch(contacts, room * contacts[i, slot])
            prefetch(contacts, room * contacts[i, slot] + room - 1)
        for slot in range(room):
            is_fresh = slot < counts[i, 0]
            if not is_fresh and slot < room - counts[i, 1]:
                continue
            contact = contacts[i, slot]
            old = room - counts[contact, 1] if is_fresh else room
            for first, end in ((np.int64(0), np.int64(counts[contact, 0])), (old, room)):
                for at in range(first, end):
                    queue[0, queued] = j = contacts[contact, np.uint64(at)]
                    queued += np.uint64((seen[j & mask] != j) & (j != i))
                    seen[j & mask] = j
        _offer(points, i, queue, np.int64(queued), nearest, distances, fresh)
