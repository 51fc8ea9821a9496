"""The options that both graph commands take."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchsample.cli import shared
from patchsample.cli.graph_output import PLOT_SUFFIXES
from patchsample.graphs import defaults

if TYPE_CHECKING:
    from patchsample.graphs.graphs import GraphFile

_FLAGS_FOR_EDGES = ("distances", "symmetrize")
_FLAGS_FOR_POINTS = ("columns", "neighbors", "standardize")

force = click.option("--force", is_flag=True, help="Overwrite the output files.")
plot = click.option(
    "--plot",
    type=shared.PATH,
    metavar="FILE",
    help=f"Draw the result on the graph, in this file ({PLOT_SUFFIXES}).",
)
# Both commands take these options, which become the fields of a GraphFile.
_GRAPH_OPTIONS = (
    click.option(
        "--points",
        is_flag=True,
        help="GRAPH is a table with a row for each node, which holds its coordinates or features.",
    ),
    click.option(
        "--columns",
        metavar="NAME,...",
        help="With --points, these columns place a node. A * in a name matches any text.",
    ),
    click.option(
        "--neighbors",
        type=click.IntRange(1),
        metavar="N",
        help="With --points, join each point to its N nearest. By default, places are joined by "
        f"triangles, and points with features to their {defaults.NEIGHBORS} nearest.",
    ),
    click.option(
        "--standardize",
        is_flag=True,
        help="With --points, divide each column by its standard deviation, as their units differ.",
    ),
    click.option("--distances", is_flag=True, help="The edges hold lengths, not similarities."),
    click.option(
        "--symmetrize", is_flag=True, help="Give an edge the mean of the weights listed for it."
    ),
    shared.laplacian,
)


def table_options(table: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return the options that override a guess about the argument called `table`."""
    header = click.option(
        "--header/--no-header",
        default=None,
        help=f"Say whether {table} has a header. By default, that is guessed.",
    )
    node_column = click.option(
        "--node-column", metavar="NAME", help=f"This column of {table} names the nodes."
    )
    return lambda command: header(node_column(command))


def graph_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how to make a graph of its file."""
    for option in reversed(_GRAPH_OPTIONS):
        command = option(command)
    return command


def output(default: str) -> Any:
    """Return the option that names the table to write."""
    return click.option(
        "-o",
        "--output",
        type=shared.PATH,
        default=default,
        show_default=True,
        help="The table to write, or - for standard output.",
    )


def graph_file(path: Path, options: dict[str, Any]) -> "GraphFile":
    """Return how to read the graph, having refused the flags that do not fit its kind."""
    for flag in _FLAGS_FOR_EDGES:
        if options[flag] and options["points"]:
            raise click.UsageError(f"--{flag} is for edges, not for --points")
    for flag in _FLAGS_FOR_POINTS:
        if options[flag] and not options["points"]:
            raise click.UsageError(f"--{flag} needs --points")

    from patchsample.graphs.graphs import GraphFile

    return GraphFile(path, **options)
