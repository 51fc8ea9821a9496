"""Run tasks on a Dask cluster."""

import logging
import warnings
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from patchsample.batch.task import Answer, Task, perform
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.runtime.stages import say

_CONNECT_SECONDS = 10
# One task runs while the next travels. More would only fill the scheduler's memory with pictures.
_TASKS_PER_THREAD = 2


def run_on_cluster(
    tasks: Iterator[tuple[int, Task]], address: str
) -> Generator[tuple[int, Answer], None, None]:
    """Yield each task's number and answer. Dask itself reruns the tasks of a worker that dies."""
    with _connect(address) as client:
        import distributed

        if not client.nthreads():
            say(f"Waiting for a worker to join {address}")
        in_flight: dict[Any, int] = {}  # The number of each future's task.
        finished = distributed.as_completed(loop=client.loop)
        while True:
            # Workers come and go, so count them before each round of tasks.
            most_in_flight = _TASKS_PER_THREAD * max(1, _count_threads(client, address))
            room = max(0, most_in_flight - len(in_flight))
            for number, task in islice(tasks, room):
                future = _submit(client, task)
                in_flight[future] = number
                finished.add(future)
            if not in_flight:
                return

            future = next(finished)
            yield in_flight.pop(future), _answer_of(future, client, address)
            future.release()


def _connect(address: str) -> Any:
    """Return a client of the scheduler at `address`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, the 'cluster' extra: pip install 'dask[distributed]'"
        ) from None
    # Dask logs a traceback for what we report in a line. Some of its loggers have their own level.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == "distributed":
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None


def _submit(client: Any, task: Task) -> Any:
    """Return the future of a task."""
    # Dask warns that a large argument should be scattered first. But scattered data would die
    # with its worker, so the picture travels in the task.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return client.submit(perform, task, pure=False)


def _answer_of(future: Any, client: Any, address: str) -> Answer:
    """Return what a finished task answered, or why it gave no answer."""
    import distributed

    try:
        return future.result()
    except distributed.KilledWorker:
        return "each worker that tried it died; they may have run out of memory"
    except Exception as error:
        _count_threads(client, address)  # If the whole cluster is gone, this stops the run.
        return f"the cluster failed: {storage.cause(error)}"


def _count_threads(client: Any, address: str) -> int:
    """Return the number of threads in the cluster, or raise an error if it is gone."""
    with suppress(Exception):  # Dask has several errors for a closed connection.
        if client.status == "running":
            return sum(client.nthreads().values())
    raise InputError(f"{address}: the scheduler was lost; the same command goes on from here")
