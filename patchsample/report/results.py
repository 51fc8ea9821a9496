"""Folders of results: what `report.json` says of one, and whether it may be replaced."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from patchsample.errors import InputError
from patchsample.files.folders import replace_files, unfinished_name
from patchsample.files.storage import same_file

REPORT = "report.json"
_UNFINISHED_REPORT = unfinished_name(REPORT)
_ADVICE = "choose another folder, or pass `force=True`"


def with_report(files: Mapping[str, bytes], report: Mapping[str, Any]) -> dict[str, bytes]:
    """Return the files and their `report.json`, which lists them with their sizes."""
    sizes = {name: len(data) for name, data in sorted(files.items())}
    text = json.dumps({**report, "files": sizes}, indent=2, allow_nan=False)
    return {**files, REPORT: (text + "\n").encode()}


def write_result(
    folder: Path, files: Mapping[str, bytes], dated_like: Mapping[str, Path | None] | None = None
) -> None:
    """Write a folder of results in place of an earlier one. Other files in it are kept.

    A file named in `dated_like` takes the modification time of the path given there.
    """
    earlier = files_of(read_report(folder, finished=False))
    replace_files(folder, files, manifest=REPORT, earlier=earlier, dated_like=dated_like or {})


def read_report(folder: Path, *, finished: bool = True) -> dict[str, Any] | None:
    """Return the report of the result in `folder`, if it holds one.

    With `finished=False`, a result whose writing was interrupted counts too.
    """
    names = [REPORT] if finished else [REPORT, _UNFINISHED_REPORT]
    for name in names:
        # Another program's report.json may hold anything.
        with suppress(OSError, ValueError, KeyError, TypeError):
            report = json.loads((folder / name).read_bytes())
            if report["source"]["sha256"] and isinstance(report["files"], dict):
                return report
    return None


def files_of(report: dict[str, Any] | None) -> set[str]:
    """Return the files of a result, leaving out any name that points outside its folder."""
    if report is None:
        return set()
    paths = [Path(str(name)) for name in report["files"]]
    inside = {path.as_posix() for path in paths if not path.anchor and ".." not in path.parts}
    return inside | {REPORT, _UNFINISHED_REPORT}


def is_whole(folder: Path, report: dict[str, Any]) -> bool:
    """Say whether every file of a result is there, at the size that it was written with."""
    try:
        return all((folder / name).stat().st_size == size for name, size in report["files"].items())
    except OSError:
        return False


def size_of(folder: Path) -> int:
    """Return the bytes that the result in `folder` takes, or 0 if it holds none."""
    total = 0
    for name in files_of(read_report(folder, finished=False)):
        with suppress(OSError, ValueError):
            total += (folder / name).stat().st_size
    return total


def check_replaceable(
    folder: Path,
    names: list[str],
    source: Mapping[str, Any],
    original: Path | None,
    force: bool,
    command: str = "compress",
) -> None:
    """Raise an error if writing these files would destroy the original, or another's result.

    The same command may replace a result that came from the same content, or the same path.
    """
    earlier = read_report(folder, finished=False)
    earlier_names = files_of(earlier)

    # Not even `force` lets the original be overwritten or removed.
    touched = {*names, *earlier_names}
    if original and any(same_file(folder / name, original) for name in touched):
        raise InputError(f"its results in {folder} would overwrite it: choose another folder")
    if force:
        return

    if earlier:
        earlier_command = earlier.get("command", "compress")
        if earlier_command != command:
            raise InputError(f"{folder} holds a result of the {earlier_command} command: {_ADVICE}")
        if not _is_same_source(source, earlier["source"]):
            other = earlier["source"].get("name")
            raise InputError(
                f"{folder} holds the result of a different picture ({other}): {_ADVICE}"
            )
    for name in names:
        if name not in earlier_names and os.path.lexists(folder / name):
            raise InputError(f"{folder / name} is in the way: {_ADVICE}")


def _is_same_source(source: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Say whether two sources have the same content, or the same path."""
    hashes = ("sha256", "path_sha256")
    return any(source.get(key) and source[key] == other.get(key) for key in hashes)
