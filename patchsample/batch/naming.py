"""Give each picture a folder of its own, and the same one on every run."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from patchsample.batch.discovery import Input
from patchsample.batch.summary import INDEX, SUMMARY
from patchsample.files import storage
from patchsample.image.files import path_digest, printable

_DROPPED_BY_WINDOWS = re.compile(r"(?<=[^/. ])[. ]+(?=/|$)")  # Dots and spaces that end a name.


def result_folders(inputs: Sequence[Input], output: Path) -> list[Path]:
    """Return `output/<subfolder>/<stem>` for each input, with a longer name where that is taken.

    A folder that holds the result of another picture with the very same file name is still
    returned, so that the user is told rather than left with two look-alike results.
    """
    taken = {fold(output / SUMMARY), fold(output / INDEX)}
    for subfolder in {item.subfolder for item in inputs}:
        taken |= {fold(output / folder) for folder in (subfolder, *subfolder.parents)}
    folders: dict[int, Path] = {}

    # Pictures that already have a result keep its folder, whatever has been added since.
    for index, item in enumerate(inputs):
        digest = path_digest(item.path)
        for attempt, folder in enumerate(_candidates(item, output)):
            report = storage.read_report(folder, finished=False)
            if report and report["source"].get("path_sha256") == digest:
                folders[index] = folder
                taken.add(fold(folder))
                break
            if attempt > 2 and not folder.exists():
                break
    for index, item in enumerate(inputs):
        if index not in folders:
            free = (
                f for f in _candidates(item, output) if fold(f) not in taken and _may_use(f, item)
            )
            folders[index] = next(free)
            taken.add(fold(folders[index]))
    return [folders[index] for index in range(len(inputs))]


def fold(path: Path) -> str:
    """Return a key that is equal for paths that macOS or Windows would take for one."""
    return unicodedata.normalize("NFC", _DROPPED_BY_WINDOWS.sub("", path.as_posix())).casefold()


def _candidates(item: Input, output: Path) -> Iterator[Path]:
    """Yield a, a-png, a-png-2, a-png-3, … for a.png."""
    parent, stem, suffix = output / item.subfolder, item.path.stem, item.path.suffix[1:]
    if sys.platform == "win32":  # It would make "a" for "a ", and then fail to find "a /file".
        stem, suffix = stem.rstrip(". "), suffix.rstrip(". ")
    if not stem.strip("."):
        stem = "picture"
    yield parent / stem
    longer = f"{stem}-{suffix or 'picture'}"
    yield parent / longer
    yield from (parent / f"{longer}-{number}" for number in count(2))


def _may_use(folder: Path, item: Input) -> bool:
    if report := storage.read_report(folder, finished=False):
        return bool(report["source"].get("name") == printable(item.path.name))
    return folder.is_dir() or not os.path.lexists(folder)
