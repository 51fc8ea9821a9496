"""Check a single option: a count, a number or a choice.

The library and the commands share these checks. This module imports nothing heavy, so that
`--help` stays instant. Each function takes the option's name as its message should show it.
"""

import math
import numbers
from collections.abc import Sequence

from patchsample.errors import InputError

DEFAULT_SEED = 0
DEFAULT_LAPLACIAN = "combinatorial"
LAPLACIANS = (DEFAULT_LAPLACIAN, "normalized")
OTHER_SPELLINGS = {"normalised": "normalized"}


def as_count(value: int, name: str, most: int | None = None, *, least: int = 1) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not _is_within(value, least, most):
        raise InputError(f"{name} must be a whole number {_range(least, most)}, not {value!r}")
    return int(value)


def as_number(value: float, name: str, most: float | None = None, *, least: float) -> float:
    """Return `value` as a finite number from `least` to `most`."""
    is_finite = isinstance(value, numbers.Real) and math.isfinite(value)
    if not is_finite or not _is_within(value, least, most):
        raise InputError(f"{name} must be a number {_range(least, most)}, not {value!r}")
    return float(value)


def as_positive(value: float, name: str, below: float = math.inf) -> float:
    """Return `value` as a number strictly between 0 and `below`."""
    if not isinstance(value, numbers.Real) or not 0 < value < below:
        allowed = "finite and above 0" if below == math.inf else f"between 0 and {below:g}"
        raise InputError(f"{name} must be {allowed}, not {value!r}")
    return float(value)


def as_choice(value: str, name: str, choices: Sequence[str]) -> str:
    """Return the one of `choices` that `value` names, in either spelling.

    Examples
    --------
    >>> as_choice("normalised", "laplacian", LAPLACIANS)
    'normalized'
    """
    if isinstance(value, str):
        choice = OTHER_SPELLINGS.get(value, value)
        if choice in choices:
            return str(choice)
    allowed = " or ".join(repr(choice) for choice in choices)
    raise InputError(f"{name} must be {allowed}, not {value!r}")


def _is_within(value: float, least: float, most: float | None) -> bool:
    return value >= least and (most is None or value <= most)


def _range(least: float, most: float | None) -> str:
    if most is None:
        return f"of at least {least}"
    return f"from {least} to {most}"
