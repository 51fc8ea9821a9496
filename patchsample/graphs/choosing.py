"""`graph sample`: choose which nodes to measure."""

from pathlib import Path
from warnings import catch_warnings

import numpy as np

from patchsample.core.coverage import spread_out
from patchsample.core.decoders import unreached
from patchsample.core.distributions import estimate_distribution, optimal_distribution
from patchsample.core.graph import Graph
from patchsample.core.sampling import Draw, mixture, sample
from patchsample.core.selection import select
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.graphs.graphs import GraphFile, NamedGraph, read_graph
from patchsample.graphs.headings import AXES, NODE, PROBABILITY
from patchsample.graphs.measurements.nodes import read_nodes
from patchsample.graphs.names import UNKNOWN
from patchsample.graphs.options import TableOptions
from patchsample.graphs.output import Output
from patchsample.graphs.stations import nearest_nodes, nodes_at_places_of, warn_of_distant_sites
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
    options: TableOptions,
    coordinates: bool,
    seed: int,
    plot_format: str | None,
    stages: Stages,
) -> Output:
    """Return the table `node,probability`, with a row for each of m samples.

    With `coordinates`, each row also has its node's place.
    """
    named = read_graph(file, stages, options)
    n = len(named.names)
    warnings = list(named.warnings)
    guesses = list(named.guesses)
    with storage.prefix_errors(file.path):
        place_columns = _place_columns(named) if coordinates else {}

    # The free nodes are those that may be chosen.
    measured = _listed_nodes(have, named, warnings, guesses, measured=True)
    excluded = _listed_nodes(exclude, named, warnings, guesses, measured=False)
    free = np.ones(n, bool)
    free[measured] = False
    free[excluded] = False
    n_free = int(free.sum())

    with storage.prefix_errors(file.path), catch_warnings(record=True, action="always") as caught:
        if n_free == 0:
            raise InputError("every node is measured or excluded, so there is none to choose")
        if sampling == "greedy":
            if m > n_free:
                warnings.append(f"only {n_free:,} nodes can be chosen, so all of them were")
            draw = _greedy(named, min(m, n_free), measured, free, stages)
        else:
            rng = np.random.default_rng(seed)
            p = _distribution(named.graph, sampling, k, rng, stages, warnings)
            draw = _draw(p, free, m, replacement, rng, warnings)

    # The library's own warnings are passed on, each once.
    warnings += dict.fromkeys(str(warning.message) for warning in caught)
    if k and m + len(measured) < k:
        warnings.append(
            f"{m} samples cannot determine a signal of bandlimit {k}: take at least {k}"
        )
    # A triangulation is connected, and need not be built to learn that.
    if named.places is None:
        warnings += _warn_of_unreached(named.graph, np.concatenate([measured, draw.nodes]))

    plot = None
    if plot_format:
        # Matplotlib is slow to import.
        from patchsample.graphs.plots.drawing import plot_choice

        with stages("plot", quietly=True):
            plot = plot_choice(named, draw.nodes, measured, excluded, plot_format)

    return Output(
        table=_write_table(named, draw, place_columns),
        description=_describe(draw, n, len(measured)),
        summary=guesses,
        warnings=warnings,
        plot=plot,
    )


def _listed_nodes(
    path: Path | None, named: NamedGraph, warnings: list[str], guesses: list[str], *, measured: bool
) -> np.ndarray:
    """Return the nodes that the file of --have or --exclude names, if there is such a file."""
    if path is None:
        return np.empty(0, np.intp)
    listed = read_nodes(path, named, measured=measured)
    warnings += listed.warnings
    guesses += listed.guesses
    if listed.sites is None:
        return listed.nodes
    warnings += warn_of_distant_sites(named, listed.sites, path)
    with storage.prefix_errors(path):
        nodes, are_at_nodes = nearest_nodes(named, listed.sites)
    if not are_at_nodes.all():
        guesses.append(
            f"{path}: {np.count_nonzero(~are_at_nodes):,} of its places are no nodes, and each "
            "stands for its nearest node"
        )

    # A place that is given without the name of a node stands for every node that is there.
    by_place = nodes[listed.sites.nodes == UNKNOWN]
    if not len(by_place):
        return np.unique(nodes)
    return np.union1d(nodes, nodes_at_places_of(named, by_place))


def _greedy(
    named: NamedGraph, m: int, measured: np.ndarray, free: np.ndarray, stages: Stages
) -> Draw:
    """Choose m of the free nodes: by their places if they have any, and otherwise by the graph."""
    if named.places is None:
        graph = named.graph
        with stages("select") as progress:
            return select(graph, m, measured, np.flatnonzero(~free), progress=progress)
    with stages("select"):
        nodes = spread_out(named.places.points, m, have=measured, allowed=free)
    return Draw(nodes, np.full(m, 1 / len(free)))


def _warn_of_unreached(graph: Graph, samples: np.ndarray) -> list[str]:
    missed = np.count_nonzero(unreached(graph, samples))
    if not missed:
        return []
    return [f"the graph is disconnected, and no sample reaches {missed:,} of its nodes"]


def _place_columns(named: NamedGraph) -> dict[str, np.ndarray]:
    """Return each coordinate of all the nodes, by its heading."""
    if named.source:
        return dict(zip(named.source.written_headings, named.source.places.T, strict=True))
    if named.positions is None:
        raise InputError("its nodes have no places, so --coordinates has nothing to add")
    return dict(zip(AXES, named.positions.T, strict=False))


def _write_table(named: NamedGraph, draw: Draw, place_columns: dict[str, np.ndarray]) -> bytes:
    names = [named.names[node] for node in draw.nodes.tolist()]
    places = [column[draw.nodes].tolist() for column in place_columns.values()]
    rows = zip(names, draw.probabilities.tolist(), *places, strict=True)
    return csv_bytes([NODE, PROBABILITY, *place_columns], rows)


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
