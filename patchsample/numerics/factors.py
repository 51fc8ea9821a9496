"""Factorise a sparse positive definite matrix, if a count made beforehand says that it is cheap.

The factors of a mesh are a few times its size. Those of a social graph are nearly dense, and a
factorisation that has begun cannot be stopped.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from patchsample.numerics.laplacian import with_small_indices
from patchsample.runtime.compiling import kernel

Solver = Callable[[np.ndarray], np.ndarray]
"""Returns A⁻¹b, for b of shape (n, columns)."""

# This is added to a diagonal of ones, so that rounding cannot make the matrix singular.
RIDGE = 1e-15

# SuperLU's 32-bit sizes overflow soon after a matrix has this many entries.
_MAX_ENTRIES = 50_000_000
# A factor may cost this many products for each entry allowed. A dense core costs more.
_PRODUCTS_PER_ENTRY = 1000

# Ordering a matrix of more entries than this takes long, so it is first tested for width.
_QUICK_TO_ORDER = 2_000_000
# A matrix is wide if its mean row reaches back over n/20 columns, and over 3000.
_WIDE_DIVISOR = 20
_WIDE_COLUMNS = 3000

# A node is a hub if it has more than this many times √n neighbours.
_HUB_FACTOR = 10

_NONE = -1


def factorise(matrix: sparse.csr_array, max_fill: float) -> Solver | None:
    """Return a solver, or None if a triangular factor would exceed `max_fill` entries.

    The rows should be in an order that keeps neighbours close.
    """
    if matrix.nnz > _MAX_ENTRIES:
        return None
    if matrix.nnz > _QUICK_TO_ORDER and is_wide(matrix):
        return None

    # Rounding can drop an entry on one side only, and METIS crashes on such a pattern.
    upper = sparse.triu(matrix, k=1, format="csr")
    edges = sparse.csr_array(upper + upper.T)
    del upper
    order = _elimination_order(edges)
    edges = edges[order][:, order]
    fill, products = cholesky_cost(edges, max_fill)
    if fill > max_fill or products > _PRODUCTS_PER_ENTRY * max_fill:
        return None

    # Scale the matrix to a diagonal of ones.
    scale = 1 / np.sqrt(matrix.diagonal()[order, None])
    diagonal = (1 + RIDGE) * sparse.eye_array(len(order))
    scaled = sparse.csc_array(edges * scale * scale.T + diagonal)
    del edges
    try:
        # Pivoting would add fill that was not counted.
        factors = splu(
            scaled, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except (MemoryError, RuntimeError):
        # SuperLU raises the latter if rounding has made the matrix singular.
        return None

    position = np.argsort(order)
    return lambda b: (scale * factors.solve(scale * b[order]))[position]


def is_wide(matrix: sparse.csr_array) -> bool:
    """Say whether rows reach so far that no small set of nodes is likely to cut the graph."""
    n = matrix.shape[0]
    rows = np.flatnonzero(np.diff(matrix.indptr))
    first_columns = np.minimum.reduceat(matrix.indices, matrix.indptr[rows])
    reach = (rows - first_columns).clip(min=0)
    return bool(reach.sum() > n * max(n / _WIDE_DIVISOR, _WIDE_COLUMNS))


def _elimination_order(edges: sparse.csr_array) -> np.ndarray:
    """Return an order of elimination that keeps the fill low."""
    if edges.nnz == 0:
        return np.arange(edges.shape[0])
    try:
        import pymetis
    except ImportError:
        # It is only installed on the platforms for which it has a wheel.
        return _order_without_metis(edges)
    index_type = pymetis.zero_copy_dtype()
    graph = pymetis.CSRAdjacency(edges.indptr.astype(index_type), edges.indices.astype(index_type))
    order, _ = pymetis.nested_dissection(graph)
    return np.asarray(order)


def _order_without_metis(edges: sparse.csr_array) -> np.ndarray:
    """Return an order by minimum degree, which on a mesh is about as good as METIS's.

    Its time is quadratic around a hub and on a wide graph. So hubs simply go last, and a wide
    graph keeps its order.
    """
    is_hub = np.diff(edges.indptr) > _HUB_FACTOR * np.sqrt(edges.shape[0])
    others = np.flatnonzero(~is_hub)
    edges = edges[others][:, others]
    if edges.nnz > 0 and not is_wide(edges):
        others = others[_minimum_degree_order(edges)]
    return np.concatenate([others, np.flatnonzero(is_hub)])


def _minimum_degree_order(edges: sparse.csr_array) -> np.ndarray:
    """Return SuperLU's order by minimum degree.

    SciPy only gives it out with a factorisation. An incomplete one that drops every entry is
    cheap, and cannot fail on a matrix of the same pattern whose diagonal dominates.
    """
    pattern = sparse.csc_array((np.ones(edges.nnz), edges.indices, edges.indptr), edges.shape)
    dominant = sparse.diags_array(np.diff(edges.indptr) + 1.0) - pattern
    factors = spilu(
        with_small_indices(sparse.csr_array(dominant)).T,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.argsort(factors.perm_c)


def cholesky_cost(edges: sparse.csr_array, max_fill: float) -> tuple[float, float]:
    """Return the entries below the diagonal of the factor, and the products that make them.

    It stops counting once the entries pass `max_fill`.
    """
    n = edges.shape[0]
    counts = np.zeros(n)
    _count_columns(
        indptr=edges.indptr,
        indices=edges.indices,
        max_fill=float(max_fill),
        parent=np.full(n, _NONE),
        last_row=np.full(n, _NONE),
        counts=counts,
    )
    return float(counts.sum()), float(np.square(counts).sum())


@kernel
def _count_columns(
    indptr: np.ndarray,
    indices: np.ndarray,
    max_fill: float,
    parent: np.ndarray,
    last_row: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Count the entries in each column of the factor.

    Row i of the factor holds the paths up the elimination tree from i's earlier neighbours.
    `parent` is that tree, and `last_row` is the last row whose paths came through each node.
    """
    fill = 0
    for i in range(len(parent)):
        for edge in range(indptr[i], indptr[i + 1]):
            # Climb until the path reaches i, or joins one that is already counted.
            j = indices[edge]
            while j < i and last_row[j] != i:
                last_row[j] = i
                counts[j] += 1
                fill += 1
                if parent[j] == _NONE:
                    parent[j] = i
                j = parent[j]
        if fill > max_fill:
            return
