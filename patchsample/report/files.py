"""The files of a result's folder."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from patchsample.files.storage import with_report
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture
from patchsample.report import names
from patchsample.report.copies import Copy, exact_copy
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
    from patchsample.report import heatmap, page

    files: dict[str, bytes] = {}
    copies: dict[str, Copy] = {}
    inline: dict[str, Any] = {}

    def copy(name: str) -> None:
        copies[name] = exact_copy(pictures[name], source if name == names.ORIGINAL else b"")
        files[name + copies[name].suffix] = copies[name].data

    def png(name: str) -> None:
        files[name] = encode_picture(pictures[name])[0]

    def draw() -> None:
        settings = report["settings"]
        if settings["keep"] == "pixels":
            files[names.HEATMAP] = heatmap.density_png(importance)
        else:
            files[names.HEATMAP] = heatmap.heatmap_png(
                importance, settings["sampling"] == "optimal"
            )
        files[names.THUMBNAIL] = page.thumbnail(pictures[names.RECONSTRUCTION])
        inline.update(page.inline_pictures(pictures, files[names.HEATMAP], settings["patch_size"]))

    def do(job: tuple[Callable[[], None], Progress]) -> None:
        job[0]()
        job[1](1)

    jobs: list[Callable[[], None]] = [  # The slowest first.
        *(partial(copy, name) for name in (names.DECODED, names.ORIGINAL) if name in pictures),
        draw,
        *(partial(png, name) for name in (names.RECONSTRUCTION, names.SAMPLED)),
    ]
    thread_map(do, zip(jobs, parts(progress, len(jobs)), strict=True))
    files[names.PAGE] = page.report_page(report, inline, copies, flags).encode()
    return dict(sorted(files.items()))
