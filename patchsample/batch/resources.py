"""What a run asks of this machine: how many pictures fit in memory, and how much disk they fill."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from patchsample.image.read import pixel_count
from patchsample.pipeline.settings import Settings
from patchsample.report.wording import counted
from patchsample.runtime.machine import available_memory
from patchsample.runtime.parallel import thread_count

# All sizes are in bytes, and for photos. The memory is for patches: keeping pixels takes less.
_MEMORY_PER_WORKER = 400e6
_MEMORY_PER_PIXEL = 60
_USABLE_SHARE_OF_MEMORY = 0.8

_DISK_PER_PIXEL = {"patches": 1.8, "pixels": 2.6}
_ARCHIVE_PER_PIXEL = 0.15
_DISK_PER_PAGE = 300e3
# The first pixels of a picture cost more: a small one has finer detail, and PNG copies.
_FIRST_PIXELS = 2e6
_EXTRA_PER_FIRST_PIXEL = 3.0

_BYTES_IN = {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3}


def pixel_counts(pictures: Sequence[Path], max_megapixels: float) -> list[int]:
    """Return the sizes of the pictures, without those that will be refused as too large.

    A picture whose size cannot be read has 0 pixels.
    """
    return [count for count in map(pixel_count, pictures) if count <= max_megapixels * 1e6]


def default_jobs(counts: Sequence[int]) -> int:
    """Return one job for each core, or fewer if the largest pictures would not fit together."""
    memory_left = _USABLE_SHARE_OF_MEMORY * available_memory()
    largest = sorted(counts, reverse=True)[: thread_count()]
    jobs = 0
    for count in largest:
        memory_left -= _MEMORY_PER_WORKER + _MEMORY_PER_PIXEL * count
        if memory_left < 0:
            break
        jobs += 1
    return max(1, jobs)


def disk_forecast(
    counts: Sequence[int], settings: Settings, output: Path, replaced: int
) -> tuple[str, bool]:
    """Return a line on the disk that results will fill, and whether there is room for them.

    `replaced` is the size of the earlier results that they will take the place of.
    """
    readable = [count for count in counts if count > 0]
    archives = _ARCHIVE_PER_PIXEL * sum(readable)
    if settings.archive_only:
        needed = archives
    else:
        needed = sum(_result_size(count, settings.keep) for count in readable)
    line = f"{counted(len(readable), 'picture')} will need roughly {_roughly(needed)} of disk"

    free = _free_disk(output)
    if free is None or needed - replaced <= free:
        return line, True
    line += f", and only {_roughly(free)} is free"
    if not settings.archive_only:
        line += f"; --archive-only would need roughly {_roughly(archives)}"
    return line, False


def _result_size(n_pixels: int, keep: str) -> float:
    """Return the bytes that the whole result of one picture is likely to take."""
    extra = _EXTRA_PER_FIRST_PIXEL * min(n_pixels, _FIRST_PIXELS)
    return _DISK_PER_PIXEL[keep] * n_pixels + extra + _DISK_PER_PAGE


def _free_disk(folder: Path) -> int | None:
    """Return the bytes that are free where `folder` is or will be, if the disk tells."""
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        disk = shutil.disk_usage(existing)
    except OSError:
        return None
    return disk.free if disk.total else None  # Some network disks give no size.


def _roughly(size: float) -> str:
    """Return a number of bytes to two figures.

    Examples
    --------
    >>> _roughly(0), _roughly(996e3), _roughly(21_930_000), _roughly(437e9)
    ('0 B', '1 MB', '22 MB', '440 GB')
    """
    size = float(f"{size:.2g}")
    for unit, n_bytes in _BYTES_IN.items():
        if size >= n_bytes:
            return f"{size / n_bytes:g} {unit}"
    return f"{size:g} B"
