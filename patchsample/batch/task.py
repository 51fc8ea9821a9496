"""The work for one picture. Bytes go in and bytes come out, so a worker needs no shared disk."""

from contextlib import nullcontext
from dataclasses import dataclass

from patchsample import __version__
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image.files import Source
from patchsample.pipeline.settings import Settings
from patchsample.runtime.stages import Stages

Answer = dict[str, bytes] | str
"""The files of a result, or the reason why there is none."""


@dataclass(frozen=True)
class Task:
    """A picture file, and what to do with it."""

    data: bytes
    source: Source
    settings: Settings
    max_megapixels: float
    version: str = __version__


def perform(task: Task, stages: Stages | None = None, *, alone: bool = False) -> Answer:
    """Do a task. No error escapes, so one bad picture cannot stop the others.

    `alone` says that no other task needs the machine's cores.
    """
    stages = stages or Stages()
    try:
        if task.version != __version__:
            raise InputError(f"the worker has patchsample {__version__}, and needs {task.version}")
        from patchsample.image.read import decode_8bit

        with stages("read", quietly=True):
            picture = decode_8bit(task.data, task.max_megapixels)

        from patchsample.archive.warmup import compiling_ahead
        from patchsample.pipeline.result import render
        from patchsample.pipeline.run import run

        with compiling_ahead() if alone and not task.settings.no_archive else nullcontext():
            return render(run(picture, task.source, task.settings, stages), task.data, stages)
    except Exception as error:
        return storage.cause(error)
