"""The optimal sampling distribution p*, and Algorithm 1, which estimates it."""

from dataclasses import dataclass

import numpy as np

from patchsample.core.checks import Seed
from patchsample.core.filtering import chebyshev_filter, chebyshev_moments, low_pass_coefficients
from patchsample.core.graph import Graph, laplacian_of
from patchsample.core.spectrum import band
from patchsample.numerics.kernels import DOUBLE_WIDTH, WIDTH
from patchsample.numerics.operator import Operator, aligned_zeros, column_blocks
from patchsample.options import as_count, as_positive
from patchsample.runtime.parallel import ROWS_PER_TASK, thread_map
from patchsample.runtime.progress import Progress, parts, silent

# This is the order of the filter in the authors' toolbox.
PAPER_ORDER = 50

# Unless an order is given, it is doubled until the filter's edge is thin beside λₖ. That is so
# once order × arccos(1 − 2λₖ/λₙ) reaches the sharpness.
_SHARPNESS = 50
# The doubling also ends at the highest order, and at a limit on order × the entries of L.
_MAX_ORDER = 800
_MAX_WORK = 2e8

_MAX_HALVINGS = 60

# The theory asks for p > 0. So no node's energy is left below this share of the mean, or at 0.
_LEAST_ENERGY_SHARE = 1e-12
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Estimate:
    """What Algorithm 1 found.

    Attributes
    ----------
    p : array of shape (n,)
        The estimate p̃ of the optimal distribution. Every entry is positive.
    lambda_k : float
        The cut-off below which the filter counts k eigenvalues.
    order, signals : int
        The degree of the filter, and the number of random signals in each run.
    """

    p: np.ndarray
    lambda_k: float
    order: int
    signals: int


def optimal_distribution(graph: Graph, k: int) -> np.ndarray:
    """Return p*ᵢ = ‖Uₖᵀδᵢ‖² / k, which needs the fewest samples (Puy et al., section 2.2).

    This computes k eigenvectors. For a large graph, use `estimate_distribution`.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.

    Returns
    -------
    array of shape (n,)
        The probability of each node.

    Examples
    --------
    >>> optimal_distribution(Graph([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), 2).round(3)
    array([0.417, 0.167, 0.417])
    """
    return np.square(band(graph, k).basis).sum(axis=1) / k


def estimate_distribution(
    graph: Graph,
    k: int,
    *,
    signals: int | None = None,
    order: int | None = None,
    runs: int = 1,
    precision: float = 1e-3,
    rng: Seed = None,
    progress: Progress = silent,
) -> Estimate:
    """Estimate λₖ and p* without any eigenvector (Puy et al., Algorithm 1).

    Random signals r are filtered by a low-pass polynomial c. Their energy ‖c(L)r‖² counts the
    eigenvalues below the cut-off, so a dichotomy finds the cut-off that counts k. The share of
    that energy on node i is p̃ᵢ.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    signals : int, optional
        How many random signals to filter. By default 2·ln n, rounded up.
    order : int, optional
        The degree of c. Too low a degree overestimates a λₖ that is tiny beside λₙ. By default it
        starts at 50 and is doubled while that is the case, up to 800, but not on graphs so large
        that this would take more than a second or so.
    runs : int
        Repeat the algorithm, and average p̃ and λₖ.
    precision : float
        The relative width of the interval at which the dichotomy may stop.
    rng : int, Generator or None
        Seeds the random signals.
    progress : function
        Called with the share of the work done.

    Returns
    -------
    Estimate
        p̃ and λₖ, with the order and the number of signals that were used.

    Examples
    --------
    >>> cliques = Graph(np.kron(np.eye(3), np.ones((20, 20))))
    >>> estimate = estimate_distribution(cliques, 3, signals=2000, rng=0)
    >>> estimate.p.reshape(3, 20).sum(axis=1).round(1)
    array([0.3, 0.3, 0.3])
    """
    laplacian = laplacian_of(graph)
    n = graph.n_nodes
    k = as_count(k, "the bandlimit k", n)
    if signals is None:
        signals = max(1, int(np.ceil(2 * np.log(n))))
    signals = as_count(signals, "signals")
    runs = as_count(runs, "runs")
    precision = as_positive(precision, "precision", below=1)
    if order is None:
        first_order = PAPER_ORDER
        max_order = min(_MAX_ORDER, _MAX_WORK / (laplacian.n_entries + n))
    else:
        first_order = as_count(order, "order")
        max_order = first_order
    generator = np.random.default_rng(rng)

    # Chebyshev's polynomials need the spectrum scaled into [0, 2].
    operator = laplacian.operator(np.float32, scale=2 / laplacian.lambda_max)
    p = np.zeros(n)
    cutoffs = []
    for run in parts(progress, runs):
        searching, filtering = parts(run, 2)
        blocks = _random_signals(n, signals, generator)
        cutoff, final_order = _find_cutoff(
            operator, blocks, k, first_order, max_order, precision, searching
        )
        energy = _filtered_energy(operator, blocks, cutoff, final_order, filtering)
        p[laplacian.order] += energy / energy.sum() / runs
        cutoffs.append(cutoff)
    lambda_k = float(np.mean(cutoffs)) * laplacian.lambda_max
    return Estimate(p, lambda_k, final_order, signals)


