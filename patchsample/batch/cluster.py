"""Run tasks on a Dask cluster."""

import logging
import warnings
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any

from patchsample.batch.task import Answer, Task, perform
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.runtime.stages import say

_CONNECT_SECONDS = 10
_TASKS_PER_THREAD = 2


def run_on_cluster(
    tasks: Iterator[tuple[int, Task]], address: str
) -> Generator[tuple[int, Answer], None, None]:
    """Yield each task's number and answer. Dask itself reruns the tasks of a worker that dies."""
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
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None

    with client:
        if not client.nthreads():
            say(f"Waiting for a worker to join {address}")
        numbers: dict[Any, int] = {}
        finished = distributed.as_completed(loop=client.loop)
        while True:
            room = _TASKS_PER_THREAD * max(1, _threads(client, address)) - len(numbers)
            for number, task in islice(tasks, max(0, room)):
                # The picture travels in the task: scattered data would die with its worker.
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    future = client.submit(perform, task, pure=False)
                numbers[future] = number
                finished.add(future)
            if not numbers:
                return
            future = next(finished)
            try:
                answer = future.result()
            except distributed.KilledWorker:
                answer = "each worker that tried it died; they may have run out of memory"
            except Exception as error:
                _threads(client, address)
                answer = f"the cluster failed: {storage.cause(error)}"
            yield numbers.pop(future), answer
            future.release()


def _threads(client: Any, address: str) -> int:
    """Return the number of threads in the cluster, or raise an error if it is gone."""
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except Exception:  # Dask has several errors for a closed connection.
        pass
    raise InputError(f"{address}: the scheduler was lost; the same command goes on from here")
