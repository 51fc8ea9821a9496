"""Choose where to measure a signal that is not known yet."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.checks import as_count, as_nodes
from patchsample.core.decoders import solve
from patchsample.core.graph import Graph, graph_of, laplacian_of
from patchsample.core.sampling import Draw
from patchsample.errors import InputError
from patchsample.numerics.laplacian import Laplacian
from patchsample.numerics.regions import clusters, far_apart
from patchsample.runtime.progress import Progress, silent

# ε, in median degrees. A sample reaches about 1/ε nodes, so ε falls with the share that is sampled.
_MAX_LEAK, _LEAK_PER_SHARE = 0.01, 0.3
_GROWTH = 0.3  # What a round adds, as a share of the nodes chosen so far.
_LEAST_SHARE = 0.02  # Or of m, if that is more, which keeps to about 20 rounds.
_ROUGH = 0.03  # The error allowed in C1, relative to its low values. It only has to rank nodes.
_LONE_DISCOUNT = 100  # Measuring a node without edges says nothing of any other.
_REGION = 1.5  # The nodes that a new sample rules out for its round, in fair shares of the graph.
_WORTHWHILE = 0.25


def select(
    graph: Graph,
    m: int,
    have: ArrayLike = (),
    exclude: ArrayLike = (),
    *,
    progress: Progress = silent,
) -> Draw:
    """Choose m nodes at which to measure an unknown, smooth signal.

    Take the signal to be Gaussian, with covariance C = (L + εI)⁻¹ given the nodes so far. Measuring
    node i lowers the variance of the signal's sum by (C1)ᵢ²/Cᵢᵢ, and the choice is greedy in that.
    One solve gives C1 for a round of nodes, which are kept apart, and Cᵢᵢ is estimated from the
    weights around i. Nothing is random, so the paper's theorems do not cover the result.

    Parameters
    ----------
    graph : Graph
        Only the ratios of its weights matter: L is the combinatorial Laplacian in any case.
    m : int
        How many nodes to choose, besides `have`.
    have : nodes
        Those already measured. The choice complements them, and does not list them.
    exclude : nodes
        Those that cannot be measured. They still count among the nodes to be rebuilt.
    progress : function
        Called with the share of the work done.

    Returns
    -------
    Draw
        m distinct nodes in order of choice, each with probability 1/n.

    Examples
    --------
    >>> path = Graph(np.eye(15, k=1) + np.eye(15, k=-1))
    >>> select(path, 1, have=[2, 12]).nodes
    array([7])

    References
    ----------
    Ma, Garnett and Schneider, arXiv:1209.3694, on this criterion, called Σ-optimality.
    """
    laplacian = laplacian_of(graph)
    n, m = graph.n_nodes, as_count(m, "the number of samples m")
    have, exclude = as_nodes(have, "have", n), as_nodes(exclude, "exclude", n)
    allowed = np.ones(n, bool)
    allowed[have] = allowed[exclude] = False
    if m > allowed.sum():
        raise InputError(
            f"cannot choose {m:,} nodes, as only {allowed.sum():,} of the {n:,} are neither "
            "measured nor excluded: lower m"
        )

    # From here on, nodes are numbered so that neighbours are close in memory.
    order, position = laplacian.order, np.argsort(laplacian.order)
    weights, total = laplacian.ordered_weights / typical_degree(graph), len(have) + m
    field = _Field(weights, min(_MAX_LEAK, _LEAK_PER_SHARE * total / n))
    chosen = position[have]
    while len(chosen) < total:
        wanted = max(1, int(_GROWTH * len(chosen)), int(_LEAST_SHARE * m))
        wanted = min(wanted, total - len(chosen))
        ranked = _shortlist(field.gains(chosen), position[allowed], wanted)
        size = int(_REGION * n / (len(chosen) + wanted))
        # Regions must shrink if the nodes worth taking all lie in one part of the graph.
        while 2 * len(taken := far_apart(weights, field.diagonal, ranked, wanted, size)) < wanted:
            size = max(size // 2, 1)
        chosen, allowed[order[taken]] = np.r_[chosen, taken], False
        progress((len(chosen) - len(have)) / m)
    return Draw(order[chosen[len(have) :]], np.full(m, 1 / n))


def typical_degree(graph: Graph) -> float:
    """Return the median degree of the nodes that have an edge: a unit for the weights."""
    return float(np.median(graph.degrees[graph.degrees > 0])) if graph.n_edges else 1.0


def _shortlist(gains: np.ndarray, candidates: np.ndarray, wanted: int) -> np.ndarray:
    """Rank the candidates, without those that are far worse than the best `wanted`."""
    # In float32, gains that differ by rounding alone are ties, which the first candidate wins.
    gains = gains[candidates].astype(np.float32)
    good = gains >= _WORTHWHILE * np.partition(gains, -wanted)[-wanted]
    return candidates[good][np.argsort(-gains[good], kind="stable")]


class _Field:
    """The Gaussian signal with covariance C = (L + εI)⁻¹, as more and more of it is measured."""

    def __init__(self, weights: sparse.csr_array, leak: float) -> None:
        n = weights.shape[0]
        self.graph, self.leak = graph_of(Laplacian(weights, False, np.arange(n))), leak
        self.diagonal = self.graph.degrees + leak
        self.clusters = [
            (labels, self._shared_variance(np.bincount(labels), cut))
            for labels, cut in clusters(weights)
        ]
        self.explained, self.tolerance = np.zeros(n), _ROUGH / 10

    def gains(self, measured: np.ndarray) -> np.ndarray:
        """Return ε²(C1)ᵢ²/Cᵢᵢ. The decoder gives 1 − ε·C1 for samples that are all 1."""
        ones = np.ones(len(measured))
        while len(measured):
            pins = Draw(measured, 1e-9 * ones / max(self.diagonal.max(), 1))
            self.explained = solve(
                self.graph,
                pins,
                ones,
                g=[self.leak, 1],
                start=self.explained,
                tolerance=self.tolerance,
            ).signal
            # Once hubs are measured, little is left anywhere, and the solve must resolve it.
            left = np.delete(1 - self.explained, measured)
            needed = max(_ROUGH * float(np.quantile(left, 0.1)), 1e-9)
            if self.tolerance <= needed:
                break
            self.tolerance = needed / 2
        return (1 - self.explained) ** 2 / self._variances(measured)

    def _shared_variance(self, sizes: np.ndarray, cut: np.ndarray) -> np.ndarray:
        """Return the variance of each cluster as a whole, raised to discount a small fragment.

        A fragment's gain is its size over ε, so with a low ε even a pair would outrank most
        hubs. It is credited at an ε that suits its own size, and a lone node with next to nothing.
        """
        discount = np.clip(1 / sizes, self.leak, _MAX_LEAK) / self.leak
        discount[sizes == 1] *= _LONE_DISCOUNT
        detached = cut < self.leak * sizes
        return np.where(detached, discount, sizes > 1) / (cut + self.leak * sizes)

    def _variances(self, measured: np.ndarray) -> np.ndarray:
        """Estimate Cᵢᵢ: that of i among fixed neighbours, plus that of its loosest cluster.

        The first alone would make a small fragment look as valuable as a large one.
        """
        shared = np.zeros(len(self.diagonal))
        for labels, variance in self.clusters:
            variance[labels[measured]] = 0
            np.maximum(shared, variance[labels], out=shared)
        return 1 / self.diagonal + shared
