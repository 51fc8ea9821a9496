"""Rebuild a signal from its samples."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.checks import as_choice, as_count, as_positive, as_signal
from patchsample.core.graph import Graph, laplacian_of
from patchsample.core.penalty import PenaltyLike, as_penalty
from patchsample.core.sampling import Draw, as_draw
from patchsample.core.spectrum import DENSE_NODES, band
from patchsample.errors import ConvergenceWarning, InputError, UndersampledWarning
from patchsample.numerics.frame import Frame
from patchsample.numerics.systems import solve_directly, solve_iteratively
from patchsample.runtime.progress import Progress, parts, silent

_DIRECT_NODES = 3000


@dataclass(frozen=True, eq=False)
class Solution:
    """What the efficient decoder found, and how far to trust it.

    Attributes
    ----------
    signal : array of shape (n,) or (n, channels)
    converged : bool
        Whether `error` is within the tolerance.
    error : float
        The solver's estimate of its distance from the exact minimiser, as a root mean square,
        relative to the spread of the samples.
    iterations : int
        0 for a direct solve.
    unsampled : array of nodes
        The nodes of the components that hold no sample. They get the mean of the samples.
        With gaps, these are the nodes to which that happens in any column.
    blank : array of columns
        The columns in which every sample is a gap. They are NaN in `signal`.
    """

    signal: np.ndarray
    converged: bool
    error: float
    iterations: int
    unsampled: np.ndarray
    blank: np.ndarray = field(default_factory=lambda: np.empty(0, np.intp))


def reconstruct(
    graph: Graph,
    draw: Draw,
    y: ArrayLike,
    gamma: float = 1.0,
    power: int = 1,
    *,
    g: PenaltyLike | None = None,
    nan_policy: str = "raise",
    tolerance: float = 1e-4,
    max_iterations: int = 2000,
    progress: Progress = silent,
) -> np.ndarray:
    """Return the z that minimises ‖P_Ω^(−1/2)(Mz − y)‖² + γ·zᵀg(L)z (Puy et al., section 3.3).

    It warns if the solver did not converge, or if a connected component holds no sample; such a
    component gets the mean of the samples. `solve` returns these facts instead.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    draw : Draw
        The sampled nodes, with their probabilities.
    y : array of shape (m,) or (m, channels)
        The values at `draw.nodes`.
    gamma : float
        γ. Raise it with the noise.
    power : int
        g(L) = Lᵖᵒʷᵉʳ.
    g : NumPy polynomial, or coefficients from the constant term up
        Instead of `power`: any polynomial that is nonnegative and nondecreasing on the spectrum.
    nan_policy : "raise" or "omit"
        With "omit", a NaN or masked entry of y is a gap: that column does without that sample.
        A column of nothing but gaps stays NaN, with a warning.
    tolerance : float
        The error at which an iterative solve stops, relative to the spread of the samples. Small
        graphs are solved directly, to full precision.
    max_iterations : int
        Where an iterative solve gives up.
    progress : function
        Called with the share of the work done.

    Returns
    -------
    array of shape (n,) or (n, channels)
        In float32 if that type holds y, else in float64.

    Examples
    --------
    >>> path = Graph([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    >>> reconstruct(path, Draw([0, 2], [0.5, 0.5]), [1.0, 3.0], gamma=1e-9).round(6)
    array([1., 2., 3.])
    """
    solution = solve(
        graph,
        draw,
        y,
        gamma,
        power,
        g=g,
        nan_policy=nan_policy,
        tolerance=tolerance,
        max_iterations=max_iterations,
        progress=progress,
    )
    for category, message in caveats(solution):
        warnings.warn(message, category, stacklevel=2)
    return solution.signal


def unreached(graph: Graph, nodes: np.ndarray) -> np.ndarray:
    """Return, for each node, whether its component holds none of `nodes`."""
    return ~np.isin(graph.components, graph.components[nodes])


def caveats(solution: Solution, nodes: str = "nodes") -> list[tuple[type[Warning], str]]:
    """Return what a user must be told about a solution."""
    found: list[tuple[type[Warning], str]] = []
    if not solution.converged:
        message = (
            f"the decoder did not converge: its error is still about {solution.error:.1e} of the "
            "signal's spread. A lower power makes the system easier"
        )
        found.append((ConvergenceWarning, message))
    if len(solution.unsampled):
        message = (
            f"no sample reaches {len(solution.unsampled):,} of the {nodes}, as the graph is "
            "disconnected; they get the mean of the samples"
        )
        found.append((UndersampledWarning, message))
    if len(solution.blank):
        message = (
            f"no sample has a value in {len(solution.blank):,} of the columns; they stay blank"
        )
        found.append((UndersampledWarning, message))
    return found


def solve(
    graph: Graph,
    draw: Draw,
    y: ArrayLike,
    gamma: float = 1.0,
    power: int = 1,
    *,
    g: PenaltyLike | None = None,
    nan_policy: str = "raise",
    start: ArrayLike | None = None,
    tolerance: float = 1e-4,
    max_iterations: int = 2000,
    progress: Progress = silent,
) -> Solution:
    """Solve (MᵀP_Ω⁻¹M + γ·g(L))z = MᵀP_Ω⁻¹y, like `reconstruct`, and say how that went.

    Parameters
    ----------
    graph, draw, y, gamma, power, g, nan_policy, tolerance, max_iterations, progress
        As for `reconstruct`.
    start : array of the result's shape, optional
        A first guess at z, such as the solution for a similar draw.

    Returns
    -------
    Solution
        The signal, and what `reconstruct` would warn of.
    """
    laplacian = laplacian_of(graph)
    n = graph.n_nodes
    draw = as_draw(draw, n)
    omit = as_choice(nan_policy, "nan_policy", ("raise", "omit")) == "omit"
    y = as_signal(y, len(draw.nodes), "y", "sample", gaps=omit)
    penalty = as_positive(gamma, "gamma") * as_penalty(power, g, laplacian.lambda_max)
    tolerance = as_positive(tolerance, "tolerance", below=1)
    max_iterations = as_count(max_iterations, "max_iterations")
    if start is not None:
        start = as_signal(start, n, "start", gaps=omit)
        if start.size != n * y[0].size:
            raise InputError(f"start must have shape {(n, *y.shape[1:])}, not {start.shape}")
    run = _solve_with_gaps if omit and np.isnan(y).any() else _solve
    return run(graph, draw, y, penalty, start, tolerance, max_iterations, progress)


def _solve_with_gaps(
    graph: Graph,
    draw: Draw,
    y: np.ndarray,
    penalty: Polynomial,
    start: np.ndarray | None,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Solution:
    """Solve once for each set of columns that have the same gaps."""
    table = y.reshape(len(y), -1)
    known = ~np.isnan(table)
    if not known.any():
        raise InputError("y holds nothing but gaps: at least one sample needs a value")
    alike: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(known.any(axis=0)).tolist():
        alike.setdefault(known[:, column].tobytes(), []).append(column)

    n = graph.n_nodes
    signal = np.full((n, table.shape[1]), np.nan, np.result_type(y.dtype, np.float32))
    unsampled, errors, iterations = np.zeros(n, bool), [], 0
    for columns, report in zip(alike.values(), parts(progress, len(alike)), strict=True):
        rows = known[:, columns[0]]
        kept, values = (
            Draw(draw.nodes[rows], draw.probabilities[rows]),
            table[np.ix_(rows, columns)],
        )
        guess = None if start is None else start.reshape(n, -1)[:, columns]
        part = _solve(graph, kept, values, penalty, guess, tolerance, max_iterations, report)
        signal[:, columns], unsampled[part.unsampled] = part.signal, True
        errors.append(part.error)
        iterations = max(iterations, part.iterations)
    signal = signal.reshape((n, *y.shape[1:]))
    error, blank = float(np.max(errors)), np.flatnonzero(~known.any(axis=0))
    return Solution(signal, error <= tolerance, error, iterations, np.flatnonzero(unsampled), blank)


def _solve(
    graph: Graph,
    draw: Draw,
    y: np.ndarray,
    penalty: Polynomial,
    start: np.ndarray | None,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Solution:
    laplacian, n = laplacian_of(graph), graph.n_nodes
    # MᵀP_Ω⁻¹M is diagonal: the samples on one node act as their weighted mean, with their total
    # weight.
    weight = np.bincount(draw.nodes, 1 / draw.probabilities, minlength=n)
    sampled, which = np.unique(draw.nodes, return_inverse=True)
    shares = 1 / draw.probabilities / weight[draw.nodes]
    values = sparse.csr_array((shares, (which, np.arange(len(y))))) @ y.reshape(len(y), -1)
    mean = np.einsum("i,ij->j", weight[sampled] / weight.sum(), values)

    # Where g(0) = 0, a component without a sample leaves the system singular. Pin it.
    stranded = unreached(graph, sampled) & (penalty(0) == 0)
    weight[stranded] = weight.max()

    direct = n <= (_DIRECT_NODES if penalty.degree() <= 1 else DENSE_NODES)
    keeps_constants = graph.laplacian == "combinatorial" and penalty(0) == 0
    frame = Frame.fit(values, mean if keeps_constants else 0 * mean, rotate=not direct)
    dtype = np.result_type(y.dtype, np.float32)
    z = np.zeros((n, values.shape[1]), float if direct else dtype)
    if start is not None:
        z[:] = start.reshape(z.shape)
        z[sampled] = values
        frame.enter(z)
        z[stranded] = 0
        np.nan_to_num(z, copy=False)  # A gap in the guess is no guess.
    else:
        frame.enter(values)
        z[sampled] = values
    del values

    if direct:
        outcome = solve_directly(laplacian, weight, penalty, z)
        progress(1)
    else:
        outcome = solve_iteratively(
            laplacian, weight, penalty, z, tolerance, max_iterations, progress
        )
    frame.leave(z)
    z[stranded] = mean
    signal = z.astype(dtype, copy=False).reshape((n, *y.shape[1:]))
    converged = outcome.error <= tolerance
    return Solution(signal, converged, outcome.error, outcome.iterations, np.flatnonzero(stranded))


def standard_decoder(graph: Graph, k: int, draw: Draw, y: ArrayLike) -> np.ndarray:
    """Return the k-bandlimited z that minimises ‖P_Ω^(−1/2)(Mz − y)‖ (Puy et al., section 3.1).

    It is exact without noise, but computes k eigenvectors. If the samples do not determine the
    band, it warns.

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    k : int
        The bandlimit: the band is spanned by the first k eigenvectors of L.
    draw : Draw
        The sampled nodes, with their probabilities.
    y : array of shape (m,) or (m, channels)
        The values at `draw.nodes`.

    Returns
    -------
    array of shape (n,) or (n, channels)
        The signal z.
    """
    basis = band(graph, k).basis
    draw = as_draw(draw, graph.n_nodes)
    y = as_signal(y, len(draw.nodes), "y", "sample")
    scale = 1 / np.sqrt(draw.probabilities)
    spectrum, _, rank, _ = np.linalg.lstsq(scale[:, None] * basis[draw.nodes], (scale * y.T).T)
    if rank < k:
        message = (
            f"these samples determine only {rank} of the {k} dimensions of the band; the others "
            "are set to 0. Draw more, or from a better distribution"
        )
        warnings.warn(message, UndersampledWarning, stacklevel=2)
    return basis @ spectrum
