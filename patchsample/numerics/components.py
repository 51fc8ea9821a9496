"""Connected components, by union and find.

SciPy's search is not used, as importing it takes longer than the solve of a small picture.
"""

import numpy as np
from scipy import sparse

from patchsample.numerics.operator import unsigned
from patchsample.runtime.compiling import helper, kernel


def connected_components(edges: sparse.csr_array) -> np.ndarray:
    """Return each node's component. They are numbered from 0, in the order of their first nodes.

    Every stored entry joins its row and its column, whatever its value and its direction.

    Examples
    --------
    >>> connected_components(sparse.csr_array([[0, 0, 0], [0, 0, 0], [1, 0, 0]])).tolist()
    [0, 1, 0]
    """
    nodes = np.arange(edges.shape[0], dtype=np.int32)
    roots = nodes.copy()
    _find_roots(indptr=unsigned(edges.indptr), indices=unsigned(edges.indices), parent=roots)
    label_of_root = np.cumsum(roots == nodes, dtype=np.int32) - 1
    return label_of_root[roots]


@kernel
def _find_roots(indptr: np.ndarray, indices: np.ndarray, parent: np.ndarray) -> None:
    """Set `parent`, in which each node begins as its own, to the first node of each component."""
    for i in range(len(parent)):
        own_root = _root(parent, i)
        for edge in range(indptr[i], indptr[i + 1]):
            if parent[indices[edge]] == own_root:
                continue
            other_root = _root(parent, np.int64(indices[edge]))
            parent[max(own_root, other_root)] = min(own_root, other_root)
            own_root = min(own_root, other_root)

    # A parent comes before its children, so one pass leads every node to its root.
    for i in range(len(parent)):
        parent[i] = parent[parent[i]]


@helper
def _root(parent: np.ndarray, node: int) -> int:
    """Follow the parents of a node to its root, and halve that path on the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
