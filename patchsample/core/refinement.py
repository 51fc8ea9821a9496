"""Choose samples for a signal that is known in full, where they lower the error most."""

import numpy as np
from numpy.typing import ArrayLike

from patchsample.core.checks import Seed, as_distribution, as_signal
from patchsample.core.decoders import solve
from patchsample.core.graph import Graph, as_graph, laplacian_of
from patchsample.core.sampling import Draw, sample
from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.ordering import ROWS_IN_CACHE, leading_coordinates
from patchsample.options import as_count
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.progress import Progress, silent

# This share of the nodes is drawn at random, before the first round.
_FIRST_SHARE = 0.35
# The solves only have to rank the nodes, so they may be rough.
_TOLERANCE = 1e-2
# A node follows a new sample if their edge has more than this share of the node's degree.
_TIED_SHARE = 0.02


def refine(
    graph: Graph,
    signal: ArrayLike,
    m: int,
    p: ArrayLike | None = None,
    *,
    rounds: int = 6,
    gamma: float = 1.0,
    power: int = 1,
    rng: Seed = None,
    progress: Progress = silent,
) -> Draw:
    """Choose m distinct nodes from which `reconstruct` rebuilds this very signal well.

    About a third are drawn from p, which is uniform by default. The rest are added in rounds,
    where the reconstruction so far stands to gain most. Unlike a random draw, the result suits
    this signal only, and the paper's theorems do not cover it. All nodes get probability 1/n.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    signal : array of shape (n,) or (n, channels)
        A value, or a row of values, for each node.
    m : int
        How many nodes to choose.
    p : array of shape (n,), optional
        The distribution of the first nodes.
    rounds : int
        In how many steps the others are added. Each costs one solve.
    gamma, power
        Those that `reconstruct` will be given.
    rng : int, Generator or None
        Seeds the first nodes.
    progress : function
        Called with the share of the work done.

    Returns
    -------
    Draw
        m distinct nodes, in rising order.

    Examples
    --------
    >>> path = Graph(np.eye(50, k=1) + np.eye(50, k=-1))
    >>> spike = np.arange(50) == 31
    >>> 31 in refine(path, spike, 6, rng=0).nodes
    True

    References
    ----------
    Kämper, Chizhov and Weickert, arXiv:2401.06747, on densification for inpainting.
    """
    n = as_graph(graph).n_nodes
    signal = as_signal(signal, n, "signal").reshape(n, -1)
    m = as_count(m, "the number of samples m", n)
    rounds = as_count(rounds, "rounds")
    p = np.full(n, 1 / n) if p is None else as_distribution(p, n)

    n_first = max(1, round(_FIRST_SHARE * m))
    n_first = min(n_first, int(np.count_nonzero(p)))
    nodes = sample(p, n_first, replace=False, order=laplacian_of(graph).order, rng=rng).nodes
    main, other_energy = _main_channels(signal)

    rebuilt = None
    for done in range(rounds):
        # Rebuild the signal from the nodes so far, starting from the last round's result.
        draw = Draw(nodes, np.full(len(nodes), 1 / n))
        solution = solve(
            graph, draw, main[nodes], gamma, power, start=rebuilt, tolerance=_TOLERANCE
        )
        rebuilt = solution.signal

        # Add an equal share of the remaining nodes, where they gain most.
        is_free = np.bincount(nodes, minlength=n) == 0
        error = (main - rebuilt) * is_free[:, None]
        gains = _gains(graph, error, other_energy, is_free)
        wanted = (m - len(nodes)) // (rounds - done)
        nodes = np.union1d(nodes, _best_apart(graph, gains, is_free, wanted))
        progress((done + 1) / rounds)
    return Draw(nodes, np.full(m, 1 / n))


def _main_channels(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one block of principal channels, and each node's energy in the others.

    The others are too rough for the decoder to rebuild, so they count as pure error.
    """
    if signal.shape[1] <= WIDTH:
        return signal.astype(float), np.zeros(len(signal))
    main = leading_coordinates(signal)
    mean = signal.mean(axis=0)

    def energy_of(start: int, stop: int) -> np.ndarray:
        return np.square(signal[start:stop] - mean).sum(axis=1)

    whole_energy = np.concatenate(over_rows(energy_of, len(signal), rows=ROWS_IN_CACHE))
    main_energy = np.square(main).sum(axis=1)
    return main, (whole_energy - main_energy).clip(min=0)


def _gains(
    graph: Graph, error: np.ndarray, other_energy: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """Estimate how far the squared error would fall if each node alone were added.

    Sampling i moves it by its error eᵢ, and another node j by hⱼeᵢ. The fall is then
    ‖eᵢ‖²(1 − Σhⱼ²) + 2eᵢ·Σhⱼeⱼ. A free node is the weighted mean of its neighbours, so h is
    taken from two steps of that averaging. An outlier, which would mislead others, scores low.
    """
    # In one step, a free node j follows its neighbour i by Wᵢⱼ/dⱼ.
    W = graph.weights
    inverse_degrees = (is_free / np.where(graph.degrees > 0, graph.degrees, 1))[:, None]

    # These two are Σhⱼeⱼ and Σhⱼ². The second step is taken to double the latter.
    followers_error = W @ (inverse_degrees * error)
    followers_error += W @ (inverse_degrees * followers_error)
    followers_squared = 2 * (W.power(2) @ inverse_degrees**2)[:, 0]

    own_error = np.square(error).sum(axis=1) + other_energy
    return own_error * (1 - followers_squared) + 2 * np.einsum("ij,ij->i", error, followers_error)


def _best_apart(graph: Graph, gains: np.ndarray, is_free: np.ndarray, wanted: int) -> np.ndarray:
    """Return the free nodes of highest gain, passing over those tied to one already taken."""
    W = graph.weights
    tie_limits = _TIED_SHARE * graph.degrees
    ranked = np.flatnonzero(is_free)[np.argsort(-gains[is_free], kind="stable")]
    is_tied = np.zeros(len(gains), bool)
    taken: list[int] = []
    for node in ranked:
        if len(taken) == wanted:
            break
        if not is_tied[node]:
            taken.append(node)
            edges = slice(W.indptr[node], W.indptr[node + 1])
            neighbors = W.indices[edges]
            is_tied[neighbors[W.data[edges] > tie_limits[neighbors]]] = True

    # If too few nodes are apart, the best of those passed over make up the number.
    passed_over = ranked[~np.isin(ranked, taken)]
    return np.concatenate([np.array(taken, int), passed_over[: wanted - len(taken)]])
