"""Choose which nodes to measure, and fill in the rest: from files to a file."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patchsample.core.checks import as_count
from patchsample.core.decoders import caveats, solve, unreached
from patchsample.core.distributions import estimate_distribution, optimal_distribution
from patchsample.core.sampling import sample
from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.graphs.graphs import read_graph
from patchsample.graphs.samples import NODE, PROBABILITY, read_samples
from patchsample.runtime.stages import Stages


@dataclass(frozen=True)
class Output:
    """A table in CSV, a line that describes it, and warnings."""

    table: bytes
    description: str
    warnings: list[str]


def choose_nodes(
    path: Path,
    k: int,
    m: int,
    *,
    sampling: str,
    replacement: bool,
    laplacian: str,
    seed: int,
    stages: Stages,
) -> Output:
    """Return `node,probability`, with a row for each draw."""
    with stages("read", quietly=True):
        named = read_graph(path, laplacian)
    graph, notes, rng = named.graph, list(named.notes), np.random.default_rng(seed)
    n = graph.n_nodes
    with storage.naming(path):
        as_count(k, "the bandlimit", n)
        with (
            stages("estimate") as progress,
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            if sampling == "estimated":
                p = estimate_distribution(graph, k, rng=rng, progress=progress).p
            elif sampling == "optimal":
                p = optimal_distribution(graph, k).clip(1e-30)
            else:
                p = np.full(n, 1 / n)
    notes += [str(warning.message) for warning in caught]
    if m < k:
        notes.append(f"{m} samples cannot determine a signal of bandlimit {k}: take at least {k}")
    if m > n and not replacement:
        notes.append(f"the graph has only {n:,} nodes, so they were drawn with replacement")
    draw = sample(p, m, replace=replacement or m > n, rng=rng)
    if missed := np.count_nonzero(unreached(graph, draw.nodes)):
        notes.append(f"the graph is disconnected, and no sample reaches {missed:,} of its nodes")
    rows = zip((named.names[node] for node in draw.nodes), draw.probabilities.tolist(), strict=True)
    description = f"{len(set(draw.nodes)):,} of {n:,} nodes to measure, in {m:,} rows"
    return Output(csv_bytes((NODE, PROBABILITY), rows), description, notes)


def fill_in(
    path: Path, samples_path: Path, *, gamma: float, power: int, laplacian: str, stages: Stages
) -> Output:
    """Return `node` and the measured columns, with a row for every node."""
    with stages("read", quietly=True):
        named = read_graph(path, laplacian)
        samples = read_samples(samples_path, named.names)
    with stages("reconstruct") as progress:
        solution = solve(named.graph, samples.draw, samples.values, gamma, power, progress=progress)
    rows = ([name, *row.tolist()] for name, row in zip(named.names, solution.signal, strict=True))
    description = f"{len(named.names):,} nodes, filled in from {len(samples.values):,} samples"
    notes = [*named.notes, *samples.notes, *(message for _, message in caveats(solution))]
    return Output(csv_bytes((NODE, *samples.headings), rows), description, notes)
