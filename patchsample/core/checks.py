"""Checks of the arguments of public functions."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from patchsample.errors import InputError

Seed = int | np.random.Generator | None


def as_count(value: int, name: str, most: int | None = None, *, least: int = 1) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")
    return int(value)


def as_positive(value: float, name: str, below: float = math.inf) -> float:
    """Return `value` as a number strictly between 0 and `below`."""
    if not isinstance(value, numbers.Real) or not 0 < value < below:
        allowed = "finite and above 0" if below == math.inf else f"between 0 and {below:g}"
        raise InputError(f"{name} must be {allowed}, not {value!r}")
    return float(value)


def as_real(values: ArrayLike, name: str) -> np.ndarray:
    """Return `values` as an array of finite real numbers, without a copy if it is one."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries: remove or fill them")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise InputError(f"{name} holds NaN or infinity, first in row {row}: remove or replace it")
    return array


def as_signal(values: ArrayLike, rows: int, name: str, row_is: str = "node") -> np.ndarray:
    """Return `values` as a finite array of shape (rows,) or (rows, channels)."""
    array = as_real(values, name)
    if array.ndim not in (1, 2) or len(array) != rows or array.size == 0:
        raise InputError(
            f"{name} must have one row for each {row_is}, so shape ({rows},) or "
            f"({rows}, channels), not {array.shape}"
        )
    return array


def as_distribution(p: ArrayLike, n_nodes: int | None = None) -> np.ndarray:
    """Return `p` as a probability distribution in float64."""
    array = as_real(p, "p").astype(float)
    if array.ndim != 1 or array.size == 0 or n_nodes not in (None, array.size):
        raise InputError(
            f"p must have one entry for each node, so shape ({n_nodes or 'n'},), not {array.shape}"
        )
    if array.min() < 0:
        raise InputError(f"p must not be negative, but p[{array.argmin()}] = {array.min():g}")
    if abs(array.sum() - 1) > 1e-4:
        raise InputError(f"p must sum to 1, not {array.sum():g}: divide it by its sum")
    return array / array.sum()
