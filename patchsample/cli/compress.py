"""`patchsample compress`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from patchsample.cli import shared
from patchsample.cli.shared import with_default
from patchsample.errors import with_flags
from patchsample.pipeline.settings import (
    DEFAULT_QUALITY,
    HIGHEST_QUALITY,
    KEEPS,
    LOWEST_QUALITY,
    PIXEL_DEFAULTS,
    SAMPLINGS,
    SEARCHES,
    Settings,
)

if TYPE_CHECKING:
    from patchsample.batch.compression import Compression

# Most flags are None unless they are given, so that `Settings.of` can tell which ones conflict.
_DEFAULTS = Settings()


@click.command(short_help="Sample and rebuild pictures, and write their archives.")
@click.argument("paths", nargs=-1, required=True, type=shared.PATH, metavar="PHOTO|FOLDER...")
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    default="outputs",
    show_default=True,
    metavar="FOLDER",
    help="Each picture's results go in FOLDER/<stem>/.",
)
@click.option(
    "--keep",
    type=click.Choice(KEEPS),
    default=_DEFAULTS.keep,
    show_default=True,
    help="What to sample. Patches are rebuilt on the graph of the original. Pixels are rebuilt "
    "from the kept ones alone, as the fill command does.",
)
@click.option(
    "--rate",
    metavar="SHARE",
    help=with_default("The share that is kept, like 0.15 or 15%.", _DEFAULTS.rate),
)
@click.option(
    "--target-snr",
    type=float,
    metavar="DB",
    help="Instead of --rate: find the smallest rate that gives the reconstruction this SNR.",
)
@click.option(
    "--quality",
    type=float,
    metavar=f"{LOWEST_QUALITY}..{HIGHEST_QUALITY}",
    help=with_default("How large and how faithful the archive is.", DEFAULT_QUALITY),
)
@click.option(
    "--target-size",
    metavar="SIZE",
    help="Instead of --quality: keep the archive within this size, like 200kB.",
)
@click.option(
    "--target-psnr",
    type=float,
    metavar="DB",
    help="Instead of --quality: give the archive at least this PSNR.",
)
@click.option(
    "--sampling",
    type=click.Choice(SAMPLINGS),
    metavar="NAME",
    help=with_default(
        "How the samples are drawn: mixed (mostly by importance, partly uniformly), estimated (by "
        "importance alone), uniform, optimal (by exact importance, for small pictures), refined "
        "(more where the error is, which rebuilds best), or adaptive (for pixels: as a scan would, "
        "which sees only what it has kept).",
        f"{_DEFAULTS.sampling} for patches, {PIXEL_DEFAULTS['sampling']} for pixels",
    ),
)
@click.option("--replacement", is_flag=True, help="Draw independently, so some patches repeat.")
@click.option(
    "--paper", is_flag=True, help="Run the paper's experiment: --sampling estimated --replacement."
)
@shared.seed
@click.option(
    "--patch-size",
    type=int,
    metavar="N",
    help=with_default("The side of a patch, in pixels.", _DEFAULTS.patch_size),
)
@click.option(
    "--neighbors",
    type=int,
    metavar="N",
    help=with_default("How many neighbours each patch has in the graph.", _DEFAULTS.neighbors),
)
@click.option(
    "--search",
    type=click.Choice(SEARCHES),
    help=with_default(
        "How the neighbours are found. pynndescent finds more of the true ones, and is slower.",
        _DEFAULTS.search,
    ),
)
@click.option(
    "--bandlimit",
    type=int,
    metavar="K",
    help=with_default("The paper's bandlimit k.", "a third of the draws"),
)
@click.option(
    "--gamma",
    type=float,
    metavar="X",
    help=with_default("The weight of smoothness in the decoder.", _DEFAULTS.gamma),
)
@click.option(
    "--power",
    type=int,
    metavar="N",
    help=with_default("The power of the Laplacian in the decoder.", _DEFAULTS.power),
)
@shared.laplacian
@click.option("--archive-only", is_flag=True, help="Write only the archive and report.json.")
@click.option("--no-archive", is_flag=True, help="Write everything but the archive.")
@click.option(
    "--strip",
    is_flag=True,
    help="Leave EXIF, XMP and IPTC, and any location in them, out of the archive.",
)
@shared.recursive
@shared.jobs
@shared.scheduler
@click.option(
    "--force", is_flag=True, help="Redo finished pictures, and replace other pictures' results."
)
@shared.max_megapixels
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print the report as JSON. Several pictures give a list.",
)
@shared.quiet
def compress(paths: tuple[Path, ...], output: Path, as_json: bool, **flags: Any) -> int:
    """Keep a share of each picture's patches or pixels, rebuild it, and write its archive.

    There are two rebuilt pictures. The reconstruction comes from the samples, and for patches
    also needs the graph of the original. The archive (.psz) is a real compressed file.

    --rate sets how many samples are kept. --quality sets how large the archive is.
    """
    options = shared.pop_batch_options(flags)
    # --keep pixels refuses --laplacian, but only if the user typed it.
    if click.get_current_context().get_parameter_source("laplacian") is ParameterSource.DEFAULT:
        del flags["laplacian"]
    with shared.as_usage():
        settings = Settings.of(**flags)

    from patchsample.batch.compression import Compression

    batch = Compression(paths, output, settings, options)
    batch.run()
    if as_json:
        _print_json(batch)
    else:
        _print_summary(batch)
    _print_messages(batch)
    return 1 if batch.failures else 0


def _print_json(batch: "Compression") -> None:
    reports = []
    for item in batch.done:
        warnings = [with_flags(warning) for warning in item.report["warnings"]]
        reports.append(item.report | {"warnings": warnings})
    if batch.several:
        click.echo(json.dumps(reports, indent=2))
    elif reports:
        click.echo(json.dumps(reports[0], indent=2))


def _print_summary(batch: "Compression") -> None:
    from patchsample.report import wording

    if batch.several and batch.found.inputs:
        click.echo(batch.describe())
    elif batch.done:
        [item] = batch.done
        click.echo(wording.summary(item.report, item.folder))


def _print_messages(batch: "Compression") -> None:
    """Print the warnings and errors, on standard error."""
    if batch.n_already_done and not batch.several and not batch.options.quiet:
        click.echo("This was already done; --force does it again.", err=True)
    for item in batch.done:
        for warning in item.report["warnings"]:
            shared.warn(f"{item.path}: {warning}")
    for path, reason in batch.failures:
        shared.complain(f"{path}: {reason}")
