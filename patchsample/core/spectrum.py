"""The first eigenvectors of a Laplacian, for graphs small enough to afford them."""

import warnings
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import eigsh

from patchsample.core.checks import as_count
from patchsample.core.graph import Graph, as_graph, laplacian_of
from patchsample.errors import InputError, SpectralGapWarning
from patchsample.runtime.parallel import serial_blas

DENSE_NODES = 8192
_SPARSE_NODES, _SPARSE_BANDLIMIT = 100_000, 300

_known: WeakKeyDictionary[Graph, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Band:
    """Uₖ, λₖ and λₖ₊₁. The last is infinite when k = n."""

    basis: np.ndarray
    lambda_k: float
    lambda_next: float


def band(graph: Graph, k: int) -> Band:
    """Return the space of k-bandlimited signals, with a warning if it is not unique."""
    k = as_count(k, "the bandlimit k", as_graph(graph).n_nodes)
    needed = min(k + 1, graph.n_nodes)
    if graph not in _known or len(_known[graph][0]) < needed:
        with serial_blas():
            _known[graph] = _lowest_eigenpairs(graph, needed)
    values, vectors = _known[graph]
    lambda_next = float(values[k]) if k < graph.n_nodes else np.inf
    if lambda_next - values[k - 1] <= 1e-12 * laplacian_of(graph).lambda_max:
        warnings.warn(
            f"eigenvalues {k} and {k + 1} are both {lambda_next:.6g}, so the {k}-bandlimited "
            "signals depend on an arbitrary choice of eigenvectors: choose k at a gap",
            SpectralGapWarning,
            stacklevel=3,
        )
    return Band(vectors[:, :k], float(values[k - 1]), lambda_next)


def _lowest_eigenpairs(graph: Graph, count: int) -> tuple[np.ndarray, np.ndarray]:
    n = graph.n_nodes
    if n <= DENSE_NODES:
        matrix = graph.laplacian_matrix().toarray()
        subset = {"subset_by_index": (0, count - 1)} if count < n / 8 else {"driver": "evd"}
        values, vectors = linalg.eigh(matrix, overwrite_a=True, check_finite=False, **subset)
    elif n <= _SPARSE_NODES and count <= _SPARSE_BANDLIMIT + 1:
        start = np.random.default_rng(0).standard_normal(n)
        shift = -1e-6 * laplacian_of(graph).lambda_max
        values, vectors = eigsh(graph.laplacian_matrix().tocsc(), count, sigma=shift, v0=start)
    else:
        raise InputError(
            f"this needs eigenvectors, which are computed for up to {DENSE_NODES:,} nodes, or up "
            f"to {_SPARSE_NODES:,} if k ≤ {_SPARSE_BANDLIMIT}; the graph has {n:,}. "
            "estimate_distribution and reconstruct need none"
        )
    lowest = np.argsort(values)[:count]
    return values[lowest].clip(0), vectors[:, lowest]
