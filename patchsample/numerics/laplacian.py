"""A Laplacian, with all that filters and solvers need to know of it."""

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from patchsample.numerics.components import connected_components
from patchsample.numerics.operator import Operator
from patchsample.runtime.forking import cached_property

# The bound on λₙ tightens with each step of power iteration.
_POWER_STEPS = 8
_TINY = 1e-30


class Laplacian:
    """L = D − W, or I − D^(−1/2) W D^(−1/2) if `normalized`.

    The weights are neither checked nor copied: they must be symmetric and nonnegative, with no
    diagonal. A caller that knows an `order` with neighbours nearby saves the search for one.
    """

    def __init__(
        self, weights: sparse.csr_array, normalized: bool, order: np.ndarray | None = None
    ) -> None:
        self.weights = weights
        self.normalized = normalized
        self.n_nodes = int(weights.shape[0])
        if order is not None:
            # This takes the place of the cached property.
            self.order = order

    @property
    def n_entries(self) -> int:
        """The number of entries in W, which is twice the number of edges."""
        return int(self.weights.nnz)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The degree of each node, dᵢ = Σⱼ Wᵢⱼ."""
        return self._weights_times(np.ones(self.n_nodes))

    def _weights_times(self, x: np.ndarray) -> np.ndarray:
        return self.weights @ x

    @cached_property
    def components(self) -> np.ndarray:
        """For each node, the number of its connected component, from 0."""
        return connected_components(self.weights)

    def matrix(self) -> sparse.csr_array:
        """Return L, in float64."""
        scale = sparse.diags_array(1 / self.null_vector)
        combinatorial = sparse.diags_array(self.degrees) - self.weights
        return sparse.csr_array(scale @ combinatorial @ scale)

    @cached_property
    def null_vector(self) -> np.ndarray:
        """The positive v with L = V⁻¹(D − W)V⁻¹, for V = diag(v). So Lv = 0."""
        if not self.normalized:
            return np.ones(self.n_nodes)
        return np.sqrt(np.where(self.degrees > 0, self.degrees, 1))

    @cached_property
    def lambda_max(self) -> float:
        """A positive upper bound on the spectrum of L.

        λₙ is at most the spectral radius of Q = D + W, which is at most maxᵢ (Qx)ᵢ/xᵢ for every
        positive x (Collatz–Wielandt). A Lanczos estimate can fall short of λₙ, and Chebyshev
        polynomials then explode.
        """
        if self.normalized or self.n_entries == 0:
            return 2.0
        x = np.ones(self.n_nodes)
        for _ in range(_POWER_STEPS):
            Qx = self.degrees * x + self._weights_times(x)
            bound = float(np.max(Qx / x))
            # The bound only holds while x stays positive.
            x = np.maximum(Qx / Qx.max(), _TINY)
        return bound

    @cached_property
    def order(self) -> np.ndarray:
        """The nodes in an order that keeps neighbours close in memory."""
        # This is slow to import, and a graph of neighbours brings an order of its own.
        from scipy.sparse import csgraph

        return csgraph.reverse_cuthill_mckee(self.weights, symmetric_mode=True)

    @cached_property
    def ordered_weights(self) -> sparse.csr_array:
        """W, with rows and columns in `order`."""
        return _permuted(self.weights, self.order)

    def operator(self, dtype: DTypeLike, scale: float = 1.0) -> Operator:
        """Return scale·L, for blocks of `dtype` whose rows are in `order`."""
        W = self.ordered_weights
        data = np.empty(W.nnz, dtype)
        if self.normalized:
            # The weights become wᵢⱼ/vᵢvⱼ. The excess is what their sums lack of L's diagonal.
            inverse_v = 1 / self.null_vector[self.order]
            factors = inverse_v[W.indices] * np.repeat(inverse_v, np.diff(W.indptr))
            np.multiply(W.data * np.float64(scale), factors, out=data)
            excess = scale * inverse_v * (self.degrees[self.order] * inverse_v - W @ inverse_v)
        else:
            np.multiply(W.data, np.float64(scale), out=data)
            excess = np.zeros(self.n_nodes)

        # Products that come out denormal are very slow.
        data[data < np.finfo(dtype).tiny ** 0.5] = 0
        weights = sparse.csr_array((data, W.indices, W.indptr), W.shape)
        return Operator(weights, excess.astype(dtype))


class OrderedLaplacian(Laplacian):
    """A Laplacian whose weights come with their rows and columns already in `order`.

    Filters and solvers need no other form. The weights in the nodes' own numbering would double
    the memory, so they are only made if something asks for them.
    """

    def __init__(
        self, ordered_weights: sparse.csr_array, normalized: bool, order: np.ndarray
    ) -> None:
        self.ordered_weights = ordered_weights
        self.normalized = normalized
        self.order = order
        self.n_nodes = len(order)

    @property
    def n_entries(self) -> int:
        """The number of entries in W, which is twice the number of edges."""
        return int(self.ordered_weights.nnz)

    @cached_property
    def weights(self) -> sparse.csr_array:
        """W, in the nodes' own numbering."""
        # W is symmetric, so transposing it only sorts each row.
        return _permuted(self.ordered_weights, inverse_permutation(self.order)).T.tocsr()

    def _weights_times(self, x: np.ndarray) -> np.ndarray:
        product = np.empty(self.n_nodes)
        product[self.order] = self.ordered_weights @ x[self.order]
        return product

    @cached_property
    def components(self) -> np.ndarray:
        """For each node, the number of its connected component, from 0."""
        labels = connected_components(self.ordered_weights)[inverse_permutation(self.order)]
        # Number the components by their first nodes, as a search in the own numbering would.
        _, first_nodes = np.unique(labels, return_index=True)
        return inverse_permutation(np.argsort(first_nodes)).astype(labels.dtype)[labels]


def inverse_permutation(order: np.ndarray) -> np.ndarray:
    """Return the position of each node in `order`."""
    position = np.empty(len(order), np.intp)
    position[order] = np.arange(len(order))
    return position


def _permuted(weights: sparse.csr_array, order: np.ndarray) -> sparse.csr_array:
    """Return the weights with their rows and columns in `order`."""
    rows = weights[order]
    position = inverse_permutation(order).astype(rows.indices.dtype)
    return sparse.csr_array((rows.data, position[rows.indices], rows.indptr), rows.shape)


def with_small_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return `matrix` with 32-bit indices if they fit, which halves their memory traffic."""
    if max(matrix.nnz, matrix.shape[0]) <= np.iinfo(np.int32).max:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix
