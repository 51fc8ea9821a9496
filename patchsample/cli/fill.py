"""`patchsample fill`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchsample.cli import shared
from patchsample.cli.shared import with_default
from patchsample.errors import with_flags

if TYPE_CHECKING:
    from patchsample.batch.filling import FilledPath, Filling

_MOST_GAMMA = 1e6


@click.command(short_help="Fill in the missing pixels of pictures and rasters.")
@click.argument("paths", nargs=-1, required=True, type=shared.PATH, metavar="PICTURE|FOLDER...")
@click.option(
    "--mask",
    type=shared.PATH,
    metavar="FILE",
    help="Fill the pixels that are white or flagged in this picture. It may have a band for each "
    "band, or a page for each page. Declared no-data outside the mask is left out.",
)
@click.option(
    "--invert", is_flag=True, help="Flip the mask, for one in which white means valid, as in GDAL."
)
@click.option(
    "--grow",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Widen the mask by N pixels, to take in a soft edge.",
)
@shared.missing
@click.option(
    "--holes-only",
    is_flag=True,
    help="Leave out the missing regions that touch the border, such as a scene's collar.",
)
@click.option(
    "--max-distance",
    type=click.FloatRange(0),
    metavar="N",
    help="Leave out the missing pixels that are further than N pixels from a known one.",
)
@click.option(
    "--classes",
    is_flag=True,
    help="The values are classes, such as land cover: fill with values that occur, never a mean.",
)
@shared.channel_axis
@shared.size
@click.option(
    "--guide",
    type=shared.PATH,
    metavar="FILE",
    help="Follow the edges of this picture of the same scene, such as a photo for its depth.",
)
@click.option(
    "--gamma",
    type=click.FloatRange(0, _MOST_GAMMA, min_open=True),
    metavar="X",
    help="Smooth the known pixels too, for noisy samples. Try 1.",
)
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    metavar="FILE|FOLDER",
    help=with_default(
        "A file, whose suffix sets the format, or a folder for several pictures.",
        "<stem>-filled, beside each picture",
    ),
)
@shared.recursive
@shared.jobs
@shared.scheduler
@click.option("--force", is_flag=True, help="Replace existing outputs, and redo finished pictures.")
@shared.max_megapixels
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print what was done as JSON. Several pictures give a list.",
)
@shared.quiet
def fill(
    paths: tuple[Path, ...],
    output: Path | None,
    mask: Path | None,
    guide: Path | None,
    classes: bool,
    gamma: float | None,
    size: tuple[int, int] | None,
    as_json: bool,
    **flags: Any,
) -> int:
    """Fill in the pixels that are no-data, NaN or transparent, or that --mask or --missing marks.

    The output is the input, but for the filled pixels. A TIFF keeps its type, pages, no-data,
    georeferencing and other tags. A pixel that is left out is neither read nor filled.

    \b
    patchsample fill dem.tif --holes-only          fill the voids, and keep the border empty
    patchsample fill scene.tif --mask clouds.tif   fill what a mask marks
    patchsample fill tiles -r -o filled            fill every picture below a folder
    patchsample fill scan.csv --size 640x480       make a picture of scattered readings

    The held-out error that is printed comes from known pixels that were hidden and filled in.
    """
    if mask is None and (flags["invert"] or flags["grow"]):
        raise click.UsageError("--invert and --grow change a mask: give --mask too")
    if classes and (guide is not None or gamma is not None):
        raise click.UsageError("--classes takes neither --guide nor --gamma")
    options = shared.pop_batch_options(flags)

    from patchsample.batch.filling import Filling
    from patchsample.pipeline.fill_file import FillSettings
    from patchsample.pipeline.incomplete import Marking

    _check_output(paths, output)
    with shared.as_usage():
        settings = FillSettings(Marking(**flags), classes=classes, gamma=gamma, size=size)
    batch = Filling(paths, output, settings, options, mask=mask, guide=guide)
    batch.run()

    for item in batch.done:
        for warning in item.warnings:
            shared.warn(f"{item.path}: {warning}")
    if as_json:
        _print_json(batch)
    else:
        _print_summary(batch)
    for path, reason in batch.failures:
        # Some errors name their file themselves.
        shared.complain(f"{path}: {reason.removeprefix(f'{path}: ')}")
    return 1 if batch.failures else 0


def _check_output(paths: tuple[Path, ...], output: Path | None) -> None:
    from patchsample.batch.running import names_several
    from patchsample.files.storage import is_folder
    from patchsample.image.files import SUFFIXES

    if output is None or is_folder(output) or not names_several(paths):
        return
    if output.suffix.lower() in (*SUFFIXES, ".npy"):
        raise click.UsageError(f"with several pictures, -o is a folder, and not {output}")


def _print_json(batch: "Filling") -> None:
    reports = [_report(item) for item in batch.done]
    if batch.several:
        click.echo(json.dumps(reports, indent=2))
    elif reports:
        click.echo(json.dumps(reports[0], indent=2))


def _report(item: "FilledPath") -> dict[str, Any]:
    held_out = [{"error": band.error, "baseline": band.baseline} for band in item.tally.held_out]
    return {
        "output": str(item.output),
        "pixels": item.tally.pixels,
        "filled": item.tally.filled,
        "warnings": [with_flags(warning) for warning in item.warnings],
        "held_out": held_out,
    }


def _print_summary(batch: "Filling") -> None:
    for item in batch.done:
        click.echo(item.tally.describe(item.output))
    if batch.several and batch.found.inputs:
        click.echo(batch.counts())
