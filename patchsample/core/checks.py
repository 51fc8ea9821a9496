"""Checks of the arguments of public functions."""

import math
import numbers
from collections.abc import Set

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


def as_choice(value: str, name: str, choices: tuple[str, ...]) -> str:
    """Return `value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def as_nodes(nodes: ArrayLike, name: str, n_nodes: int) -> np.ndarray:
    """Return a collection of nodes, which may be empty, as sorted and distinct numbers."""
    array = as_real(sorted(nodes) if isinstance(nodes, Set) else nodes, name)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must list nodes by their numbers, counted from 0")
    if (outside := array[(array < 0) | (array >= n_nodes)]).size:
        raise InputError(f"{name} holds node {outside[0]}, but the graph's are 0 to {n_nodes - 1}")
    return np.unique(array).astype(np.intp)


def as_real(values: ArrayLike, name: str, *, gaps: bool = False) -> np.ndarray:
    """Return `values` as an array of finite real numbers, without a copy if it is one.

    With `gaps` it may hold NaN too, which is also what a masked entry becomes.
    """
    if np.ma.is_masked(values):
        if not gaps:
            raise InputError(f"{name} has masked entries: remove or fill them")
        known = as_real(np.ma.filled(values, 0), name, gaps=True)
        return np.where(np.ma.getmask(values), np.float32("nan"), known)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if (
        array.dtype.kind == "f"
        and (wrong := np.isinf(array) if gaps else ~np.isfinite(array)).any()
    ):
        what, row = (
            "infinity" if gaps else "NaN or infinity",
            np.argwhere(np.atleast_1d(wrong))[0, 0],
        )
        raise InputError(f"{name} holds {what}, first in row {row}: remove or replace it")
    return array


def as_signal(
    values: ArrayLike, rows: int, name: str, row_is: str = "node", *, gaps: bool = False
) -> np.ndarray:
    """Return `values` as a finite array of shape (rows,) or (rows, channels)."""
    array = as_real(values, name, gaps=gaps)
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
