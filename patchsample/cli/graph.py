"""`patchsample graph sample` and `patchsample graph reconstruct`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchsample.cli import shared
from patchsample.graphs import defaults

if TYPE_CHECKING:
    from patchsample.graphs.graphs import GraphFile
    from patchsample.graphs.output import Output

_PLOT_SUFFIXES = ", ".join(f".{name}" for name in defaults.PLOT_FORMATS)
_STANDARD_OUTPUT = ("-", "/dev/stdout")
# A table is always written as plain CSV, which these suffixes would belie.
_MISLEADING_SUFFIXES = (".xlsx", ".xls", ".gz")
_FLAGS_FOR_EDGES = ("distances", "symmetrize")
_FLAGS_FOR_POINTS = ("columns", "neighbors", "standardize")

_force = click.option("--force", is_flag=True, help="Overwrite the output files.")
_plot = click.option(
    "--plot",
    type=shared.PATH,
    metavar="FILE",
    help=f"Draw the result on the graph, in this file ({_PLOT_SUFFIXES}).",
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


def _table_options(table: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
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


def _graph_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_GRAPH_OPTIONS):
        command = option(command)
    return command


def _output(default: str) -> Any:
    return click.option(
        "-o",
        "--output",
        type=shared.PATH,
        default=default,
        show_default=True,
        help="The table to write, or - for standard output.",
    )


@click.group(short_help="Choose which nodes of a graph to measure, and fill in the rest.")
def graph() -> None:
    """Choose which nodes of a graph to measure, then fill in the rest.

    GRAPH is an edge list (source,target[,weight]), an adjacency table, GraphML, GML, Matrix Market
    or a SciPy .npz file. With --points, it is a table of places or features. A table may be text or
    an Excel workbook, and any file may be gzipped.
    """


@graph.command(short_help="Choose the nodes to measure.")
@click.argument("path", type=shared.PATH, metavar="GRAPH")
@click.option(
    "--samples",
    "m",
    type=click.IntRange(1),
    required=True,
    metavar="M",
    help="How many nodes to choose. With --bandlimit K, take a few times K.",
)
@click.option(
    "--have",
    type=shared.PATH,
    metavar="NODES.csv",
    help="This file lists the nodes that are already measured.",
)
@click.option(
    "--exclude",
    type=shared.PATH,
    metavar="NODES.csv",
    help="This file lists the nodes that cannot be measured.",
)
@_output("nodes.csv")
@click.option("--coordinates", is_flag=True, help="Add each chosen node's place to the table.")
@_plot
@_graph_options
@_table_options("GRAPH")
@click.option(
    "--bandlimit",
    "k",
    type=click.IntRange(1),
    metavar="K",
    help="Draw at random, as the paper does, for a signal in the graph's K smoothest modes.",
)
@click.option(
    "--sampling",
    type=click.Choice(["greedy", "estimated", "mixed", "optimal", "uniform"]),
    help="How to choose the nodes. The default is greedy, or estimated if --bandlimit is given. "
    "optimal suits only small graphs.",
)
@click.option(
    "--replacement",
    is_flag=True,
    help="Draw independently, as the paper does, so that a node may come twice.",
)
@shared.seed
@_force
@shared.quiet
def sample(
    path: Path,
    m: int,
    have: Path | None,
    exclude: Path | None,
    output: Path,
    coordinates: bool,
    plot: Path | None,
    header: bool | None,
    node_column: str | None,
    k: int | None,
    sampling: str | None,
    replacement: bool,
    seed: int,
    force: bool,
    quiet: bool,
    **graph_options: Any,
) -> None:
    """Choose the nodes to measure, and write them as a table with the columns node,probability.

    Add your measurements to that table as further columns, and give it to `graph reconstruct`.
    `patchsample graph --help` lists the kinds of GRAPH.
    """
    if sampling is None:
        sampling = "estimated" if k else "greedy"
    if sampling == "greedy" and (k or replacement):
        raise click.UsageError(
            "a greedy choice takes neither --bandlimit nor --replacement: they are for a draw"
        )
    if sampling not in ("greedy", "uniform") and not k:
        raise click.UsageError(f"--sampling {sampling} needs --bandlimit")
    file = _graph_file(path, graph_options)
    plot_format = _plot_format(plot, output)
    inputs = [given for given in (path, have, exclude) if given]
    _check_outputs(output, plot, inputs, force)

    from patchsample.graphs.choosing import choose_nodes
    from patchsample.graphs.options import TableOptions
    from patchsample.runtime.stages import Stages

    result = choose_nodes(
        file,
        m,
        sampling=sampling,
        k=k,
        replacement=replacement,
        have=have,
        exclude=exclude,
        options=TableOptions(header=header, node_column=node_column),
        coordinates=coordinates,
        seed=seed,
        plot_format=plot_format,
        stages=Stages(not quiet),
    )
    _deliver(result, output, plot)


@graph.command(short_help="Fill in every node from the measured ones.")
@click.argument("path", type=shared.PATH, metavar="GRAPH")
@click.argument("samples", type=shared.PATH, metavar="SAMPLES.csv")
@click.option("--labels", is_flag=True, help="The values are classes, as text or numbers.")
@_output("signal.csv")
@_plot
@click.option(
    "--json", "as_json", is_flag=True, help="Print the errors, guesses and warnings as JSON."
)
@_graph_options
@_table_options("SAMPLES.csv")
@click.option(
    "--time-column",
    metavar="NAME|none",
    help="This column of SAMPLES.csv tells the time. With none, no column does.",
)
@click.option("--values", metavar="NAME,...", help="Fill in only these columns of SAMPLES.csv.")
@click.option(
    "--angles",
    metavar="NAME,...",
    help="These columns are directions in degrees, so 350 and 10 average to 0.",
)
@click.option(
    "--gamma",
    type=click.FloatRange(0, min_open=True),
    metavar="X",
    help="The paper's γ, which weighs smoothness against the measurements. Raise it if they are "
    "noisy. By default it is fitted for places, and is 1/(heaviest weight) for other graphs.",
)
@click.option(
    "--power",
    type=click.IntRange(1, 16),
    metavar="N",
    help="The power of the Laplacian: 2 or 4 suit very smooth signals. By default the smoothness "
    f"is fitted for places, and the power is {defaults.POWER} for other graphs.",
)
@_force
@shared.quiet
def reconstruct(
    path: Path,
    samples: Path,
    labels: bool,
    output: Path,
    plot: Path | None,
    as_json: bool,
    header: bool | None,
    node_column: str | None,
    time_column: str | None,
    values: str | None,
    angles: str | None,
    gamma: float | None,
    power: int | None,
    force: bool,
    quiet: bool,
    **graph_options: Any,
) -> None:
    """Fill in a value for every node, and print the error on samples that were held out.

    SAMPLES.csv holds the measurements. It has a row for each node, a column for each node, or a row
    for each node and time. The result has the same layout. A blank cell is a missing value.

    With --points, SAMPLES.csv may hold stations with coordinates of their own. The result then maps
    them onto the points of GRAPH. `patchsample graph --help` lists the kinds of GRAPH.
    """
    if as_json and _is_standard_output(output):
        raise click.UsageError("--json and -o - would both print: write the table to a file")
    if labels and (gamma not in (None, defaults.GAMMA) or power not in (None, defaults.POWER)):
        raise click.UsageError("--gamma and --power are for quantities, not for --labels")
    if labels and angles:
        raise click.UsageError("--angles is for quantities, not for --labels")
    file = _graph_file(path, graph_options)
    plot_format = _plot_format(plot, output)
    _check_outputs(output, plot, [path, samples], force)

    from patchsample.graphs.filling import fill_in
    from patchsample.graphs.options import TableOptions
    from patchsample.runtime.stages import Stages

    result = fill_in(
        file,
        samples,
        options=TableOptions(
            header=header,
            node_column=node_column,
            time_column=time_column,
            values=values,
            angles=angles,
        ),
        labels=labels,
        gamma=gamma,
        power=power,
        plot_format=plot_format,
        count_edges=as_json,
        stages=Stages(not quiet),
    )
    _deliver(result, output, plot, as_json)


def _graph_file(path: Path, options: dict[str, Any]) -> "GraphFile":
    """Return how to read the graph, having refused the flags that do not fit its kind."""
    for flag in _FLAGS_FOR_EDGES:
        if options[flag] and options["points"]:
            raise click.UsageError(f"--{flag} is for edges, not for --points")
    for flag in _FLAGS_FOR_POINTS:
        if options[flag] and not options["points"]:
            raise click.UsageError(f"--{flag} needs --points")

    from patchsample.graphs.graphs import GraphFile

    return GraphFile(path, **options)


def _plot_format(plot: Path | None, output: Path) -> str | None:
    """Return the format that the plot's suffix names, or None if no plot is wanted."""
    if plot is None:
        return None
    plot_format = plot.suffix.removeprefix(".").lower()
    if plot_format not in defaults.PLOT_FORMATS:
        raise click.UsageError(f"--plot writes one of {_PLOT_SUFFIXES}, not {plot.name!r}")
    if plot.resolve() == output.resolve():
        raise click.UsageError("--plot and --output name the same file")
    return plot_format


