"""Preconditioned conjugate gradients, on the columns of one block at once.

The names follow the textbook: r is the residual, p the direction, α the step along it, β the
share of it that the next direction keeps, and ρ = ⟨r, M⁻¹r⟩. Each number is one for each column.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patchsample.numerics import kernels
from patchsample.numerics.multilevel import Preconditioner
from patchsample.numerics.operator import Operator, column_products, column_sums, new_block
from patchsample.runtime.progress import Progress, silent

_MAX_RESTARTS = 4

# Beyond this many iterations, the estimate of the error is multiplied by a growing safety factor.
_WELL_CONDITIONED_ITERATIONS = 32
_MAX_SAFETY_FACTOR = 100
# The iteration aims a little below the tolerance, so that the true residual passes it too.
_AIM = 0.9
_FLEXIBLE_AIM = 0.5

# It takes a few steps to learn anything of the least eigenvalue.
_MIN_FLEXIBLE_STEPS = 3
_MIN_EIGENVALUE = 1e-16
# The flexible method gives up after this many iterations in which the error fails to halve.
_MAX_STALLED_ITERATIONS = 300

# An inner product below this marks a column that is solved to the last digit.
_NEGLIGIBLE = 1e-60
_NEGLIGIBLE_IN_FLOAT64 = 1e-250


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. `error` estimates the root mean square error of the worst column."""

    error: float
    iterations: int


