"""The paper's graphs."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from patchsample.core.distributions import PAPER_ORDER, estimate_distribution
from patchsample.core.graph import Graph
from patchsample.errors import InputError

# The sizes of the ten communities in each graph. The first community shrinks from C1 to C5.
COMMUNITIES = {
    "C1": [100] * 10,
    "C2": [50, *[105] * 8, 110],
    "C3": [25, *[108] * 8, 111],
    "C4": [17, *[109] * 8, 111],
    "C5": [13, *[109] * 8, 115],
}
TREE_LEVELS = 10
_PATH_NODES = 1000
_EDGE_PROBABILITY = 0.7  # This holds for two nodes of one community.

# These two decide only how a graph is drawn.
_LEVEL_SPACING = 1 / 12
_DISC_SCALE = 0.8


@dataclass(frozen=True, eq=False)
class PaperGraph:
    """A graph comes with the (x, y) at which each node is drawn."""

    graph: Graph
    coordinates: np.ndarray


def require_pygsp() -> Any:
    """Return PyGSP's module of graphs, or say how to install it."""
    try:
        import pygsp
    except ImportError:
        raise InputError(
            "Minnesota and the bunny come from PyGSP, the 'paper' extra: pip install pygsp"
        ) from None
    return pygsp.graphs


@cache
def paper_graph(name: str) -> PaperGraph:
    """Return the graph called "C1" to "C5", "Minnesota", "bunny", "path" or "tree"."""
    if name == "path":
        return _path()
    if name == "tree":
        return _binary_tree()
    if name in COMMUNITIES:
        return _communities(COMMUNITIES[name])
    return _from_pygsp(name)


def paper_estimate(
    graph: Graph, k: int, rng: np.random.Generator, signals: int | None = None
) -> np.ndarray:
    """Return p̃ from one run of Algorithm 1, with the filter order of the authors' toolbox."""
    return estimate_distribution(graph, k, order=PAPER_ORDER, signals=signals, rng=rng).p


def uniform_distribution(graph: Graph) -> np.ndarray:
    """Return the probability 1/n for each node."""
    return np.full(graph.n_nodes, 1 / graph.n_nodes)


def _path() -> PaperGraph:
    """Return a graph that joins each node to the next."""
    # The diagonal above the main one holds each edge once. Adding its transpose makes it
    # undirected.
    weights = sparse.eye_array(_PATH_NODES, k=1)
    coordinates = np.column_stack([np.arange(_PATH_NODES), np.zeros(_PATH_NODES)])
    return PaperGraph(Graph(weights + weights.T), coordinates)


def _binary_tree() -> PaperGraph:
    """Return a full binary tree, whose nodes are numbered level by level from the root."""
    n = 2**TREE_LEVELS - 1
    nodes = np.arange(n)
    children = nodes[1:]
    parents = (children - 1) // 2
    weights = sparse.coo_array((np.ones(n - 1), (children, parents)), shape=(n, n))

    # Each level is spread evenly between x = 0 and x = 1, below the level of its parents.
    depth = np.floor(np.log2(nodes + 1))
    x = (nodes + 1.5) / 2**depth - 1
    y = -depth * _LEVEL_SPACING
    return PaperGraph(Graph(weights + weights.T), np.column_stack([x, y]))


def _communities(sizes: list[int]) -> PaperGraph:
    """Return a random graph that is dense within communities of these sizes, and sparse between.

    The paper gives the sizes but not the generator's settings. PyGSP's defaults leave some nodes
    so loosely tied that they, and not the communities, take the first ten eigenvectors.
    """
    # The seed is fixed, so that every experiment sees the same graph.
    rng = np.random.default_rng(0)
    n = sum(sizes)
    community = np.repeat(np.arange(len(sizes)), sizes)

    # Draw each edge once, above the diagonal.
    same_community = community[:, None] == community
    probabilities = np.where(same_community, _EDGE_PROBABILITY, 1 / n)
    upper = np.triu(rng.random((n, n)) < probabilities, 1)

    # Each community is drawn as a disc whose area follows its size. The discs stand on a circle.
    centres = np.exp(2j * np.pi * community / len(sizes))
    radii = np.sqrt(np.repeat(sizes, sizes) * rng.random(n) / n) * _DISC_SCALE
    directions = np.exp(2j * np.pi * rng.random(n))
    points = centres + radii * directions
    return PaperGraph(Graph(upper | upper.T), np.column_stack([points.real, points.imag]))


def _from_pygsp(name: str) -> PaperGraph:
    """Return one of the graphs that ship with PyGSP."""
    # SciPy warns about how PyGSP calls it, which the user can do nothing about.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        graph_class = getattr(require_pygsp(), name.title())
        graph = graph_class()
    # The bunny has three coordinates, and is drawn from the side.
    return PaperGraph(Graph(graph), graph.coords[:, :2])
