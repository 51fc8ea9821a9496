"""Rebuild each column of a table of measurements on the graph, as quantities or as classes."""

from dataclasses import dataclass

import numpy as np

from patchsample.core.classification import label_nodes
from patchsample.core.decoders import solve, unreached, warnings_of
from patchsample.core.graph import Graph
from patchsample.core.sampling import Draw
from patchsample.errors import ConvergenceWarning
from patchsample.runtime.progress import Progress, parts
from patchsample.tables import limits


@dataclass(frozen=True, eq=False)
class Decoded:
    """A value for each node and column.

    `unreached` lists the nodes that the samples of some column do not reach. `warnings` is empty
    unless a solve did not converge.
    """

    signal: np.ndarray
    unreached: np.ndarray
    warnings: list[str]


def decode_quantities(
    graph: Graph, draw: Draw, values: np.ndarray, progress: Progress, *, gamma: float, power: int
) -> Decoded:
    """Rebuild numbers with the paper's efficient decoder. NaN is a gap."""
    solution = solve(graph, draw, values, gamma, power, nan_policy="omit", progress=progress)
    return Decoded(solution.signal, solution.unsampled, _about_convergence(warnings_of(solution)))


def decode_classes(graph: Graph, draw: Draw, codes: np.ndarray, progress: Progress) -> Decoded:
    """Rebuild classes, which are given by their numbers. NaN is a gap."""
    n = graph.n_nodes
    signal = np.full((n, codes.shape[1]), np.nan)
    is_unreached = np.zeros(n, bool)
    warnings: list[str] = []

    for column, column_progress in enumerate(parts(progress, codes.shape[1])):
        known = ~np.isnan(codes[:, column])
        if not known.any():
            continue
        labels = codes[known, column].astype(int)
        limits.check(n * len(set(labels)), limits.CELLS, "nodes times classes")

        labelled = Draw(draw.nodes[known], draw.probabilities[known])
        signal[:, column], column_warnings = label_nodes(graph, labelled, labels, column_progress)
        is_unreached |= unreached(graph, labelled.nodes)
        # One warning stands for all the columns.
        if not warnings:
            warnings = _about_convergence(column_warnings)
    return Decoded(signal, np.flatnonzero(is_unreached), warnings)


def _about_convergence(warnings: list[tuple[type[Warning], str]]) -> list[str]:
    """Return the messages on convergence. The command words the others itself, with names."""
    return [message for category, message in warnings if category is ConvergenceWarning]
