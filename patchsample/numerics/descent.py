"""Approximate nearest neighbours of vectors of bytes, by nearest-neighbour descent.

pynndescent does this for any metric and type, and serves every other large input. On bytes this
version is about twice as fast, compiles in seconds instead of a minute, and gives the same graph
on any number of threads, because each point only ever updates its own list.

References
----------
Dong, Charikar and Li, "Efficient k-nearest neighbor graph construction for generic similarity
measures", WWW 2011.
"""

import math

import numpy as np

from patchsample.numerics.operator import aligned_zeros
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.numerics.shortlist import (
    INFINITELY_FAR,
    NO_POINT,
    insert,
    new_shortlist,
    read_list,
    write_list,
)
from patchsample.runtime.compiling import helper, kernel, subroutine
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.progress import Progress
from patchsample.runtime.simd import load, prefetch, splat, squared_differences, total

# Squared distances are summed in int32.
MAX_DIMENSIONS = 2**31 // 255**2

# Points are padded to whole cache lines, and compared one line at a time.
_CHUNK = 64
# A candidate's point is fetched into the cache this many candidates before it is needed.
_PREFETCH_CANDIDATES = 12

# Shorter lists than this would lead to too few candidates.
_MIN_LIST_LENGTH = 16
# The second order shrinks the main axis by this factor.
_MAIN_AXIS_SHRINKAGE = 0.25
# The search stops once a round replaces a smaller share of the neighbours than this.
_CONVERGED_SHARE = 0.05
_MAX_ROUNDS = 8
_CONTACT_TASKS = 2
# Each round takes about this share of the time of the one before.
_ROUND_DECAY = 0.6
# This is the size of the hash set of candidates that a point has seen. It is a power of two.
_SEEN_SLOTS = 4096
_EMPTY_SLOT = 2**32 - 1
# The points of one task share that set, and each needs a mark of its own below its size.
_POINTS_PER_TASK = _SEEN_SLOTS

# These are the two columns of `counts`, and the two rows of `queue`.
_NEW = 0
_OLD = 1
_CANDIDATE = 0
_DISTANCE = 1


