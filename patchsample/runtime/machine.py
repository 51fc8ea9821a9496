"""The cores and the memory that this process may use.

On Linux, containers and job schedulers set their limits in control groups. A limit holds for
everything below it, and Slurm's is a few levels up, so each group above the process counts.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_PROCESS = Path("/proc/self")


class _MemoryFiles(NamedTuple):
    """Where a control group states one limit on memory, and how much of it is in use."""

    limit: str
    usage: str
    statistics_prefix: str  # What the keys in memory.stat begin with.


_MEMORY_FILES = [
    # Version 2 of control groups has a hard limit and a soft one.
    _MemoryFiles(limit="memory.max", usage="memory.current", statistics_prefix=""),
    _MemoryFiles(limit="memory.high", usage="memory.current", statistics_prefix=""),
    # Version 1 has a single limit.
    _MemoryFiles(
        limit="memory.limit_in_bytes", usage="memory.usage_in_bytes", statistics_prefix="total_"
    ),
]

# Version 2 states the quota of CPU time and its period in one file, and version 1 in two.
_QUOTA_FILES = [["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]]


def available_cores() -> int:
    """Return the number of cores that this process may run on, and has the quota to keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_core_quotas()])


def available_memory() -> int:
    """Return the bytes that are free, on the machine and under each limit."""
    import psutil

    free = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        for files in _MEMORY_FILES:
            # Without a limit, the file is missing or says "max".
            with suppress(OSError, ValueError):
                limit = int((group / files.limit).read_text())
                free.append(limit - _memory_in_use(group, files))
    return max(0, min(free))


def _memory_in_use(group: Path, files: _MemoryFiles) -> int:
    """Return the bytes that a group uses, less the cached files that it would give up."""
    try:
        statistics = dict(line.split() for line in _lines(group / "memory.stat"))
        active = int(statistics[f"{files.statistics_prefix}active_file"])
        inactive = int(statistics[f"{files.statistics_prefix}inactive_file"])
        usage = int((group / files.usage).read_text())
    except (OSError, ValueError, KeyError):
        return 0
    return max(0, usage - active - inactive)


@cache
def _core_quotas() -> list[int]:
    """Return the number of cores that each quota above this process can keep busy."""
    quotas = []
    for group in _groups("cpu"):
        for names in _QUOTA_FILES:
            # Without a quota, the file is missing or says "max" or −1.
            with suppress(OSError, ValueError):
                text = " ".join((group / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of those above it."""
    own_groups = _own_groups(controller)
    for line in _lines(_PROCESS / "mountinfo"):
        # A line reads "id parent device root folder … - filesystem source options".
        try:
            mount, description = line.split(" - ")
            root, folder = mount.split()[3:5]
            filesystem, *_, options = description.split()
        except ValueError:
            continue
        if filesystem not in own_groups:
            continue
        if filesystem == "cgroup" and controller not in options.split(","):
            continue

        # A container may see only its own part of the tree.
        group = own_groups[filesystem]
        below_root = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        for path in (below_root, *below_root.parents):
            yield Path(folder, path)


def _own_groups(controller: str) -> dict[str, PurePosixPath]:
    """Return this process's group in the filesystem of version 1, of version 2, or of both."""
    groups = {}
    for line in _lines(_PROCESS / "cgroup"):
        # A line reads "number:controllers:path". Version 2 names no controllers.
        after_number = line.partition(":")[2]
        controllers, _, path = after_number.partition(":")
        if not controllers:
            groups["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            groups["cgroup"] = PurePosixPath(path)
    return groups


def _lines(path: Path) -> list[str]:
    """Return the lines of a file, or none if it cannot be read."""
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []
