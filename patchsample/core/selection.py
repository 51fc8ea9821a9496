"""Choose where to measure a signal that is not known yet."""

import numpy as np
from numpy.typing import ArrayLike

from patchsample.core.checks import as_count, as_nodes
from patchsample.core.decoders import solve
from patchsample.core.graph import Graph, as_graph
from patchsample.core.sampling import Draw
from patchsample.errors import InputError
from patchsample.runtime.progress import Progress, silent

_ROUNDS = 20
_LEAK = 0.01


def select(
    graph: Graph,
    m: int,
    have: ArrayLike = (),
    exclude: ArrayLike = (),
    *,
    progress: Progress = silent,
) -> Draw:
    """Choose m further nodes to measure, greedily, in order of choice."""
    n = as_graph(graph).n_nodes
    have, exclude = as_nodes(have, "have", n), as_nodes(exclude, "exclude", n)
    m = as_count(m, "the number of samples m")
    free = np.ones(n, bool)
    free[have] = free[exclude] = False
    if m > free.sum():
        raise InputError(
            f"cannot choose {m:,} nodes, as only {free.sum():,} of the {n:,} are neither measured "
            "nor excluded: lower m"
        )
    graph = Graph(graph.weights / (graph.degrees.mean() or 1))
    w, chosen, rounds = graph.weights, list(have), min(m, _ROUNDS)
    for done in range(rounds):
        h = np.ones(n)
        if chosen:
            draw = Draw(np.array(chosen), np.full(len(chosen), 1e-6))
            h -= solve(graph, draw, np.ones(len(chosen)), g=[_LEAK, 1]).signal
        scores, near = h**2 * (graph.degrees + _LEAK), np.zeros(n, bool)
        for _ in range((len(have) + m - len(chosen)) // (rounds - done)):
            node = np.where(free & ~near if (free & ~near).any() else free, scores, -1).argmax()
            chosen.append(node)
            free[node] = False
            ring = w[[node]].indices
            near[ring] = near[w[ring].indices] = True
        progress((done + 1) / rounds)
    return Draw(np.array(chosen[len(have) :]), np.full(m, 1 / n))
