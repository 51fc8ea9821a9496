"""How long computations tell their caller where they are."""

from collections.abc import Callable
from functools import partial

Progress = Callable[[float], None]
"""A function that is given the share of the work done so far, from 0 to 1."""


def silent(share: float) -> None:
    """Ignore progress."""


def parts(progress: Progress, count: int) -> list[Progress]:
    """Return the `Progress` of each of `count` equal steps, which may run in any order."""
    shares = [0.0] * count

    def report(index: int, share: float) -> None:
        shares[index] = share
        progress(sum(shares) / count)

    return [partial(report, index) for index in range(count)]
