"""Factorise a sparse positive definite matrix, if a count made beforehand says that it is cheap.

The factors of a mesh are a few times its size. Those of a social graph are nearly dense, and a
factorisation that has begun cannot be stopped.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from patchsample.runtime.compiling import kernel

Solver = Callable[[np.ndarray], np.ndarray]
"""Returns A⁻¹b, for b of shape (n, columns)."""

MAX_ENTRIES = 50_000_000  # Of the matrix. SuperLU's 32-bit sizes overflow soon after.
_PRODUCTS_PER_ENTRY = 1000  # Of the allowed fill. A dense core takes more, and is slow to make.
_QUICK_TO_ORDER = 2_000_000


def factorise(matrix: sparse.csr_array, max_fill: float) -> Solver | None:
    """Return a solver, or None if a triangular factor would exceed `max_fill` entries.

    The rows should be in an order that keeps neighbours close.
    """
    if matrix.nnz > MAX_ENTRIES or (matrix.nnz > _QUICK_TO_ORDER and is_wide(matrix)):
        return None
    # Rounding can drop an entry on one side only, and METIS crashes on such a pattern.
    edges = sparse.triu(matrix, 1, "csr")
    edges = sparse.csr_array(edges + edges.T)
    order = _dissection(edges)
    fill, operations = cholesky_cost(edges[order][:, order], max_fill)
    if fill > max_fill or operations > _PRODUCTS_PER_ENTRY * max_fill:
        return None

    scale, position = 1 / np.sqrt(matrix.diagonal()[order, None]), np.argsort(order)
    ridge = (1 + 1e-15) * sparse.eye_array(len(order))
    scaled = sparse.csc_array(edges[order][:, order] * scale * scale.T + ridge)
    del edges
    try:  # Pivoting would add fill that was not counted.
        factors = splu(scaled, "NATURAL", 0, options={"SymmetricMode": True})
    except (MemoryError, RuntimeError):  # The latter if it is singular by rounding.
        return None
    return lambda b: (scale * factors.solve(scale * b[order]))[position]


def is_wide(matrix: sparse.csr_array) -> bool:
    """Say whether rows reach so far that no small set of nodes is likely to cut the graph."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    reach = rows - np.minimum.reduceat(matrix.indices, matrix.indptr[rows])
    return bool(reach.clip(0).sum() > matrix.shape[0] * max(matrix.shape[0] / 20, 3000))


def _dissection(edges: sparse.csr_array) -> np.ndarray:
    """Return an order of elimination that keeps the fill low."""
    import pymetis

    if edges.nnz == 0:
        return np.arange(edges.shape[0])
    indptr, indices = (a.astype(pymetis.zero_copy_dtype()) for a in (edges.indptr, edges.indices))
    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(indptr, indices))[0])


def cholesky_cost(edges: sparse.csr_array, max_fill: float) -> tuple[float, float]:
    """Return the entries below the diagonal of the factor, and the products that make them.

    It stops counting once the entries pass `max_fill`.
    """
    n = edges.shape[0]
    parent, visitor, counts = np.full(n, -1), np.full(n, -1), np.zeros(n)
    _count_columns(edges.indptr, edges.indices, float(max_fill), parent, visitor, counts)
    return float(counts.sum()), float(np.square(counts).sum())


@kernel
def _count_columns(
    indptr: np.ndarray,
    indices: np.ndarray,
    max_fill: float,
    parent: np.ndarray,
    visitor: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Row i of the factor holds the paths up the elimination tree from i's earlier neighbours."""
    fill = 0
    for i in range(len(parent)):
        for edge in range(indptr[i], indptr[i + 1]):
            j = indices[edge]
            while j < i and visitor[j] != i:
                visitor[j] = i
                counts[j] += 1
                fill += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if fill > max_fill:
            return
