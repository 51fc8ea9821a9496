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
from patchsample.files.storage import is_folder
from patchsample.image.files import path_digest, printable
from patchsample.report import results

_DROPPED_BY_WINDOWS = re.compile(r"(?<=[^/. ])[. ]+(?=/|$)")  # Dots and spaces that end a name.
# An earlier result is sought under this many names, even if the user has removed some of them.
_NAMES_ALWAYS_TRIED = 4


def result_folders(inputs: Sequence[Input], output: Path) -> list[Path]:
    """Return `output/<subfolder>/<stem>` for each input, with a longer name where that is taken.

    A folder that holds the result of another picture with the very same file name is still
    returned, so that the user is told rather than left with two look-alike results.
    """
    # The summary and the mirrored subfolders have the first claim to their names.
    taken = {path_key(output / SUMMARY), path_key(output / INDEX)}
    for subfolder in {item.subfolder for item in inputs}:
        taken |= {path_key(output / folder) for folder in (subfolder, *subfolder.parents)}

    # Pictures that already have a result keep its folder, whatever has been added since.
    earlier = [_earlier_folder(item, output) for item in inputs]
    taken |= {path_key(folder) for folder in earlier if folder is not None}

    # Each of the others gets its first name that is free.
    folders = []
    for item, folder in zip(inputs, earlier, strict=True):
        if folder is None:
            folder = _free_folder(item, output, taken)
            taken.add(path_key(folder))
        folders.append(folder)
    return folders


def path_key(path: Path) -> str:
    """Return a key that is equal for paths that macOS or Windows would take for one."""
    as_on_windows = _DROPPED_BY_WINDOWS.sub("", path.as_posix())
    return unicodedata.normalize("NFC", as_on_windows).casefold()


def candidate_names(path: Path) -> Iterator[str]:
    """Yield a, a-png, a-png-2, a-png-3, … for a.png."""
    stem = path.stem
    suffix = path.suffix.removeprefix(".")
    if sys.platform == "win32":  # It would make "a" for "a ", and then fail to find "a /file".
        stem = stem.rstrip(". ")
        suffix = suffix.rstrip(". ")
    if not stem.strip("."):
        stem = "picture"
    yield stem

    with_suffix = f"{stem}-{suffix or 'picture'}"
    yield with_suffix
    for number in count(2):
        yield f"{with_suffix}-{number}"


def _candidates(item: Input, output: Path) -> Iterator[Path]:
    return (output / item.subfolder / name for name in candidate_names(item.path))


def _earlier_folder(item: Input, output: Path) -> Path | None:
    """Return the folder that holds a result from this very path, if there is one."""
    digest = path_digest(item.path)
    for n_tried, folder in enumerate(_candidates(item, output), start=1):
        report = results.read_report(folder, finished=False)
        if report and report["source"].get("path_sha256") == digest:
            return folder
        if n_tried >= _NAMES_ALWAYS_TRIED and not os.path.lexists(folder):
            break
    return None


def _free_folder(item: Input, output: Path, taken: set[str]) -> Path:
    return next(
        folder
        for folder in _candidates(item, output)
        if path_key(folder) not in taken and _may_use(folder, item)
    )


def _may_use(folder: Path, item: Input) -> bool:
    """Say whether a name is free of files, and of the result of a picture with another name."""
    report = results.read_report(folder, finished=False)
    if report:
        return bool(report["source"].get("name") == printable(item.path.name))
    return is_folder(folder) or not os.path.lexists(folder)
