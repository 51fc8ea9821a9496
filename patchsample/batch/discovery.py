"""Find the files to work on."""

import stat
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from patchsample.archive.container import SIGNATURE
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image import files


@dataclass(frozen=True)
class Input:
    """A file, and its subfolder within the folder that the user named."""

    path: Path
    subfolder: Path = Path()


@dataclass
class Found:
    """The files to work on, the paths that could not be read, and a count of the others."""

    inputs: list[Input] = field(default_factory=list)
    failures: list[tuple[Path, str]] = field(default_factory=list)
    skipped: int = 0
    skipped_folders: int = 0


def find_pictures(paths: Sequence[Path], recursive: bool, output: Path) -> Found:
    """Return the files named, and the pictures in the folders named, apart from our own results."""

    def wanted(path: Path) -> bool:
        # By its suffix too, so that a ruined photo is reported rather than passed over.
        return path.suffix.lower() in files.SUFFIXES or bool(
            files.identify(storage.read_head(path))
        )

    return _find(paths, recursive, wanted, "pictures", output)


def find_archives(paths: Sequence[Path]) -> Found:
    """Return the files named, and the archives anywhere below the folders named."""

    def wanted(path: Path) -> bool:
        return path.suffix.lower() == ".psz" or storage.read_head(path).startswith(SIGNATURE)

    return _find(paths, True, wanted, "archives", None)


def _find(
    paths: Sequence[Path],
    recursive: bool,
    wanted: Callable[[Path], bool],
    what: str,
    output: Path | None,
) -> Found:
    """With an `output` folder, it and the files of earlier results are left out."""
    found, seen = Found(), set()

    def add(path: Path, subfolder: Path) -> None:
        if (key := path.parent.resolve() / path.name) not in seen:
            seen.add(key)
            found.inputs.append(Input(path, subfolder))

    def walk(folder: Path, subfolder: Path, results: set[Path]) -> int:
        """Return how many files were wanted."""
        if output:
            report = storage.read_report(folder, finished=False)
            results = results | {folder / name for name in storage.files_of(report)}
        count = 0
        for path in sorted(folder.iterdir()):
            try:
                if path.is_dir():
                    is_output = output is not None and storage.same_file(path, output)
                    if recursive and not (_is_hidden(path) or path.is_symlink() or is_output):
                        count += walk(path, subfolder / path.name, results)
                    elif not is_output:
                        found.skipped_folders += 1
                elif (
                    _is_hidden(path)
                    or path in results
                    or not _is_readable_kind(path)
                    or not wanted(path)
                ):
                    found.skipped += 1
                else:
                    add(path, subfolder)
                    count += 1
            except (OSError, InputError) as error:
                found.failures.append((path, storage.cause(error)))
        return count

    for path in paths:
        try:
            if not path.is_dir():
                add(path, Path())
            elif walk(path, Path(), set()) == 0:
                hint = "; --recursive looks in its subfolders" * (
                    found.skipped_folders > 0 and not recursive
                )
                found.failures.append((path, f"no {what} in this folder{hint}"))
        except OSError as error:
            found.failures.append((path, storage.cause(error)))
    return found


def _is_hidden(path: Path) -> bool:
    windows_hidden = getattr(path.lstat(), "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN
    return path.name.startswith(".") or bool(windows_hidden)


def _is_readable_kind(path: Path) -> bool:
    """Leave out pipes and sockets, and broken links unless they claim to be pictures."""
    return path.is_file() or (not path.exists() and path.suffix.lower() in files.SUFFIXES)
