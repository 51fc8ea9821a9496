"""The decorators that compile kernels, and the functions that kernels call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on its first call, cache it on disk, and run it without the GIL.

    A kernel cannot allocate: its caller passes it any scratch arrays.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder for the cache can be written.
        return numba.njit(**options)(function)


# For functions that only kernels call. They may not allocate, and in return passing them an array
# costs no reference counting. A `helper` is copied into its caller; a `subroutine` need not be.
_INTERNAL = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
helper: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_INTERNAL)
subroutine: Callable[[Callable[..., Any]], Any] = numba.njit(**_INTERNAL)


@contextmanager
def on_first_compilation(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` once, if numba is about to compile something that its cache lacks."""
    pending = [action]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
