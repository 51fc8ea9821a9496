"""`graph sample`: choose which nodes to measure."""

import warnings
from pathlib import Path

import numpy as np

from patchsample.core.checks import as_count
from patchsample.core.decoders import unreached
from patchsample.core.distributions import estimate_distribution, optimal_distribution
from patchsample.core.graph import Graph
from patchsample.core.sampling import Draw, mixture, sample
from patchsample.core.selection import select
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import as_cells, csv_lines
from patchsample.graphs.graphs import GraphFile, read_graph
from patchsample.graphs.measurements.header import NODE, PROBABILITY
from patchsample.graphs.measurements.layouts import spell_numbers
from patchsample.graphs.measurements.nodes import read_nodes
from patchsample.graphs.output import Output
from patchsample.runtime.stages import Stages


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
    plot: str | None,
    stages: Stages,
) -> Output:
    """Return `node,probability`, with a row for each draw. `plot` is the format of a picture."""
    named = read_graph(file, stages)
    graph, notes, rng = named.graph, list(named.notes), np.random.default_rng(seed)
    none = np.empty(0, np.intp)
    measured, said = read_nodes(have, named, measured=True) if have else (none, [])
    excluded, more = read_nodes(exclude, named, measured=False) if exclude else (none, [])
    notes += said + more
    free = np.ones(graph.n_nodes, bool)
    free[measured] = free[excluded] = False

    with (
        storage.prefix_errors(file.path),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        if not free.any():
            raise InputError("every node is measured or excluded, so there is none to choose")
        if sampling == "greedy":
            if m > free.sum():
                notes.append(f"only {free.sum():,} nodes can be chosen, so all of them were")
            with stages("select") as progress:
                draw = select(graph, min(m, int(free.sum())), measured, excluded, progress=progress)
        else:
            p = _distribution(graph, sampling, k, rng, stages, notes)
            draw = _draw(p, free, m, replacement, rng, notes)
    notes += dict.fromkeys(str(warning.message) for warning in caught)
    if k and m + len(measured) < k:
        notes.append(f"{m} samples cannot determine a signal of bandlimit {k}: take at least {k}")
    if missed := np.count_nonzero(unreached(graph, np.r_[measured, draw.nodes])):
        notes.append(f"the graph is disconnected, and no sample reaches {missed:,} of its nodes")

    picture = None
    if plot:
        from patchsample.graphs.plots.drawing import plot_choice

        with stages("plot", quietly=True):
            picture = plot_choice(named, draw.nodes, measured, excluded, plot)
    names = as_cells([named.names[node] for node in draw.nodes.tolist()])
    rows = zip(names, spell_numbers(draw.probabilities), strict=True)
    description = (
        f"{len(np.unique(draw.nodes)):,} of {graph.n_nodes:,} nodes to measure, "
        f"in {len(names):,} rows" + f", besides {len(measured):,} measured" * bool(len(measured))
    )
    return Output(
        csv_lines([(NODE, PROBABILITY), *rows]), description, named.summary, notes, picture
    )


def _distribution(
    graph: Graph,
    sampling: str,
    k: int | None,
    rng: np.random.Generator,
    stages: Stages,
    notes: list[str],
) -> np.ndarray:
    n = graph.n_nodes
    k = as_count(k or 1, "the bandlimit", n)
    if sampling == "uniform":
        return np.full(n, 1 / n)
    with stages("estimate") as progress:
        if sampling == "optimal":
            p = optimal_distribution(graph, k).clip(1e-30)
        else:
            p = estimate_distribution(graph, k, rng=rng, progress=progress).p
    p = mixture(p, sampling)
    notes += _on_fragments(graph, p, k)
    return p


def _on_fragments(graph: Graph, p: np.ndarray, k: int) -> list[str]:
    """Return a warning if most of p lies on the smallest components, which hold few nodes."""
    sizes = np.bincount(graph.components)
    order = np.argsort(sizes, kind="stable")
    fragments = order[
        (np.cumsum(sizes[order]) <= graph.n_nodes / 3) & (sizes[order] < sizes.max() / 4)
    ]
    if (share := np.bincount(graph.components, p)[fragments].sum()) <= 0.5:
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
    notes: list[str],
) -> Draw:
    if not free.all():
        p = p * free / p[free].sum()
    if (short := m > free.sum()) and not replacement:
        notes.append(f"there are only {free.sum():,} nodes, so they were drawn with replacement")
    return sample(p, m, replace=bool(replacement or short), rng=rng)
