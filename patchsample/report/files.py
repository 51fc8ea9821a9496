"""Turn the record of a run into the files of its folder."""

from collections.abc import Callable
from functools import partial

from patchsample.files.storage import with_report
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture
from patchsample.pipeline.record import Record
from patchsample.report import names
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, parts
from patchsample.runtime.stages import Stages


def render(record: Record, stages: Stages) -> dict[str, bytes]:
    """Return the content of each file."""
    files = {}
    if record.archived:
        files[names.archive_name(record.source.name)] = record.archived.data
    if record.trial.pixels is not None:
        with stages("pictures") as progress:
            files |= _pictures_and_page(record, progress)
    report = record.report
    report["seconds"] |= {name: round(value, 3) for name, value in stages.seconds.items()}
    return with_report(files, report)


def _pictures_and_page(record: Record, progress: Progress) -> dict[str, bytes]:
    assert record.trial.pixels is not None
    picture = record.picture
    full_size = {
        names.ORIGINAL: picture.derived(picture.pixels),
        names.RECONSTRUCTION: picture.derived(record.trial.pixels),
        names.SAMPLED: record.sampled(),
    }
    if record.archived:
        full_size[names.DECODED] = picture.derived(record.archived.pixels)

    def page() -> dict[str, bytes]:
        from patchsample.report.heatmap import heatmap_png
        from patchsample.report.page import report_page, thumbnail

        heatmap = heatmap_png(record.trial.importance, exact=record.settings.sampling == "optimal")
        return {
            names.HEATMAP: heatmap,
            names.THUMBNAIL: thumbnail(full_size[names.RECONSTRUCTION]),
            names.PAGE: report_page(record, full_size, heatmap).encode(),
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
