"""What several commands have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from patchsample.errors import InputError, with_flags
from patchsample.image.limits import MAX_MEGAPIXELS

# Paths are checked by the work itself, so that one bad input does not stop the others.
PATH = click.Path(path_type=Path, readable=False)

quiet = click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
replace_results = click.option("--force", is_flag=True, help="Replace files that are in the way.")
seed = click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="The same seed gives the same files.",
)
laplacian = click.option(
    "--laplacian",
    type=click.Choice(["combinatorial", "normalized", "normalised"]),
    metavar="NAME",
    default="combinatorial",
    help="combinatorial (the default) or normalized.",
)
max_megapixels = click.option(
    "--max-megapixels",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    default=MAX_MEGAPIXELS,
    help=f"Refuse larger pictures.  [default: {MAX_MEGAPIXELS:g}]",
)


def complain(message: str) -> None:
    """Print an error, on one line."""
    click.echo(f"Error: {with_flags(message)}", err=True)


def warn(message: str) -> None:
    """Print a warning."""
    click.echo(f"Warning: {with_flags(message)}", err=True)


@contextmanager
def as_usage() -> Iterator[None]:
    """Report a bad value as wrong usage, rather than as a failed input."""
    try:
        yield
    except InputError as error:
        raise click.UsageError(str(error)) from None
