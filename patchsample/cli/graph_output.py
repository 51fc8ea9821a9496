"""Check where the graph commands are to write, and then write and print their result."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from patchsample.cli import shared
from patchsample.graphs import defaults

if TYPE_CHECKING:
    from patchsample.graphs.output import Output

PLOT_SUFFIXES = ", ".join(f".{name}" for name in defaults.PLOT_FORMATS)
_STANDARD_OUTPUT = ("-", "/dev/stdout")
# A table is always written as plain CSV, which these suffixes would belie.
_MISLEADING_SUFFIXES = (".xlsx", ".xls", ".gz")


def plot_format_of(plot: Path | None, output: Path) -> str | None:
    """Return the format that the plot's suffix names, or None if no plot is wanted."""
    if plot is None:
        return None
    plot_format = plot.suffix.removeprefix(".").lower()
    if plot_format not in defaults.PLOT_FORMATS:
        raise click.UsageError(f"--plot writes one of {PLOT_SUFFIXES}, not {plot.name!r}")
    if plot.resolve() == output.resolve():
        raise click.UsageError("--plot and --output name the same file")
    return plot_format


def is_standard_output(output: Path) -> bool:
    return str(output) in _STANDARD_OUTPUT


def check_outputs(output: Path, plot: Path | None, inputs: list[Path], force: bool) -> None:
    """Refuse, before any work, to overwrite an input, or another file without --force."""
    from patchsample.files import storage

    if not is_standard_output(output):
        storage.check_new_file(output, inputs, force)
    if plot:
        storage.check_new_file(plot, inputs, force)


def deliver(result: "Output", output: Path, plot: Path | None, as_json: bool = False) -> None:
    """Write the files of a result, and print its warnings and its summary."""
    from patchsample.files import storage

    for warning in result.warnings:
        shared.warn(warning)
    if output.suffix.lower() in _MISLEADING_SUFFIXES:
        shared.warn(f"{output} is plain CSV, whatever its name")

    lines = result.summary
    if is_standard_output(output):
        click.echo(result.table, nl=False)
    else:
        storage.write_file(output, result.table)
        lines = [f"{output}: {result.description}", *lines]
    if plot and result.plot:
        storage.write_file(plot, result.plot)
    if as_json:
        click.echo(json.dumps({"output": str(output), **result.report}, indent=2))

    # Standard output gets one thing: the table, the JSON, or else the lines for people.
    taken = as_json or is_standard_output(output)
    for line in lines:
        click.echo(line, err=taken)
