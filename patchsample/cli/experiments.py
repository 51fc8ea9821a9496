"""`patchsample compare` and `patchsample reproduce`."""

from pathlib import Path

import click

from patchsample.cli import shared
from patchsample.pipeline.settings import parse_rate

_EXPERIMENTS = ("rip", "distributions", "decoding", "emosson")
_COMPARISONS = Path("outputs", "compare")


@click.command(short_help="Compare sampling strategies, and the archive with other codecs.")
@click.argument("photo", type=shared.PATH)
@click.option("--rates", default="0.05,0.1,0.15,0.25", show_default=True, help="The rates to try.")
@click.option(
    "--seeds",
    type=click.IntRange(1),
    default=3,
    show_default=True,
    metavar="N",
    help="How many times to draw patches at each rate.",
)
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    metavar="FOLDER",
    help=shared.with_default("Where the results go.", f"{_COMPARISONS.as_posix()}/<stem>"),
)
@shared.replace_results
@shared.max_megapixels
@shared.quiet
def compare(
    photo: Path,
    rates: str,
    seeds: int,
    output: Path | None,
    force: bool,
    max_megapixels: float,
    quiet: bool,
) -> None:
    """Plot the SNR of each way to keep patches or pixels, beside shrinking and scikit-image.

    A second plot sets the archive beside JPEG, WebP and AVIF.
    """
    with shared.as_usage():
        shares = sorted({parse_rate(rate, "each of --rates") for rate in rates.split(",")})

    from patchsample.comparison.run import compare_photo
    from patchsample.runtime.stages import Stages

    folder = output or _COMPARISONS / photo.stem
    text, warnings = compare_photo(
        photo, shares, seeds, folder, force, max_megapixels, Stages(not quiet)
    )
    for warning in warnings:
        shared.warn(f"{photo}: {warning}")
    click.echo(text)


@click.command(short_help="Redraw the paper's experiments.")
@click.argument("experiment", type=click.Choice([*_EXPERIMENTS, "all"]))
@click.argument("photo", type=shared.PATH, required=False)
@click.option("--quick", is_flag=True, help="Run fewer trials than the paper did.")
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    default="outputs/reproduce",
    show_default=True,
    metavar="FOLDER",
    help="Each experiment's results go in FOLDER/<experiment>/.",
)
@shared.seed
@shared.replace_results
@shared.quiet
def reproduce(
    experiment: str,
    photo: Path | None,
    quick: bool,
    output: Path,
    seed: int,
    force: bool,
    quiet: bool,
) -> None:
    """Write an experiment's figures, the numbers behind them, and the paper's values beside ours.

    \b
    rip            how many samples each distribution needs
    distributions  the optimal distribution beside its estimate
    decoding       the decoder's error against γ, with and without noise
    emosson        patches of PHOTO, or of a stand-in as large as the paper's photo
    """
    names = _EXPERIMENTS if experiment == "all" else (experiment,)
    if photo and "emosson" not in names:
        raise click.UsageError(f"only emosson takes a photo, not {experiment}")

    from patchsample.paper.run import reproduce_all
    from patchsample.runtime.stages import Stages

    for text in reproduce_all(names, photo, quick, seed, output, force, Stages(not quiet)):
        click.echo(text)
