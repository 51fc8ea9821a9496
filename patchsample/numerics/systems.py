"""Two ways to solve (S + g(L))z = S·t, for a diagonal S that is positive in each component.

These are the normal equations of the efficient decoder: S holds the weight of the samples on each
node, t their values, and g includes γ.
"""

import warnings
from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from patchsample.numerics.laplacian import Laplacian
from patchsample.numerics.multilevel import multilevel
from patchsample.numerics.operator import Operator, column_blocks, new_block
from patchsample.numerics.powers import polynomial_preconditioner
from patchsample.numerics.solver import Outcome, conjugate_gradients, flexible_gradients
from patchsample.runtime.parallel import serial_blas, thread_map
from patchsample.runtime.progress import Progress, parts

_BLOCKS_AT_ONCE = 4
_MAX_REFINEMENTS = 30

# The last g(L) of each Laplacian, up to a factor: a sweep over γ builds it once.
_last_penalty: WeakKeyDictionary[Laplacian, tuple[np.ndarray, sparse.csr_array]] = (
    WeakKeyDictionary()
)


def solve_directly(
    laplacian: Laplacian, weight: np.ndarray, g: Polynomial, z: np.ndarray
) -> Outcome:
    """Factorise the matrix in float64. `z` holds t where there is weight, and gets the result."""
    matrix = g.coef[-1] * _penalty_matrix(laplacian, g.coef / g.coef[-1]) + sparse.diags_array(
        weight
    )
    scale = 1 / np.sqrt(matrix.diagonal())[:, None]
    ridge = 1e-15 * sparse.eye_array(laplacian.n_nodes)
    order = laplacian.order
    multiply = _polynomial_product(laplacian.operator(np.float64), weight[order, None], g)
    residual, solution, error = weight[:, None] * z, np.zeros(z.shape), np.inf
    with serial_blas():
        solve = _factorise(sparse.csc_array(matrix * scale * scale.T + ridge))
        # Forming g(L) rounds away weak edges and small eigenvalues, which matter most. Applying L
        # edge by edge does not, so each pass wins back some of the digits lost.
        for _ in range(_MAX_REFINEMENTS):
            correction = scale * solve(scale * residual)
            solution += correction
            before, error = error, float(np.sqrt(np.square(correction).mean(axis=0).max()))
            if not 1e-11 < error < 0.9 * before:
                break
            residual = weight[:, None] * z
            for columns in column_blocks(z.shape[1]):
                residual[order, columns] -= multiply(solution[order, columns])
    z[:] = solution
    if error < before:  # The corrections still to come form a geometric series.
        error /= max(1 - error / before, 1e-3)
    return Outcome(error, 0)


def _penalty_matrix(laplacian: Laplacian, coefficients: np.ndarray) -> sparse.csr_array:
    if laplacian not in _last_penalty or not np.array_equal(
        _last_penalty[laplacian][0], coefficients
    ):
        base, identity = laplacian.matrix(), sparse.eye_array(laplacian.n_nodes)
        matrix = coefficients[-1] * identity
        for coefficient in coefficients[-2::-1]:
            matrix = base @ matrix + coefficient * identity
        _last_penalty[laplacian] = (coefficients, matrix)
    return _last_penalty[laplacian][1]


def _factorise(matrix: sparse.csc_array) -> Callable[[np.ndarray], np.ndarray]:
    if matrix.nnz < 0.03 * matrix.shape[0] ** 2:
        return splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}).solve
    try:
        return partial(linalg.cho_solve, linalg.cho_factor(matrix.toarray(), overwrite_a=True))
    except linalg.LinAlgError:  # Indefinite by rounding.
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            return partial(linalg.lu_solve, linalg.lu_factor(matrix.toarray(), overwrite_a=True))


def solve_iteratively(
    laplacian: Laplacian,
    weight: np.ndarray,
    g: Polynomial,
    z: np.ndarray,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Outcome:
    """Run conjugate gradients on `z`: t on the nodes with weight, a first guess on the others."""
    order, position = laplacian.order, np.argsort(laplacian.order)
    prepare = _first_degree if g.degree() <= 1 else _higher_degree
    blocks = column_blocks(z.shape[1])

    def solve(task: tuple[slice, Progress]) -> Outcome:
        columns, report = task
        x, outcome = improve(z[:, columns].take(order, axis=0), report)
        z[:, columns] = x.take(position, axis=0)[:, : columns.stop - columns.start]
        return outcome

    with serial_blas():
        improve = prepare(laplacian, weight, g, tolerance, max_iterations)
        tasks = zip(blocks, parts(progress, len(blocks)), strict=True)
        outcomes = thread_map(solve, tasks, _BLOCKS_AT_ONCE)
    worst = float(np.max([outcome.error for outcome in outcomes]))
    return Outcome(worst, max(outcome.iterations for outcome in outcomes))


_Method = Callable[[np.ndarray, Progress], tuple[np.ndarray, Outcome]]
"""Solves for up to a block of columns of z, in the Laplacian's fast order."""


def _first_degree(
    laplacian: Laplacian, weight: np.ndarray, g: Polynomial, tolerance: float, max_iterations: int
) -> _Method:
    """With z = v·u, either Laplacian becomes the combinatorial one, and g(0) joins the diagonal."""
    weights, null = laplacian.ordered_weights, laplacian.null_vector[laplacian.order]
    heaviest = weights.data.max(initial=0) or 1.0
    constant, slope = np.r_[g.coef, 0][:2]
    slope = max(slope, 1e-30 * constant / heaviest)
    to_excess = null**2 / (slope * heaviest)
    pull = weight[laplacian.order] * to_excess
    excess = pull + constant * to_excess
    # Beyond this a sample is exact to the last digit, and more would only risk overflow.
    relief = np.minimum(1, 1e18 / np.maximum(excess, 1))
    pull, excess = pull * relief, excess * relief

    weakest = min(weights.data.min(initial=np.inf) / heaviest, excess[excess > 0].min())
    dtype = np.float32 if weakest > 1e-7 and tolerance >= 1e-5 else np.float64
    data = np.divide(weights.data, heaviest, out=np.empty(weights.nnz, dtype))
    scaled = sparse.csr_array((data, weights.indices, weights.indptr), weights.shape)
    operator = Operator(scaled, excess.astype(dtype))
    preconditioner, pull = multilevel(operator), pull.astype(dtype)[:, None]
    unit = (null / np.sqrt(np.mean(null**2))).astype(dtype)[:, None]

    def multiply(x: np.ndarray, out: np.ndarray) -> np.ndarray:
        return operator.apply(x, out)[0]

    def improve(z: np.ndarray, progress: Progress) -> tuple[np.ndarray, Outcome]:
        x = new_block(len(z), dtype, z)
        del z
        x /= unit
        outcome = conjugate_gradients(
            multiply, preconditioner, pull * x, x, tolerance, max_iterations, progress
        )
        x *= unit
        return x, outcome

    return improve


def _higher_degree(
    laplacian: Laplacian, weight: np.ndarray, g: Polynomial, tolerance: float, max_iterations: int
) -> _Method:
    """Powers of L multiply the condition number, so this is always in float64."""
    precondition = polynomial_preconditioner(laplacian, weight, g)
    operator, pull = laplacian.operator(np.float64), weight[laplacian.order, None]

    def improve(z: np.ndarray, progress: Progress) -> tuple[np.ndarray, Outcome]:
        x, multiply = z.astype(float), _polynomial_product(operator, pull, g)
        return x, flexible_gradients(
            multiply, precondition, pull * x, x, tolerance, max_iterations, progress
        )

    return improve


def _polynomial_product(
    operator: Operator, pull: np.ndarray, g: Polynomial
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the product by S + g(L), for up to a block of columns and one thread at a time."""
    top, *others = g.coef[::-1] if g.degree() else (0, g.coef[0])
    padded, *blocks = (new_block(len(pull), float) for _ in range(3))

    def multiply(x: np.ndarray) -> np.ndarray:
        padded[:, : x.shape[1]] = x
        source, factor = padded, top
        for step, coefficient in enumerate(others):  # Horner's rule.
            operator.apply(source, blocks[step % 2], (factor, 0, 0, coefficient), padded)
            source, factor = blocks[step % 2], 1
        return source[:, : x.shape[1]] + pull * x

    return multiply
