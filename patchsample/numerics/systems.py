"""Solve (S + g(L))z = S·t by iterating, for a diagonal S that is positive in each component.

These are the normal equations of the efficient decoder: S holds the weight of the samples on each
node, t their values, and g includes γ.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from patchsample.numerics.kernels import gather_columns, scatter_columns
from patchsample.numerics.laplacian import Laplacian, inverse_permutation
from patchsample.numerics.multilevel import multilevel
from patchsample.numerics.operator import Operator, column_blocks, new_block
from patchsample.numerics.polynomials import system_product
from patchsample.numerics.solver import Outcome, conjugate_gradients, flexible_gradients
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.parallel import over_rows, thread_map
from patchsample.runtime.progress import Progress, parts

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
    improve = prepare(laplacian, S, g, tolerance, max_iterations)

    # On a large graph, the threads share the rows of one block instead.
    at_once = min(_MAX_BLOCKS_AT_ONCE, max(1, _MAX_ROWS_AT_ONCE // len(z)))
    with serial_blas():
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
    # This slow import loads SciPy's BLAS, so it comes before `serial_blas`.
    from patchsample.numerics.powers import polynomial_preconditioner

    with serial_blas():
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
