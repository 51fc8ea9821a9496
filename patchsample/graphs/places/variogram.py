"""The smoothness of a surface, as the decoder's penalty and as the variogram that goes with it.

Let L be the Laplacian of an ever finer mesh. The penalty γ·zᵀL(I + ℓ²L)ᵖz describes a Gaussian
surface, whose readings have noise of variance γ. Its variogram depends on the distance over ℓ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

ORDERS = (1, 2, 3)
# A surface may vary this many times more slowly along one direction than across it.
_STRETCH = 1.5
# The Bessel functions are infinite at 0.
_LEAST_DISTANCE = 1e-12


@dataclass(frozen=True)
class Smoothness:
    """The parameters of the penalty γ·zᵀL(I + ℓ²L)ᵖz.

    Attributes
    ----------
    order
        p. With 1, the surface bends like a plate over short distances. More is smoother still.
    length
        ℓ. Over longer distances, the surface stretches like a membrane.
    gamma
        γ, for samples that each have a weight of 1.
    direction
        The angle from the first axis along which the surface varies most slowly, in degrees. It is
        None if all directions are alike.
    """

    order: int
    length: float
    gamma: float
    direction: float | None


def variogram(distances: np.ndarray | float, order: int) -> np.ndarray:
    """Return half the variance of a difference over these distances, which are in units of ℓ.

    The spectrum 1/(t(1 + t)ᵖ) is 1/t less the powers of 1/(1 + t) from 1 to p. In the plane, the
    first is the spectrum of a logarithm, and each of the others that of a Bessel function.
    """
    r = np.maximum(distances, _LEAST_DISTANCE)
    k0 = special.k0(r)
    total = np.log(r / 2) + np.euler_gamma + k0
    if order >= 2:
        r_k1 = r * special.k1(r)
        total -= (1 - r_k1) / 2
        if order == 3:
            total -= (2 - r**2 * k0 - 2 * r_k1) / 8
    return np.maximum(total, 0) / (2 * np.pi)


def stretched(points: np.ndarray, direction: float | None) -> np.ndarray:
    """Return the points with distances along a direction shortened, and all areas kept."""
    if direction is None:
        return points
    cosine = np.cos(np.radians(direction))
    sine = np.sin(np.radians(direction))
    along_and_across = points @ np.array([[cosine, -sine], [sine, cosine]])
    return along_and_across * [_STRETCH**-0.5, _STRETCH**0.5]
