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

_PROCESS = Path("/proc/self")
# The files of a limit and of the use, and the prefix in memory.stat: version 2, then version 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def available_cores() -> int:
    """Return the number of cores that this process may run on, and has the quota to keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_core_quotas()])


def available_memory() -> int:
    """Return the bytes that are free, on the machine and under each limit."""
    import psutil

    free = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # No such file, or "max".
                free.append(int((group / limit).read_text()) - _held(group, usage, prefix))
    return max(0, min(free))


def _held(group: Path, usage: str, prefix: str) -> int:
    """Return the bytes that a group uses, less the cached files that it would give up."""
    try:
        figures = dict(line.split() for line in _lines(group / "memory.stat"))
        cached = sum(int(figures[f"{prefix}{state}_file"]) for state in ("active", "inactive"))
        return max(0, int((group / usage).read_text()) - cached)
    except (OSError, ValueError, KeyError):
        return 0


@cache
def _core_quotas() -> list[int]:
    quotas = []
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # No such file, or "max".
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of those above it."""
    own = {}
    for line in _lines(_PROCESS / "cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(_PROCESS / "mountinfo"):
        with suppress(ValueError, KeyError):
            mount, filesystem = line.split(" - ")
            (root, folder), (kind, *_, options) = mount.split()[3:5], filesystem.split()
            if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
                # A container may see only its own part of the tree.
                below = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
                yield from (Path(folder, path) for path in (below, *below.parents))


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []
