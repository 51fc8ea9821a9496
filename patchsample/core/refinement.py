"""Choose samples for a signal that is known in full, where they lower the error most."""

import numpy as np
from numpy.typing import ArrayLike

from patchsample.core.checks import Seed, as_count, as_distribution, as_signal
from patchsample.core.decoders import solve
from patchsample.core.graph import Graph, as_graph, laplacian_of
from patchsample.core.sampling import Draw, sample
from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.ordering import leading_coordinates
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.progress import Progress, silent

_FIRST_SHARE = 0.35
_ROUGH = 1e-2  # The tolerance of the solves, which only have to rank nodes.
_TIED = 0.02  # The share of a node's degree above which one edge makes it follow a new sample.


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
    m, rounds = as_count(m, "the number of samples m", n), as_count(rounds, "rounds")
    p = np.full(n, 1 / n) if p is None else as_distribution(p, n)
    first = min(max(1, round(_FIRST_SHARE * m)), int(np.count_nonzero(p)))
    nodes = sample(p, first, replace=False, order=laplacian_of(graph).order, rng=rng).nodes
    main, rest = _main_channels(signal)

    guess = None
    for done in range(rounds):
        draw = Draw(nodes, np.full(len(nodes), 1 / n))
        guess = solve(graph, draw, main[nodes], gamma, power, start=guess, tolerance=_ROUGH).signal
        free = np.bincount(nodes, minlength=n) == 0
        gains = _gains(graph, (main - guess) * free[:, None], rest, free)
        wanted = (m - len(nodes)) // (rounds - done)
        nodes = np.union1d(nodes, _best_apart(graph, gains, free, wanted))
        progress((done + 1) / rounds)
    return Draw(nodes, np.full(m, 1 / n))


def _main_channels(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one block of principal channels, and each node's energy in the others.

    The others are too rough for the decoder to rebuild, so they count as pure error.
    """
    if signal.shape[1] <= WIDTH:
        return signal.astype(float), np.zeros(len(signal))
    main, mean = leading_coordinates(signal), signal.mean(axis=0)
    energy = over_rows(
        lambda a, b: np.square(signal[a:b] - mean).sum(axis=1), len(signal), rows=2048
    )
    return main, (np.concatenate(energy) - np.square(main).sum(axis=1)).clip(0)


def _gains(graph: Graph, error: np.ndarray, rest: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Estimate how far the squared error would fall if each node alone were added.

    Sampling i moves it by its error eᵢ, and another node j by hⱼeᵢ. The fall is then
    ‖eᵢ‖²(1 − Σhⱼ²) + 2eᵢ·Σhⱼeⱼ. A free node is the weighted mean of its neighbours, so h is
    taken from two steps of that averaging. An outlier, which would mislead others, scores low.
    """
    follows = (free / np.where(graph.degrees > 0, graph.degrees, 1))[:, None]
    nearby = graph.weights @ (follows * error)
    nearby += graph.weights @ (follows * nearby)
    spread = 2 * (graph.weights.power(2) @ follows**2)[:, 0]
    own = np.square(error).sum(axis=1) + rest
    return own * (1 - spread) + 2 * np.einsum("ij,ij->i", error, nearby)


def _best_apart(graph: Graph, gains: np.ndarray, free: np.ndarray, wanted: int) -> np.ndarray:
    """Return the free nodes of highest gain, passing over those tied to one already taken."""
    w, limits = graph.weights, _TIED * graph.degrees
    ranked = np.flatnonzero(free)[np.argsort(-gains[free], kind="stable")]
    covered = np.zeros(len(gains), bool)
    taken: list[int] = []
    for node in ranked:
        if len(taken) == wanted:
            break
        if not covered[node]:
            taken.append(node)
            edges = slice(w.indptr[node], w.indptr[node + 1])
            neighbors = w.indices[edges]
            covered[neighbors[w.data[edges] > limits[neighbors]]] = True
    others = ranked[~np.isin(ranked, taken)]
    return np.r_[np.array(taken, int), others[: wanted - len(taken)]]
