"""Fill in files and folders."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from patchsample.batch import fill_paths, records
from patchsample.batch.discovery import Found, Input
from patchsample.batch.running import Batch, Options, names_several
from patchsample.batch.task import Task
from patchsample.errors import InputError
from patchsample.files import staging, storage
from patchsample.image.files import path_digest, printable
from patchsample.image.load import read_values_file
from patchsample.image.rewrite import default_suffix
from patchsample.image.sidecars import find_sidecars, read_sidecars
from patchsample.pipeline.fill_file import FilledFile, FillSettings, PictureFile, fill_file
from patchsample.pipeline.fill_pages import Tally
from patchsample.pipeline.incomplete import refuse_table
from patchsample.pixels.bands import HeldOut
from patchsample.runtime.stages import Stages

_TABLE_OUTPUT_SUFFIX = ".tif"
# A file's bands and pages take memory too. This many of its bytes count as a photo's pixel.
_FILE_BYTES_PER_PIXEL = 4


@dataclass(frozen=True)
class FillTask(Task):
    """A picture file with its mask and guide, and the name of the file to make of it."""

    source: PictureFile
    output_name: str
    settings: FillSettings
    mask: PictureFile | None
    guide: PictureFile | None
    max_megapixels: float

    def run(self, stages: Stages, alone: bool) -> FilledFile:
        """Return the filled picture's files."""
        return fill_file(
            self.source,
            self.output_name,
            self.settings,
            mask=self.mask,
            guide=self.guide,
            max_megapixels=self.max_megapixels,
            stages=stages,
        )


@dataclass(frozen=True)
class FilledPath:
    """A picture that has its output, from this run or an earlier one."""

    path: Path
    output: Path
    tally: Tally
    warnings: list[str]


class Filling(Batch[FilledPath]):
    """One run of `patchsample fill`.

    A run over several pictures keeps records, by which the next skips those that are finished. A
    single picture gives its output and nothing else.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        output: Path | None,
        settings: FillSettings,
        options: Options,
        *,
        mask: Path | None,
        guide: Path | None,
    ) -> None:
        layers = [path for path in (mask, guide) if path is not None]
        if names_several(paths):
            tables = settings.size is not None
            found = fill_paths.find_inputs(
                paths, output, recursive=options.recursive, tables=tables, layers=layers
            )
        else:
            found = Found([Input(paths[0])])
        super().__init__(paths, found, options)
        self.output = output
        self.settings = settings
        self._mask = self._read_layer(mask, "the mask")
        self._guide = self._read_layer(guide, "the guide")
        self._layer_digests = [
            None if layer is None else layer.digest() for layer in (self._mask, self._guide)
        ]
        self._layers = layers
        self._originals: set[tuple[int, int]] = set()  # The identity of every file that is read.
        # These go by a picture's number. A base is an output's path without its suffix.
        self._bases: list[Path] = []
        self._outputs: dict[int, Path] = {}
        self._recipes: dict[int, str] = {}

    def _read_layer(self, path: Path | None, role: str) -> PictureFile | None:
        if path is None:
            return None
        with storage.prefix_errors(path):
            layer = _read_picture(path)
        if self.several:  # Say once what would be wrong for every picture.
            layer.as_layer(role, self.options.max_megapixels)
        return layer

    @property
    def _output_is_a_file(self) -> bool:
        return self.output is not None and not self.several and not storage.is_folder(self.output)

    def _prepare(self) -> None:
        for path in [*self._layers, *(item.path for item in self.found.inputs)]:
            self._originals |= _identities([path, *find_sidecars(path).values()])
        if self.several and self.output is not None:
            storage.check_writable(self.output)
        if not self._output_is_a_file:
            self._bases = fill_paths.output_bases(self.found.inputs, self.output)
        for folder in {base.parent for base in self._bases}:
            staging.sweep(folder)
            staging.sweep(folder / records.FOLDER)

    def _work_for(self, number: int) -> FillTask | FilledPath:
        path = self.found.inputs[number].path
        if self.settings.size is None:
            refuse_table(path)
            source = _read_picture(path)
            suffix = default_suffix(source.data, path.name)
        else:
            source = _read_table(path)
            suffix = _TABLE_OUTPUT_SUFFIX
        if self.output is not None and self._output_is_a_file:
            output = self.output
        else:
            output = Path(f"{self._bases[number]}{suffix}")
        self._outputs[number] = output

        if self.several:
            self._recipes[number] = self._recipe(source)
            earlier = None if self.options.force else self._earlier_outcome(number)
            if earlier is not None:
                return earlier

        # Find out before the work whether its result may be written.
        self._check_new_file(output, self._may_replace(number))
        return FillTask(
            source=source,
            output_name=output.name,
            settings=self.settings,
            mask=self._mask,
            guide=self._guide,
            max_megapixels=self.options.max_megapixels,
        )

    def _recipe(self, source: PictureFile) -> str:
        """Return a hash of all that decides what a picture becomes."""
        ingredients = [source.digest(), *self._layer_digests, asdict(self.settings)]
        return hashlib.sha256(repr(ingredients).encode()).hexdigest()

    def _earlier_outcome(self, number: int) -> FilledPath | None:
        """Return what an earlier run made by the same recipe, if its files are still whole."""
        output = self._outputs[number]
        record = records.read_record(self._bases[number])
        if record is None or record.recipe != self._recipes[number]:
            return None
        if not record.is_whole(output.parent):
            return None
        try:
            tally = _as_tally(record)
        except (KeyError, TypeError, ValueError):  # The record is damaged, so the work is redone.
            return None
        return FilledPath(self.found.inputs[number].path, output, tally, record.warnings)

    def _plan(self, waiting: list[int]) -> int:
        from patchsample.batch import resources

        counts = []
        for number in waiting:
            path = self.found.inputs[number].path
            if self.settings.size is not None:
                width, height = self.settings.size
                counts.append(width * height)
            else:
                in_header = sum(resources.pixel_counts([path], self.options.max_megapixels))
                counts.append(max(in_header, path.stat().st_size // _FILE_BYTES_PER_PIXEL))
        return resources.default_jobs(counts)

    def _store(self, number: int, answer: FilledFile) -> FilledPath:
        path = self.found.inputs[number].path
        output = self._outputs[number]
        folder = output.parent

        # Check again, since another run may have written there in the meantime. A sidecar that is
        # already right, such as the input's own .prj, is left alone.
        with storage.prefix_errors(output):
            may_replace = self._may_replace(number)
            files = {
                name: data
                for name, data in answer.files.items()
                if name == output.name or not _holds(folder / name, data)
            }
        for name in files:
            self._check_new_file(folder / name, may_replace)
        stale, foreign = self._other_sidecars(number, set(answer.files), may_replace)
        warnings = list(answer.warnings)
        for sidecar in foreign:
            warnings.append(f"{sidecar} was already there, and programs will apply it to {output}")

        if self.several:
            self._record(number, answer, warnings)
        with storage.prefix_errors(output, "cannot write it: "):
            for sidecar in stale:
                sidecar.unlink(missing_ok=True)
        # The picture is the last of the files, so it never appears without its sidecars.
        for name, data in files.items():
            storage.write_file(folder / name, data)
        return FilledPath(path, output, answer.tally, warnings)

    def _check_new_file(self, path: Path, may_replace: bool) -> None:
        is_original = bool(_identities([path]) & self._originals)
        storage.check_new_file(path, [path] if is_original else [], may_replace)

    def _own_record(self, number: int) -> records.Record | None:
        """Return the record that an earlier run left for this very input."""
        record = records.read_record(self._bases[number]) if self.several else None
        if record and record.source == path_digest(self.found.inputs[number].path):
            return record
        return None

    def _may_replace(self, number: int) -> bool:
        """Say whether files may be replaced: with --force, or if we wrote them for this input."""
        if self.options.force:
            return True
        record = self._own_record(number)
        if record is None:
            return False
        output = self._outputs[number]
        digest = records.file_digest(output)
        if digest is None or digest in (record.files.get(output.name), record.replaced):
            return True
        # The file has changed since. If it still opens, that is the user's work, and not damage.
        try:
            _read_picture(output).decode(self.options.max_megapixels)
        except InputError:
            return output.name == record.output
        return False

    def _other_sidecars(
        self, number: int, new_names: set[str], may_replace: bool
    ) -> tuple[list[Path], list[Path]]:
        """Return the sidecars that the new output would inherit: ours to remove, and the others."""
        output = self._outputs[number]
        record = self._own_record(number)
        stale = []
        foreign = []
        for sidecar in find_sidecars(output).values():
            if sidecar.name in new_names or _identities([sidecar]) & self._originals:
                continue
            # a.tif.ovr can only belong to a.tif, but a.prj may be a shapefile's.
            is_its_alone = sidecar.name.startswith(f"{output.name}.")
            was_recorded = record is not None and sidecar.name in record.files
            if may_replace and (is_its_alone or was_recorded):
                stale.append(sidecar)
            else:
                foreign.append(sidecar)
        return stale, foreign

    def _record(self, number: int, answer: FilledFile, warnings: list[str]) -> None:
        output = self._outputs[number]
        with storage.prefix_errors(output):
            replaced = records.file_digest(output)
        record = records.Record(
            source=path_digest(self.found.inputs[number].path),
            recipe=self._recipes[number],
            output=output.name,
            files={name: hashlib.sha256(data).hexdigest() for name, data in answer.files.items()},
            replaced=replaced,
            tally=asdict(answer.tally),
            warnings=warnings,
        )
        records.write_record(self._bases[number], record)


def _read_picture(path: Path) -> PictureFile:
    return PictureFile(printable(path), read_values_file(path), read_sidecars(path))


def _read_table(path: Path) -> PictureFile:
    from patchsample.tables.unpacking import read_unpacked

    storage.read_head(path)  # It refuses a pipe, which could not be read a second time.
    return PictureFile(printable(path), read_unpacked(path))


def _as_tally(record: records.Record) -> Tally:
    fields = dict(record.tally)
    fields["held_out"] = [HeldOut(**band) for band in fields["held_out"]]
    return Tally(**fields)


def _holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def _identities(paths: Sequence[Path]) -> set[tuple[int, int]]:
    """Return the device and inode of those files that exist. Links to a file share its identity."""
    statuses = [path.stat() for path in paths if os.path.exists(path)]  # noqa: PTH110
    return {(status.st_dev, status.st_ino) for status in statuses}
