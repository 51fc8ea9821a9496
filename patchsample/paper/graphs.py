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

COMMUNITIES = {
    "C1": [100] * 10,
    "C2": [50, *[105] * 8, 110],
    "C3": [25, *[108] * 8, 111],
    "C4": [17, *[109] * 8, 111],
    "C5": [13, *[109] * 8, 115],
}


@dataclass(frozen=True, eq=False)
class Drawn:
    """A graph, and where to draw its nodes."""

    graph: Graph
    places: np.ndarray


def require_pygsp() -> Any:
    """Return PyGSP's graphs, or say how to install them."""
    try:
        import pygsp
    except ImportError:
        raise InputError(
            "Minnesota and the bunny come from PyGSP, the 'paper' extra: pip install pygsp"
        ) from None
    return pygsp.graphs


@cache
def paper_graph(name: str) -> Drawn:
    """Return C1 to C5, "Minnesota", "bunny", "path" or "tree"."""
    if name == "path":
        weights = sparse.eye_array(1000, k=1)
        return Drawn(Graph(weights + weights.T), np.c_[np.arange(1000), np.zeros(1000)])
    if name == "tree":
        nodes = np.arange(1023)
        weights = sparse.coo_array((np.ones(1022), (nodes[1:], (nodes[1:] - 1) // 2)), (1023, 1023))
        depth = np.floor(np.log2(nodes + 1))
        return Drawn(Graph(weights + weights.T), np.c_[(nodes + 1.5) / 2**depth - 1, -depth / 12])
    if name in COMMUNITIES:
        return _communities(COMMUNITIES[name])
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # PyGSP's, from SciPy.
        peer = getattr(require_pygsp(), name.title())()
    return Drawn(Graph(peer), peer.coords[:, :2])


def _communities(sizes: list[int]) -> Drawn:
    """Join two nodes with probability 0.7 within a community, and 1/n otherwise.

    The paper gives the sizes but not the generator's settings. PyGSP's defaults leave some nodes
    so loosely tied that they, and not the communities, take the first ten eigenvectors.
    """
    rng, n = np.random.default_rng(0), sum(sizes)
    community = np.repeat(np.arange(len(sizes)), sizes)
    chances = np.where(community[:, None] == community, 0.7, 1 / n)
    upper = np.triu(rng.random((n, n)) < chances, 1)
    radii = np.sqrt(np.repeat(sizes, sizes) * rng.random(n) / n) * 0.8
    places = np.exp(2j * np.pi * community / len(sizes)) + radii * np.exp(
        2j * np.pi * rng.random(n)
    )
    return Drawn(Graph(upper | upper.T), np.c_[places.real, places.imag])


def paper_estimate(
    graph: Graph, k: int, rng: np.random.Generator, signals: int | None = None
) -> np.ndarray:
    """Return p̃ from one run of Algorithm 1, with the filter order of the authors' toolbox."""
    return estimate_distribution(graph, k, order=PAPER_ORDER, signals=signals, rng=rng).p
