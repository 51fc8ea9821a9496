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
from scipy import sparse

from patchsample.numerics import kernels
from patchsample.numerics.components import connected_components
from patchsample.numerics.operator import Operator, new_block
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows

# A level of up to this many nodes is the top one, and is inverted as a dense matrix.
_TOP_NODES = 1200
# Its diagonal is raised by this share, so that it stays definite in spite of rounding.
_TOP_RIDGE = 1e-12

_NO_PARTNER = -1
# These two are Knuth's multipliers for hashing, in 16 and in 32 bits.
_HASH_16 = 40503
_HASH_32 = 2654435761
# Twelve bits of an edge's hash raise its weight, each unit by this share.
_TIE_BREAK = 1e-7


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """One level of M⁻¹, with the levels above it.

    Attributes
    ----------
    inverse_diagonal : D⁻¹.
    group : For each node, its node on the next level. One past the last means none.
    members : Pᵀ, with a last, empty row for the nodes in no group.
    above : The next level, or at the top the inverse of its matrix.
    """

    inverse_diagonal: np.ndarray
    group: np.ndarray
    members: sparse.csr_array
    above: "Preconditioner | np.ndarray"

    def apply(self, r: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return M⁻¹r, in the first rows of `out` if that is given."""
        if out is None:
            out = new_block(len(r), r.dtype)
        coarse, _ = self.coarse_correction(r)
        self.update_direction(out, r, coarse, beta=np.zeros(kernels.WIDTH, r.dtype))
        return out

    def coarse_correction(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what M⁻¹r adds for each group, and that part of ⟨r, M⁻¹r⟩."""
        n_rows = self.members.shape[0]
        group_sums = new_block(n_rows, r.dtype)
        over_rows(
            kernels.sum_groups,
            n_rows,
            indptr=self.members.indptr,
            members=self.members.indices,
            x=r,
            out=group_sums,
        )

        # The last row stays 0, for the nodes in no group.
        correction = new_block(n_rows, r.dtype)
        if isinstance(self.above, Preconditioner):
            self.above.apply(group_sums[:-1], out=correction)
        else:
            correction[:-1] = self.above @ group_sums[:-1]
        return correction, np.einsum("ij,ij->j", group_sums, correction, dtype=float)

    def update_direction(
        self, p: np.ndarray, r: np.ndarray, coarse: np.ndarray, beta: np.ndarray
    ) -> None:
        """Set p = M⁻¹r + β·p, given the coarse correction of r."""
        over_rows(
            kernels.update_direction,
            len(r),
            beta=beta,
            r=r,
            inverse_diagonal=self.inverse_diagonal,
            group=self.group,
            coarse=coarse,
            p=p,
        )


def multilevel(operator: Operator) -> Preconditioner:
    """Build M⁻¹ for an operator whose excess is nonnegative, and positive in each component."""
    n = len(operator.excess)
    dtype = operator.excess.dtype
    degrees = operator.weights @ np.ones(n, dtype)
    inverse_diagonal = 1 / (degrees + operator.excess)

    # A node held by its own sample more than by its edges would pin any group that it joined.
    may_join = operator.excess < degrees
    group, n_groups = _group_nodes(operator.weights, may_join)
    grouped = np.flatnonzero(group < n_groups).astype(np.int32)
    ones = np.ones(len(grouped), dtype)
    members = sparse.csr_array((ones, (group[grouped], grouped)), shape=(n_groups + 1, n))
    if n_groups == 0:
        # This is Jacobi's preconditioner alone.
        return Preconditioner(inverse_diagonal, group, members, above=np.empty((0, 0)))

    coarse = _coarse_operator(operator, group, members[:-1])
    above = multilevel(coarse) if n_groups > _TOP_NODES else _dense_inverse(coarse)
    return Preconditioner(inverse_diagonal, group, members, above)


def _group_nodes(weights: sparse.csr_array, may_join: np.ndarray) -> tuple[np.ndarray, int]:
    """Merge each node that may join with its strongest neighbour that may too.

    This returns each node's group, and the number of groups, which also stands for no group.
    """
    n = len(may_join)
    partner = np.full(n, _NO_PARTNER, np.int32)
    over_rows(
        _find_partners,
        n,
        indptr=weights.indptr,
        indices=weights.indices,
        weights=weights.data,
        may_join=may_join,
        partner=partner,
    )

    # A group is a component of the graph that joins each node to its partner.
    joined = np.flatnonzero(partner != _NO_PARTNER).astype(np.int32)
    pairs = sparse.csr_array((np.ones(len(joined)), (joined, partner[joined])), shape=(n, n))
    components = connected_components(pairs)
    distinct, labels = np.unique(components[joined], return_inverse=True)

    group = np.full(n, len(distinct), np.int32)
    group[joined] = labels
    return group, len(distinct)


def _coarse_operator(operator: Operator, group: np.ndarray, members: sparse.csr_array) -> Operator:
    """Return PᵀAP, which has the same form as A. `members` is Pᵀ."""
    weights = operator.weights
    n_groups, n = members.shape

    # Add up the weights between each two groups. A last column gathers the nodes in no group.
    to_groups = sparse.csr_array(
        (weights.data, group[weights.indices], weights.indptr), shape=(n, n_groups + 1)
    )
    merged = members @ to_groups

    # Edges to the nodes in no group become excess, and edges inside a group vanish.
    last_column = np.zeros(n_groups + 1, operator.excess.dtype)
    last_column[-1] = 1
    excess = members @ operator.excess + merged @ last_column
    merged = merged[:, :-1]
    return Operator(sparse.csr_array(merged - sparse.diags_array(merged.diagonal())), excess)


def _dense_inverse(operator: Operator) -> np.ndarray:
    """Return A⁻¹ in float64."""
    matrix = -operator.weights.toarray().astype(float)
    # The two halves were summed in different orders, so they differ by rounding.
    matrix = (matrix + matrix.T) / 2
    diagonal = operator.excess - matrix.sum(axis=1)
    np.fill_diagonal(matrix, diagonal * (1 + _TOP_RIDGE))
    with serial_blas():
        inverse = np.linalg.inv(matrix)
    return (inverse + inverse.T) / 2


@kernel
def _find_partners(
    start: int,
    stop: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    may_join: np.ndarray,
    partner: np.ndarray,
) -> None:
    """Give each node that may join the neighbour of that kind to which it is most strongly tied."""
    for i in range(start, stop):
        if not may_join[i]:
            continue
        strongest = 0.0
        for edge in range(indptr[i], indptr[i + 1]):
            j = indices[edge]
            # Ties are broken by a hash of the edge, which is the same from both of its ends.
            # If they were broken by order, a path would merge into one group.
            edge_hash = ((i + j) * _HASH_16 + i * j) * _HASH_32
            tie_break = 1 + _TIE_BREAK * ((edge_hash >> 16) & 0xFFF)
            strength = weights[edge] * may_join[j] * tie_break
            if strength > strongest:
                strongest = strength
                partner[i] = j
