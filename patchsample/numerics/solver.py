"""Preconditioned conjugate gradients, on the columns of one block at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from patchsample.numerics import kernels
from patchsample.numerics.multilevel import Level
from patchsample.numerics.operator import column_sums, new_block
from patchsample.runtime.progress import Progress

Product = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Sets its second argument to A times its first, and returns their inner product by column."""

_MAX_RESTARTS = 4
_BRISK_ITERATIONS, _MAX_DOUBT = 32, 100
_LEAST_STEPS, _PATIENCE = 3, 300


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. `error` estimates the root mean square error of the worst column."""

    error: float
    iterations: int


def conjugate_gradients(
    multiply: Product,
    preconditioner: Level,
    target: np.ndarray,
    x: np.ndarray,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Outcome:
    """Improve x, in place, until Ax = target.

    The test is on M⁻¹r, which is in the units of x. The plain residual would not do: the rows of
    weakly tied nodes are so small that they vanish from it, however wrong their values. M⁻¹r
    still falls short of the error by up to the condition number, which grows as the square of the
    iterations needed. So the longer a solve takes, the more its test is tightened.
    """
    n = len(x)
    residual, direction, image = (new_block(n, x.dtype) for _ in range(3))
    iterations, first = 0, None
    sizes = np.bincount(preconditioner.group, minlength=preconditioner.members.shape[0])

    def advance(step: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Take a step; return the coarse part of M⁻¹r, ⟨r, M⁻¹r⟩, and the error."""
        blocks = (direction, image, preconditioner.scale, x, residual)
        energy, square = column_sums(kernels.descend, n, step.astype(x.dtype), *blocks)
        coarse, coarse_energy = preconditioner.coarse_correction(residual)
        square += np.einsum("i,ij->j", sizes, np.square(coarse))
        doubt = np.clip((iterations / _BRISK_ITERATIONS) ** 2, 1, _MAX_DOUBT)
        return coarse, energy + coarse_energy, float(doubt * np.sqrt(square.max() / n))

    # The updated residual drifts from the true one, so a result is only accepted on the true one.
    for restarts in range(_MAX_RESTARTS + 1):
        multiply(x, image)
        np.subtract(target, image, out=residual)
        momentum = np.zeros(kernels.WIDTH)
        coarse, energy, error = advance(momentum)
        first = first or error
        if not error > tolerance or iterations == max_iterations or restarts == _MAX_RESTARTS:
            break
        while error > 0.9 * tolerance and iterations < max_iterations:
            preconditioner.combine(momentum.astype(x.dtype), residual, coarse, direction)
            step = _ratio(energy, multiply(direction, image))
            previous = energy
            coarse, energy, error = advance(step)
            momentum = _ratio(energy, previous)
            iterations += 1
            progress(_share_done(first, error, tolerance))
    progress(1)
    return Outcome(error, iterations)


def flexible_gradients(
    multiply: Callable[[np.ndarray], np.ndarray],
    precondition: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
    x: np.ndarray,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Outcome:
    """Improve x, in place, until Ax = target, with an M⁻¹ that is costly and need not be exact.

    The error is (M⁻¹A)⁻¹M⁻¹r. So the test is on M⁻¹r, over the least eigenvalue of M⁻¹A that the
    steps have revealed, if that is below 1. It gives up once the error has long failed to halve.
    """
    iterations, least = 0, np.ones(x.shape[1])
    first, best, best_at = 0.0, np.inf, 0

    def estimate(correction: np.ndarray) -> float:
        return float(np.max(np.sqrt(_inner(correction, correction) / len(x)) / least))

    def exhausted() -> bool:
        return iterations >= min(max_iterations, best_at + _PATIENCE)

    for restarts in range(_MAX_RESTARTS + 1):
        residual = target - multiply(x)
        direction = precondition(residual)
        energy, error = _inner(residual, direction), estimate(direction)
        first = first or error
        if (restarts and not error > tolerance) or exhausted() or restarts == _MAX_RESTARTS:
            break
        steps: list[np.ndarray] = []
        momenta: list[np.ndarray] = []
        while (len(steps) < _LEAST_STEPS or error > tolerance / 2) and not exhausted():
            image = multiply(direction)
            curvature = _inner(direction, image)
            steps.append(_quotient(energy, curvature))
            x += steps[-1] * direction
            residual -= steps[-1] * image
            correction = precondition(residual)
            previous, energy = energy, _inner(residual, correction)
            momenta.append(_quotient(energy, previous))
            direction = correction - _quotient(_inner(correction, image), curvature) * direction
            least = np.minimum(least, _least_eigenvalues(np.array(steps), np.array(momenta)))
            error, iterations = estimate(correction), iterations + 1
            if error < best / 2:
                best, best_at = error, iterations
            progress(_share_done(first, best, tolerance))
    progress(1)
    return Outcome(error, iterations)


def _least_eigenvalues(steps: np.ndarray, momenta: np.ndarray) -> np.ndarray:
    """Return, for each column, the least eigenvalue of the Lanczos matrix that its steps make."""
    least = np.ones(steps.shape[1])
    for column, (alpha, beta) in enumerate(zip(steps.T, momenta.T, strict=True)):
        # A column stops making steps once it is solved to the last digit.
        if count := int(np.cumprod((alpha > 0) & (beta >= 0)).sum()):
            alpha, beta = alpha[:count], beta[: count - 1]
            diagonal, beside = 1 / alpha + np.r_[0, beta / alpha[:-1]], np.sqrt(beta) / alpha[:-1]
            least[column] = linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (0, 0))[0]
    return least.clip(1e-16)


def _inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", a, b)


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-250)


def _share_done(first: float, error: float, tolerance: float) -> float:
    if not first > tolerance:
        return 1.0
    return float(np.clip(np.log(first / max(error, tolerance)) / np.log(first / tolerance), 0, 1))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with 0 for the columns that are already solved to the last digit."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=(bottom > 1e-60) & (top > 1e-60))
