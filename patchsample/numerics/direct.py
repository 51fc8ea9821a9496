"""Solve (S + g(L))z = S·t on a small graph, by factorising the matrix."""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from patchsample.numerics.factors import RIDGE, Solver
from patchsample.numerics.laplacian import Laplacian
from patchsample.numerics.operator import column_blocks
from patchsample.numerics.polynomials import polynomial_matrix, system_product
from patchsample.numerics.solver import Outcome
from patchsample.runtime.blas import serial_blas

# A matrix with more than this share of its entries set is factorised as a dense one.
_DENSE_SHARE = 0.03
_PIVOT_THRESHOLD = 0.01

# Refinement goes on while a correction is above the least, and shrinks by this ratio or better.
_MAX_REFINEMENTS = 30
_LEAST_CORRECTION = 1e-11
_SLOWEST_RATIO = 0.9
# The corrections still to come are taken to be at most 1/this times the last one.
_LEAST_SHRINKAGE = 1e-3


class _Penalty(NamedTuple):
    """g(L), for a g whose highest coefficient is 1."""

    coefficients: np.ndarray
    matrix: sparse.csr_array


# Each Laplacian's last penalty is kept, so that a sweep over γ builds it once.
_last_penalty: WeakKeyDictionary[Laplacian, _Penalty] = WeakKeyDictionary()


def solve_directly(laplacian: Laplacian, S: np.ndarray, g: Polynomial, z: np.ndarray) -> Outcome:
    """Factorise the matrix in float64. `z` holds t where S is positive, and gets the result."""
    matrix = _penalty_matrix(laplacian, g) + sparse.diags_array(S)
    scale = 1 / np.sqrt(matrix.diagonal())[:, None]
    unit_diagonal = matrix * scale * scale.T + RIDGE * sparse.eye_array(laplacian.n_nodes)

    order = laplacian.order
    multiply = system_product(laplacian.operator(np.float64), S[order, None], g)
    residual = S[:, None] * z
    solution = np.zeros(z.shape)
    error = np.inf
    with serial_blas():
        solve = _factorise_small(sparse.csc_array(unit_diagonal))

        # Forming g(L) rounds away weak edges and small eigenvalues, which matter most. Applying L
        # edge by edge does not, so each pass of refinement wins back some of the digits lost.
        for _ in range(_MAX_REFINEMENTS):
            correction = scale * solve(scale * residual)
            solution += correction
            previous_error = error
            error = float(np.sqrt(np.square(correction).mean(axis=0).max()))
            if not _LEAST_CORRECTION < error < _SLOWEST_RATIO * previous_error:
                break
            residual = S[:, None] * z
            for columns in column_blocks(z.shape[1]):
                residual[order, columns] -= multiply(solution[order, columns])
    z[:] = solution

    # The corrections still to come form a geometric series.
    if error < previous_error:
        error /= max(1 - error / previous_error, _LEAST_SHRINKAGE)
    return Outcome(error, iterations=0)


def _penalty_matrix(laplacian: Laplacian, g: Polynomial) -> sparse.csr_array:
    """Return g(L)."""
    gamma = g.coef[-1]
    coefficients = g.coef / gamma

    # The cache is read once: another thread may put its own penalty there at any moment.
    penalty = _last_penalty.get(laplacian)
    if penalty is None or not np.array_equal(penalty.coefficients, coefficients):
        matrix = polynomial_matrix(laplacian.matrix(), Polynomial(coefficients))
        penalty = _Penalty(coefficients, matrix)
        _last_penalty[laplacian] = penalty
    return gamma * penalty.matrix


def _factorise_small(matrix: sparse.csc_array) -> Solver:
    """Factorise a matrix that would fit in memory even if its factors were dense."""
    if matrix.nnz < _DENSE_SHARE * matrix.shape[0] ** 2:
        factors = splu(
            matrix,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=_PIVOT_THRESHOLD,
            options={"SymmetricMode": True},
        )
        return factors.solve
    try:
        return partial(linalg.cho_solve, linalg.cho_factor(matrix.toarray(), overwrite_a=True))
    except linalg.LinAlgError:
        # Rounding has made the matrix indefinite. `lu_factor` would warn if it is singular too,
        # and a warning cannot be silenced for one thread alone.
        factors, pivots, _ = linalg.lapack.dgetrf(matrix.toarray(), overwrite_a=True)
        return partial(linalg.lu_solve, (factors, pivots))
