"""Hold BLAS to one thread for a while, since its rounding depends on how many threads it has.

For most builds of BLAS the limit belongs to the whole process. The first thread that needs it sets
it, and the last one gives the host program its own back. For a few builds, each thread has a limit
of its own, which it sets and restores itself.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import threadpoolctl
from threadpoolctl import LibController

from patchsample.runtime.forking import after_fork, hold_during_fork

# From this version on, threadpoolctl sets a limit for the calling thread alone wherever it can.
_FIRST_WITH_THREAD_LIMITS = (3, 7)

_Limits = dict[str, tuple[LibController, int]]
"""Each library that is held, and the limit that it had before, by the path of its file."""

_lock = threading.RLock()
hold_during_fork(_lock)

# These are the threads inside `serial_blas`, and the limits of the process that they changed.
_holders: set[int] = set()
_process_limits: _Limits = {}


def is_serial() -> bool:
    """Say whether the calling thread is inside `serial_blas`."""
    return threading.get_ident() in _holders


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Calls may be nested, and may overlap on several threads."""
    is_nested = is_serial()
    thread_limits: _Limits = {}
    try:
        with _lock:
            _holders.add(threading.get_ident())
            # SciPy brings a BLAS of its own, which may have been loaded since the last call.
            for library in _libraries(with_scipy="scipy.linalg._fblas" in sys.modules):
                limits = thread_limits if _limits_each_thread(library) else _process_limits
                if library.filepath not in limits:
                    limits[library.filepath] = (library, library.num_threads)
                    _set_limit(library, 1)
        yield
    finally:
        with _lock:
            _restore(thread_limits)
            if not is_nested:
                _holders.discard(threading.get_ident())
            if not _holders:
                _restore(_process_limits)


@cache
def _libraries(with_scipy: bool) -> list[LibController]:
    """Find the BLAS libraries that are loaded. The argument only tells the cache when to look."""
    return threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers


def _limits_each_thread(library: LibController) -> bool:
    """Say whether a limit on this library holds only for the thread that set it."""
    version = tuple(int(part) for part in threadpoolctl.__version__.split(".")[:2])
    if version < _FIRST_WITH_THREAD_LIMITS:
        return False
    if library.internal_api == "openblas":
        return library.threading_layer == "openmp"
    return library.internal_api == "mkl"


def _set_limit(library: LibController, threads: int) -> None:
    """Set a library's limit, from any thread."""
    if library.num_threads == threads:
        return
    if not hasattr(library, "clear_controlling_thread"):
        library.set_num_threads(threads)
        return

    # From threadpoolctl 3.8 on, the first thread to set OpenBLAS's limit owns it, and calls from
    # the others are ignored. So take the limit over, and then leave it without an owner.
    library.clear_controlling_thread(force=True)
    library.set_num_threads(threads)
    library.clear_controlling_thread()


def _restore(limits: _Limits) -> None:
    for library, threads in limits.values():
        _set_limit(library, threads)
    limits.clear()


def _forget_other_threads() -> None:
    """Lift the limit in a forked child, where the threads that needed it do not exist."""
    _holders.intersection_update({threading.get_ident()})
    if not _holders:
        _restore(_process_limits)


after_fork(_forget_other_threads)
