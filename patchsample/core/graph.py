"""A weighted, undirected graph and its Laplacian."""

import sys
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse import csgraph

from patchsample.core.checks import as_real
from patchsample.errors import InputError
from patchsample.numerics.operator import Operator

LAPLACIANS = ("combinatorial", "normalized")


class Graph:
    """An undirected graph with nonnegative weights.

    Parameters
    ----------
    W : SciPy sparse array, dense array, NetworkX graph or PyGSP graph
        The symmetric weights. They are copied. The diagonal is dropped, as the paper's degrees
        leave it out. Nodes of a NetworkX graph are numbered in the order of `W.nodes`.
    laplacian : "combinatorial" or "normalized"
        L = D − W, or L = I − D^(−1/2) W D^(−1/2). "normalised" is accepted too. In both, a node
        without edges has a row of zeros.

    Examples
    --------
    >>> Graph([[0, 2], [2, 0]]).laplacian_matrix().toarray()
    array([[ 2., -2.],
           [-2.,  2.]])
    """

    def __init__(self, W: Any, laplacian: str = "combinatorial") -> None:
        self._laplacian = as_laplacian(laplacian)
        self._weights = _as_weights(W)

    @classmethod
    def _trusted(cls, weights: sparse.csr_array, laplacian: str, order: np.ndarray) -> "Graph":
        """Wrap valid weights, without a copy. `order` lists the nodes with neighbours nearby."""
        graph = cls.__new__(cls)
        graph._laplacian, graph._weights, graph._order = laplacian, weights, order
        return graph

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes} nodes, {self.n_edges} edges, {self.laplacian} Laplacian)"

    @property
    def weights(self) -> sparse.csr_array:
        """W. Do not change it: the graph caches what it derives from it."""
        return self._weights

    @property
    def laplacian(self) -> str:
        """Which Laplacian the graph has: "combinatorial" or "normalized"."""
        return self._laplacian

    @property
    def n_nodes(self) -> int:
        """The number of nodes, n."""
        return int(self.weights.shape[0])

    @property
    def n_edges(self) -> int:
        """The number of edges, each counted once."""
        return int(self.weights.nnz) // 2

    @cached_property
    def degrees(self) -> np.ndarray:
        """dᵢ = Σⱼ Wᵢⱼ."""
        return self.weights @ np.ones(self.n_nodes)

    @cached_property
    def components(self) -> np.ndarray:
        """For each node, the number of its connected component, from 0."""
        # On a symmetric matrix, "strong" gives the same answer without building a transpose.
        return csgraph.connected_components(self.weights, connection="strong")[1]

    def laplacian_matrix(self) -> sparse.csr_array:
        """Return L, in float64."""
        scale = sparse.diags_array(1 / self._null_vector)
        return sparse.csr_array(scale @ (sparse.diags_array(self.degrees) - self.weights) @ scale)

    @cached_property
    def _null_vector(self) -> np.ndarray:
        """The positive v with L = V⁻¹(D − W)V⁻¹, for V = diag(v). So Lv = 0."""
        if self.laplacian == "combinatorial":
            return np.ones(self.n_nodes)
        return np.sqrt(np.where(self.degrees > 0, self.degrees, 1))

    @cached_property
    def _lambda_max(self) -> float:
        """A positive upper bound on the spectrum of L.

        λₙ is at most the spectral radius of Q = D + W, which is at most maxᵢ (Qx)ᵢ/xᵢ for every
        positive x (Collatz–Wielandt). A Lanczos estimate can fall short of λₙ, and Chebyshev
        polynomials then explode.
        """
        if self.laplacian == "normalized" or self.n_edges == 0:
            return 2.0
        x = np.ones(self.n_nodes)
        for _ in range(8):
            image = self.degrees * x + self.weights @ x
            bound = float(np.max(image / x))
            x = np.maximum(image / image.max(), 1e-30)
        return bound

    @cached_property
    def _order(self) -> np.ndarray:
        """The nodes in an order that keeps neighbours close in memory."""
        return csgraph.reverse_cuthill_mckee(self.weights, symmetric_mode=True)

    @cached_property
    def _ordered_weights(self) -> sparse.csr_array:
        """W, with rows and columns in `_order`."""
        rows = self.weights[self._order]
        position = np.argsort(self._order).astype(rows.indices.dtype)
        return sparse.csr_array((rows.data, position[rows.indices], rows.indptr), rows.shape)

    def _operator(self, dtype: DTypeLike, scale: float = 1.0) -> Operator:
        """Return scale·L, for blocks of `dtype` whose rows are in `_order`."""
        w = self._ordered_weights
        data = w.data * np.float64(scale)
        excess = np.zeros(self.n_nodes)
        if self.laplacian == "normalized":
            inverse = 1 / self._null_vector[self._order]
            data *= inverse[w.indices] * np.repeat(inverse, np.diff(w.indptr))
            excess = scale * inverse * (self.degrees[self._order] * inverse - w @ inverse)
        data[data < np.finfo(dtype).tiny ** 0.5] = 0  # Denormal products are very slow.
        weights = sparse.csr_array((data.astype(dtype), w.indices, w.indptr), w.shape)
        return Operator(weights, excess.astype(dtype))


