"""Sets of nodes that move together: tight clusters, and the region that follows one node."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from patchsample.runtime.compiling import helper, kernel

# Off the round numbers, so that no common ratio of weights lies on a threshold.
_THRESHOLDS = 3.3 * 10.0 ** np.arange(6, -5, -1)


def clusters(weights: sparse.csr_array) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the components of the edges above each of a falling series of weights around 1.

    Each item gives every node's cluster, and the weight of the edges that leave each cluster.
    """
    last = 0
    for threshold in _THRESHOLDS:
        strong = weights.data > threshold
        if (count := int(np.count_nonzero(strong))) > last:
            last, tight = count, weights.copy()
            tight.data *= strong
            tight.eliminate_zeros()
            labels = csgraph.connected_components(tight, connection="strong")[1]
            own = np.repeat(labels, np.diff(weights.indptr))
            leaves = own != labels[weights.indices]
            yield labels, np.bincount(own[leaves], weights.data[leaves], labels.max() + 1)


def far_apart(
    weights: sparse.csr_array, diagonal: np.ndarray, ranked: np.ndarray, wanted: int, size: int
) -> np.ndarray:
    """Return up to `wanted` of `ranked`, in order, passing over the regions of those taken.

    Raise a node to 1, and another follows by Σⱼ wᵢⱼxⱼ / diagonalᵢ. Its region is the `size` nodes
    that follow it most, among those in no other region.
    """
    n, taken = len(diagonal), np.empty(wanted, np.intp)
    scratch = np.zeros(n), np.empty(n, np.intp), np.full(n, _UNSEEN, np.intp)
    edges = weights.indptr, weights.indices, weights.data
    return taken[: _take(*edges, diagonal, ranked, size, *scratch, taken)]


_UNSEEN, _COVERED = -1, -2


@kernel
def _take(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    diagonal: np.ndarray,
    ranked: np.ndarray,
    size: int,
    level: np.ndarray,
    heap: np.ndarray,
    place: np.ndarray,
    taken: np.ndarray,
) -> int:
    """Grow each region from a heap of its border, by `level`. `place` finds a node in the heap."""
    count = 0
    for centre in ranked:
        if place[centre] == _COVERED:
            continue
        taken[count] = centre
        count += 1
        if count == len(taken):
            break
        heap[0], level[centre], border = centre, 1.0, 1
        for _ in range(size):
            i = heap[0]
            border -= 1
            _sink(heap, place, level, heap[border], border)
            place[i] = _COVERED
            for edge in range(indptr[i], indptr[i + 1]):
                j = indices[edge]
                if place[j] == _UNSEEN:
                    place[j], level[j] = border, 0.0
                    border += 1
                if place[j] != _COVERED:
                    level[j] += level[i] * weights[edge] / diagonal[j]
                    _rise(heap, place, level, j, place[j])
            if border == 0:
                break
        for at in range(border):
            place[heap[at]] = _UNSEEN
    return count


@helper
def _rise(heap: np.ndarray, place: np.ndarray, level: np.ndarray, node: int, at: int) -> None:
    while at > 0 and level[heap[(at - 1) // 2]] < level[node]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]] = at
        at = (at - 1) // 2
    heap[at], place[node] = node, at


@helper
def _sink(heap: np.ndarray, place: np.ndarray, level: np.ndarray, node: int, length: int) -> None:
    at = 0
    while 2 * at + 1 < length:
        child = 2 * at + 1
        child += child + 1 < length and level[heap[child + 1]] > level[heap[child]]
        if level[heap[child]] <= level[node]:
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at], place[node] = node, at
