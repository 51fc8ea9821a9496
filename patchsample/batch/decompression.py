"""Decompress files and folders."""

import os
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from patchsample.batch.discovery import Input, find_archives
from patchsample.batch.naming import fold
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.runtime.stages import Stages, progress_bar


def decompress_all(
    paths: Sequence[Path],
    output: Path | None,
    suffix: str | None,
    force: bool,
    quiet: bool,
    max_megapixels: float,
) -> tuple[list[tuple[Path, list[str]]], list[str]]:
    """Return the pictures written, each with its warnings, and a line for each failure.

    `suffix` is the format asked for, by default PNG. The name of an output file outranks it.
    """
    from patchsample.archive.files import decompress_file
    from patchsample.image.write import format_for

    found = find_archives(paths)
    failures = [f"{path}: {why}" for path, why in found.failures]
    one_file = len(paths) == 1 and not os.path.isdir(paths[0])  # noqa: PTH112
    if one_file and output and output.suffix and not output.is_dir():
        targets = [output]
    else:
        targets = list(_targets(found.inputs, output, suffix or ".png"))

    written = []
    pairs = list(zip(found.inputs, targets, strict=False))
    with Stages(announce=not quiet)("decompress"):
        for item, target in progress_bar(
            len(pairs) > 1 and not quiet, iterable=pairs, unit="picture"
        ):
            try:
                notes = decompress_file(item.path, target, force, max_megapixels)
                if suffix and format_for(suffix) != (kind := format_for(target.suffix)):
                    notes.append(f"--format {suffix[1:]} was not used, since this name says {kind}")
                written.append((target, notes))
            except InputError as error:
                failures.append(str(error))
            except MemoryError as error:
                failures.append(f"{item.path}: {storage.cause(error)}")
    return written, failures


def _targets(inputs: Sequence[Input], output: Path | None, suffix: str) -> Iterator[Path]:
    """Put each picture beside its archive, or mirror the tree without the folders of results."""
    taken = set()
    for item in inputs:
        if output is None:
            base = item.path.parent / item.path.stem
        elif item.subfolder.name and storage.read_report(item.path.parent):
            base = output / item.subfolder
        else:
            base = output / item.subfolder / item.path.stem
        names = (f"{base}{f'-{number}' * (number > 1)}{suffix}" for number in count(1))
        target = next(Path(name) for name in names if fold(Path(name)) not in taken)
        taken.add(fold(target))
        yield target
