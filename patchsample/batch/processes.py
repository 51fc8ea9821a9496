"""Run tasks on worker processes.

A `ProcessPoolExecutor` gives up all its work when one worker dies, and cannot say whose task that
was. Here each worker has a pipe of its own, whose closing tells either side that the other is gone.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from patchsample.batch.task import Answer, Task, perform
from patchsample.runtime.parallel import THREADS_VARIABLE, thread_count
from patchsample.runtime.stages import Stages

_THREAD_VARIABLES = (THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_ON_WINDOWS = 61  # It can wait on only so many pipes at once.


def run_on_processes(
    tasks: Iterator[tuple[int, Task]], jobs: int, announce: bool
) -> Generator[tuple[int, Answer], None, None]:
    """Yield each task's number and answer. A task whose worker dies gets one more try."""
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_ON_WINDOWS)
    threads = max(1, thread_count() // jobs)
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, int, Task]] = {}
    retries: deque[tuple[int, Task]] = deque()
    retried: set[int] = set()

    def hand_out() -> None:
        nonlocal announce
        while len(busy) < jobs and (item := retries.popleft() if retries else next(tasks, None)):
            worker, announce = idle.pop() if idle else _Worker(threads, announce), False
            busy[worker.pipe] = (worker, *item)
            with suppress(OSError):  # Its death shows when its answer is read.
                worker.pipe.send(item[1])

    try:
        hand_out()
        while busy:
            worker, number, task = busy[wait(list(busy))[0]]
            answer: Answer | None = None
            try:
                answer = worker.pipe.recv()
                idle.append(worker)
            except (EOFError, OSError):
                ending = worker.stop()
                if number in retried:
                    answer = f"its worker died twice ({ending}); it may have run out of memory"
                else:
                    retried.add(number)
                    retries.append((number, task))
            del busy[worker.pipe]
            hand_out()
            if answer is not None:
                yield number, answer
    finally:
        for worker in idle + [entry[0] for entry in busy.values()]:
            worker.stop()


class _Worker:
    def __init__(self, threads: int, announce: bool) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, threads, announce), daemon=True)
        # Ctrl-C is the parent's business. A child inherits "ignore" from its first instruction.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        theirs.close()

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self.process.kill()
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"exit status {code}"


def _serve(pipe: Any, threads: int, announce: bool) -> None:
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))  # Before NumPy loads.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(perform(pipe.recv(), Stages(announce=announce)))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
