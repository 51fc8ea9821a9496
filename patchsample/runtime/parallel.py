"""Run compiled kernels on several threads, with results that ignore the thread count.

Work is cut into pieces that depend on its size alone, and results come back in order. So a seed
gives the same bytes on one thread or on many, and kernels need no `prange`, which takes several
times longer to compile and is not safe to call from two threads.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock, Semaphore
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from patchsample.runtime.machine import available_cores

Item = TypeVar("Item")
Value = TypeVar("Value")

THREADS_VARIABLE = "PATCHSAMPLE_THREADS"
ROWS_PER_TASK = 16384


def thread_count() -> int:
    """Return the number of threads to use: what the environment asks for, or one for each core."""
    for name in (THREADS_VARIABLE, "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    return available_cores()


@cache
def _pool(process: int, size: int) -> tuple[ThreadPoolExecutor, Semaphore]:
    """Return helper threads, and a count of the idle ones.

    Each process has its own, as a forked child inherits the pool but not its threads.
    """
    return ThreadPoolExecutor(size, thread_name_prefix="patchsample"), Semaphore(size)


def thread_map(
    function: Callable[[Item], Value], items: Iterable[Item], at_once: int | None = None
) -> list[Value]:
    """Return `[function(item) for item in items]`, computed on several threads.

    The caller works too, and only idle threads join it, so calls may be nested. `at_once` bounds
    the items in hand, and with them the memory.
    """
    tasks = list(enumerate(items))
    results: list[Any] = [None] * len(tasks)
    # All threads take from this one iterator, which hands out each task once.
    queue = iter(tasks)

    def work() -> None:
        try:
            for index, item in queue:
                results[index] = function(item)
        finally:
            # After an error or Ctrl-C, leave nothing for the other threads.
            for _ in queue:
                pass

    threads = thread_count()
    wanted = min(threads, len(tasks), at_once or threads) - 1
    helpers = _start_helpers(work, wanted, pool_size=threads - 1)
    work()
    for helper in helpers:
        # A helper that has not begun yet would find nothing to do.
        if not helper.cancel():
            helper.result()
    return results


def _start_helpers(work: Callable[[], None], wanted: int, pool_size: int) -> list[Future[None]]:
    """Start `work` on up to `wanted` threads that are idle."""
    if wanted <= 0:
        return []
    pool, idle = _pool(os.getpid(), pool_size)
    helpers = []
    for _ in range(wanted):
        # Work that waited in the pool's queue for a busy thread would hold on to its data.
        if not idle.acquire(blocking=False):
            break
        helper = pool.submit(work)
        helper.add_done_callback(lambda _: idle.release())
        helpers.append(helper)
    return helpers


def over_rows(
    function: Callable[..., Value],
    n_rows: int,
    /,
    *arguments: Any,
    rows: int = ROWS_PER_TASK,
    **named: Any,
) -> list[Value]:
    """Call `function(start, stop, *arguments, **named)` on ranges of `rows` that cover `n_rows`."""

    def run(start: int) -> Value:
        return function(start, min(start + rows, n_rows), *arguments, **named)

    if n_rows <= rows:
        return [run(0)]
    return thread_map(run, range(0, n_rows, rows))


class _BlasHold:
    """The limit on BLAS is global, so the first thread in sets it and the last one out lifts it."""

    lock = Lock()
    holders = 0
    limit: Any = None


@cache
def _blas_libraries(with_scipy: bool) -> ThreadpoolController:
    """Find the libraries that are loaded. SciPy brings a BLAS of its own, and may come later."""
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, since its rounding depends on how many it has."""
    with _BlasHold.lock:
        if _BlasHold.holders == 0:
            libraries = _blas_libraries("scipy.linalg" in sys.modules)
            _BlasHold.limit = libraries.limit(limits=1, user_api="blas")
        _BlasHold.holders += 1
    try:
        yield
    finally:
        with _BlasHold.lock:
            _BlasHold.holders -= 1
            if _BlasHold.holders == 0:
                _BlasHold.limit.restore_original_limits()
