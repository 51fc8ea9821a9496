"""The work for one picture. Bytes go in and bytes come out, so a worker needs no shared disk."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from patchsample import __version__
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.runtime.stages import Stages

Answer = Any
"""What a task's `run` returned, or a string that says why it failed."""


@dataclass(frozen=True)
class Task(ABC):
    """A job on one picture. It holds no path, which a worker on another system could not load."""

    version: str = field(default=__version__, kw_only=True)

    @abstractmethod
    def run(self, stages: Stages, alone: bool) -> Answer:
        """Do the job. `alone` says that no other task needs the machine's cores."""


def perform(task: Task, stages: Stages | None = None, *, alone: bool = False) -> Answer:
    """Run a task. No error escapes, so one bad picture cannot stop the others."""
    try:
        if task.version != __version__:
            raise InputError(f"the worker has patchsample {__version__}, and needs {task.version}")
        return task.run(stages or Stages(), alone)
    except Exception as error:
        return storage.cause(error)