def as_laplacian(name: str) -> str:
    """Return the usual spelling of the name of a Laplacian."""
    name = "normalized" if name == "normalised" else name
    if name not in LAPLACIANS:
        raise InputError(f"laplacian must be 'combinatorial' or 'normalized', not {name!r}")
    return name


def as_graph(graph: Graph) -> Graph:
    """Return `graph`, or say how to make one."""
    if not isinstance(graph, Graph):
        raise InputError("expected a patchsample.Graph: wrap it in patchsample.Graph(...)")
    return graph


def _as_weights(source: Any) -> sparse.csr_array:
    weights = _as_sparse(source)
    for wrong, advice in (
        (~np.isfinite(weights.data), "finite: remove or replace it"),
        (weights.data < 0, "nonnegative: they are similarities, so use 0 for no edge"),
    ):
        if wrong.any():
            edges, at = weights.tocoo(), wrong.argmax()
            entry = f"W[{edges.row[at]}, {edges.col[at]}] = {edges.data[at]:g}"
            raise InputError(f"{entry}, but weights must be {advice}")
    weights = weights - sparse.diags_array(weights.diagonal())
    transpose = weights.T.tocsr()
    gaps = (weights - transpose).tocoo()
    if gaps.nnz:
        forward, backward = weights[gaps.row, gaps.col], transpose[gaps.row, gaps.col]
        uneven = np.abs(gaps.data) > 1e-6 * np.maximum(forward, backward)
        if uneven.any():
            at = uneven.argmax()
            i, j = gaps.row[at], gaps.col[at]
            raise InputError(
                f"W[{i}, {j}] = {forward[at]:g} and W[{j}, {i}] = {backward[at]:g}, but the graph "
                "must be undirected: make W symmetric, for example as (W + W.T) / 2"
            )
        weights = (weights + transpose) / 2
    weights.eliminate_zeros()
    return with_small_indices(weights)


def with_small_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return `matrix` with 32-bit indices if they fit, which halves their memory traffic."""
    if max(matrix.nnz, matrix.shape[0]) < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def _as_sparse(source: Any) -> sparse.csr_array:
    # A graph of NetworkX or PyGSP can only exist if its library is already imported.
    networkx, pygsp = sys.modules.get("networkx"), sys.modules.get("pygsp")
    if networkx and isinstance(source, networkx.Graph):
        source = networkx.to_scipy_sparse_array(source) if len(source) else np.empty((0, 0))
    elif pygsp and isinstance(source, pygsp.graphs.Graph):
        source = source.W
    elif isinstance(source, Graph):
        source = source.weights
    if not sparse.issparse(source):
        source = as_real(source, "W").astype(float, copy=False)
    if source.ndim != 2 or source.shape[0] != source.shape[1] or source.shape[0] == 0:
        raise InputError(
            f"W must be square, with a row and a column for each node, not of shape "
            f"{source.shape}. For a graph of points, use knn_graph"
        )
    if source.dtype.kind == "c":
        raise InputError("W must hold real numbers, not complex ones")
    weights = sparse.csr_array(source, dtype=float, copy=True)
    weights.sum_duplicates()
    return weights
