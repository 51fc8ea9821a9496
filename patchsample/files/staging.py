"""Temporary files: naming them, making them outlast a power cut, and clearing abandoned ones."""

import hashlib
import os
import platform
import shutil
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

_PREFIX = ".patchsample-"
_ABANDONED_SECONDS = 24 * 3600


def temporary_path(folder: Path) -> Path:
    """Return a new name in `folder`, which tells what process it belongs to."""
    return folder / f"{_PREFIX}{_place()}-{os.getpid()}-{uuid.uuid4().hex[:12]}"


def sweep(folder: Path) -> None:
    """Remove the temporary files that killed runs left in `folder`."""
    for path in folder.glob(f"{_PREFIX}*-*"):
        with suppress(OSError):
            if _is_abandoned(path):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def write_through(path: Path, data: bytes, dated_like: Path | None = None) -> None:
    """Write a file to the disk itself. It takes the modification time of `dated_like` if it can."""
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # Or a power cut could leave the new name on an empty file.
    if dated_like:
        with suppress(OSError):  # After closing, which on a network disk may set the time.
            os.utime(path, ns=(time.time_ns(), dated_like.stat().st_mtime_ns))


def make_folder(folder: Path) -> None:
    """Make a folder and those above it, and write their names to the disk."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Write a folder's names to the disk, or a power cut could undo a rename."""
    with suppress(OSError):  # Windows and some network disks cannot.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _is_abandoned(path: Path) -> bool:
    """A process id means nothing on another machine or in another container. There, age decides."""
    import psutil

    _, place, process, *_ = path.name.split("-")
    if place == _place() and process.isdecimal():
        return not psutil.pid_exists(int(process))
    status = path.lstat()
    return time.time() - max(status.st_mtime, status.st_ctime) > _ABANDONED_SECONDS


@cache
def _place() -> str:
    """Return a name that is shared by the processes that can see one another's ids."""
    facts = [platform.node()]
    with suppress(OSError):
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        facts.append(str(Path("/proc/self/ns/pid").readlink()))
    # Release 0.1.0 would take a number for a process id.
    return "at" + hashlib.sha256(repr(facts).encode()).hexdigest()[:10]