def conjugate_gradients(
    A: Operator,
    preconditioner: Preconditioner,
    b: np.ndarray,
    x: np.ndarray,
    *,
    tolerance: float,
    max_iterations: int,
    progress: Progress = silent,
) -> Outcome:
    """Improve the block x, in place, until Ax = b.

    The test is on M⁻¹r, which is in the units of x. The plain residual would not do: the rows of
    weakly tied nodes are so small that they vanish from it, however wrong their values. M⁻¹r
    still falls short of the error by up to the condition number, which grows as the square of the
    iterations needed. So the longer a solve takes, the more its test is tightened.
    """
    n = len(x)
    r = new_block(n, x.dtype)
    p = new_block(n, x.dtype)
    Ap = new_block(n, x.dtype)
    group_sizes = np.bincount(preconditioner.group, minlength=preconditioner.members.shape[0])
    iterations = 0
    first_error = 0.0

    def take_step(alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Move x and r. Return the coarse part of M⁻¹r, then ρ, and then the error."""
        fine_rho, squared_error = column_sums(
            kernels.take_step,
            x.shape,
            alpha=alpha.astype(x.dtype),
            p=p,
            Ap=Ap,
            inverse_diagonal=preconditioner.inverse_diagonal,
            x=x,
            r=r,
        )
        coarse, coarse_rho = preconditioner.coarse_correction(r)
        squared_error += np.einsum("i,ij->j", group_sizes, np.square(coarse))
        safety = np.clip((iterations / _WELL_CONDITIONED_ITERATIONS) ** 2, 1, _MAX_SAFETY_FACTOR)
        return coarse, fine_rho + coarse_rho, float(safety * np.sqrt(squared_error.max() / n))

    # The updated residual drifts from the true one, so a result is only accepted on the true one.
    for restarts in range(_MAX_RESTARTS + 1):
        A.apply(x, r, a=-1, d=1, extra=b)
        # A step of length 0 only measures the residual.
        coarse, rho, error = take_step(np.zeros(kernels.WIDTH))
        first_error = first_error or error

        # An error of NaN ends the solve too.
        is_finished = not error > tolerance
        if is_finished or iterations == max_iterations or restarts == _MAX_RESTARTS:
            break

        beta = np.zeros(kernels.WIDTH)
        while error > _AIM * tolerance and iterations < max_iterations:
            preconditioner.update_direction(p, r, coarse, beta.astype(x.dtype))
            curvature, _ = A.apply(p, Ap)
            previous_rho = rho
            coarse, rho, error = take_step(_positive_ratio(rho, curvature))
            beta = _positive_ratio(rho, previous_rho)
            iterations += 1
            progress(_share_done(first_error, error, tolerance))
    progress(1)
    return Outcome(error, iterations)


def flexible_gradients(
    multiply: Callable[[np.ndarray], np.ndarray],
    precondition: Callable[[np.ndarray], np.ndarray],
    b: np.ndarray,
    x: np.ndarray,
    *,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Outcome:
    """Improve x, in place, until Ax = b, with an M⁻¹ that is costly and need not be exact.

    The error is (M⁻¹A)⁻¹M⁻¹r. So the test is on z = M⁻¹r, over the least eigenvalue of M⁻¹A that
    the steps have revealed, if that is below 1. The method gives up once the error has long failed
    to halve.
    """
    iterations = 0
    least_eigenvalues = np.ones(x.shape[1])
    first_error = 0.0
    best_error = np.inf
    best_iteration = 0

    def estimate_error(z: np.ndarray) -> float:
        sizes = np.sqrt(column_products(z, z) / len(x))
        return float(np.max(sizes / least_eigenvalues))

    def must_give_up() -> bool:
        return iterations >= min(max_iterations, best_iteration + _MAX_STALLED_ITERATIONS)

    # As in `conjugate_gradients`, each restart begins from the true residual.
    for restarts in range(_MAX_RESTARTS + 1):
        r = b - multiply(x)
        p = precondition(r)
        rho = column_products(r, p)
        error = estimate_error(p)
        first_error = first_error or error

        # Before any step, nothing is known of the eigenvalues, and the estimate cannot be trusted.
        is_finished = restarts > 0 and not error > tolerance
        if is_finished or must_give_up() or restarts == _MAX_RESTARTS:
            break

        alphas: list[np.ndarray] = []
        betas: list[np.ndarray] = []
        while not must_give_up():
            if len(alphas) >= _MIN_FLEXIBLE_STEPS and not error > _FLEXIBLE_AIM * tolerance:
                break

            # Step along p.
            Ap = multiply(p)
            curvature = column_products(p, Ap)
            alpha = _ratio(rho, curvature)
            x += alpha * p
            r -= alpha * Ap

            # M⁻¹ may vary, so the next direction is made conjugate to the last one explicitly.
            z = precondition(r)
            p = z - _ratio(column_products(z, Ap), curvature) * p
            previous_rho = rho
            rho = column_products(r, z)

            # Estimate the error, with what this step has revealed of the eigenvalues.
            alphas.append(alpha)
            betas.append(_ratio(rho, previous_rho))
            revealed = _least_ritz_values(np.array(alphas), np.array(betas))
            least_eigenvalues = np.minimum(least_eigenvalues, revealed)
            error = estimate_error(z)

            iterations += 1
            if error < best_error / 2:
                best_error = error
                best_iteration = iterations
            progress(_share_done(first_error, best_error, tolerance))
    progress(1)
    return Outcome(error, iterations)


def _least_ritz_values(alphas: np.ndarray, betas: np.ndarray) -> np.ndarray:
    """Return, for each column, the least eigenvalue of the Lanczos matrix that its steps make."""
    from scipy import linalg

    least = np.ones(alphas.shape[1])
    for column in range(alphas.shape[1]):
        # A column stops making steps once it is solved to the last digit.
        is_step = (alphas[:, column] > 0) & (betas[:, column] >= 0)
        steps = int(np.logical_and.accumulate(is_step).sum())
        if steps == 0:
            continue
        alpha = alphas[:steps, column]
        beta = betas[: steps - 1, column]
        diagonal = 1 / alpha
        diagonal[1:] += beta / alpha[:-1]
        off_diagonal = np.sqrt(beta) / alpha[:-1]
        eigenvalues = linalg.eigvalsh_tridiagonal(
            diagonal, off_diagonal, select="i", select_range=(0, 0)
        )
        least[column] = eigenvalues[0]
    return least.clip(min=_MIN_EIGENVALUE)


def _share_done(first_error: float, error: float, tolerance: float) -> float:
    """Return how far the error has come towards the tolerance, on a logarithmic scale."""
    if not first_error > tolerance:
        return 1.0
    done = np.log(first_error / max(error, tolerance))
    whole = np.log(first_error / tolerance)
    return float(np.clip(done / whole, 0, 1))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with 0 for the columns that are already solved to the last digit of float64."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > _NEGLIGIBLE_IN_FLOAT64)


def _positive_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide two sums that should be positive, with 0 for the columns where one is negligible."""
    is_unsolved = (top > _NEGLIGIBLE) & (bottom > _NEGLIGIBLE)
    return np.divide(top, bottom, out=np.zeros_like(top), where=is_unsolved)
