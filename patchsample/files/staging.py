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
_ABANDONED_SECONDS = 24 * 3600  # The age at which another machine's temporary file is removed.


def temporary_path(folder: Path) -> Path:
    """Return a new name in `folder`, which tells what process it belongs to."""
    unique = uuid.uuid4().hex[:12]
    return folder / f"{_PREFIX}{_machine_id()}-{os.getpid()}-{unique}"


def sweep(folder: Path) -> None:
    """Remove the temporary files that killed runs left in `folder`."""
    try:
        temporary_files = list(folder.glob(f"{_PREFIX}*-*"))
    except OSError:  # What is wrong with the folder is said when a result is written there.
        return
    for path in temporary_files:
        with suppress(OSError):  # Another run may be sweeping too.
            if not _is_abandoned(path):
                continue
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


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
    """Say whether the process that made a temporary file is gone."""
    import psutil

    machine, process_id, *_ = path.name.removeprefix(_PREFIX).split("-")
    if machine == _machine_id() and process_id.isdecimal():
        return not psutil.pid_exists(int(process_id))

    # A process id means nothing on another machine or in another container. There, age decides.
    # An old result that has just been moved aside keeps its mtime, but gets a new ctime.
    status = path.lstat()
    age = time.time() - max(status.st_mtime, status.st_ctime)
    return age > _ABANDONED_SECONDS


@cache
def _machine_id() -> str:
    """Return a name that is shared by the processes that can see one another's ids."""
    facts = [platform.node()]
    with suppress(OSError):  # Only Linux has these, which tell its containers apart.
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        facts.append(str(Path("/proc/self/ns/pid").readlink()))
    digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:10]
    # The letters keep it from being all digits. An older installation that shares the folder would
    # take those for the id of a dead process, and remove a file that is still being written.
    return f"at{digest}"
