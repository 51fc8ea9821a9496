"""The polynomial g in the efficient decoder's penalty γ·zᵀg(L)z."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from patchsample.core.checks import as_real
from patchsample.errors import InputError
from patchsample.options import as_count

PenaltyLike = Polynomial | ArrayLike

_MAX_POWER = 16
# A slope may be negative by this share of its terms, which is put down to rounding.
_SLOPE_TOLERANCE = 1e-12


def as_penalty(power: int, g: PenaltyLike | None, lambda_max: float) -> Polynomial:
    """Return g, or tᵖᵒʷᵉʳ, having checked that it is nonnegative and nondecreasing."""
    power = as_count(power, "power", _MAX_POWER)
    if g is None:
        return Polynomial.basis(power)
    if power != 1:
        raise InputError("give either power or g, not both")

    # Any of NumPy's kinds of polynomial can be converted to plain powers.
    if hasattr(g, "convert"):
        g = g.convert(kind=Polynomial).coef
    coefficients = as_real(g, "g").astype(float)
    if coefficients.ndim != 1 or not coefficients.any():
        raise InputError("g must be a non-zero polynomial: its coefficients, from the constant up")
    penalty = Polynomial(coefficients).trim()
    if penalty(0) < 0:
        raise InputError(f"g must be nonnegative, but g(0) = {penalty(0):g}")

    # The slope is least at an end of the spectrum, or where its own derivative vanishes.
    slope = penalty.deriv()
    turning_points = slope.deriv().roots().real.clip(0, lambda_max)
    places = np.concatenate([[0, lambda_max], turning_points])
    rounding = _SLOPE_TOLERANCE * Polynomial(np.abs(slope.coef))(places)
    if (slope(places) < -rounding).any():
        raise InputError(
            f"g must be nondecreasing on the spectrum, which lies in [0, {lambda_max:.4g}], but "
            f"it falls at {places[slope(places).argmin()]:.4g}"
        )
    return penalty
