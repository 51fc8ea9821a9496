"""The quantities in the paper's theorems. All but `sample_bound` need eigenvectors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from patchsample.core.checks import Seed, as_distribution, as_signal
from patchsample.core.graph import Graph, laplacian_of
from patchsample.core.penalty import PenaltyLike, as_penalty
from patchsample.core.sampling import Draw, as_draw
from patchsample.core.spectrum import band
from patchsample.errors import InputError
from patchsample.options import as_count, as_positive

# A coherence this close to 0, or a RIP constant this close to 1, is put down to rounding.
_ROUNDING = 1e-12


class RipConstants(NamedTuple):
    """The tightest (1 − lower)‖x‖² ≤ ‖MP^(−1/2)x‖²/m ≤ (1 + upper)‖x‖² over k-bandlimited x."""

    lower: float
    upper: float


@dataclass(frozen=True)
class ErrorBounds:
    """Upper bounds on ‖α* − x‖ and on ‖β*‖, for the efficient decoder."""

    alpha: float
    beta: float

    @property
    def total(self) -> float:
        """An upper bound on ‖x* − x‖."""
        return self.alpha + self.beta


def local_coherence(graph: Graph, k: int) -> np.ndarray:
    """Return ‖Uₖᵀδᵢ‖ for each node i: how much of a k-bandlimited signal can sit on it.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.

    Returns
    -------
    array of shape (n,)
        Values from 0 to 1, whose squares sum to k.
    """
    return np.linalg.norm(band(graph, k).basis, axis=1)


def weighted_coherence(graph: Graph, k: int, p: ArrayLike) -> float:
    """Return ν = maxᵢ ‖Uₖᵀδᵢ‖/√pᵢ (Puy et al., definition 2.1).

    The samples needed grow as ν², which is k for p* and more for any other p. It is infinite if
    p is 0 on a node that bandlimited signals reach.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    p : array of shape (n,)
        The sampling distribution.

    Returns
    -------
    float
        ν, which is at least √k.

    Examples
    --------
    >>> path = Graph([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    >>> round(weighted_coherence(path, 2, [1 / 3, 1 / 3, 1 / 3]) ** 2, 6)
    2.5
    """
    local = local_coherence(graph, k)
    p = as_distribution(p, graph.n_nodes)
    reached = local > _ROUNDING
    with np.errstate(divide="ignore"):
        return float(np.max(local[reached] / np.sqrt(p[reached])))


def sample_bound(coherence: float, k: int, *, delta: float = 0.5, epsilon: float = 0.05) -> int:
    """Return the least m ≥ (3/δ²)·ν²·ln(2k/ε), for the weighted coherence ν (theorem 2.2).

    That many independent draws have both RIP constants under δ, with probability 1 − ε or more.

    Parameters
    ----------
    coherence : float
        ν, as from `weighted_coherence`.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    delta : float
        δ, between 0 and 1: the largest RIP constant to allow.
    epsilon : float
        ε, between 0 and 1: the chance of failure to allow.

    Returns
    -------
    int
        The number of draws, m.

    Examples
    --------
    >>> sample_bound(np.sqrt(10), 10, delta=0.5, epsilon=0.05)
    719
    """
    coherence = as_positive(coherence, "coherence")
    k = as_count(k, "the bandlimit k")
    delta = as_positive(delta, "delta", below=1)
    epsilon = as_positive(epsilon, "epsilon", below=1)
    return math.ceil(3 / delta**2 * coherence**2 * math.log(2 * k / epsilon))


def rip_constants(graph: Graph, k: int, draw: Draw) -> RipConstants:
    """Return the lower and upper RIP constants of a draw.

    The samples determine every k-bandlimited signal exactly when the lower one is under 1.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    draw : Draw
        The sampled nodes, with their probabilities.

    Returns
    -------
    RipConstants
        The pair (`lower`, `upper`).
    """
    basis = band(graph, k).basis
    draw = as_draw(draw, graph.n_nodes)

    # The extreme gains over the band are the extreme eigenvalues of UₖᵀMᵀP_Ω⁻¹MUₖ/m.
    rows = basis[draw.nodes] / np.sqrt(len(draw.nodes) * draw.probabilities)[:, None]
    gains = np.linalg.eigvalsh(rows.T @ rows).clip(0)
    return RipConstants(float(1 - gains[0]), float(gains[-1] - 1))


def random_bandlimited(graph: Graph, k: int, *, rng: Seed = None) -> np.ndarray:
    """Return a signal drawn uniformly from the k-bandlimited ones of norm 1.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    rng : int, Generator or None
        Seeds the signal.

    Returns
    -------
    array of shape (n,)
        Its value at each node.
    """
    signal = band(graph, k).basis @ np.random.default_rng(rng).standard_normal(k)
    return signal / np.linalg.norm(signal)


def split_signal(graph: Graph, k: int, signal: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return α = UₖUₖᵀx and β = x − α: the parts of a signal inside and outside the band.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    signal : array of shape (n,) or (n, channels)
        A value, or a row of values, for each node.

    Returns
    -------
    alpha, beta : arrays of the shape of `signal`
        They are orthogonal, and sum to the signal.
    """
    basis = band(graph, k).basis
    signal = as_signal(signal, graph.n_nodes, "signal")
    alpha = basis @ (basis.T @ signal)
    return alpha, signal - alpha


def standard_error_bound(
    graph: Graph, k: int, draw: Draw, noise: ArrayLike, *, delta: float | None = None
) -> float:
    """Return 2‖P_Ω^(−1/2)·noise‖ / √(m(1 − δ)), which bounds the standard decoder's error.

    This is theorem 3.1. δ is by default the lower RIP constant of this very draw, so the bound
    is certain rather than probable. It is infinite if the draw does not determine the band.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    draw : Draw
        The sampled nodes, with their probabilities.
    noise : array of shape (m,) or (m, channels)
        What was added to the values at `draw.nodes`.
    delta : float, optional
        δ, between 0 and 1, in place of the draw's own lower RIP constant.

    Returns
    -------
    float
        An upper bound on ‖x* − x‖.
    """
    gain = _least_gain(graph, k, draw, delta)
    noise_norm = _weighted_norm(draw, noise)
    return 2 * noise_norm / gain if gain > 0 else math.inf


def efficient_error_bounds(
    graph: Graph,
    k: int,
    draw: Draw,
    noise: ArrayLike | None = None,
    *,
    signal_norm: float = 1.0,
    gamma: float = 1.0,
    power: int = 1,
    g: PenaltyLike | None = None,
    delta: float | None = None,
) -> ErrorBounds:
    """Return the bounds of theorem 3.2 on the error of `reconstruct`.

    They hold for every k-bandlimited signal of norm `signal_norm`, measured with this `noise`.
    δ is as in `standard_error_bound`, and M_max is the exact ‖MP^(−1/2)‖.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    draw : Draw
        The sampled nodes, with their probabilities.
    noise : array of shape (m,) or (m, channels), optional
        What was added to the values at `draw.nodes`. By default, nothing.
    signal_norm : float
        ‖x‖.
    gamma, power, g
        Those that `reconstruct` is given.
    delta : float, optional
        δ, between 0 and 1, in place of the draw's own lower RIP constant.

    Returns
    -------
    ErrorBounds
        The bounds inside the band (`alpha`) and outside it (`beta`), and their `total`.
    """
    gain = _least_gain(graph, k, draw, delta)
    gamma = as_positive(gamma, "gamma")
    signal_norm = as_positive(signal_norm, "signal_norm")
    space = band(graph, k)
    penalty = as_penalty(power, g, laplacian_of(graph).lambda_max)

    # These are g(λₖ), g(λₖ₊₁), ‖P_Ω^(−1/2)·noise‖ and M_max.
    g_k = max(0.0, penalty(space.lambda_k))
    g_next = penalty(space.lambda_next) if k < graph.n_nodes else math.inf
    if g_next <= 0:
        raise InputError("the bounds need g(λₖ₊₁) > 0: raise k, or choose another g")
    noise_norm = 0.0 if noise is None else _weighted_norm(draw, noise)
    m_max = math.sqrt(np.bincount(draw.nodes, 1 / draw.probabilities).max())

    # The part outside the band disturbs the samples as noise does, so its bound enters the other.
    beta = noise_norm / math.sqrt(gamma * g_next) + math.sqrt(g_k / g_next) * signal_norm
    disturbance = 2 * noise_norm + m_max * beta + math.sqrt(gamma * g_k) * signal_norm
    alpha = disturbance / gain if gain > 0 else math.inf
    return ErrorBounds(alpha, beta)


def _least_gain(graph: Graph, k: int, draw: Draw, delta: float | None) -> float:
    """Return √(m(1 − δ)), or 0 if δ is 1 to rounding."""
    m = len(as_draw(draw, graph.n_nodes).nodes)
    if delta is None:
        delta = rip_constants(graph, k, draw).lower
    else:
        delta = as_positive(delta, "delta", below=1)
    return math.sqrt(m * (1 - delta)) if delta < 1 - _ROUNDING else 0.0


def _weighted_norm(draw: Draw, noise: ArrayLike) -> float:
    """Return ‖P_Ω^(−1/2)·noise‖."""
    noise = as_signal(noise, len(draw.nodes), "noise", "sample")
    return float(np.linalg.norm(noise.T / np.sqrt(draw.probabilities)))
