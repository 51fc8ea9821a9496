"""Two ways to solve (S + g(L))z = S·t, for a diagonal S that is positive in each component.

These are the normal equations of the efficient decoder: S holds the weight of the samples on each
node, t their values, and g includes γ.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from patchsample.numerics.factors import RIDGE, Solver
from patchsample.numerics.kernels import gather_columns, scatter_columns
from patchsample.numerics.laplacian import Laplacian, inverse_permutation
from patchsample.numerics.multilevel import multilevel
from patchsample.numerics.operator import Operator, column_blocks, new_block
from patchsample.numerics.polynomials import polynomial_matrix, system_product
from patchsample.numerics.powers import polynomial_preconditioner
from patchsample.numerics.solver import Outcome, conjugate_gradients, flexible_gradients
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.parallel import over_rows, thread_map
from patchsample.runtime.progress import Progress, parts

# A matrix with more than this share of its entries set is factorised as a dense one.
_DENSE_SHARE = 0.03
_PIVOT_THRESHOLD = 0.01

# Refinement goes on while a correction is above the least, and shrinks by this ratio or better.
_MAX_REFINEMENTS = 30
_LEAST_CORRECTION = 1e-11
_SLOWEST_RATIO = 0.9
# The corrections still to come are taken to be at most 1/this times the last one.
_LEAST_SHRINKAGE = 1e-3

# Each block of columns in hand needs several arrays of its size, so these bound the memory.
_MAX_BLOCKS_AT_ONCE = 4
_MAX_ROWS_AT_ONCE = 1_000_000

# float32 serves while no weight, relative to the heaviest, and no tolerance is below these.
_FLOAT32_WEAKEST = 1e-7
_FLOAT32_TOLERANCE = 1e-5
# Beyond this excess a sample is exact to the last digit, and more would only risk overflow.
_MAX_EXCESS = 1e18
# A constant g is given a slope this small, so that the system can be divided by the slope.
_LEAST_SLOPE = 1e-30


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


def solve_iteratively(
    laplacian: Laplacian,
    S: np.ndarray,
    g: Polynomial,
    z: np.ndarray,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Outcome:
    """Run conjugate gradients on `z`, in place.

    `z` holds t on the nodes where S is positive, and a first guess on the others.
    """
    blocks = column_blocks(z.shape[1])
    reports = parts(progress, len(blocks))
    prepare = _first_degree if g.degree() <= 1 else _higher_degree

    # On a large graph, the threads share the rows of one block instead.
    at_once = min(_MAX_BLOCKS_AT_ONCE, max(1, _MAX_ROWS_AT_ONCE // len(z)))
    with serial_blas():
        improve = prepare(laplacian, S, g, tolerance, max_iterations)
        outcomes = thread_map(
            lambda index: improve(z, blocks[index], reports[index]), range(len(blocks)), at_once
        )

    # Unlike Python's max, NumPy's hands on a NaN.
    worst_error = float(np.max([outcome.error for outcome in outcomes]))
    return Outcome(worst_error, max(outcome.iterations for outcome in outcomes))


_BlockSolver = Callable[[np.ndarray, slice, Progress], Outcome]
"""Solves, in place, for a range of up to a block of the columns of z."""


def _first_degree(
    laplacian: Laplacian, S: np.ndarray, g: Polynomial, tolerance: float, max_iterations: int
) -> _BlockSolver:
    """Prepare to solve for g(L) = constant + slope·L.

    For the null vector v and z = v·x, either Laplacian becomes the combinatorial one. The system
    is then divided by the slope and by the heaviest weight, and the constant joins the diagonal.
    """
    weights = laplacian.ordered_weights
    v = laplacian.null_vector[laplacian.order]
    heaviest = weights.data.max(initial=0) or 1.0
    constant = g.coef[0]
    slope = g.coef[1] if g.degree() == 1 else 0
    slope = max(slope, _LEAST_SLOPE * constant / heaviest)

    # Find the diagonal of the divided system, and the part of it that the samples make.
    to_excess = v**2 / (slope * heaviest)
    S = S[laplacian.order] * to_excess
    excess = S + constant * to_excess
    capping = np.minimum(1, _MAX_EXCESS / np.maximum(excess, 1))
    S = S * capping
    excess = excess * capping

    # float32 halves the memory traffic, where it is precise enough.
    weakest = min(weights.data.min(initial=np.inf) / heaviest, excess[excess > 0].min())
    is_coarse = weakest > _FLOAT32_WEAKEST and tolerance >= _FLOAT32_TOLERANCE
    dtype = np.float32 if is_coarse else np.float64

    data = np.divide(weights.data, heaviest, out=np.empty(weights.nnz, dtype))
    scaled_weights = sparse.csr_array((data, weights.indices, weights.indptr), weights.shape)
    operator = Operator(scaled_weights, excess.astype(dtype))
    preconditioner = multilevel(operator)
    S = S.astype(dtype)[:, None]
    # With a root mean square of 1, v leaves the tolerance its meaning.
    v = (v / np.sqrt(np.mean(v**2))).astype(dtype)
    position = inverse_permutation(laplacian.order)

    def improve(z: np.ndarray, columns: slice, progress: Progress) -> Outcome:
        n = len(z)
        x = new_block(n, dtype)
        over_rows(gather_columns, n, z=z, first_column=columns.start, position=position, v=v, x=x)
        outcome = conjugate_gradients(
            operator,
            preconditioner,
            S * x,
            x,
            tolerance=tolerance,
            max_iterations=max_iterations,
            progress=progress,
        )
        over_rows(scatter_columns, n, z=z, first_column=columns.start, position=position, v=v, x=x)
        return outcome

    return improve


def _higher_degree(
    laplacian: Laplacian, S: np.ndarray, g: Polynomial, tolerance: float, max_iterations: int
) -> _BlockSolver:
    """Prepare to solve for any g. Powers of L multiply the condition number, so this is float64."""
    precondition = polynomial_preconditioner(laplacian, S, g)
    operator = laplacian.operator(np.float64)
    S = S[laplacian.order, None]

    def improve(z: np.ndarray, columns: slice, progress: Progress) -> Outcome:
        x = z[laplacian.order, columns].astype(float)
        outcome = flexible_gradients(
            system_product(operator, S, g),
            precondition,
            S * x,
            x,
            tolerance=tolerance,
            max_iterations=max_iterations,
            progress=progress,
        )
        z[laplacian.order, columns] = x
        return outcome

    return improve
