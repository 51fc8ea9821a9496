"""A preconditioner for a Laplacian plus a nonnegative diagonal.

Jacobi's preconditioner moves one node at a time. It is slow across a wide region with few samples,
and blind to a tight cluster that hangs by weak edges: the residual there is tiny while the values
are still wrong. So nodes are merged along their strongest edges, level after level, and each
group also gets a correction as a whole:

    M⁻¹ = D⁻¹ + P(D₁⁻¹ + P₁(… A_top⁻¹ …)P₁ᵀ)Pᵀ

The top level is solved exactly. M⁻¹r is then close enough to the error to serve as stopping test.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from patchsample.numerics import kernels
from patchsample.numerics.operator import Operator, new_block
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows, serial_blas

_TOP_NODES = 1200


@dataclass(frozen=True, eq=False)
class Level:
    """One level of M⁻¹.

    Attributes
    ----------
    scale : D⁻¹.
    group : For each node, its node on the next level. One past the last means none.
    members : Pᵀ, with a last, empty row for the nodes in no group.
    above : The next level, or at the top the inverse of its matrix.
    """

    scale: np.ndarray
    group: np.ndarray
    members: sparse.csr_array
    above: "Level | np.ndarray"

    def coarse_correction(self, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what M⁻¹r adds for each group, and that part of ⟨r, M⁻¹r⟩."""
        count = self.members.shape[0]
        summed, correction = new_block(count, residual.dtype), new_block(count, residual.dtype)
        indptr, indices = self.members.indptr, self.members.indices
        over_rows(kernels.sum_groups, count, indptr, indices, residual, summed)
        if isinstance(self.above, Level):
            coarser, _ = self.above.coarse_correction(summed[:-1])
            self.above.combine(np.zeros_like(summed[0]), summed[:-1], coarser, correction)
        else:
            correction[:-1] = self.above @ summed[:-1]
        return correction, np.einsum("ij,ij->j", summed, correction, dtype=float)

    def combine(
        self, momentum: np.ndarray, residual: np.ndarray, coarse: np.ndarray, out: np.ndarray
    ) -> None:
        """Set out = M⁻¹r + momentum·out, given the coarse correction of r."""
        arguments = (momentum, residual, self.scale, self.group, coarse, out)
        over_rows(kernels.redirect, len(residual), *arguments)


def jacobi(diagonal: np.ndarray) -> Level:
    """Return M⁻¹ = D⁻¹ alone."""
    n = len(diagonal)
    return Level(1 / diagonal, np.zeros(n, np.int32), sparse.csr_array((1, n)), np.empty((0, 0)))


def multilevel(operator: Operator) -> Level:
    """Build M⁻¹ for an operator whose excess is nonnegative, and positive in each component."""
    weights, excess = operator.weights, operator.excess
    n, dtype = len(excess), excess.dtype
    degrees = weights @ np.ones(n, dtype)
    # A node held by its own sample more than by its edges would pin any group that it joined.
    free = excess < degrees
    partner = np.full(n, -1, np.int32)
    over_rows(_strongest, n, weights.indptr, weights.indices, weights.data, free, partner)
    joined = np.flatnonzero(partner >= 0).astype(np.int32)
    if len(joined) == 0:
        return jacobi(degrees + excess)

    ones = np.ones(len(joined), dtype)
    pairs = sparse.csr_array((ones, (joined, partner[joined])), shape=(n, n))
    labels = csgraph.connected_components(pairs, directed=False)[1][joined]
    labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
    count = int(labels.max()) + 1
    group = np.full(n, count, np.int32)
    group[joined] = labels
    members = sparse.csr_array((ones, (labels, joined)), shape=(count + 1, n))

    # PᵀAP has the same form as A. Edges to nodes in no group become excess.
    relabelled = (weights.data, group[weights.indices], weights.indptr)
    merged = members[:-1] @ sparse.csr_array(relabelled, shape=(n, count + 1))
    outward = merged @ (np.arange(count + 1) == count).astype(dtype)
    merged = merged[:, :-1]
    merged = sparse.csr_array(merged - sparse.diags_array(merged.diagonal()))
    coarse = Operator(merged, members[:-1] @ excess + outward)
    above = multilevel(coarse) if count > _TOP_NODES else _inverse(coarse)
    return Level(1 / (degrees + excess), group, members, above)


def _inverse(operator: Operator) -> np.ndarray:
    matrix = -operator.weights.toarray().astype(float)
    matrix = (matrix + matrix.T) / 2
    diagonal = operator.excess - matrix.sum(axis=1)
    np.fill_diagonal(matrix, diagonal * (1 + 1e-12))  # Definite in spite of rounding.
    with serial_blas():
        return linalg.cho_solve(linalg.cho_factor(matrix), np.eye(len(matrix)))


@kernel
def _strongest(
    start: int,
    stop: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    free: np.ndarray,
    partner: np.ndarray,
) -> None:
    """Give each free node the free neighbour to which it is most strongly tied."""
    for i in range(start, stop):
        best = 0.0
        for edge in range(indptr[i], indptr[i + 1] if free[i] else 0):
            j = indices[edge]
            # Break ties by a hash of the edge: by order, a path would merge into one group.
            mixed = ((i + j) * 40503 + i * j) * 2654435761
            strength = weights[edge] * free[j] * (1 + 1e-7 * ((mixed >> 16) & 0xFFF))
            if strength > best:
                best, partner[i] = strength, j
