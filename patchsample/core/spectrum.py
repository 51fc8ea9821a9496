"""The first eigenvectors of a Laplacian, for graphs small enough to afford them."""

import warnings
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from patchsample.core.graph import Graph, as_graph, laplacian_of
from patchsample.errors import InputError, SpectralGapWarning
from patchsample.options import as_count
from patchsample.runtime.blas import serial_blas

# Up to this many nodes, the Laplacian is treated as a dense matrix.
DENSE_NODES = 8192
# Beyond that, a few eigenvectors are found by Lanczos iteration.
_SPARSE_NODES = 100_000
_SPARSE_BANDLIMIT = 300

# For more than this share of the eigenvectors, it is quicker to compute them all.
_SUBSET_SHARE = 1 / 8
# These two are shares of λ_max. Eigenvalues within the first of each other count as equal.
_LEAST_GAP = 1e-12
_SHIFT = 1e-6

# Each graph keeps the eigenvalues and eigenvectors that were last computed for it.
_known: WeakKeyDictionary[Graph, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Band:
    """The k-bandlimited signals: their basis Uₖ, with λₖ and λₖ₊₁, which is infinite if k = n."""

    basis: np.ndarray
    lambda_k: float
    lambda_next: float


def band(graph: Graph, k: int) -> Band:
    """Return the space of k-bandlimited signals, with a warning if it is not unique."""
    space, messages = band_and_warnings(graph, k)
    for message in messages:
        warnings.warn(message, SpectralGapWarning, stacklevel=3)
    return space


def band_and_warnings(graph: Graph, k: int) -> tuple[Band, list[str]]:
    """Return what `band` does, and the text of its warning instead of giving it."""
    k = as_count(k, "the bandlimit k", as_graph(graph).n_nodes)
    needed = min(k + 1, graph.n_nodes)

    # The cache is read once: another thread may put fewer eigenvectors there at any moment.
    values, vectors = _known.get(graph, (np.empty(0), np.empty(0)))
    if len(values) < needed:
        values, vectors = _lowest_eigenpairs(graph, needed)
        _known[graph] = (values, vectors)

    lambda_next = float(values[k]) if k < graph.n_nodes else np.inf
    messages = []
    if lambda_next - values[k - 1] <= _LEAST_GAP * laplacian_of(graph).lambda_max:
        messages.append(
            f"eigenvalues {k} and {k + 1} are both {lambda_next:.6g}, so the {k}-bandlimited "
            "signals depend on an arbitrary choice of eigenvectors: choose k at a gap"
        )
    return Band(vectors[:, :k], float(values[k - 1]), lambda_next), messages


def _lowest_eigenpairs(graph: Graph, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` lowest eigenvalues, in rising order, and their eigenvectors."""
    # These slow imports load SciPy's BLAS, so they come before `serial_blas`.
    from scipy import linalg
    from scipy.sparse.linalg import eigsh

    n = graph.n_nodes
    if n <= DENSE_NODES:
        matrix = graph.laplacian_matrix().toarray()
        eigh = partial(linalg.eigh, matrix, overwrite_a=True, check_finite=False)
        with serial_blas():
            if count < _SUBSET_SHARE * n:
                values, vectors = eigh(subset_by_index=(0, count - 1))
            else:
                values, vectors = eigh(driver="evd")
    elif n <= _SPARSE_NODES and count <= _SPARSE_BANDLIMIT + 1:
        # L itself is singular, so the iteration inverts it with a shift just below 0.
        start = np.random.default_rng(0).standard_normal(n)
        shift = -_SHIFT * laplacian_of(graph).lambda_max
        with serial_blas():
            values, vectors = eigsh(graph.laplacian_matrix().tocsc(), count, sigma=shift, v0=start)
    else:
        raise InputError(
            f"this needs eigenvectors, which are computed for up to {DENSE_NODES:,} nodes, or up "
            f"to {_SPARSE_NODES:,} if k ≤ {_SPARSE_BANDLIMIT}; the graph has {n:,}. "
            "estimate_distribution and reconstruct need none"
        )
    lowest = np.argsort(values)[:count]
    return values[lowest].clip(0), vectors[:, lowest]
