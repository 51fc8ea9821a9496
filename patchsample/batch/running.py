"""Run one job over many files. Only this process writes, so a killed run leaves no writer."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from patchsample.batch.discovery import Found
from patchsample.batch.task import Answer, Task, perform
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.report.wording import counted
from patchsample.runtime.stages import Stages, is_terminal, progress_bar, say

_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT)
# The weight of the latest picture in the time remaining. It is low, as pictures differ in size.
_BAR_SMOOTHING = 0.05

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Options:
    """How to run. None of it changes a result."""

    recursive: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    force: bool = False
    quiet: bool = False
    max_megapixels: float = MAX_MEGAPIXELS


class Batch(ABC, Generic[Outcome]):
    """One run of a command. After `run`, see `done` and `failures`.

    A subclass says what the work for a picture is, and how its answer is stored. A picture is known
    by its number, which is its place in `found.inputs`.
    """

    def __init__(self, paths: Sequence[Path], found: Found, options: Options) -> None:
        self.found = found
        self.options = options
        self.several = names_several(paths)
        self.n_already_done = 0
        self._done: dict[int, Outcome] = {}
        self._failed: dict[int, str] = {}

    @property
    def done(self) -> list[Outcome]:
        """The pictures with a result, in the order of the inputs."""
        return [self._done[number] for number in sorted(self._done)]

    @property
    def failures(self) -> list[tuple[Path, str]]:
        """The paths without a result, and why."""
        failures = list(self.found.failures)
        for number, reason in sorted(self._failed.items()):
            failures.append((self.found.inputs[number].path, reason))
        return failures

    def run(self) -> None:
        """Give every picture its result, unless it has one from the same content and settings."""
        n_pictures = len(self.found.inputs)
        if n_pictures == 0:
            return
        self._prepare()

        # Finished pictures are counted first, or they would spoil the bar's time remaining.
        # Their tasks are dropped and made anew later, since each holds a whole file.
        waiting = [number for number, _ in self._tasks(range(n_pictures))]
        if waiting:
            self._work_on(waiting)
        self._finish()

    def counts(self) -> str:
        """Return a line that counts the pictures that were done, failed and skipped."""
        done = f"{counted(len(self._done), 'picture')} done"
        if self.n_already_done:
            done += f" ({self.n_already_done:,} already)"
        parts = [
            done,
            f"{len(self.failures):,} failed",
            f"{counted(self.found.skipped, 'other file')} skipped",
        ]
        if self.found.skipped_folders:
            parts.append(f"{counted(self.found.skipped_folders, 'subfolder')} not entered")
        return ", ".join(parts)

    @abstractmethod
    def _prepare(self) -> None:
        """Name each picture's result, and raise an error if the run cannot go ahead."""

    @abstractmethod
    def _work_for(self, number: int) -> Task | Outcome:
        """Return the task for a picture, or its outcome if an earlier run has finished it."""

    @abstractmethod
    def _plan(self, waiting: list[int]) -> int:
        """Return how many of these pictures this machine can work on at once."""

    @abstractmethod
    def _store(self, number: int, answer: Answer) -> Outcome:
        """Write what a picture's task returned."""

    def _finish(self) -> None:
        """Write what covers the run as a whole. By default there is nothing."""

    def _tasks(self, numbers: Sequence[int]) -> Iterator[tuple[int, Task]]:
        """Yield each picture's number and task. One that needs no task gets its outcome here."""
        for number in numbers:
            try:
                work = self._work_for(number)
            except (OSError, InputError) as error:
                self._failed[number] = storage.cause(error)
                continue
            if isinstance(work, Task):
                yield number, work
            else:
                self._done[number] = work
                self.n_already_done += 1

    def _work_on(self, waiting: list[int]) -> None:
        jobs = 1
        if self.several:
            most_at_once = self._plan(waiting)
            jobs = min(self.options.jobs or most_at_once, len(waiting))
        show = self.several and not self.options.quiet
        total = len(self.found.inputs)
        bar = progress_bar(
            show,
            total=total,
            initial=len(self._done) + len(self._failed),
            unit="picture",
            smoothing=_BAR_SMOOTHING,
        )
        # Closing the answers stops the workers, however the loop ends.
        with bar, closing(self._answers(waiting, jobs)) as answers:
            for number, answer in answers:
                self._take(number, answer)
                n_ended = len(self._done) + len(self._failed)
                bar.update(n_ended - bar.n)
                if show:
                    log_progress(n_ended, total, self.found.inputs[number].path)

    def _answers(self, waiting: list[int], jobs: int) -> Generator[tuple[int, Answer], None, None]:
        """Run the tasks on a cluster, on worker processes, or in this process."""
        tasks = self._tasks(waiting)
        show = not self.options.quiet
        if self.options.scheduler:
            from patchsample.batch.cluster import run_on_cluster

            yield from run_on_cluster(tasks, self.options.scheduler)
        elif self.several:
            from patchsample.batch.processes import run_on_processes

            yield from run_on_processes(tasks, jobs, announce=show)
        else:
            for number, task in tasks:
                yield number, perform(task, Stages(show), alone=True)

    def _take(self, number: int, answer: Answer) -> None:
        """Store an answer, or record its failure. Only a full disk stops the run."""
        if isinstance(answer, str):
            self._failed[number] = answer
            return
        try:
            self._done[number] = self._store(number, answer)
        except InputError as error:
            if getattr(error.__cause__, "errno", None) in _DISK_IS_FULL:
                raise InputError(
                    f"{error}; make room, and the same command goes on from here"
                ) from error
            self._failed[number] = str(error)


def log_progress(n_ended: int, total: int, path: Path) -> None:
    """Print a line for a picture that has been dealt with, where no bar can be drawn."""
    if not is_terminal():
        say(f"{n_ended:,} of {total:,}: {path}")


def names_several(paths: Sequence[Path]) -> bool:
    """Say whether the user named more than a single file."""
    return len(paths) > 1 or any(map(storage.is_folder, paths))
