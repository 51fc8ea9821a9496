"""What a run asks of this machine: how many pictures fit in memory, and how much disk they fill."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from patchsample.image.read import pixel_count
from patchsample.pipeline.settings import Settings
from patchsample.report.wording import counted
from patchsample.runtime.machine import available_memory
from patchsample.runtime.parallel import thread_count

# In bytes, for photos. Memory is for patches: keeping pixels takes less.
_MEMORY_PER_WORKER, _MEMORY_PER_PIXEL = 400e6, 60
# The first pixels of a picture cost more: a small one has finer detail, and PNG copies.
_DISK_PER_PIXEL = {"patches": 1.8, "pixels": 2.6, "archive": 0.15}
_EXTRA_PER_PIXEL, _FIRST_PIXELS, _DISK_PER_PAGE = 3.0, 2e6, 300e3


def pixel_counts(pictures: Sequence[Path], max_megapixels: float) -> list[int]:
    """Return the sizes of the pictures, without those that will be refused as too large."""
    return [count for count in map(pixel_count, pictures) if count <= max_megapixels * 1e6]


def default_jobs(counts: Sequence[int]) -> int:
    """Return one job for each core, or fewer if the largest pictures would not fit together."""
    memory, jobs = 0.8 * available_memory(), 0
    for count in sorted(counts, reverse=True)[: thread_count()]:
        memory -= _MEMORY_PER_WORKER + _MEMORY_PER_PIXEL * count
        jobs += memory >= 0
    return max(1, jobs)


def disk_forecast(
    counts: Sequence[int], settings: Settings, output: Path, replaced: int
) -> tuple[str, bool]:
    """Return a line on the disk that results will fill, and whether there is room for them.

    `replaced` is the size of the earlier results that they will take the place of.
    """
    readable = [count for count in counts if count]
    needed = archives = _DISK_PER_PIXEL["archive"] * sum(readable)
    if not settings.archive_only:
        needed = _DISK_PER_PIXEL[settings.keep] * sum(readable) + _DISK_PER_PAGE * len(readable)
        needed += _EXTRA_PER_PIXEL * sum(min(count, _FIRST_PIXELS) for count in readable)
    line = f"{counted(len(readable), 'picture')} will need roughly {_roughly(needed)} of disk"
    try:
        disk = shutil.disk_usage(next(path for path in (output, *output.parents) if path.exists()))
    except OSError:
        return line, True
    if needed - replaced <= disk.free or not disk.total:  # Some network disks give no size.
        return line, True
    line += f", and only {_roughly(disk.free)} is free"
    if not settings.archive_only:
        line += f"; --archive-only would need roughly {_roughly(archives)}"
    return line, False


def _roughly(size: float) -> str:
    """Return a number of bytes to two figures.

    Examples
    --------
    >>> _roughly(0), _roughly(996e3), _roughly(21_930_000), _roughly(437e9)
    ('0 B', '1 MB', '22 MB', '440 GB')
    """
    size = float(f"{size:.2g}")
    units = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3))
    name, unit = next((pair for pair in units if size >= pair[1]), ("B", 1))
    return f"{size / unit:g} {name}"
