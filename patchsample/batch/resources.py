"""How many pictures this machine can work on at once."""

from collections.abc import Sequence
from pathlib import Path

from patchsample.image.read import pixel_count
from patchsample.runtime.machine import available_memory
from patchsample.runtime.parallel import thread_count

_BYTES_PER_WORKER, _BYTES_PER_PIXEL = 400e6, 60


def default_jobs(pictures: Sequence[Path], max_megapixels: float) -> int:
    """Return one job for each core, or fewer if the largest pictures would not fit together."""
    counts = (pixel_count(path) for path in pictures)
    largest = sorted((count for count in counts if count <= max_megapixels * 1e6), reverse=True)
    memory, jobs = 0.8 * available_memory(), 0
    for count in largest[: thread_count()]:
        memory -= _BYTES_PER_WORKER + _BYTES_PER_PIXEL * count
        jobs += memory >= 0
    return max(1, jobs)
