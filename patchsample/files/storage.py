"""Read and write single files: whole or not at all, and never over someone else's."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from patchsample.errors import InputError
from patchsample.files.staging import make_folder, sync_folder, temporary_path, write_through

_HEAD_BYTES = 256  # Enough to tell any format that we read.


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


def is_folder(path: Path) -> bool:
    """Say whether a path is a folder. Unlike `Path.is_dir`, raise no error for a bad path."""
    return os.path.isdir(path)  # noqa: PTH112


def real_place(path: Path) -> Path:
    """Return a file's path with no link among its folders. A loop of links raises no error."""
    return Path(os.path.realpath(path.parent)) / path.name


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
    if is_folder(path):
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
