"""The decorators that compile kernels, and the functions that kernels call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import DTypeLike

from patchsample.runtime.cache import attach_cache
from patchsample.runtime.forking import hold_during_fork
from patchsample.runtime.sources import source_digest

# numba holds this lock while it compiles a kernel, and while it loads one from the cache.
hold_during_fork(global_compiler_lock)

_OPTIONS = {
    # A division by zero gives infinity or NaN, which spares a test before each division.
    "error_model": "numpy",
    # No C code calls these functions, and a wrapper for it takes time to compile.
    "no_cfunc_wrapper": True,
    # Without numba's runtime, nothing can be allocated and no references are counted.
    "_nrt": False,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on its first call, cache it on disk, and run it without the GIL.

    A kernel cannot allocate: its caller passes it any scratch arrays.
    """
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    attach_cache(compiled)
    return compiled


def read_only(array: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    """Return a contiguous view that cannot be written, so that a kernel is compiled only once.

    To numba, an array that can be written has another type than one that cannot.
    """
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function as `subroutine` does, and always copy it into its caller."""
    return _internal(function, forceinline=True)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call.

    It may not allocate, and in return passing it an array costs no reference counting.
    """
    return _internal(function)


def _internal(function: Callable[..., Any], **options: bool) -> Any:
    # Read the sources now, as they may change on disk before a kernel that calls this is loaded.
    with suppress(OSError):
        source_digest(function.__module__)
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)


@contextmanager
def on_first_compilation(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` once, if numba is about to compile something that its cache lacks."""
    pending = [action]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            # numba compiles under a lock, so only one thread is ever here.
            if pending:
                first_action = pending.pop()
                first_action()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
