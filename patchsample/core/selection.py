"""Choose where to measure a signal that is not known yet."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from patchsample.core.checks import as_nodes
from patchsample.core.coverage import spread_out
from patchsample.core.decoders import solve
from patchsample.core.embedding import flat_coordinates
from patchsample.core.graph import Graph, graph_of, laplacian_of
from patchsample.core.sampling import Draw
from patchsample.errors import InputError
from patchsample.numerics.laplacian import Laplacian
from patchsample.numerics.regions import clusters, far_apart
from patchsample.options import as_count
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.progress import Progress, silent

# ε is in median degrees. A sample reaches about 1/ε nodes, so ε falls with the share of the nodes
# that is sampled.
_MAX_EPSILON = 0.01
_EPSILON_PER_SHARE = 0.3
# A round adds this share of the nodes chosen so far, or this share of m if that is more. That keeps
# to about 20 rounds.
_ROUND_SHARE_OF_CHOSEN = 0.3
_ROUND_SHARE_OF_M = 0.02
# A new sample rules out its region for the round. This is the region's size, in units of the number
# of nodes for each sample.
_REGION_SIZE = 1.5
# A node is not taken if its gain is below this share of the gains that the round could have.
_MIN_GAIN_SHARE = 0.25
# C1 only has to rank nodes, so it may be off by this share of its low values.
_RELATIVE_ERROR = 0.03
_LOW_QUANTILE = 0.1
_MIN_TOLERANCE = 1e-9
# With this probability, a sample pins its node to its value.
_PINNING_PROBABILITY = 1e-9
# Measuring a node without edges says nothing of any other node.
_LONE_NODE_DISCOUNT = 100

# An edge below this share of the median weight parts the graph, and each part keeps its samples.
_WEAK_EDGE = 1e-3
# Samples are spread out in this many of the largest parts, if those have enough nodes.
_MAX_PARTS = 10
_MIN_PART_NODES = 50
_MIN_NODES_PER_SAMPLE = 5
# An edge has the length 1/√w, over which a signal diffuses in equal times, but at most this many
# times the median.
_MAX_LENGTH = 3.0
# The greedy rounds are this share of the work, for the progress bar.
_GREEDY_SHARE = 0.8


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
    weights around i.

    That estimate favours the border of a flat graph, such as a grid, a mesh or a road map. So there
    the nodes are then spread out by k-means, if that shortens the paths to them. The same graph
    always gives the same choice, so the paper's theorems do not cover it.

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
        m distinct nodes, of which the first few are a fair choice too, each with probability 1/n.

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
    n = graph.n_nodes
    m = as_count(m, "the number of samples m")
    have = as_nodes(have, "have", n)
    exclude = as_nodes(exclude, "exclude", n)
    allowed = np.ones(n, bool)
    allowed[have] = False
    allowed[exclude] = False
    if m > allowed.sum():
        raise InputError(
            f"cannot choose {m:,} nodes, as only {allowed.sum():,} of the {n:,} are neither "
            "measured nor excluded: lower m"
        )

    # From here on, nodes are numbered so that neighbours are close in memory.
    order = laplacian.order
    position = np.argsort(order)
    weights = laplacian.ordered_weights / typical_degree(graph)
    total = len(have) + m
    field = _Field(weights, epsilon=min(_MAX_EPSILON, _EPSILON_PER_SHARE * total / n))

    # `chosen` has the new numbers, and `is_free` the graph's own.
    chosen = position[have]
    is_free = allowed.copy()
    while len(chosen) < total:
        wanted = max(1, int(_ROUND_SHARE_OF_CHOSEN * len(chosen)), int(_ROUND_SHARE_OF_M * m))
        wanted = min(wanted, total - len(chosen))
        taken = _choose_round(field, chosen, position[is_free], wanted)
        chosen = np.concatenate([chosen, taken])
        is_free[order[taken]] = False
        progress(_GREEDY_SHARE * (len(chosen) - len(have)) / m)

    with serial_blas():
        chosen = _spread_flat_parts(weights, chosen[len(have) :], position[have], allowed[order])
    progress(1)
    return Draw(order[chosen], np.full(m, 1 / n))


def typical_degree(graph: Graph) -> float:
    """Return the median degree of the nodes that have an edge: a unit for the weights."""
    if graph.n_edges == 0:
        return 1.0
    return float(np.median(graph.degrees[graph.degrees > 0]))


def _choose_round(
    field: "_Field", chosen: np.ndarray, candidates: np.ndarray, wanted: int
) -> np.ndarray:
    """Return at least half of the `wanted` next nodes: the best candidates that lie apart."""
    ranked = _shortlist(field.gains(chosen), candidates, wanted)
    size = int(_REGION_SIZE * field.graph.n_nodes / (len(chosen) + wanted))
    while True:
        taken = far_apart(field.graph.weights, field.diagonal, ranked, wanted, size)
        if 2 * len(taken) >= wanted:
            return taken
        # The nodes worth taking all lie in one part of the graph, so the regions must shrink.
        size = max(size // 2, 1)


def _shortlist(gains: np.ndarray, candidates: np.ndarray, wanted: int) -> np.ndarray:
    """Rank the candidates, without those that are far worse than the best `wanted`."""
    # In float32, gains that differ by rounding alone are ties, which the first candidate wins.
    gains = gains[candidates].astype(np.float32)
    least_of_the_best = np.partition(gains, -wanted)[-wanted]
    good = gains >= _MIN_GAIN_SHARE * least_of_the_best
    return candidates[good][np.argsort(-gains[good], kind="stable")]


def _spread_flat_parts(
    weights: sparse.csr_array, chosen: np.ndarray, have: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Return the chosen nodes, with those in each large and flat part of the graph spread out."""
    if weights.nnz == 0:
        return chosen
    # In float32, weights that differ by rounding alone give the same lengths.
    relative = np.minimum(weights.data / np.median(weights.data), np.finfo(np.float32).max)
    relative = relative.astype(np.float32).astype(float)
    lengths = weights.copy()
    lengths.data = np.maximum(relative, _MAX_LENGTH**-2) ** -0.5
    lengths.data[relative <= _WEAK_EDGE] = 0
    lengths.eliminate_zeros()

    _, part_of_node = csgraph.connected_components(lengths, connection="strong")
    sizes = np.bincount(part_of_node)
    chosen = chosen.copy()
    for part in np.argsort(-sizes, kind="stable")[:_MAX_PARTS]:
        is_chosen_here = part_of_node[chosen] == part
        have_here = have[part_of_node[have] == part]
        samples = is_chosen_here.sum() + len(have_here)
        if sizes[part] < max(_MIN_PART_NODES, _MIN_NODES_PER_SAMPLE * samples):
            continue
        if not is_chosen_here.any():
            continue

        # Within the part, a node's number is its place in `members`.
        members = np.flatnonzero(part_of_node == part)
        spread = _spread_if_flat(
            lengths[members][:, members],
            chosen=np.searchsorted(members, chosen[is_chosen_here]),
            have=np.searchsorted(members, have_here),
            allowed=allowed[members],
        )
        chosen[is_chosen_here] = members[spread]
    return chosen


