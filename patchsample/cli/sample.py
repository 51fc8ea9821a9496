"""`patchsample sample`."""

from pathlib import Path

import click

from patchsample.cli import shared

_STANDARD_OUTPUT = Path("-")


@click.command(short_help="Choose which pixels of a scan to measure next.")
@click.argument("source", required=False, type=shared.PATH, metavar="[PICTURE|TABLE]")
@click.option(
    "--samples",
    type=click.IntRange(1),
    required=True,
    metavar="M",
    help="How many pixels to choose.",
)
@shared.size
@click.option(
    "--mask",
    type=shared.PATH,
    metavar="FILE",
    help="A picture that is white where pixels have not been measured.",
)
@shared.missing
@click.option(
    "--exclude",
    type=shared.PATH,
    metavar="FILE",
    help="A picture that is white where no pixel may be chosen.",
)
@shared.channel_axis
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    default="next.csv",
    show_default=True,
    metavar="FILE",
    help="A table of row,column, or - for standard output. A picture, such as next.png, is a mask "
    "in which the chosen pixels are white.",
)
@shared.replace_results
@shared.max_megapixels
@click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")
def sample(
    source: Path | None,
    samples: int,
    size: tuple[int, int] | None,
    mask: Path | None,
    missing: tuple[float, ...] | None,
    exclude: Path | None,
    channel_axis: int | None,
    output: Path,
    force: bool,
    max_megapixels: float,
    quiet: bool,
) -> None:
    """Choose the pixels to measure next, from those that have been measured.

    They go where the picture is rough and samples are few, in an order that keeps a probe's travel
    short. Rows and columns count from 0. Missing pixels are told as for the fill command.

    \b
    patchsample sample --size 640x480 --samples 5000           start with an even spread
    patchsample sample scan.csv --size 640x480 --samples 700   go on from a table of readings
    patchsample sample scan.tif --samples 700 -o next.png      go on from a picture with gaps
    """
    if source is None and size is None:
        raise click.UsageError("give a picture, or --size to start a scan")
    if source is None and (mask is not None or missing is not None):
        raise click.UsageError("--mask and --missing need a picture: --exclude keeps pixels out")

    from patchsample.files.storage import write_file
    from patchsample.pipeline.incomplete import Marking
    from patchsample.pipeline.sample_file import check_output, sample_file

    with shared.as_usage():
        marking = Marking(missing=missing, channel_axis=channel_axis)
    if output != _STANDARD_OUTPUT:
        check_output(output, [path for path in (source, mask, exclude) if path], force)
    choice = sample_file(
        source,
        samples,
        size=size,
        mask=mask,
        marking=marking,
        exclude=exclude,
        suffix=output.suffix,
        max_megapixels=max_megapixels,
    )

    for warning in choice.warnings:
        shared.warn(warning)
    if output == _STANDARD_OUTPUT:
        click.echo(choice.data, nl=False)
        return
    write_file(output, choice.data)
    if not quiet:
        click.echo(f"{choice.description}: {output}")
