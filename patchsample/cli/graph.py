"""`patchsample graph sample` and `patchsample graph reconstruct`."""

from pathlib import Path
from typing import Any

import click

from patchsample.cli import graph_flags, shared
from patchsample.cli.graph_output import check_outputs, deliver, is_standard_output, plot_format_of
from patchsample.graphs import defaults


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
@graph_flags.output("nodes.csv")
@click.option("--coordinates", is_flag=True, help="Add each chosen node's place to the table.")
@graph_flags.plot
@graph_flags.graph_options
@graph_flags.table_options("GRAPH")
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
@graph_flags.force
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
    file = graph_flags.graph_file(path, graph_options)
    plot_format = plot_format_of(plot, output)
    inputs = [given for given in (path, have, exclude) if given]
    check_outputs(output, plot, inputs, force)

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
    deliver(result, output, plot)


@graph.command(short_help="Fill in every node from the measured ones.")
@click.argument("path", type=shared.PATH, metavar="GRAPH")
@click.argument("samples", type=shared.PATH, metavar="SAMPLES.csv")
@click.option("--labels", is_flag=True, help="The values are classes, as text or numbers.")
@graph_flags.output("signal.csv")
@graph_flags.plot
@click.option(
    "--json", "as_json", is_flag=True, help="Print the errors, guesses and warnings as JSON."
)
@graph_flags.graph_options
@graph_flags.table_options("SAMPLES.csv")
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
@graph_flags.force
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
    if as_json and is_standard_output(output):
        raise click.UsageError("--json and -o - would both print: write the table to a file")
    if labels and (gamma not in (None, defaults.GAMMA) or power not in (None, defaults.POWER)):
        raise click.UsageError("--gamma and --power are for quantities, not for --labels")
    if labels and angles:
        raise click.UsageError("--angles is for quantities, not for --labels")
    file = graph_flags.graph_file(path, graph_options)
    plot_format = plot_format_of(plot, output)
    check_outputs(output, plot, [path, samples], force)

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
    deliver(result, output, plot, as_json)
