"""Keep a forked child from inheriting a lock that nothing will ever release.

A child has only the thread that forked it. Whatever the other threads held stays held.
"""

import functools
import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

Value = TypeVar("Value")

_CAN_FORK = hasattr(os, "register_at_fork")


def hold_during_fork(lock: Any) -> None:
    """Make each fork wait for `lock`, so that the child finds it free and what it guards whole.

    A fork takes the locks in the reverse order of these calls. So a lock that is ever taken
    while another is held must be named before that other.
    """
    if _CAN_FORK:
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


def after_fork(action: Callable[[], None]) -> None:
    """Call `action` in each forked child, before anything else runs there."""
    if _CAN_FORK:
        os.register_at_fork(after_in_child=action)


class cached_property(functools.cached_property[Value]):
    """The standard `cached_property`, without the lock that it has before Python 3.12.

    All instances share that lock, so one graph would hold up all others, and a forked child for
    ever. Without it, two threads may each compute the value.
    """

    def __init__(self, function: Callable[[Any], Value]) -> None:
        super().__init__(function)
        self.lock = nullcontext()