def descend(points: np.ndarray, k: int, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Return the k nearest other points of each point, and their squared distances.

    `points` is uint8, and sorted so that similar rows are close: that gives the first guess, and
    keeps the search in cache. A neighbour's neighbours are then tried, round after round.
    """
    n = len(points)
    coordinates = leading_coordinates(points)
    points = _padded(points)

    # Each point has a list of neighbours, nearest first. Those of the last round are marked new.
    length = max(k, _MIN_LIST_LENGTH)
    nearest = np.full((n, length), NO_POINT, np.int32)
    distances = np.full((n, length), INFINITELY_FAR, np.int32)
    is_new = np.zeros((n, length), np.bool_)

    def try_window(start: int, stop: int, order: np.ndarray) -> None:
        _try_window(
            start,
            stop,
            points=points,
            order=order,
            queue=np.empty((2, 2 * length), np.uint32),
            shortlist=new_shortlist(length),
            nearest=nearest,
            distances=distances,
            is_new=is_new,
        )

    # A second order, blind to the main axis, joins points that the first one cut apart.
    over_rows(try_window, n, order=np.arange(n))
    coordinates[:, 0] *= _MAIN_AXIS_SHRINKAGE
    over_rows(try_window, n, order=similarity_order(coordinates))

    # A point's contacts are its neighbours, and some of the points whose neighbour it is.
    max_contacts = length * 3 // 2
    contacts = np.zeros((n, max_contacts), np.uint32)
    counts = np.empty((n, 2), np.int32)

    def try_contacts(start: int, stop: int) -> None:
        _try_contacts(
            start,
            stop,
            points=points,
            contacts=contacts,
            counts=counts,
            seen=np.full(_SEEN_SLOTS, _EMPTY_SLOT, np.uint32),
            queue=np.empty((2, max_contacts**2 + 1), np.uint32),
            shortlist=new_shortlist(length),
            nearest=nearest,
            distances=distances,
            is_new=is_new,
        )

    for rounds_done in range(_MAX_ROUNDS):
        progress(1 - _ROUND_DECAY ** (rounds_done + 1))
        counts[:] = 0
        # Each task reads all the lists, so there are only a few tasks.
        over_rows(
            _list_contacts,
            n,
            rows=math.ceil(n / _CONTACT_TASKS),
            nearest=nearest,
            is_new=is_new,
            contacts=contacts,
            counts=counts,
        )
        is_new[:] = False
        over_rows(try_contacts, n, rows=_POINTS_PER_TASK)
        if np.count_nonzero(is_new) < _CONVERGED_SHARE * is_new.size:
            break
    return nearest[:, :k], distances[:, :k]


def _padded(points: np.ndarray) -> np.ndarray:
    """Return a copy in which each point starts on a cache line, and is filled up with zeros."""
    n, dimensions = points.shape
    padded = aligned_zeros((n, math.ceil(dimensions / _CHUNK) * _CHUNK), np.uint8)
    padded[:, :dimensions] = points
    return padded


@subroutine
def _offer(
    points: np.ndarray,
    i: int,
    queue: np.ndarray,
    count: int,
    shortlist: np.ndarray,
    nearest: np.ndarray,
    distances: np.ndarray,
    is_new: np.ndarray,
) -> None:
    """Insert into the list of i those of `count` queued candidates that are near enough."""
    size = np.uint64(points.shape[1])
    own = np.uint64(i) * size

    # Measure each candidate. This has no branch on a distance, so that the loads overlap.
    for candidate in range(min(count, _PREFETCH_CANDIDATES)):
        for offset in range(0, size, _CHUNK):
            prefetch(points, queue[_CANDIDATE, candidate] * size + np.uint64(offset))
    for candidate in range(count):
        ahead = np.uint64(min(candidate + _PREFETCH_CANDIDATES, count - 1))
        upcoming = queue[_CANDIDATE, ahead] * size
        other = queue[_CANDIDATE, candidate] * size
        squares = splat(0, squared_differences(load(points, 0, _CHUNK), load(points, 0, _CHUNK)))
        for chunk in range(size // np.uint64(_CHUNK)):
            at = chunk * np.uint64(_CHUNK)
            prefetch(points, upcoming + at)
            own_bytes = load(points, own + at, _CHUNK)
            squares += squared_differences(own_bytes, load(points, other + at, _CHUNK))
        queue[_DISTANCE, candidate] = total(squares)

    # Move those that beat the last neighbour to the front of the queue, again without a branch.
    farthest = distances[i, nearest.shape[1] - 1]
    n_near = np.uint64(0)
    for candidate in range(count):
        j = queue[_CANDIDATE, candidate]
        distance = queue[_DISTANCE, candidate]
        queue[_CANDIDATE, n_near] = j
        queue[_DISTANCE, n_near] = distance
        n_near += np.uint64((distance < farthest) & (j != i))

    if n_near > 0:
        read_list(shortlist, i, nearest, distances, is_new)
        for candidate in range(n_near):
            insert(shortlist, queue[_CANDIDATE, candidate], queue[_DISTANCE, candidate])
        write_list(shortlist, i, nearest, distances, is_new)


@kernel
def _try_window(
    start: int,
    stop: int,
    points: np.ndarray,
    order: np.ndarray,
    queue: np.ndarray,
    shortlist: np.ndarray,
    nearest: np.ndarray,
    distances: np.ndarray,
    is_new: np.ndarray,
) -> None:
    """Offer each point as many of the points around it in `order` as the queue holds."""
    reach = queue.shape[1] // 2
    for at in range(start, stop):
        count = 0
        for offset in range(1, reach + 1):
            for other in (at - offset, at + offset):
                if 0 <= other < len(order):
                    queue[_CANDIDATE, count] = order[other]
                    count += 1
        _offer(points, order[at], queue, count, shortlist, nearest, distances, is_new)


@kernel
def _list_contacts(
    start: int,
    stop: int,
    nearest: np.ndarray,
    is_new: np.ndarray,
    contacts: np.ndarray,
    counts: np.ndarray,
) -> None:
    """List each point's neighbours, and then as many as fit of the points that chose it."""
    for i in range(start, stop):
        for rank in range(nearest.shape[1]):
            _add_contact(contacts, counts, i, nearest[i, rank], is_new[i, rank])
    for i in range(len(nearest)):
        for rank in range(nearest.shape[1]):
            if start <= nearest[i, rank] < stop:
                _add_contact(contacts, counts, nearest[i, rank], i, is_new[i, rank])


@helper
def _add_contact(contacts: np.ndarray, counts: np.ndarray, i: int, j: int, is_new: bool) -> None:
    """Add j to the contacts of i. New ones fill the row from the left, old ones from the right."""
    max_contacts = contacts.shape[1]
    if counts[i, _NEW] + counts[i, _OLD] == max_contacts:
        return
    if is_new:
        contacts[i, counts[i, _NEW]] = j
        counts[i, _NEW] += 1
    else:
        counts[i, _OLD] += 1
        contacts[i, max_contacts - counts[i, _OLD]] = j


@kernel
def _try_contacts(
    start: int,
    stop: int,
    points: np.ndarray,
    contacts: np.ndarray,
    counts: np.ndarray,
    seen: np.ndarray,
    queue: np.ndarray,
    shortlist: np.ndarray,
    nearest: np.ndarray,
    distances: np.ndarray,
    is_new: np.ndarray,
) -> None:
    """Offer each point its contacts' contacts, unless both steps were known a round ago."""
    max_contacts = contacts.shape[1]
    for i in range(start, stop):
        mark = np.uint32(i - start)
        for rank in range(nearest.shape[1]):
            _see(seen, np.uint32(nearest[i, rank]), mark)

        # Fetch the rows of all the contacts before reading the first.
        for slot in range(max_contacts):
            contact = contacts[i, slot]
            prefetch(counts, 2 * contact)
            prefetch(contacts, max_contacts * contact)
            prefetch(contacts, max_contacts * contact + max_contacts - 1)

        # A new contact offers all of its own contacts, and an old one only its new ones.
        count = 0
        for slot in range(counts[i, _NEW]):
            contact = contacts[i, slot]
            first_old = max_contacts - counts[contact, _OLD]
            count = _enqueue(contacts, contact, 0, counts[contact, _NEW], seen, mark, queue, count)
            count = _enqueue(contacts, contact, first_old, max_contacts, seen, mark, queue, count)
        for slot in range(max_contacts - counts[i, _OLD], max_contacts):
            contact = contacts[i, slot]
            count = _enqueue(contacts, contact, 0, counts[contact, _NEW], seen, mark, queue, count)
        _offer(points, i, queue, count, shortlist, nearest, distances, is_new)


@helper
def _enqueue(
    contacts: np.ndarray,
    contact: int,
    start: int,
    stop: int,
    seen: np.ndarray,
    mark: np.uint32,
    queue: np.ndarray,
    count: int,
) -> int:
    """Queue those of `contacts[contact, start:stop]` that are unseen. Return the new count."""
    for at in range(start, stop):
        j = contacts[contact, np.uint64(at)]
        # To avoid a branch, j is always written, and the next one overwrites it if it was seen.
        queue[_CANDIDATE, np.uint64(count)] = j
        count += _see(seen, j, mark)
    return count


@helper
def _see(seen: np.ndarray, j: np.uint32, mark: np.uint32) -> bool:
    """Add j to the hash set of the point that has this mark, and say whether it was missing.

    The set is lossy: a collision only costs a repeated distance. The low bits of j choose its
    slot, which leaves those bits free to hold the mark. So the set never has to be emptied.
    """
    slot = j & np.uint32(_SEEN_SLOTS - 1)
    entry = np.uint32(j ^ mark)
    was_missing = seen[slot] != entry
    seen[slot] = entry
    return was_missing
