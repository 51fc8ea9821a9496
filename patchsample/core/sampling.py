"""Draw nodes from a distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from patchsample.core.checks import Seed, as_distribution, as_real
from patchsample.errors import InputError
from patchsample.options import as_count

# p̃ alone spends most draws on a few outlying nodes, so this share of a mixture is uniform.
_UNIFORM_SHARE = 0.2

# Rounding may take a probability this far above 1: one that is given, and one that is scaled here.
_GIVEN_ROUNDING = 1e-9
_SCALED_ROUNDING = 1e-12
# A node is always drawn if its probability of inclusion is above this.
_CERTAIN = 1 - 1e-7


@dataclass(frozen=True, eq=False)
class Draw:
    """The sampled nodes Ω, and the diagonal of P_Ω, by which the decoders weigh them.

    Attributes
    ----------
    nodes : array of shape (m,)
        A node drawn twice is listed twice, and counts twice.
    probabilities : array of shape (m,)
        The expected number of times that each of these nodes is drawn, divided by m. This is p at
        the node, unless a draw without replacement had to cap it.
    """

    nodes: np.ndarray
    probabilities: np.ndarray

    def __post_init__(self) -> None:
        nodes = as_real(self.nodes, "nodes")
        probabilities = as_real(self.probabilities, "probabilities").astype(float)
        if nodes.ndim != 1 or nodes.size == 0 or nodes.shape != probabilities.shape:
            raise InputError(
                "nodes and probabilities must both have shape (m,), with m ≥ 1, not "
                f"{nodes.shape} and {probabilities.shape}"
            )
        if nodes.dtype.kind not in "iu" or nodes.min() < 0:
            raise InputError("nodes must be whole numbers, counted from 0")
        if probabilities.min() <= 0 or probabilities.max() > 1 + _GIVEN_ROUNDING:
            raise InputError("probabilities must be above 0, and at most 1")
        # The class is frozen, so its fields cannot be assigned in the usual way.
        object.__setattr__(self, "nodes", nodes.astype(np.intp))
        object.__setattr__(self, "probabilities", probabilities)


def sample(
    p: ArrayLike, m: int, *, replace: bool = True, order: ArrayLike | None = None, rng: Seed = None
) -> Draw:
    """Draw m nodes from the distribution p.

    Parameters
    ----------
    p : array of shape (n,)
        The probability of each node. It must sum to 1.
    m : int
        How many nodes to draw.
    replace : bool
        True gives the paper's independent draws. False gives m distinct nodes: node i is among
        them with probability m·pᵢ, and what exceeds 1 is shared out among the others.
    order : permutation of the nodes, optional
        Without replacement, spread the draw evenly along this order: every stretch of it gets its
        expected number of nodes, rounded up or down.
    rng : int, Generator or None
        Seeds the draw.

    Returns
    -------
    Draw
        The nodes, with the probabilities by which the decoders weigh them.

    Examples
    --------
    >>> sample([0.7, 0.1, 0.1, 0.1], 2, replace=False, rng=0).probabilities.round(3)
    array([0.5  , 0.167])
    """
    p = as_distribution(p)
    m = as_count(m, "the number of samples m")
    generator = np.random.default_rng(rng)
    if replace:
        if order is not None:
            raise InputError("an order needs a draw without replacement: pass replace=False")
        nodes = generator.choice(len(p), m, p=p)
        return Draw(nodes, p[nodes])

    if m > np.count_nonzero(p):
        raise InputError(
            f"cannot draw {m} distinct nodes, as only {np.count_nonzero(p)} have a probability "
            "above 0: lower m, or draw with replacement"
        )
    path = generator.permutation(len(p)) if order is None else np.asarray(order)
    if path.dtype.kind not in "iu" or not np.array_equal(np.sort(path), np.arange(len(p))):
        raise InputError(f"order must list each of the nodes 0 to {len(p) - 1} once")
    inclusion = inclusion_probabilities(p, m)
    nodes = np.sort(_systematic(inclusion, path, m, generator))
    return Draw(nodes, inclusion[nodes] / m)


def mixture(importance: np.ndarray, sampling: str) -> np.ndarray:
    """Return the distribution that a strategy draws from, given p̃."""
    if sampling == "uniform":
        uniform_share = 1.0
    elif sampling in ("estimated", "optimal"):
        uniform_share = 0.0
    else:
        uniform_share = _UNIFORM_SHARE
    return (1 - uniform_share) * importance + uniform_share / importance.size


def inclusion_probabilities(p: np.ndarray, m: int) -> np.ndarray:
    """Return min(1, t·p), with t such that the sum is m."""
    ascending = np.sort(p)
    largest = ascending[::-1][:m]

    # If exactly the j likeliest nodes are capped, the others share m − j draws. That gives a t for
    # each j, and the right one is the first that takes no other node above 1.
    sums_of_others = np.cumsum(ascending)[::-1][:m]
    scales = (m - np.arange(m)) / sums_of_others
    n_capped = np.argmax(scales * largest <= 1 + _SCALED_ROUNDING)
    return np.minimum(1, p * scales[n_capped])


def _systematic(
    inclusion: np.ndarray, path: np.ndarray, m: int, rng: np.random.Generator
) -> np.ndarray:
    """Lay the probabilities end to end along `path`, and pick at u, u + 1, u + 2, …"""
    # Certain nodes are set aside, so that rounding can neither miss one nor hit one twice.
    certain = inclusion[path] > _CERTAIN
    rest = path[~certain & (inclusion[path] > 0)]
    picks = rng.random() + np.arange(m - np.count_nonzero(certain))
    hits = np.searchsorted(np.cumsum(inclusion[rest]), picks, side="right")
    return np.concatenate([path[certain], rest[hits.clip(max=len(rest) - 1)]])


def as_draw(draw: Draw, n_nodes: int) -> Draw:
    """Return `draw`, having checked that it belongs to a graph of this size."""
    if not isinstance(draw, Draw):
        raise InputError("expected a Draw: call sample(...), or Draw(nodes, probabilities)")
    if draw.nodes.max() >= n_nodes:
        raise InputError(
            f"the draw holds node {draw.nodes.max()}, but the graph's are 0 to {n_nodes - 1}"
        )
    return draw
