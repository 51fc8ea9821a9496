"""The files of a result's folder."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from patchsample.files.storage import with_report
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture
from patchsample.report import names
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, parts
from patchsample.runtime.stages import Stages


def folder_files(
    report: dict[str, Any],
    archive: bytes | None,
    pictures: dict[str, Picture],
    importance: np.ndarray,
    flags: list[str],
    stages: Stages,
) -> dict[str, bytes]:
    """Return the content of each file.

    `pictures` has the full-size ones by file name; with none, there is no page either. `flags`
    are those that would give this result again.
    """
    files = {}
    if archive:
        files[names.archive_name(report["source"]["name"])] = archive
    if pictures:
        with stages("pictures") as progress:
            files |= _pictures_and_page(report, pictures, importance, flags, progress)
    report["seconds"] |= {name: round(value, 3) for name, value in stages.seconds.items()}
    return with_report(files, report)


def _pictures_and_page(
    report: dict[str, Any],
    full_size: dict[str, Picture],
    importance: np.ndarray,
    flags: list[str],
    progress: Progress,
) -> dict[str, bytes]:
    def page() -> dict[str, bytes]:
        from patchsample.report.heatmap import heatmap_png
        from patchsample.report.page import report_page, thumbnail

        heatmap = heatmap_png(importance, exact=report["settings"]["sampling"] == "optimal")
        return {
            names.HEATMAP: heatmap,
            names.THUMBNAIL: thumbnail(full_size[names.RECONSTRUCTION]),
            names.PAGE: report_page(report, full_size, heatmap, flags).encode(),
        }

    def png(name: str, shown: Picture) -> dict[str, bytes]:
        return {name: encode_picture(shown)[0]}

    def do(job: tuple[Callable[[], dict[str, bytes]], Progress]) -> dict[str, bytes]:
        made = job[0]()
        job[1](1)
        return made

    jobs: list[Callable[[], dict[str, bytes]]] = [
        page,
        *(partial(png, *item) for item in full_size.items()),
    ]
    made = thread_map(do, zip(jobs, parts(progress, len(jobs)), strict=True))
    return {name: data for files in made for name, data in files.items()}
