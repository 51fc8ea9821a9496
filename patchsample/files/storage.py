"""Read and write single files: whole or not at all, and never over someone else's."""

import json
import os
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from patchsample.errors import InputError
from patchsample.files.staging import make_folder, sync_folder, temporary_path, write_through

_HEAD_BYTES = 256  # Enough to tell any format that we read.
REPORT = "report.json"
_RETIRED_REPORT = ".report.json"  # Shows whose folder it is while its files are being replaced.


def cause(error: BaseException) -> str:
    """Return one line on why something failed, without the file's name."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror[0].lower() + error.strerror[1:]
    if isinstance(error, MemoryError):
        return "not enough memory"
    one_line = " ".join(str(error).split())
    if isinstance(error, InputError):
        return one_line
    # We did not foresee this error, so its type is part of what there is to tell.
    return f"{type(error).__name__}: {one_line}"


@contextmanager
def prefix_errors(path: object, doing: str = "") -> Iterator[None]:
    """Turn errors about a file into an `InputError` that names it."""
    try:
        yield
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {doing}{cause(error)}") from error


def check_writable(folder: Path) -> None:
    """Raise an error unless `folder` can be made and written. It leaves nothing behind."""
    with prefix_errors(folder, "cannot write there: "):
        # The nearest folder that exists is the one in which something must be made.
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing} is not a folder")
        # Permissions do not tell of a read-only or network disk, so try it.
        probe = temporary_path(existing)
        probe.mkdir()
        probe.rmdir()


def same_file(first: Path, second: Path) -> bool:
    """Say whether two paths lead to one existing file."""
    try:
        return first.samefile(second)
    except OSError:
        return False


def check_new_file(path: Path, inputs: list[Path], force: bool) -> None:
    """Raise an error unless a file may be written at `path`. An input never may."""
    if any(same_file(path, source) for source in inputs):
        raise InputError(f"{path}: this is an input, and is never overwritten: choose another name")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder: give the name of a file")
    if os.path.lexists(path) and not force:
        raise InputError(f"{path}: already exists: choose another name, or pass `force=True`")
    check_writable(path.parent)


def read_head(path: Path) -> bytes:
    """Return enough of a file to tell its kind. A pipe, which could block, is refused."""
    if str(path) == "-" and not path.exists():
        raise InputError("standard input is not read: save it to a file, and give that")
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError("this is not a file")
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def read_file(path: Path, check_head: Callable[[bytes], object]) -> bytes:
    """Return the bytes of a file, unless `check_head` raises an error at the first few."""
    check_head(read_head(path))
    return path.read_bytes()


def write_file(path: Path, data: bytes) -> None:
    """Write one file, in one step."""
    with prefix_errors(path, "cannot write it: "):
        make_folder(path.parent)
        # A rename is atomic, so a reader finds the old file or the new one, never a part.
        temporary = temporary_path(path.parent)
        try:
            write_through(temporary, data)
            temporary.replace(path)
            sync_folder(path.parent)
        finally:
            temporary.unlink(missing_ok=True)


def read_report(folder: Path, *, finished: bool = True) -> dict[str, Any] | None:
    """Return the report of the result in `folder`, if it holds one."""
    for name in (REPORT,) if finished else (REPORT, _RETIRED_REPORT):
        with suppress(OSError, ValueError, KeyError, TypeError):
            report = json.loads((folder / name).read_bytes())
            if report["source"]["sha256"] and isinstance(report["files"], dict):
                return report
    return None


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
    owned = files_of(earlier)
    if original and any(same_file(folder / name, original) for name in {*names, *owned}):
        raise InputError(f"its results in {folder} would overwrite it: choose another folder")
    if force:
        return
    if earlier and (other := earlier.get("command", "compress")) != command:
        raise InputError(
            f"{folder} holds a result of `{other}`: choose another folder, or pass --force"
        )
    if earlier and not any(
        source.get(key) and source[key] == earlier["source"].get(key)
        for key in ("sha256", "path_sha256")
    ):
        raise InputError(
            f"{folder} holds the result of a different picture ({earlier['source'].get('name')}): "
            "choose another folder, or pass --force"
        )
    for name in names:
        if name not in owned and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} is in the way: choose another folder, or pass --force"
            )


def write_result(
    folder: Path, files: Mapping[str, bytes], dated_like: Mapping[str, Path | None] | None = None
) -> None:
    """Write a folder of results in place of an earlier one. Other files in it are kept.

    A file named in `dated_like` takes the modification time of the path given there.
    """
    with prefix_errors(folder, "cannot write there: "):
        folder = folder.resolve()
        make_folder(folder.parent)
        owned = files_of(read_report(folder, finished=False))
        present = {
            path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()
        }
        whole = not folder.exists() or (
            bool(present) and present <= owned and not Path.cwd().is_relative_to(folder)
        )
        staging = temporary_path(folder.parent if whole else folder)
        old = temporary_path(folder.parent)
        try:
            for name, data in files.items():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                write_through(staging / name, data, (dated_like or {}).get(name))
            if whole:
                _sync_parents(staging, files)
                with suppress(FileNotFoundError):
                    folder.rename(old)
                staging.rename(folder)
                sync_folder(folder.parent)
            else:
                _move_in(staging, folder, list(files), owned)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)
            shutil.rmtree(staging, ignore_errors=True)
            shutil.rmtree(old, ignore_errors=True)


def with_report(files: Mapping[str, bytes], report: Mapping[str, Any]) -> dict[str, bytes]:
    """Return the files and their `report.json`, which lists them with their sizes."""
    sizes = {name: len(data) for name, data in sorted(files.items())}
    text = json.dumps({**report, "files": sizes}, indent=2, allow_nan=False)
    return {**files, REPORT: (text + "\n").encode()}


def _move_in(staging: Path, folder: Path, names: list[str], owned: set[str]) -> None:
    """Replace a result file by file. It has no report, so counts as unfinished, until the end."""
    with suppress(FileNotFoundError):
        (folder / REPORT).replace(folder / _RETIRED_REPORT)
        sync_folder(folder)
    for name in owned - {_RETIRED_REPORT}:
        (folder / name).unlink(missing_ok=True)
    (staging / REPORT).replace(folder / _RETIRED_REPORT)
    for name in set(names) - {REPORT}:
        (folder / name).parent.mkdir(exist_ok=True)
        (staging / name).replace(folder / name)
    _sync_parents(folder, names)
    (folder / _RETIRED_REPORT).replace(folder / REPORT)
    sync_folder(folder)


def _sync_parents(folder: Path, names: Iterable[str]) -> None:
    for parent in {parent for name in names for parent in Path(name).parents}:
        sync_folder(folder / parent)


def files_of(report: dict[str, Any] | None) -> set[str]:
    """Return the files of a result, leaving out any name that points outside its folder."""
    if report is None:
        return set()
    names = [Path(str(name)) for name in report["files"]]
    inside = {name.as_posix() for name in names if not name.anchor and ".." not in name.parts}
    return inside | {REPORT, _RETIRED_REPORT}
