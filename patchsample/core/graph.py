"""A weighted, undirected graph and its Laplacian."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from patchsample.core.checks import as_real
from patchsample.errors import InputError
from patchsample.numerics.laplacian import Laplacian, with_small_indices
from patchsample.options import DEFAULT_LAPLACIAN, LAPLACIANS, as_choice
from patchsample.runtime.forking import cached_property

# Wᵢⱼ and Wⱼᵢ may differ by this share, which is put down to rounding.
_SYMMETRY_TOLERANCE = 1e-6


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

    def __init__(self, W: Any, laplacian: str = DEFAULT_LAPLACIAN) -> None:
        self._laplacian = as_choice(laplacian, "laplacian", LAPLACIANS)
        self._weights = _as_weights(W)

    def __repr__(self) -> str:
        return f"Graph({self.n_nodes} nodes, {self.n_edges} edges, {self.laplacian} Laplacian)"

    @property
    def weights(self) -> sparse.csr_array:
        """The matrix W. Do not change it: the graph caches what it derives from W."""
        return self._numerics.weights

    @property
    def laplacian(self) -> str:
        """Which Laplacian the graph has: "combinatorial" or "normalized"."""
        return self._laplacian

    @property
    def n_nodes(self) -> int:
        """The number of nodes, n."""
        return self._numerics.n_nodes

    @property
    def n_edges(self) -> int:
        """The number of edges, each counted once."""
        return self._numerics.n_entries // 2

    @property
    def degrees(self) -> np.ndarray:
        """The degree of each node, dᵢ = Σⱼ Wᵢⱼ."""
        return self._numerics.degrees

    @property
    def components(self) -> np.ndarray:
        """For each node, the number of its connected component, from 0."""
        return self._numerics.components

    def laplacian_matrix(self) -> sparse.csr_array:
        """Return L, in float64."""
        return self._numerics.matrix()

    @cached_property
    def _numerics(self) -> Laplacian:
        return Laplacian(self._weights, self.laplacian == "normalized")


def laplacian_of(graph: Graph) -> Laplacian:
    """Return the graph's Laplacian, in the form that filters and solvers take."""
    return as_graph(graph)._numerics


def graph_of(laplacian: Laplacian) -> Graph:
    """Return the graph that has this Laplacian, with no check and no copy."""
    graph = Graph.__new__(Graph)
    graph._laplacian = "normalized" if laplacian.normalized else "combinatorial"
    graph._numerics = laplacian
    return graph


def as_graph(graph: Graph) -> Graph:
    """Return `graph`, or say how to make one."""
    if not isinstance(graph, Graph):
        raise InputError("expected a patchsample.Graph: wrap it in patchsample.Graph(...)")
    return graph


def _as_weights(source: Any) -> sparse.csr_array:
    """Return a checked copy of the weights, without its diagonal."""
    weights = _as_sparse(source)
    _refuse_entries(weights, ~np.isfinite(weights.data), must_be="finite: remove or replace it")
    _refuse_entries(
        weights,
        weights.data < 0,
        must_be="nonnegative: they are similarities, so use 0 for no edge",
    )
    weights = _as_symmetric(weights - sparse.diags_array(weights.diagonal()))
    weights.eliminate_zeros()
    return with_small_indices(weights)


def _refuse_entries(weights: sparse.csr_array, is_wrong: np.ndarray, must_be: str) -> None:
    """Raise an error that names the first wrong entry, if there is one."""
    if is_wrong.any():
        entries = weights.tocoo()
        first = is_wrong.argmax()
        entry = f"W[{entries.row[first]}, {entries.col[first]}] = {entries.data[first]:g}"
        raise InputError(f"{entry}, but weights must be {must_be}")


def _as_symmetric(weights: sparse.csr_array) -> sparse.csr_array:
    """Return (W + Wᵀ)/2, having checked that the two differ by rounding at most."""
    transpose = weights.T.tocsr()
    differences = (weights - transpose).tocoo()
    if differences.nnz == 0:
        return weights

    forward = weights[differences.row, differences.col]
    backward = transpose[differences.row, differences.col]
    is_directed = np.abs(differences.data) > _SYMMETRY_TOLERANCE * np.maximum(forward, backward)
    if is_directed.any():
        first = is_directed.argmax()
        i = differences.row[first]
        j = differences.col[first]
        raise InputError(
            f"W[{i}, {j}] = {forward[first]:g} and W[{j}, {i}] = {backward[first]:g}, but the "
            "graph must be undirected: make W symmetric, for example as (W + W.T) / 2"
        )
    return (weights + transpose) / 2


def _as_sparse(source: Any) -> sparse.csr_array:
    """Return a square matrix of floats, from anything that `Graph` takes."""
    # A graph of NetworkX or PyGSP can only exist if its library is already imported.
    networkx = sys.modules.get("networkx")
    pygsp = sys.modules.get("pygsp")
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
