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
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from patchsample.batch.task import Answer, Task, perform
from patchsample.runtime.parallel import THREADS_VARIABLE, thread_count
from patchsample.runtime.stages import Stages

_THREAD_VARIABLES = (THREADS_VARIABLE, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_ON_WINDOWS = 61  # It can wait on only so many pipes at once.
_MOST_TRIES = 2


@dataclass
class _Assignment:
    """A task, its number, and how many workers have been given it."""

    number: int
    task: Task
    tries: int = 0


def run_on_processes(
    tasks: Iterator[tuple[int, Task]], jobs: int, announce: bool
) -> Generator[tuple[int, Answer], None, None]:
    """Yield each task's number and answer. A task whose worker dies gets one more try.

    With `announce`, the first worker says so if it has to compile.
    """
    if sys.platform == "win32":
        jobs = min(jobs, _MOST_ON_WINDOWS)
    pool = _Pool(tasks, jobs, announce)
    try:
        pool.hand_out()
        while pool.busy:
            number, answer = pool.collect()
            # The workers get their next tasks before the caller spends time on this answer.
            pool.hand_out()
            if answer is not None:
                yield number, answer
    finally:
        pool.stop()


class _Pool:
    """Up to `jobs` workers, each started when there is first a task for it."""

    def __init__(self, tasks: Iterator[tuple[int, Task]], jobs: int, announce: bool) -> None:
        self.jobs = jobs
        self.announce = announce
        self.threads_each = max(1, thread_count() // jobs)
        self.untried = (_Assignment(number, task) for number, task in tasks)
        self.retries: deque[_Assignment] = deque()
        self.idle: list[_Worker] = []
        self.busy: dict[Any, tuple[_Worker, _Assignment]] = {}  # The key is the worker's pipe.

    def hand_out(self) -> None:
        """Give out tasks until all workers are busy, or no task is left."""
        while len(self.busy) < self.jobs:
            assignment = self.retries.popleft() if self.retries else next(self.untried, None)
            if assignment is None:
                return
            worker = self.idle.pop() if self.idle else _Worker(self.threads_each, self.announce)
            self.announce = False
            assignment.tries += 1
            self.busy[worker.pipe] = (worker, assignment)
            with suppress(OSError):  # A worker's death shows when its answer is read.
                worker.pipe.send(assignment.task)

    def collect(self) -> tuple[int, Answer | None]:
        """Wait for a worker. Return its task's number and answer, or None if it is tried again."""
        pipe = wait(list(self.busy))[0]
        worker, assignment = self.busy[pipe]
        answer = None
        try:
            answer = worker.pipe.recv()
            self.idle.append(worker)
        except (EOFError, OSError):
            ending = worker.stop()
            if assignment.tries < _MOST_TRIES:
                self.retries.append(assignment)
            else:
                answer = f"its worker died twice ({ending}); it may have run out of memory"
        # Only now, so that `stop` still finds the worker after Ctrl-C.
        del self.busy[pipe]
        return assignment.number, answer

    def stop(self) -> None:
        """End all workers."""
        for worker in self.idle:
            worker.stop()
        for worker, _ in self.busy.values():
            worker.stop()


class _Worker:
    """A process that answers each task that is sent down its pipe."""

    def __init__(self, threads: int, announce: bool) -> None:
        # A forked child would inherit locks that our other threads hold.
        context = multiprocessing.get_context("spawn")
        self.pipe, child_pipe = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(child_pipe, threads, announce), daemon=True
        )
        # Ctrl-C is the parent's business. A child inherits "ignore" from its first instruction.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        child_pipe.close()  # Or the pipe would stay open after the child's death.

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self.process.kill()
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"exit status {code}"


def _serve(pipe: Any, threads: int, announce: bool) -> None:
    """Answer tasks until the parent closes the pipe. This is a worker's whole life."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))  # Before NumPy loads.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            task = pipe.recv()
            pipe.send(perform(task, Stages(announce=announce)))


def _die_with_parent() -> None:
    """End this worker when its parent is killed, even in the middle of a task."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
