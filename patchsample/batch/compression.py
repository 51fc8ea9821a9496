"""Compress files and folders. Only this process writes, so a killed run leaves no writer behind."""

import errno
import json
import os
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from patchsample import __version__
from patchsample.batch import summary
from patchsample.batch.discovery import find_pictures
from patchsample.batch.naming import result_folders
from patchsample.batch.task import Answer, Task, perform
from patchsample.errors import InputError
from patchsample.files import staging, storage
from patchsample.image.files import Source, read_picture_file
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.pipeline.settings import Settings
from patchsample.report.names import archive_name, result_files
from patchsample.report.wording import counted, totals
from patchsample.runtime.stages import Stages, progress_bar, say


@dataclass(frozen=True)
class Options:
    """How to run. None of it changes a result."""

    output: Path
    recursive: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    force: bool = False
    quiet: bool = False
    max_megapixels: float = MAX_MEGAPIXELS


@dataclass(frozen=True)
class Done:
    """A picture that has its result, from this run or an earlier one."""

    path: Path
    folder: Path
    report: dict[str, Any]
    earlier: bool


class Batch:
    """One run of `patchsample compress`. After `run`, see `done` and `failures`."""

    def __init__(self, paths: Sequence[Path], settings: Settings, options: Options) -> None:
        self.settings, self.options = settings, options
        self.several = len(paths) > 1 or any(map(os.path.isdir, paths))
        self.found = find_pictures(paths, options.recursive, options.output)
        self._outcomes: dict[int, Done | str] = {}

    @property
    def done(self) -> list[Done]:
        """The pictures with a result, in the order of the inputs."""
        return [done for _, done in sorted(self._outcomes.items()) if isinstance(done, Done)]

    @property
    def failures(self) -> list[tuple[Path, str]]:
        """The paths without a result, and why."""
        inputs, outcomes = self.found.inputs, sorted(self._outcomes.items())
        return self.found.failures + [
            (inputs[i].path, why) for i, why in outcomes if isinstance(why, str)
        ]

    def run(self) -> None:
        """Give every picture its result, unless it has one from the same content and settings."""
        output, inputs = self.options.output, self.found.inputs
        if not inputs:
            return
        storage.check_writable(output)
        if self.several and not self.options.force:
            summary.check_summary(output)
        self._folders = result_folders(inputs, output)
        for folder in {output, *self._folders, *(folder.parent for folder in self._folders)}:
            staging.sweep(folder)

        # Finished pictures are settled first, or they would spoil the bar's time remaining.
        waiting = [number for number in range(len(inputs)) if self._task(number)]
        jobs = self._plan(waiting) if self.several and waiting else 1
        show = self.several and bool(waiting) and not self.options.quiet
        counts = {"total": len(inputs), "initial": len(self._outcomes)}
        with (
            progress_bar(show, **counts, unit="picture", smoothing=0.05) as bar,
            closing(self._answers(waiting, jobs)) as answers,
        ):
            for number, answer in answers:
                self._outcomes[number] = (
                    answer if isinstance(answer, str) else self._store(number, answer)
                )
                bar.update(len(self._outcomes) - bar.n)
        if self.several:
            summary.write_summary(output, self._rows())

    def describe(self) -> str:
        """Return a few lines on a run over several pictures."""
        done, found = self.done, self.found
        earlier = sum(item.earlier for item in done)
        counts = f"{counted(len(done), 'picture')} done" + f" ({earlier:,} already)" * (earlier > 0)
        counts += f", {len(self.failures):,} failed, {counted(found.skipped, 'other file')} skipped"
        if found.skipped_folders:
            counts += f", {counted(found.skipped_folders, 'subfolder')} not entered"
        files = (
            f"  Files           {self.options.output} (open {summary.INDEX} or {summary.SUMMARY})"
        )
        return "\n".join([counts, *totals([item.report for item in done]), files])

    def _task(self, number: int) -> Task | None:
        """Return the work for one picture, or settle it if there is none to do."""
        path, folder = self.found.inputs[number].path, self._folders[number]
        try:
            data = read_picture_file(path)
            source = Source.of_file(path, data)
            report = storage.read_report(folder)
            if report and isinstance(report.get("settings"), dict):
                # A setting that is newer than the report had its default.
                report["settings"] = Settings().as_dict() | report["settings"]
            if report and not self.options.force and self._is_current(report, source, folder):
                self._outcomes[number] = Done(path, folder, report, earlier=True)
                return None
            names = result_files(source.name, self.settings.archive_only, self.settings.no_archive)
            storage.check_replaceable(folder, names, source.as_dict(), path, self.options.force)
            if folder.exists():
                storage.check_writable(folder)
        except (OSError, InputError) as error:
            self._outcomes[number] = storage.cause(error)
            return None
        # Without the path: a worker needs none, and on another system could not unpickle it.
        return Task(data, replace(source, path=None), self.settings, self.options.max_megapixels)

    def _is_current(self, report: dict[str, Any], source: Source, folder: Path) -> bool:
        made = (report["source"]["sha256"], report.get("settings"), report.get("version"))
        wanted = (source.sha256, self.settings.as_dict(), __version__)
        return made == wanted and storage.is_whole(folder, report)

    def _plan(self, waiting: list[int]) -> int:
        """Say how much disk these pictures will need, and return how many to work on at once."""
        from patchsample.batch import resources

        options, paths = self.options, [self.found.inputs[number].path for number in waiting]
        counts = resources.pixel_counts(paths, options.max_megapixels)
        replaced = sum(storage.size_of(self._folders[number]) for number in waiting)
        line, fits = resources.disk_forecast(counts, self.settings, options.output, replaced)
        if not fits:
            say(f"Warning: {line}")
        elif any(counts) and not options.quiet:
            say(line)
        return min(options.jobs or resources.default_jobs(counts), len(waiting))

    def _answers(self, waiting: list[int], jobs: int) -> Generator[tuple[int, Answer], None, None]:
        options = self.options
        tasks = ((number, task) for number in waiting if (task := self._task(number)))
        if not waiting:
            return
        if options.scheduler:
            from patchsample.batch.cluster import run_on_cluster

            yield from run_on_cluster(tasks, options.scheduler)
        elif self.several:
            from patchsample.batch.processes import run_on_processes

            yield from run_on_processes(tasks, jobs, announce=not options.quiet)
        else:
            yield from (
                (number, perform(task, Stages(not options.quiet), alone=True))
                for number, task in tasks
            )

    def _store(self, number: int, answer: dict[str, bytes]) -> Done | str:
        path, folder = self.found.inputs[number].path, self._folders[number]
        report = json.loads(answer[storage.REPORT])
        try:
            # Again, since another run may have written there in the meantime.
            storage.check_replaceable(
                folder, list(answer), report["source"], path, self.options.force
            )
            storage.write_result(folder, answer, {archive_name(report["source"]["name"]): path})
        except InputError as error:
            if getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise InputError(
                    f"{error}; make room, and the same command goes on from here"
                ) from error
            return str(error)
        return Done(path, folder, report, earlier=False)

    def _rows(self) -> list[summary.Row]:
        rows = [summary.failed_row(path, why) for path, why in self.found.failures]
        for number, outcome in sorted(self._outcomes.items()):
            item = self.found.inputs[number]
            file = item.subfolder / item.path.name
            if isinstance(outcome, Done):
                folder = outcome.folder.relative_to(self.options.output)
                rows.append(summary.done_row(file, folder, outcome.report))
            else:
                rows.append(summary.failed_row(file, outcome))
        return rows
