"""Replace a set of files in a folder, so that a reader finds the whole set or none.

One file of the set is its *manifest*. The set counts as finished only while the manifest has its
own name. While the files are being replaced, the manifest has a hidden name, which still shows
whose files they are. This module never looks inside the manifest.
"""

import shutil
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from pathlib import Path

from patchsample.files.staging import make_folder, sync_folder, temporary_path, write_through
from patchsample.files.storage import prefix_errors


def unfinished_name(manifest: str) -> str:
    """Return the name that a manifest has while its files are being replaced."""
    return f".{manifest}"


def replace_files(
    folder: Path,
    files: Mapping[str, bytes],
    *,
    manifest: str,
    earlier: Set[str],
    dated_like: Mapping[str, Path | None],
) -> None:
    """Write `files` into a folder in place of the `earlier` ones. Other files in it are kept.

    A file named in `dated_like` takes the modification time of the path given there.
    """
    with prefix_errors(folder, "cannot write there: "):
        folder = folder.resolve()
        make_folder(folder.parent)
        can_swap = _can_swap(folder, earlier)
        staging = temporary_path(folder.parent if can_swap else folder)
        try:
            for name, data in files.items():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                write_through(staging / name, data, dated_like.get(name))
            if can_swap:
                _sync_parents(staging, files)
                _swap(staging, folder)
            else:
                _move_in(staging, folder, set(files), manifest, earlier)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _can_swap(folder: Path, earlier: Set[str]) -> bool:
    """Say whether a new folder may take this one's place, as it holds nothing of the user's."""
    if not folder.exists():
        return True
    if Path.cwd().is_relative_to(folder):  # The user's shell would be left in a deleted folder.
        return False
    paths = [path for path in folder.rglob("*") if not path.is_dir()]
    present = {path.relative_to(folder).as_posix() for path in paths}
    return bool(present) and present <= earlier


def _swap(staging: Path, folder: Path) -> None:
    """Put the staged folder in the place of `folder`. If that fails, the old one comes back."""
    old = temporary_path(folder.parent)
    try:
        with suppress(FileNotFoundError):
            folder.rename(old)
        staging.rename(folder)
        sync_folder(folder.parent)
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(old, ignore_errors=True)


def _move_in(
    staging: Path, folder: Path, names: Set[str], manifest: str, earlier: Set[str]
) -> None:
    """Replace the files one by one."""
    unfinished = unfinished_name(manifest)

    # Mark the earlier set as unfinished, and only then remove its files.
    with suppress(FileNotFoundError):
        (folder / manifest).replace(folder / unfinished)
        sync_folder(folder)
    for name in earlier - {unfinished}:
        (folder / name).unlink(missing_ok=True)

    # The new manifest goes in first, so that a later run knows the files of an interrupted one.
    (staging / manifest).replace(folder / unfinished)
    for name in names - {manifest}:
        (folder / name).parent.mkdir(exist_ok=True)
        (staging / name).replace(folder / name)
    _sync_parents(folder, names)

    # This one rename finishes the set.
    (folder / unfinished).replace(folder / manifest)
    sync_folder(folder)


def _sync_parents(folder: Path, names: Iterable[str]) -> None:
    """Write to the disk the names in `folder`, and in each subfolder that holds one of `names`."""
    subfolders = {parent for name in names for parent in Path(name).parents}
    for subfolder in subfolders:
        sync_folder(folder / subfolder)