def _is_standard_output(output: Path) -> bool:
    return str(output) in _STANDARD_OUTPUT


def _check_outputs(output: Path, plot: Path | None, inputs: list[Path], force: bool) -> None:
    """Refuse, before any work, to overwrite an input, or another file without --force."""
    from patchsample.files import storage

    if not _is_standard_output(output):
        storage.check_new_file(output, inputs, force)
    if plot:
        storage.check_new_file(plot, inputs, force)


def _deliver(result: "Output", output: Path, plot: Path | None, as_json: bool = False) -> None:
    """Write the files of a result, and print its warnings and its summary."""
    from patchsample.files import storage

    for warning in result.warnings:
        shared.warn(warning)
    if output.suffix.lower() in _MISLEADING_SUFFIXES:
        shared.warn(f"{output} is plain CSV, whatever its name")

    lines = result.summary
    if _is_standard_output(output):
        click.echo(result.table, nl=False)
    else:
        storage.write_file(output, result.table)
        lines = [f"{output}: {result.description}", *lines]
    if plot and result.plot:
        storage.write_file(plot, result.plot)
    if as_json:
        click.echo(json.dumps({"output": str(output), **result.report}, indent=2))

    # Standard output gets one thing: the table, the JSON, or else the lines for people.
    taken = as_json or _is_standard_output(output)
    for line in lines:
        click.echo(line, err=taken)