def _spread_if_flat(
    lengths: sparse.csr_array, chosen: np.ndarray, have: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Return the choice of k-means on a connected graph, or `chosen` if that is no worse."""
    coordinates = flat_coordinates(lengths)
    if coordinates is None:
        return chosen

    def mean_distance(nodes: np.ndarray) -> float:
        samples = np.concatenate([have, nodes])
        return float(csgraph.dijkstra(lengths, indices=samples, min_only=True).mean())

    return min(chosen, spread_out(coordinates, len(chosen), have, allowed), key=mean_distance)


class _Field:
    """The Gaussian signal with covariance C = (L + εI)⁻¹, as more and more of it is measured."""

    def __init__(self, weights: sparse.csr_array, epsilon: float) -> None:
        n = weights.shape[0]
        self.graph = graph_of(Laplacian(weights, normalized=False, order=np.arange(n)))
        self.epsilon = epsilon
        self.diagonal = self.graph.degrees + epsilon
        self.clusters = [
            (labels, self._cluster_variances(np.bincount(labels), cut))
            for labels, cut in clusters(weights)
        ]
        # Each solve starts from the result and the tolerance of the one before.
        self.explained = np.zeros(n)
        self.tolerance = _RELATIVE_ERROR / 10

    def gains(self, measured: np.ndarray) -> np.ndarray:
        """Return ε²(C1)ᵢ²/Cᵢᵢ for each node i."""
        if len(measured):
            self._explain(measured)
        return (1 - self.explained) ** 2 / self._variances(measured)

    def _explain(self, measured: np.ndarray) -> None:
        """Set `explained` to 1 − ε·C1, which the decoder gives for samples that are all 1."""
        ones = np.ones(len(measured))
        pins = Draw(measured, _PINNING_PROBABILITY * ones / max(self.diagonal.max(), 1))
        while True:
            self.explained = solve(
                self.graph,
                pins,
                ones,
                g=[self.epsilon, 1],
                start=self.explained,
                tolerance=self.tolerance,
            ).signal

            # Once hubs are measured, little is left anywhere, and the solve must resolve it.
            unexplained = np.delete(1 - self.explained, measured)
            low_value = float(np.quantile(unexplained, _LOW_QUANTILE))
            needed = max(_RELATIVE_ERROR * low_value, _MIN_TOLERANCE)
            if self.tolerance <= needed:
                return
            self.tolerance = needed / 2

    def _cluster_variances(self, sizes: np.ndarray, cut: np.ndarray) -> np.ndarray:
        """Return the variance of each cluster as a whole, raised to discount a small fragment.

        `cut` is the weight of the edges that leave each cluster. A fragment's gain is its size over
        ε, so with a low ε even a pair would outrank most hubs. So a fragment is credited at an ε
        that suits its own size, and a lone node with next to nothing.
        """
        discount = np.clip(1 / sizes, self.epsilon, _MAX_EPSILON) / self.epsilon
        discount[sizes == 1] *= _LONE_NODE_DISCOUNT
        is_fragment = cut < self.epsilon * sizes
        # An attached cluster of one node adds nothing to the variance that the node has already.
        if_attached = np.where(sizes > 1, 1, 0)
        factor = np.where(is_fragment, discount, if_attached)
        return factor / (cut + self.epsilon * sizes)

    def _variances(self, measured: np.ndarray) -> np.ndarray:
        """Estimate Cᵢᵢ: the variance of i among fixed neighbours, plus that of its loosest cluster.

        The first term alone would make a small fragment look as valuable as a large one.
        """
        of_cluster = np.zeros(len(self.diagonal))
        for labels, variances in self.clusters:
            # A cluster that holds a sample no longer moves as a whole.
            variances[labels[measured]] = 0
            np.maximum(of_cluster, variances[labels], out=of_cluster)
        return 1 / self.diagonal + of_cluster
