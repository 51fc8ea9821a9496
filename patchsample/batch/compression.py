"""Compress files and folders."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from patchsample.batch import summary
from patchsample.batch.discovery import find_pictures
from patchsample.batch.naming import result_folders
from patchsample.batch.running import Batch, Options
from patchsample.batch.task import Task
from patchsample.files import staging, storage
from patchsample.image.files import Source, read_picture_file
from patchsample.pipeline.settings import Settings
from patchsample.report import results
from patchsample.report.names import archive_name, result_files
from patchsample.report.wording import totals
from patchsample.runtime.stages import Stages, say


@dataclass(frozen=True)
class CompressTask(Task):
    """A picture file, and the settings with which to compress it."""

    data: bytes
    source: Source
    settings: Settings
    max_megapixels: float

    def run(self, stages: Stages, alone: bool) -> dict[str, bytes]:
        """Return the content of each file of the result."""
        from patchsample.image.read import decode_8bit

        with stages("read", quietly=True):
            picture = decode_8bit(self.data, self.max_megapixels)

        # These imports are slow, and a file that cannot be read has no need of them.
        from patchsample.archive.warmup import compiling_ahead
        from patchsample.pipeline.result import render
        from patchsample.pipeline.run import run

        with ExitStack() as stack:
            if alone and not self.settings.no_archive:
                stack.enter_context(compiling_ahead())
            result = run(picture, self.source, self.settings, stages)
            return render(result, self.data, stages)


@dataclass(frozen=True)
class Compressed:
    """A picture that has its result, from this run or an earlier one."""

    path: Path
    folder: Path
    report: dict[str, Any]


class Compression(Batch[Compressed]):
    """One run of `patchsample compress`."""

    def __init__(
        self, paths: Sequence[Path], output: Path, settings: Settings, options: Options
    ) -> None:
        super().__init__(paths, find_pictures(paths, options.recursive, output), options)
        self.output = output
        self.settings = settings
        self._folders: list[Path] = []

    def describe(self) -> str:
        """Return a few lines on a run over several pictures."""
        figures = totals([item.report for item in self.done])
        files = f"  Files           {self.output} (open {summary.INDEX} or {summary.SUMMARY})"
        return "\n".join([self.counts(), *figures, files])

    def _prepare(self) -> None:
        storage.check_writable(self.output)
        if self.several and not self.options.force:
            summary.check_summary(self.output)
        self._folders = result_folders(self.found.inputs, self.output)

        # A killed run leaves its temporary files in a result's folder, or beside it.
        parents = {folder.parent for folder in self._folders}
        for folder in {self.output, *self._folders, *parents}:
            staging.sweep(folder)

    def _work_for(self, number: int) -> CompressTask | Compressed:
        path = self.found.inputs[number].path
        folder = self._folders[number]
        data = read_picture_file(path)
        source = Source.of_file(path, data)
        if not self.options.force:
            report = self._current_report(folder, source)
            if report:
                return Compressed(path, folder, report)

        # Find out before the work whether its result may be written.
        names = result_files(source.name, self.settings.archive_only, self.settings.no_archive)
        results.check_replaceable(folder, names, source.as_dict(), path, self.options.force)
        if folder.exists():
            storage.check_writable(folder)
        without_path = replace(source, path=None)
        return CompressTask(data, without_path, self.settings, self.options.max_megapixels)

    def _current_report(self, folder: Path, source: Source) -> dict[str, Any] | None:
        """Return the report in `folder`, if its result is whole and from this content and settings.

        The version that made it does not count, so an upgrade does not redo an album.
        """
        report = results.read_report(folder)
        if report is None or not isinstance(report.get("settings"), dict):
            return None
        # A setting that is newer than the report had its default.
        report["settings"] = Settings().as_dict() | report["settings"]
        is_current = (
            report["source"]["sha256"] == source.sha256
            and report["settings"] == self.settings.as_dict()
            and results.is_whole(folder, report)
        )
        return report if is_current else None

    def _plan(self, waiting: list[int]) -> int:
        """Say how much disk these pictures will need, and return how many to work on at once."""
        from patchsample.batch import resources

        paths = [self.found.inputs[number].path for number in waiting]
        counts = resources.pixel_counts(paths, self.options.max_megapixels)
        replaced = sum(results.size_of(self._folders[number]) for number in waiting)
        line, fits = resources.disk_forecast(counts, self.settings, self.output, replaced)
        if not fits:
            say(f"Warning: {line}")
        elif any(counts) and not self.options.quiet:
            say(line)
        return resources.default_jobs(counts)

    def _store(self, number: int, answer: dict[str, bytes]) -> Compressed:
        path = self.found.inputs[number].path
        folder = self._folders[number]
        report = json.loads(answer[results.REPORT])
        source = report["source"]

        # Check again, since another run may have written there in the meantime.
        results.check_replaceable(folder, list(answer), source, path, self.options.force)
        results.write_result(folder, answer, dated_like={archive_name(source["name"]): path})
        return Compressed(path, folder, report)

    def _finish(self) -> None:
        """Write the summary of a run over several pictures."""
        if not self.several:
            return
        rows = [summary.failed_row(path, reason) for path, reason in self.found.failures]
        for number, item in enumerate(self.found.inputs):
            file = item.subfolder / item.path.name
            if number in self._done:
                done = self._done[number]
                folder = done.folder.relative_to(self.output)
                rows.append(summary.done_row(file, folder, done.report))
            else:
                rows.append(summary.failed_row(file, self._failed[number]))
        summary.write_summary(self.output, rows)
