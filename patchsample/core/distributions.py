"""The optimal sampling distribution p*, and Algorithm 1, which estimates it."""

from dataclasses import dataclass

import numpy as np

from patchsample.core.checks import Seed, as_count, as_positive
from patchsample.core.filtering import chebyshev_filter, chebyshev_moments, low_pass_coefficients
from patchsample.core.graph import Graph, laplacian_of
from patchsample.core.spectrum import band
from patchsample.numerics.operator import Operator, column_blocks, new_block
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, parts, silent

PAPER_ORDER = 50  # That of the authors' toolbox.
_MAX_ORDER = 800
_WORK_LIMIT = 2e8  # Order × non-zeros, beyond which the order is not raised unasked.
_SHARPNESS = 50  # Order × arccos(1 − 2λₖ/λₙ) at which the filter's edge is thin beside λₖ.
_MAX_HALVINGS = 60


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
    signals, runs = as_count(signals, "signals"), as_count(runs, "runs")
    precision = as_positive(precision, "precision", below=1)
    if order is None:
        orders = (PAPER_ORDER, min(_MAX_ORDER, _WORK_LIMIT / (graph.weights.nnz + n)))
    else:
        orders = (as_count(order, "order"), order)
    generator = np.random.default_rng(rng)

    operator = laplacian.operator(np.float32, 2 / laplacian.lambda_max)
    p, cutoffs, degree = np.zeros(n), [], 0
    for run in parts(progress, runs):
        searching, filtering = parts(run, 2)
        blocks = []
        for columns in column_blocks(signals):
            noise = generator.standard_normal((n, columns.stop - columns.start), np.float32)
            blocks.append(new_block(n, np.float32, noise / np.float32(np.sqrt(signals))))
        cutoff, degree = _find_cutoff(operator, blocks, k, orders, precision, searching)
        energy = _filtered_energy(operator, blocks, cutoff, degree, filtering)
        p[laplacian.order] += energy / energy.sum() / runs
        cutoffs.append(cutoff)
    return Estimate(p, float(np.mean(cutoffs)) * laplacian.lambda_max, degree, signals)


def _find_cutoff(
    operator: Operator,
    blocks: list[np.ndarray],
    k: int,
    orders: tuple[int, float],
    precision: float,
    progress: Progress,
) -> tuple[float, int]:
    """Return λₖ/λ_max, and the order that found it. `orders` is the first and the highest."""
    streams = [chebyshev_moments(operator, block) for block in blocks]
    moments: list[list[float]] = [[] for _ in blocks]
    reports = parts(progress, len(blocks))
    order, highest = orders

    def extend(index: int) -> None:
        while len(moments[index]) <= 2 * order:
            moments[index].append(next(streams[index]))
            reports[index](min(1, len(moments[index]) / (2 * orders[0] + 1)))

    while True:
        thread_map(extend, range(len(blocks)))
        cutoff = dichotomy(np.sum(moments, axis=0), k, precision)
        if 2 * order > highest or order * np.arccos(1 - 2 * cutoff) >= _SHARPNESS:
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
    low, high = 0.0, 1.0
    for _ in range(_MAX_HALVINGS):
        cutoff = (low + high) / 2
        coefficients = low_pass_coefficients(cutoff, order)
        eigenvalues = round(np.einsum("i,ij,j", coefficients, gram, coefficients))
        if eigenvalues == k and high - low <= precision * high:
            break
        low, high = (low, cutoff) if eigenvalues >= k else (cutoff, high)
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
    return np.maximum(energy, 1e-12 * energy.mean() + 1e-300)  # The theory asks for p > 0.
