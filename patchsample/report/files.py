"""The files of a result's folder."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture
from patchsample.report import names
from patchsample.report.copies import Copy, exact_copy
from patchsample.report.results import with_report
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, parts
from patchsample.runtime.stages import Stages


def folder_files(
    report: dict[str, Any],
    archive: bytes | None,
    pictures: dict[str, Picture],
    importance: np.ndarray,
    flags: list[str],
    source: bytes,
    stages: Stages,
) -> dict[str, bytes]:
    """Return the content of each file.

    `pictures` has the full-size ones by file name; with none, there is no page either. `flags`
    are those that would give this result again. `importance` is p̃ for patches, and for pixels
    which were kept. `source` is the picture's file, if there is one.
    """
    files = {}
    if archive:
        files[names.archive_name(report["source"]["name"])] = archive
    if pictures:
        with stages("pictures") as progress:
            files |= _pictures_and_page(report, pictures, importance, flags, source, progress)
    report["seconds"] |= {name: round(value, 3) for name, value in stages.seconds.items()}
    return with_report(files, report)


def _pictures_and_page(
    report: dict[str, Any],
    pictures: dict[str, Picture],
    importance: np.ndarray,
    flags: list[str],
    source: bytes,
    progress: Progress,
) -> dict[str, bytes]:
    """Make the pictures on several threads, and then the page that shows them."""
    # An archive alone needs neither of these, and they are slow to import.
    from patchsample.report import heatmap, page

    files: dict[str, bytes] = {}
    copies: dict[str, Copy] = {}
    inline: dict[str, Any] = {}

    def make_copy(name: str) -> None:
        copy = exact_copy(pictures[name], source if name == names.ORIGINAL else b"")
        copies[name] = copy
        files[name + copy.suffix] = copy.data

    def make_png(name: str) -> None:
        files[name], _ = encode_picture(pictures[name], "PNG")

    def make_small_pictures() -> None:
        settings = report["settings"]
        if settings["keep"] == "pixels":
            files[names.HEATMAP] = heatmap.density_png(importance)
        else:
            is_exact = settings["sampling"] == "optimal"
            files[names.HEATMAP] = heatmap.heatmap_png(importance, exact=is_exact)
        patch_size = settings["patch_size"]
        previews = page.previews_of(pictures, patch_size)
        files[names.THUMBNAIL] = page.thumbnail(previews[names.RECONSTRUCTION])
        inline.update(page.inline_pictures(pictures, previews, files[names.HEATMAP], patch_size))

    # The slowest jobs come first, so that the threads finish together.
    jobs: list[Callable[[], None]] = []
    if names.DECODED in pictures:
        jobs.append(partial(make_copy, names.DECODED))
    jobs.append(partial(make_copy, names.ORIGINAL))
    jobs.append(make_small_pictures)
    jobs.append(partial(make_png, names.RECONSTRUCTION))
    jobs.append(partial(make_png, names.SAMPLED))
    progress_of_job = parts(progress, len(jobs))

    def run_job(index: int) -> None:
        jobs[index]()
        progress_of_job[index](1)

    thread_map(run_job, range(len(jobs)))
    files[names.PAGE] = page.report_page(report, inline, copies, flags).encode()
    # The threads finish in any order, and the list of files must not show it.
    return dict(sorted(files.items()))
