"""Find the files to work on."""

import stat
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path

from patchsample.archive.container import SIGNATURE
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image import files
from patchsample.report import results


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
    search = Search("pictures", is_picture, recursive, output=output, results_in=result_files)
    return search.run(paths)


def find_archives(paths: Sequence[Path]) -> Found:
    """Return the files named, and the archives anywhere below the folders named."""
    return Search("archives", _is_archive, recursive=True).run(paths)


def is_picture(path: Path) -> bool:
    """Say whether a file is a picture, or claims to be one."""
    # The suffix counts too, so that a ruined photo is reported rather than passed over.
    if path.suffix.lower() in files.SUFFIXES:
        return True
    return files.identify(storage.read_head(path)) is not None


@dataclass
class Search:
    """One search through the paths that the user named.

    Attributes
    ----------
    noun
        What the wanted files are called in a message.
    is_wanted
        Says whether a file in a folder is one to work on. A file that the user named always is.
    recursive
        Whether to enter subfolders.
    output
        The folder for results, which is never entered.
    results_in
        Gives the names of the files that earlier runs wrote in a folder. Those are skipped.
    """

    noun: str
    is_wanted: Callable[[Path], bool]
    recursive: bool
    output: Path | None = None
    results_in: Callable[[Path], Set[str]] = lambda folder: set()
    _found: Found = field(default_factory=Found)
    _seen: set[Path] = field(default_factory=set)

    def run(self, paths: Sequence[Path]) -> Found:
        """Return all that is found at these paths."""
        for path in paths:
            try:
                if not path.is_dir():
                    self._add(path, Path())
                elif self._walk(path, Path(), set()) == 0:
                    self._found.failures.append((path, self._nothing_here()))
            except OSError as error:
                self._found.failures.append((path, storage.cause(error)))
        return self._found

    def _walk(self, folder: Path, subfolder: Path, earlier_results: set[Path]) -> int:
        """Add the wanted files in a folder, and return how many there are."""
        # A result may have files in its subfolders, so what is known of it is handed down.
        earlier_results = earlier_results | {folder / name for name in self.results_in(folder)}
        count = 0
        for path in sorted(folder.iterdir()):
            try:
                if path.is_dir():
                    count += self._enter(path, subfolder / path.name, earlier_results)
                elif path not in earlier_results and self._takes(path):
                    self._add(path, subfolder)
                    count += 1
                else:
                    self._found.skipped += 1
            except (OSError, InputError) as error:
                self._found.failures.append((path, storage.cause(error)))
        return count

    def _enter(self, folder: Path, subfolder: Path, earlier_results: set[Path]) -> int:
        """Walk a subfolder if it is one to enter, and return how many files were wanted."""
        if self.output is not None and storage.same_file(folder, self.output):
            return 0
        # A link to a folder could lead in a circle.
        if not self.recursive or _is_hidden(folder) or folder.is_symlink():
            self._found.skipped_folders += 1
            return 0
        return self._walk(folder, subfolder, earlier_results)

    def _takes(self, path: Path) -> bool:
        return not _is_hidden(path) and _is_ordinary_file(path) and self.is_wanted(path)

    def _add(self, path: Path, subfolder: Path) -> None:
        """Add a file, unless it was already reached by another path."""
        place = storage.real_place(path)
        if place not in self._seen:
            self._seen.add(place)
            self._found.inputs.append(Input(path, subfolder))

    def _nothing_here(self) -> str:
        message = f"no {self.noun} in this folder"
        if self._found.skipped_folders and not self.recursive:
            message += "; --recursive looks in its subfolders"
        return message


def result_files(folder: Path) -> set[str]:
    """Return the names of the files of the result in a folder, if it holds one."""
    return results.files_of(results.read_report(folder, finished=False))


def _is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".psz" or storage.read_head(path).startswith(SIGNATURE)


def _is_hidden(path: Path) -> bool:
    windows_attributes = getattr(path.lstat(), "st_file_attributes", 0)
    return path.name.startswith(".") or bool(windows_attributes & stat.FILE_ATTRIBUTE_HIDDEN)


def _is_ordinary_file(path: Path) -> bool:
    """Leave out pipes and sockets, and broken links unless they claim to be pictures."""
    if path.exists():
        return path.is_file()
    return path.suffix.lower() in files.SUFFIXES
