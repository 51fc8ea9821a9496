"""Preconditioned conjugate gradients, on the columns of one block at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patchsample.numerics import kernels
from patchsample.numerics.multilevel import Level
from patchsample.numerics.operator import column_sums, new_block
from patchsample.runtime.progress import Progress

Product = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Sets its second argument to A times its first, and returns their inner product by column."""

_MAX_RESTARTS = 4
_BRISK_ITERATIONS, _MAX_DOUBT = 32, 100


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
            progress(
                np.clip(np.log(first / max(error, tolerance)) / np.log(first / tolerance), 0, 1)
            )
    progress(1)
    return Outcome(error, iterations)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with 0 for the columns that are already solved to the last digit."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=(bottom > 1e-60) & (top > 1e-60))
