"""What the package raises and warns of.

A message that points to an option names the parameter in backticks, as in "raise `max_megapixels`".
The library shows the message as it is, and the command line rewrites it with `with_flags`.
"""

import re

_PARAMETER = re.compile(r"`(?P<name>[a-z][a-z_]*)(?:=(?P<value>[^`]+))?`")


class InputError(ValueError):
    """Something the user gave cannot be used. The message says what, and what to change."""


class ConvergenceWarning(UserWarning):
    """The decoder stopped before it reached its tolerance."""


class UndersampledWarning(UserWarning):
    """The samples leave part of the signal open, such as a component that holds none of them."""


class SpectralGapWarning(UserWarning):
    """λₖ = λₖ₊₁, so "the first k eigenvectors" is not one well-defined subspace."""


def with_flags(message: str) -> str:
    """Return a message in which each parameter in backticks has become its flag.

    Examples
    --------
    >>> with_flags("raise `max_megapixels`, or give `force=True`")
    'raise --max-megapixels, or give --force'
    >>> with_flags('try `keep="pixels"` with `archive=False`')
    'try --keep pixels with --no-archive'
    """
    return _PARAMETER.sub(_flag, message)


def _flag(parameter: re.Match[str]) -> str:
    name = parameter["name"].replace("_", "-")
    value = parameter["value"]
    if value in (None, "True"):
        return f"--{name}"
    if value == "False":
        return f"--no-{name}"
    unquoted = value.strip("\"'")
    return f"--{name} {unquoted}"
