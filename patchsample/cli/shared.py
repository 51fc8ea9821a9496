"""What several commands have in common."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchsample.errors import InputError, with_flags
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.options import DEFAULT_LAPLACIAN, DEFAULT_SEED, LAPLACIANS, OTHER_SPELLINGS

if TYPE_CHECKING:
    from patchsample.batch.running import Options

# Paths are checked by the work itself, so that one bad input does not stop the others.
PATH = click.Path(path_type=Path, readable=False)

_WHOLE = re.compile(r"\s*[+-]?\d{1,19}\s*")
_SIZE = re.compile(r"\s*(?P<width>[1-9]\d{0,8})\s*[xX×]\s*(?P<height>[1-9]\d{0,8})\s*")


def with_default(text: str, default: object) -> str:
    """Return a flag's help with its default, for a flag that is None unless the user gives it."""
    shown = f"{default:g}" if isinstance(default, float) else default
    return f"{text}  [default: {shown}]"


quiet = click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
replace_results = click.option("--force", is_flag=True, help="Replace files that are in the way.")
seed = click.option(
    "--seed",
    type=click.IntRange(0),
    default=DEFAULT_SEED,
    show_default=True,
    metavar="N",
    help="The seed of the random draws. The same seed gives the same files.",
)
laplacian = click.option(
    "--laplacian",
    type=click.Choice([*LAPLACIANS, *OTHER_SPELLINGS]),
    metavar="NAME",
    default=DEFAULT_LAPLACIAN,
    show_default=True,
    help=f"The graph's Laplacian: {' or '.join(LAPLACIANS)}.",
)
max_megapixels = click.option(
    "--max-megapixels",
    type=click.FloatRange(0, min_open=True),
    metavar="N",
    default=MAX_MEGAPIXELS,
    help=with_default("Refuse larger pictures.", MAX_MEGAPIXELS),
)


def _parse_missing(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        # A float would lose the last digits of a 64-bit integer.
        return tuple(
            int(part) if _WHOLE.fullmatch(part) else float(part) for part in text.split(",")
        )
    except ValueError:
        raise click.BadParameter(
            f"give a number, or one for each channel like 255,0,255, not {text!r}"
        ) from None


def _parse_size(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[int, int] | None:
    if text is None:
        return None
    sides = _SIZE.fullmatch(text)
    if sides is None:
        raise click.BadParameter(f"give a width and a height in pixels, like 640x480, not {text!r}")
    return int(sides["width"]), int(sides["height"])


# The flags of a command that takes a picture with missing pixels.
missing = click.option(
    "--missing",
    metavar="VALUE",
    callback=_parse_missing,
    help="The value that marks a missing pixel, like 0, -9999 or 255,0,255.",
)
channel_axis = click.option(
    "--channel-axis",
    type=int,
    metavar="N",
    help=with_default("The axis of a .npy array that holds its bands.", "guessed from its shape"),
)
size = click.option(
    "--size",
    metavar="WxH",
    callback=_parse_size,
    help="Read a table of row,column,value… in place of a picture, which has this size.",
)

# The flags of a command that takes several pictures.
recursive = click.option(
    "--recursive", "-r", is_flag=True, help="Look in subfolders too, and mirror them in the output."
)
jobs = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    metavar="N",
    help=with_default("How many pictures to work on at once.", "by cores and memory"),
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")


def pop_batch_options(flags: dict[str, Any]) -> "Options":
    """Take out of a command's flags those that say how to run, and return them."""
    if flags["jobs"] and flags["scheduler"]:
        raise click.UsageError("give --jobs or --scheduler, not both")

    from patchsample.batch.running import Options

    return Options(**{option.name: flags.pop(option.name) for option in fields(Options)})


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
