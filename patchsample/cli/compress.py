"""`patchsample compress`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from patchsample.cli import shared
from patchsample.pipeline.settings import (
    DEFAULT_QUALITY,
    DEFAULT_RATE,
    KEEPS,
    SAMPLINGS,
    SEARCHES,
    Settings,
)

if TYPE_CHECKING:
    from patchsample.batch.compression import Batch

_RUN_OPTIONS = ("output", "recursive", "jobs", "scheduler", "force", "quiet", "max_megapixels")


@click.command(short_help="Sample and rebuild pictures, and write their archives.")
@click.argument("paths", nargs=-1, required=True, type=shared.PATH, metavar="PHOTO|FOLDER...")
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    default="outputs",
    show_default=True,
    help="Results go in OUTPUT/<stem>/.",
)
@click.option(
    "--keep",
    type=click.Choice(KEEPS),
    default="patches",
    help="patches (the default) are the paper's experiment. From pixels, `fill` "
    "rebuilds the picture with nothing else at hand.",
)
@click.option(
    "--rate",
    metavar="SHARE",
    help=f"The share that is kept, like 0.15 or 15%.  [default: {DEFAULT_RATE}]",
)
@click.option(
    "--target-snr",
    type=float,
    metavar="DB",
    help="Instead of --rate: the smallest that gives the reconstruction this SNR.",
)
@click.option(
    "--quality",
    type=float,
    metavar="1..100",
    help=f"How large and how faithful the archive file is.  [default: {DEFAULT_QUALITY}]",
)
@click.option(
    "--target-size", metavar="SIZE", help="Instead of --quality: at most this size, like 200kB."
)
@click.option(
    "--target-psnr", type=float, metavar="DB", help="Instead of --quality: at least this PSNR."
)
@click.option(
    "--sampling",
    type=click.Choice(SAMPLINGS),
    metavar="NAME",
    help="mixed (the default: mostly by importance, partly uniform), estimated (by importance "
    "alone), uniform, optimal (exact importance; small pictures), or refined (mixed, then more "
    "where the error is: the best, and the default for pixels).",
)
@click.option("--replacement", is_flag=True, help="Draw independently, so some patches repeat.")
@click.option(
    "--paper", is_flag=True, help="The paper's experiment: --sampling estimated --replacement."
)
@shared.seed
@click.option(
    "--patch-size", type=int, metavar="N", help="The side of a patch, in pixels.  [default: 8]"
)
@click.option(
    "--neighbors",
    type=int,
    metavar="N",
    help="Neighbours of each patch in the graph.  [default: 20]",
)
@click.option(
    "--search",
    type=click.Choice(SEARCHES),
    help="How they are found: pynndescent finds more of the true ones, and is slower.",
)
@click.option(
    "--bandlimit", type=int, metavar="K", help="The paper's k.  [default: a third of the draws]"
)
@click.option(
    "--gamma",
    type=float,
    metavar="X",
    help="The weight of smoothness in the decoder.  [default: 1]",
)
@click.option(
    "--power",
    type=int,
    metavar="N",
    help="The power of the Laplacian in the decoder.  [default: 1]",
)
@shared.laplacian
@click.option("--archive-only", is_flag=True, help="Write only the archive and report.json.")
@click.option("--no-archive", is_flag=True, help="Write everything but the archive.")
@click.option(
    "--strip",
    is_flag=True,
    help="Leave EXIF, XMP and IPTC, and any location in them, out of the archive.",
)
@click.option("--recursive", "-r", is_flag=True, help="Look in subfolders, and mirror them.")
@click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    metavar="N",
    help="Pictures at once.  [default: by cores and memory]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--force", is_flag=True, help="Redo finished pictures, and replace results of other ones."
)
@shared.max_megapixels
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print the report as JSON; for several pictures, a list.",
)
@shared.quiet
def compress(paths: tuple[Path, ...], as_json: bool, **flags: Any) -> int:
    """Keep a share of each picture's patches or pixels, rebuild it, and write its archive.

    There are two rebuilt pictures. The reconstruction comes from the samples, and for patches
    also needs the graph of the original. The archive (.psz) is a real compressed file.

    --rate sets how many samples are kept. --quality sets how large the file is.
    """
    run = {name: flags.pop(name) for name in _RUN_OPTIONS}
    if click.get_current_context().get_parameter_source("laplacian") is ParameterSource.DEFAULT:
        del flags["laplacian"]
    with shared.as_usage():
        settings = Settings.of(**flags)
    if run["jobs"] and run["scheduler"]:
        raise click.UsageError("give --jobs or --scheduler, not both")

    from patchsample.batch.compression import Batch, Options

    batch = Batch(paths, settings, Options(**run))
    batch.run()
    _show(batch, as_json)
    return 1 if batch.failures else 0


def _show(batch: "Batch", as_json: bool) -> None:
    from patchsample.report import wording

    done = batch.done
    if as_json and (batch.several or done):
        reports = [item.report for item in done]
        click.echo(json.dumps(reports if batch.several else reports[0], indent=2))
    elif batch.several and batch.found.inputs:
        click.echo(batch.describe())
    elif done:
        click.echo(wording.summary(done[0].report, done[0].folder))
    if done and done[0].earlier and not batch.several and not batch.options.quiet:
        click.echo("This was already done; --force does it again.", err=True)
    for item in done:
        for warning in item.report["warnings"]:
            shared.warn(f"{item.path}: {warning}")
    for path, why in batch.failures:
        shared.complain(f"{path}: {why}")