def _random_signals(n: int, count: int, generator: np.random.Generator) -> list[np.ndarray]:
    """Return blocks of Gaussian signals whose variances add up to 1 on each node."""
    # Wide blocks are less work. But the threads do not share the rows of a small graph, so there
    # each needs a block of its own.
    width = DOUBLE_WIDTH if n > ROWS_PER_TASK else WIDTH
    blocks = []
    for first in range(0, count, width):
        n_signals = min(width, count - first)
        block = aligned_zeros((n, DOUBLE_WIDTH if n_signals > WIDTH else WIDTH), np.float32)
        for columns in column_blocks(n_signals):
            noise = generator.standard_normal((n, columns.stop - columns.start), np.float32)
            np.divide(noise, np.float32(np.sqrt(count)), out=block[:, columns])
        blocks.append(block)
    return blocks


def _find_cutoff(
    operator: Operator,
    blocks: list[np.ndarray],
    k: int,
    first_order: int,
    max_order: float,
    precision: float,
    progress: Progress,
) -> tuple[float, int]:
    """Return λₖ/λ_max, and the order that found it."""
    streams = [chebyshev_moments(operator, block) for block in blocks]
    moments: list[list[float]] = [[] for _ in blocks]
    reports = parts(progress, len(blocks))
    order = first_order

    def extend_moments(index: int) -> None:
        """Go on to moment 2·order of one block. A higher order reuses the moments so far."""
        while len(moments[index]) <= 2 * order:
            moments[index].append(next(streams[index]))
            reports[index](min(1, len(moments[index]) / (2 * first_order + 1)))

    while True:
        thread_map(extend_moments, range(len(blocks)))
        cutoff = dichotomy(np.sum(moments, axis=0), k, precision)
        is_sharp = order * np.arccos(1 - 2 * cutoff) >= _SHARPNESS
        if is_sharp or 2 * order > max_order:
            return cutoff, order
        order *= 2


def dichotomy(moments: np.ndarray, k: int, precision: float) -> float:
    """Return the cut-off, as a share of λ_max, whose filter passes an energy of k.

    TᵢTⱼ = (Tᵢ₊ⱼ + T|ᵢ₋ⱼ|)/2 makes ‖c(L)r‖² a quadratic form in the coefficients of c, so no step
    touches the graph. The paper's loop can run for ever; this one is bounded.
    """
    order = len(moments) // 2
    j = np.arange(order + 1)
    i = j[:, None]
    gram = (moments[i + j] + moments[abs(i - j)]) / 2

    low = 0.0
    high = 1.0
    for _ in range(_MAX_HALVINGS):
        cutoff = (low + high) / 2
        coefficients = low_pass_coefficients(cutoff, order)
        eigenvalues = round(np.einsum("i,ij,j", coefficients, gram, coefficients))
        if eigenvalues == k and high - low <= precision * high:
            break
        if eigenvalues >= k:
            high = cutoff
        else:
            low = cutoff
    return cutoff


def _filtered_energy(
    operator: Operator, blocks: list[np.ndarray], cutoff: float, order: int, progress: Progress
) -> np.ndarray:
    """Return Σ (c(L)r)ᵢ² over the signals r, for each node i."""
    coefficients = low_pass_coefficients(cutoff, order)
    reports = parts(progress, len(blocks))

    def measure(index: int) -> np.ndarray:
        filtered = chebyshev_filter(operator, coefficients, blocks[index], reports[index])
        return np.einsum("ij,ij->i", filtered, filtered)

    energy = np.sum(thread_map(measure, range(len(blocks))), axis=0, dtype=float)
    return np.maximum(energy, _LEAST_ENERGY_SHARE * energy.mean() + _TINY)
