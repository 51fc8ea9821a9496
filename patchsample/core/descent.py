"""Approximate nearest neighbours of vectors of bytes, by nearest-neighbour descent.

pynndescent does this for any metric and type, and serves every other large input. On bytes this
version is several times faster, compiles in seconds instead of a minute, and gives the same graph
on any number of threads, because each point only ever updates its own list.

References
----------
Dong, Charikar and Li, "Efficient k-nearest neighbor graph construction for generic similarity
measures", WWW 2011.
"""

import numpy as np

from patchsample.core.ordering import leading_coordinates, similarity_order
from patchsample.core.parallel import over_rows
from patchsample.core.progress import Progress
from patchsample.core.simd import helper, kernel, load, splat, squared_gaps, total

MAX_DIMENSIONS = 2**31 // 255**2  # Squared distances are summed in int32.
_CHUNK = 32
_MAX_ROUNDS = 8
_SETTLED = 0.03  # Stop once a round replaces a smaller share of the neighbours than this.
_SEEN = 1 << 14
_FAR = 2**31 - 1


def descend(points: np.ndarray, k: int, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Return the k nearest other points of each point, and their squared distances.

    `points` is uint8, and sorted so that similar rows are close: that gives the first guess, and
    keeps the search in cache. A neighbour's neighbours are then tried, round after round.
    """
    n, width = len(points), max(k, 16)
    if points.shape[1] % _CHUNK:
        points = np.pad(points, ((0, 0), (0, -points.shape[1] % _CHUNK)))
    nearest = np.zeros((n, width), np.int32)
    distances = np.full((n, width), _FAR, np.int32)
    fresh = np.zeros((n, width), np.bool_)
    lists = (nearest, distances, fresh)

    def improve(start: int, stop: int, contacts: np.ndarray, counts: np.ndarray) -> None:
        seen, queue = np.full(_SEEN, -1), np.empty(contacts.shape[1] ** 2 + 1, np.int32)
        _improve(start, stop, points, contacts, counts, seen, queue, *lists)

    # A second order, blind to the main axis, joins points that the first one cut apart.
    coordinates = leading_coordinates(points)
    coordinates[:, 0] *= 0.25
    for order in (np.arange(n), similarity_order(coordinates)):
        over_rows(_try_window, n, points, order, 2 * width, *lists)
    contacts, counts = np.empty((n, 2 * width), np.int32), np.empty((n, 2), np.int32)
    for finished in range(_MAX_ROUNDS):
        progress(1 - 0.6 ** (finished + 1))
        counts[:] = 0
        _list_contacts(nearest, fresh, contacts, counts)
        fresh[:] = False
        over_rows(improve, n, contacts, counts, rows=4096)
        if np.count_nonzero(fresh) < _SETTLED * fresh.size:
            break
    return nearest[:, :k], distances[:, :k]


@helper
def _offer(
    points: np.ndarray,
    i: int,
    j: int,
    nearest: np.ndarray,
    distances: np.ndarray,
    fresh: np.ndarray,
) -> None:
    """Insert j into the sorted list of i, if it is near enough and not there yet."""
    size, last = points.shape[1], nearest.shape[1] - 1
    gaps = splat(0, load(distances, 0, 16))
    for at in range(0, size, _CHUNK):
        gaps += squared_gaps(
            load(points, i * size + at, _CHUNK), load(points, j * size + at, _CHUNK)
        )
    distance = total(gaps)
    if distance >= distances[i, last]:
        return
    place = last
    while place > 0 and distances[i, place - 1] >= distance:
        place -= 1
        if nearest[i, place] == j and distances[i, place] == distance:
            return
    for at in range(last, place, -1):
        nearest[i, at], distances[i, at] = nearest[i, at - 1], distances[i, at - 1]
        fresh[i, at] = fresh[i, at - 1]
    nearest[i, place], distances[i, place], fresh[i, place] = j, distance, True


@kernel
def _try_window(
    start: int,
    stop: int,
    points: np.ndarray,
    order: np.ndarray,
    reach: int,
    nearest: np.ndarray,
    distances: np.ndarray,
    fresh: np.ndarray,
) -> None:
    """Offer each point the points around it in `order`."""
    for at in range(start, stop):
        for gap in range(1, reach + 1):
            if at >= gap:
                _offer(points, order[at], order[at - gap], nearest, distances, fresh)
            if at + gap < len(order):
                _offer(points, order[at], order[at + gap], nearest, distances, fresh)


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
    room = contacts.shape[1]
    for i in range(start, stop):
        # `seen` is a lossy hash set: a collision only costs a repeated distance.
        stamp, queued = i << 32, 0
        for rank in range(nearest.shape[1]):
            seen[nearest[i, rank] % _SEEN] = stamp + nearest[i, rank]
        for slot in range(room):
            is_fresh = slot < counts[i, 0]
            if not is_fresh and slot < room - counts[i, 1]:
                continue
            contact = contacts[i, slot]
            n_fresh = counts[contact, 0]
            for at in range(n_fresh + (counts[contact, 1] if is_fresh else 0)):
                j = contacts[contact, at if at < n_fresh else room - 1 - (at - n_fresh)]
                queue[queued] = j
                queued += (seen[j & (_SEEN - 1)] != stamp + j) & (j != i)
                seen[j & (_SEEN - 1)] = stamp + j
        for at in range(queued):
            _offer(points, i, np.int64(queue[at]), nearest, distances, fresh)
