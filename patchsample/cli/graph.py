"""`patchsample graph sample` and `patchsample graph reconstruct`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchsample.cli import shared

if TYPE_CHECKING:
    from patchsample.graphs.jobs import Output

_force = click.option("--force", is_flag=True, help="Overwrite the output file.")


def _output(default: str) -> Any:
    return click.option(
        "-o",
        "--output",
        type=shared.PATH,
        default=default,
        show_default=True,
        help="The table to write, or - for standard output.",
    )


@click.group()
def graph() -> None:
    """Choose which nodes of a graph to measure, then fill in the rest.

    GRAPH is an edge list (source,target[,weight]), a Matrix Market file or a SciPy .npz.
    """


@graph.command(short_help="Choose the nodes to measure.")
@click.argument("path", type=shared.PATH, metavar="GRAPH")
@click.option(
    "--bandlimit",
    "k",
    type=click.IntRange(1),
    required=True,
    metavar="K",
    help="How many of the graph's smoothest modes the signal holds.",
)
@click.option(
    "--samples",
    "m",
    type=click.IntRange(1),
    required=True,
    metavar="M",
    help="How many nodes to draw: a few times K.",
)
@_output("nodes.csv")
@click.option(
    "--sampling",
    type=click.Choice(["estimated", "optimal", "uniform"]),
    default="estimated",
    show_default=True,
    help="The distribution. optimal is for small graphs.",
)
@click.option(
    "--replacement",
    is_flag=True,
    help="Draw independently, as the paper does, so some nodes repeat.",
)
@shared.laplacian
@shared.seed
@_force
@shared.quiet
def sample(
    path: Path, k: int, m: int, output: Path, force: bool, quiet: bool, **options: Any
) -> None:
    """Write node,probability for each draw. Add your measurements to it as further columns."""
    from patchsample.graphs.jobs import choose_nodes
    from patchsample.runtime.stages import Stages

    _deliver(
        lambda: choose_nodes(path, k, m, stages=Stages(not quiet), **options), output, [path], force
    )


@graph.command(short_help="Fill in every node from the measured ones.")
@click.argument("path", type=shared.PATH, metavar="GRAPH")
@click.argument("samples", type=shared.PATH, metavar="SAMPLES.csv")
@_output("signal.csv")
@click.option(
    "--gamma",
    type=click.FloatRange(0, min_open=True),
    default=1.0,
    show_default=True,
    metavar="X",
    help="The weight of smoothness. Raise it for noisy measurements.",
)
@click.option(
    "--power",
    type=click.IntRange(1, 16),
    default=1,
    show_default=True,
    metavar="N",
    help="The power of the Laplacian. 2 or 4 suit very smooth signals.",
)
@shared.laplacian
@_force
@shared.quiet
def reconstruct(
    path: Path, samples: Path, output: Path, force: bool, quiet: bool, **options: Any
) -> None:
    """Write the measured columns for every node.

    SAMPLES.csv has a column called node, columns of values, and the probability column from
    `graph sample`. Without that one, the draw is taken as uniform.
    """
    from patchsample.graphs.jobs import fill_in
    from patchsample.runtime.stages import Stages

    _deliver(
        lambda: fill_in(path, samples, stages=Stages(not quiet), **options),
        output,
        [path, samples],
        force,
    )


def _deliver(job: Callable[[], "Output"], output: Path, inputs: list[Path], force: bool) -> None:
    from patchsample.files import storage

    to_terminal = str(output) in ("-", "/dev/stdout")
    if not to_terminal:
        storage.check_new_file(output, inputs, force)
    result = job()
    for warning in result.warnings:
        shared.warn(warning)
    if to_terminal:
        click.echo(result.table, nl=False)
    else:
        storage.write_file(output, result.table)
        click.echo(f"{output}: {result.description}")
