"""`graph sample`: choose which nodes to measure."""

from pathlib import Path
from warnings import catch_warnings

import numpy as np

from patchsample.core.decoders import unreached
from patchsample.core.distributions import estimate_distribution, optimal_distribution
from patchsample.core.graph import Graph
from patchsample.core.sampling import Draw, mixture, sample
from patchsample.core.selection import select
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.graphs.graphs import GraphFile, NamedGraph, read_graph
from patchsample.graphs.headings import NODE, PROBABILITY
from patchsample.graphs.measurements.nodes import read_nodes
from patchsample.graphs.output import Output
from patchsample.options import as_count
from patchsample.runtime.stages import Stages

# Every node keeps a probability above 0, so that any number of distinct nodes can be drawn.
_LEAST_PROBABILITY = 1e-30
# The fragments are the smallest components. Together they hold at most this share of the nodes,
# and each is below this share of the largest component.
_FRAGMENTS_SHARE_OF_NODES = 1 / 3
_FRAGMENT_SHARE_OF_LARGEST = 1 / 4


def choose_nodes(
    file: GraphFile,
    m: int,
    *,
    sampling: str,
    k: int | None,
    replacement: bool,
    have: Path | None,
    exclude: Path | None,
    seed: int,
    plot_format: str | None,
    stages: Stages,
) -> Output:
    """Return the table `node,probability`, with a row for each of m samples."""
    named = read_graph(file, stages)
    graph = named.graph
    warnings = list(named.warnings)

    # The free nodes are those that may be chosen.
    measured = _listed_nodes(have, named, warnings, measured=True)
    excluded = _listed_nodes(exclude, named, warnings, measured=False)
    free = np.ones(graph.n_nodes, bool)
    free[measured] = False
    free[excluded] = False
    n_free = int(free.sum())

    with storage.prefix_errors(file.path), catch_warnings(record=True, action="always") as caught:
        if n_free == 0:
            raise InputError("every node is measured or excluded, so there is none to choose")
        if sampling == "greedy":
            if m > n_free:
                warnings.append(f"only {n_free:,} nodes can be chosen, so all of them were")
            with stages("select") as progress:
                draw = select(graph, min(m, n_free), measured, excluded, progress=progress)
        else:
            rng = np.random.default_rng(seed)
            p = _distribution(graph, sampling, k, rng, stages, warnings)
            draw = _draw(p, free, m, replacement, rng, warnings)

    # The library's own warnings are passed on, each once.
    warnings += dict.fromkeys(str(warning.message) for warning in caught)
    if k and m + len(measured) < k:
        warnings.append(
            f"{m} samples cannot determine a signal of bandlimit {k}: take at least {k}"
        )
    missed = np.count_nonzero(unreached(graph, np.concatenate([measured, draw.nodes])))
    if missed:
        warnings.append(f"the graph is disconnected, and no sample reaches {missed:,} of its nodes")

    plot = None
    if plot_format:
        # Matplotlib is slow to import.
        from patchsample.graphs.plots.drawing import plot_choice

        with stages("plot", quietly=True):
            plot = plot_choice(named, draw.nodes, measured, excluded, plot_format)

    return Output(
        table=_write_table(named, draw),
        description=_describe(draw, graph.n_nodes, len(measured)),
        summary=named.summary,
        warnings=warnings,
        plot=plot,
    )


def _listed_nodes(
    path: Path | None, named: NamedGraph, warnings: list[str], *, measured: bool
) -> np.ndarray:
    """Return the nodes that the file of --have or --exclude names, if there is such a file."""
    if path is None:
        return np.empty(0, np.intp)
    listed = read_nodes(path, named, measured=measured)
    warnings += listed.warnings
    if listed.sites:
        return listed.sites.nodes[listed.sites.nodes >= 0]
    return listed.nodes


def _write_table(named: NamedGraph, draw: Draw) -> bytes:
    names = [named.names[node] for node in draw.nodes.tolist()]
    return csv_bytes([NODE, PROBABILITY], zip(names, draw.probabilities.tolist(), strict=True))


def _describe(draw: Draw, n_nodes: int, n_measured: int) -> str:
    distinct = len(np.unique(draw.nodes))
    description = f"{distinct:,} of {n_nodes:,} nodes to measure, in {len(draw.nodes):,} rows"
    if n_measured:
        description += f", besides {n_measured:,} measured"
    return description


def _distribution(
    graph: Graph,
    sampling: str,
    k: int | None,
    rng: np.random.Generator,
    stages: Stages,
    warnings: list[str],
) -> np.ndarray:
    """Return the distribution p that a random strategy draws from."""
    n = graph.n_nodes
    k = as_count(k or 1, "the bandlimit", n)
    if sampling == "uniform":
        return np.full(n, 1 / n)
    with stages("estimate") as progress:
        if sampling == "optimal":
            p = optimal_distribution(graph, k).clip(_LEAST_PROBABILITY)
        else:
            p = estimate_distribution(graph, k, rng=rng, progress=progress).p
    p = mixture(p, sampling)
    warnings += _warn_of_fragments(graph, p, k)
    return p


def _warn_of_fragments(graph: Graph, p: np.ndarray, k: int) -> list[str]:
    """Return a warning if most of p lies on the smallest components, which hold few nodes."""
    sizes = np.bincount(graph.components)
    smallest_first = np.argsort(sizes, kind="stable")
    hold_few_nodes = np.cumsum(sizes[smallest_first]) <= _FRAGMENTS_SHARE_OF_NODES * graph.n_nodes
    are_small = sizes[smallest_first] < _FRAGMENT_SHARE_OF_LARGEST * sizes.max()
    fragments = smallest_first[hold_few_nodes & are_small]

    share = np.bincount(graph.components, p)[fragments].sum()
    if share <= 0.5:
        return []
    return [
        f"{share:.0%} of the probability lies on {len(fragments):,} small fragment(s), which hold "
        f"only {sizes[fragments].sum():,} of the {graph.n_nodes:,} nodes. Each disconnected "
        f"component takes one of the {k:,} modes of the band, however small it is. Leave out "
        "--bandlimit for a greedy choice, or raise it well above the number of components, "
        f"{len(sizes):,}"
    ]


def _draw(
    p: np.ndarray,
    free: np.ndarray,
    m: int,
    replacement: bool,
    rng: np.random.Generator,
    warnings: list[str],
) -> Draw:
    """Draw m of the free nodes from p. If there are too few of them, some are drawn again."""
    if not free.all():
        p = p * free / p[free].sum()
    if m > free.sum() and not replacement:
        warnings.append(f"there are only {free.sum():,} nodes, so they were drawn with replacement")
        replacement = True
    return sample(p, m, replace=replacement, rng=rng)
