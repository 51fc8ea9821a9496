"""Check the arrays that public functions are given. Single options are checked in `options`."""

from collections.abc import Set

import numpy as np
from numpy.typing import ArrayLike

from patchsample.errors import InputError

Seed = int | np.random.Generator | None

# A distribution whose sum is this close to 1 is taken to be off by rounding alone.
_SUM_TOLERANCE = 1e-4


def as_nodes(nodes: ArrayLike, name: str, n_nodes: int) -> np.ndarray:
    """Return a collection of nodes, which may be empty, as sorted and distinct numbers."""
    if isinstance(nodes, Set):
        nodes = sorted(nodes)
    array = as_real(nodes, name)
    # An empty list becomes an array of floats, which is no fault.
    if array.ndim != 1 or (array.size > 0 and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must list nodes by their numbers, counted from 0")
    outside = array[(array < 0) | (array >= n_nodes)]
    if outside.size > 0:
        raise InputError(f"{name} holds node {outside[0]}, but the graph's are 0 to {n_nodes - 1}")
    return np.unique(array).astype(np.intp)


def as_real(values: ArrayLike, name: str, *, gaps: bool = False) -> np.ndarray:
    """Return `values` as an array of finite real numbers, without a copy if it is one.

    With `gaps` it may hold NaN too, which is also what a masked entry becomes.
    """
    if np.ma.is_masked(values):
        if not gaps:
            raise InputError(f"{name} has masked entries: remove or fill them")
        unmasked = as_real(np.ma.filled(values, 0), name, gaps=True)
        # A NaN in float32 widens the type no more than it must.
        return np.where(np.ma.getmask(values), np.float32("nan"), unmasked)

    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")

    if array.dtype.kind == "f":
        is_wrong = np.isinf(array) if gaps else ~np.isfinite(array)
        if is_wrong.any():
            what = "infinity" if gaps else "NaN or infinity"
            row = np.argwhere(np.atleast_1d(is_wrong))[0, 0]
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
    has_wrong_size = array.size == 0 or (n_nodes is not None and array.size != n_nodes)
    if array.ndim != 1 or has_wrong_size:
        raise InputError(
            f"p must have one entry for each node, so shape ({n_nodes or 'n'},), not {array.shape}"
        )
    if array.min() < 0:
        raise InputError(f"p must not be negative, but p[{array.argmin()}] = {array.min():g}")
    if abs(array.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"p must sum to 1, not {array.sum():g}: divide it by its sum")
    return array / array.sum()
