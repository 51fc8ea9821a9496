"""`patchsample fill`."""

from pathlib import Path

import click

from patchsample.cli import shared


def _numbers(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"give a number, or one for each channel like 255,0,255, not {text!r}"
        ) from None


@click.command(short_help="Fill in the missing pixels of a picture.")
@click.argument("picture", type=shared.PATH)
@click.option(
    "--mask",
    type=shared.PATH,
    metavar="FILE",
    help="A picture that is white where pixels are missing.",
)
@click.option(
    "--missing",
    metavar="VALUE",
    callback=_numbers,
    help="The value that marks a missing pixel, like 0, -9999 or 255,0,255.",
)
@click.option(
    "--guide",
    type=shared.PATH,
    metavar="FILE",
    help="Take the graph from this picture of the same scene.",
)
@click.option(
    "--gamma",
    type=click.FloatRange(0, 1e6, min_open=True),
    metavar="X",
    help="Smooth the known pixels too, for noisy samples. Try 1.",
)
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    metavar="FILE",
    help="Its suffix sets the format.  [default: <stem>-filled, beside the picture]",
)
@shared.replace_results
@shared.max_megapixels
@shared.quiet
def fill(
    picture: Path,
    mask: Path | None,
    missing: list[float] | None,
    guide: Path | None,
    gamma: float | None,
    output: Path | None,
    force: bool,
    max_megapixels: float,
    quiet: bool,
) -> None:
    """Fill in the pixels that are transparent, NaN, equal to --missing, or white in --mask.

    The known pixels come back exactly. 16-bit and float data, in PNG, TIFF or .npy, keep their
    type and range.
    """
    from patchsample.pipeline.fill import fill_file
    from patchsample.runtime.stages import Stages

    line, warnings = fill_file(
        picture, output, mask, missing, guide, gamma, force, max_megapixels, Stages(not quiet)
    )
    for warning in warnings:
        shared.warn(warning)
    click.echo(line)
