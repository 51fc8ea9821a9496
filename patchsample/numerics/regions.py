"""Sets of nodes that move together: tight clusters, and the region that follows one node."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from patchsample.runtime.compiling import helper, kernel

# The thresholds avoid round numbers, so that no common ratio of weights lies on one.
_THRESHOLDS = 3.3 * 10.0 ** np.arange(6, -5, -1)

# A node that has no place in the heap is either not yet reached, or in a region.
_UNSEEN = -1
_COVERED = -2


def clusters(weights: sparse.csr_array) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the components of the edges above each of a falling series of weights around 1.

    Each item gives every node's cluster, and the weight of the edges that leave each cluster.
    """
    previous_count = 0
    for threshold in _THRESHOLDS:
        is_strong = weights.data > threshold
        count = np.count_nonzero(is_strong)
        if count == previous_count:
            # With no new edge, the clusters would be the same again.
            continue
        previous_count = int(count)

        strong = weights.copy()
        strong.data *= is_strong
        strong.eliminate_zeros()
        # On a symmetric matrix, "strong" gives the same answer without building a transpose.
        n_clusters, labels = csgraph.connected_components(strong, connection="strong")

        source_labels = np.repeat(labels, np.diff(weights.indptr))
        leaves = source_labels != labels[weights.indices]
        yield labels, np.bincount(source_labels[leaves], weights.data[leaves], n_clusters)


def far_apart(
    weights: sparse.csr_array, diagonal: np.ndarray, ranked: np.ndarray, wanted: int, size: int
) -> np.ndarray:
    """Return up to `wanted` of `ranked`, in order, passing over the regions of those taken.

    Raise a node to 1, and another follows by Σⱼ wᵢⱼxⱼ / diagonalᵢ. Its region is the `size` nodes
    that follow it most, among those in no other region.
    """
    n = len(diagonal)
    taken = np.empty(wanted, np.intp)
    count = _take_far_apart(
        indptr=weights.indptr,
        indices=weights.indices,
        weights=weights.data,
        diagonal=diagonal,
        ranked=ranked,
        size=size,
        x=np.zeros(n),
        heap=np.empty(n, np.intp),
        place=np.full(n, _UNSEEN, np.intp),
        taken=taken,
    )
    return taken[:count]


@kernel
def _take_far_apart(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    diagonal: np.ndarray,
    ranked: np.ndarray,
    size: int,
    x: np.ndarray,
    heap: np.ndarray,
    place: np.ndarray,
    taken: np.ndarray,
) -> int:
    """Fill `taken`, and return how many nodes it got.

    The border of the growing region is a heap, with the highest x on top. `place` says where in
    the heap each node is.
    """
    count = 0
    for centre in ranked:
        if place[centre] == _COVERED:
            continue
        taken[count] = centre
        count += 1
        if count == len(taken):
            break

        x[centre] = 1.0
        heap[0] = centre
        heap_size = 1
        for _ in range(size):
            # The node that follows most moves from the border into the region.
            i = heap[0]
            heap_size -= 1
            _sift_down(heap, place, x, heap[heap_size], heap_size)
            place[i] = _COVERED

            # Its neighbours join the border, and follow it.
            for edge in range(indptr[i], indptr[i + 1]):
                j = indices[edge]
                if place[j] == _UNSEEN:
                    x[j] = 0.0
                    place[j] = heap_size
                    heap_size += 1
                if place[j] != _COVERED:
                    x[j] += x[i] * weights[edge] / diagonal[j]
                    _sift_up(heap, place, x, j, place[j])
            if heap_size == 0:
                break

        # The nodes that are left on the border are free for the next region.
        for at in range(heap_size):
            place[heap[at]] = _UNSEEN
    return count


@helper
def _sift_up(heap: np.ndarray, place: np.ndarray, x: np.ndarray, node: int, at: int) -> None:
    """Put `node` in the heap, at place `at` or as far above it as its x belongs."""
    while at > 0:
        parent = (at - 1) // 2
        if not x[heap[parent]] < x[node]:
            break
        heap[at] = heap[parent]
        place[heap[at]] = at
        at = parent
    heap[at] = node
    place[node] = at


@helper
def _sift_down(heap: np.ndarray, place: np.ndarray, x: np.ndarray, node: int, size: int) -> None:
    """Put `node` in place of the top of the heap, or as far below it as its x belongs."""
    at = 0
    while 2 * at + 1 < size:
        # Of the two children, take the higher.
        child = 2 * at + 1
        if child + 1 < size and x[heap[child + 1]] > x[heap[child]]:
            child += 1
        if x[heap[child]] <= x[node]:
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at] = node
    place[node] = at
