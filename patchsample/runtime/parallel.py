"""Run compiled kernels on several threads, with results that ignore the thread count.

Work is cut into pieces that depend on its size alone, and results come back in order. So a seed
gives the same bytes on one thread or on many, and kernels need no `prange`, which takes several
times longer to compile and is not safe to call from two threads.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from functools import cache, partial
from threading import Semaphore
from typing import Any, TypeVar

from patchsample.runtime.blas import is_serial, serial_blas
from patchsample.runtime.forking import after_fork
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
def _pool(size: int) -> tuple[Executor, Semaphore]:
    """Return helper threads, and a count of the idle ones."""
    # This import fails once the main thread has ended, and the caller must be able to catch that.
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(size, thread_name_prefix="patchsample"), Semaphore(size)


# A forked child inherits the pool but not its threads, so it makes a new one.
after_fork(_pool.cache_clear)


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
    # The caller's limit on BLAS may hold for its own thread only.
    if is_serial():
        work = serial_blas()(work)

    helpers = []
    try:
        for _ in range(wanted):
            pool, idle = _pool(pool_size)
            # Work that waited in the pool's queue for a busy thread would hold on to its data.
            if not idle.acquire(blocking=False):
                break
            helper = pool.submit(work)
            helper.add_done_callback(partial(_release, idle))
            helpers.append(helper)
    except RuntimeError as error:
        # Python shuts its pools down when the main thread ends. A thread that outlives the main
        # one then does all the work itself.
        if "shutdown" not in str(error):
            raise
    return helpers


def _release(idle: Semaphore, helper: Future[None]) -> None:
    idle.release()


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
