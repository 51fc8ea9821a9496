"""How many pictures this machine can work on at once."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from patchsample.image.read import pixel_count
from patchsample.runtime.parallel import thread_count

_BYTES_PER_WORKER, _BYTES_PER_PIXEL = 400e6, 60
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def default_jobs(pictures: Sequence[Path], max_megapixels: float) -> int:
    """Return one job for each core, or fewer if the largest pictures would not fit together."""
    counts = (pixel_count(path) for path in pictures)
    largest = sorted((count for count in counts if count <= max_megapixels * 1e6), reverse=True)
    memory, jobs = 0.8 * available_memory(), 0
    for count in largest[: thread_count()]:
        memory -= _BYTES_PER_WORKER + _BYTES_PER_PIXEL * count
        jobs += memory >= 0
    return max(1, jobs)


def available_memory() -> int:
    """Return the bytes that are free, or the container's limit if that is lower."""
    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
