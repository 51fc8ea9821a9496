"""Find the pictures to fill in, and name each one's output."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from patchsample.batch import records
from patchsample.batch.discovery import Found, Input, Search, is_picture, result_files
from patchsample.batch.naming import candidate_names, path_key
from patchsample.files import storage
from patchsample.image.files import path_digest
from patchsample.image.sidecars import is_sidecar
from patchsample.pipeline.incomplete import TABLE_SUFFIXES

ENDING = "-filled"
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")


def find_inputs(
    paths: Sequence[Path],
    output: Path | None,
    *,
    recursive: bool,
    tables: bool,
    layers: Sequence[Path],
) -> Found:
    """Return the pictures, or the `tables`, of a run over several.

    The `layers`, which are the mask and the guide, are skipped. So are our own earlier outputs.
    """
    search = Search(
        "tables" if tables else "pictures",
        _is_table if tables else _is_raster,
        recursive,
        output=output,
        results_in=lambda folder: records.recorded_files(folder) | result_files(folder),
    )
    found = search.run(paths)

    # A shell's * names every file: the mask, and a-filled.tif beside a.tif, too.
    outputs = {item.path.parent / f"{item.path.stem}{ENDING}" for item in found.inputs}
    inputs = []
    for item in found.inputs:
        is_output = item.path.parent / item.path.stem in outputs or _is_recorded(item.path)
        if not is_output and not any(storage.same_file(item.path, layer) for layer in layers):
            inputs.append(item)
    if found.inputs and not inputs:
        found.failures.append((paths[0], "there is nothing here but a mask, a guide or outputs"))
    return replace(found, inputs=inputs, skipped=found.skipped + len(found.inputs) - len(inputs))


def output_bases(inputs: Sequence[Input], output: Path | None) -> list[Path]:
    """Return each input's output without its suffix: `<stem>-filled`, or longer if that is taken.

    The outputs go in the mirrored subfolders of `output`, or else beside the inputs. No two share a
    stem, since a world file or a .prj is named by the stem alone.
    """
    # A picture that an earlier run has filled keeps its name, whatever has been added since.
    earlier = [_earlier_base(item, output) for item in inputs]
    taken = {path_key(base) for base in earlier if base is not None}

    bases = []
    for item, base in zip(inputs, earlier, strict=True):
        if base is None:
            candidates = (_base(item, name, output) for name in candidate_names(item.path))
            base = next(each for each in candidates if path_key(each) not in taken)
            taken.add(path_key(base))
        bases.append(base)
    return bases


def _base(item: Input, name: str, output: Path | None) -> Path:
    folder = item.path.parent if output is None else output / item.subfolder
    return folder / f"{name}{ENDING}"


def _earlier_base(item: Input, output: Path | None) -> Path | None:
    """Return the name under which this very path was filled before, if it was."""
    digest = path_digest(item.path)
    for name in candidate_names(item.path):
        base = _base(item, name, output)
        record = records.read_record(base)
        if record is None:
            break
        if record.source == digest:
            return base
    return None


def _is_recorded(path: Path) -> bool:
    """Say whether a file is the output of a picture that lies beside it under a longer name."""
    record = records.read_record(path.parent / path.stem)
    return record is not None and record.output == path.name


def _is_raster(path: Path) -> bool:
    return not is_sidecar(path) and (path.suffix.lower() == ".npy" or is_picture(path))


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES + _PACKED_SUFFIXES
