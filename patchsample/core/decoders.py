"""Rebuild a signal from its samples."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.checks import as_signal
from patchsample.core.graph import Graph, laplacian_of
from patchsample.core.penalty import PenaltyLike, as_penalty
from patchsample.core.sampling import Draw, as_draw
from patchsample.core.spectrum import DENSE_NODES, band
from patchsample.errors import ConvergenceWarning, InputError, UndersampledWarning
from patchsample.numerics.frame import Frame
from patchsample.numerics.systems import solve_iteratively
from patchsample.options import as_choice, as_count, as_positive
from patchsample.runtime.progress import Progress, parts, silent

DEFAULT_TOLERANCE = 1e-4
DEFAULT_MAX_ITERATIONS = 2000

# For a g of the first degree, a graph of up to this many nodes is solved directly.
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
        How many iterations the solver made. It is 0 for a direct solve.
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
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = DEFAULT_MAX_ITERATIONS,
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
    for category, message in warnings_of(solution):
        warnings.warn(message, category, stacklevel=2)
    return solution.signal


def unreached(graph: Graph, nodes: np.ndarray) -> np.ndarray:
    """Return, for each node, whether its component holds none of `nodes`."""
    return ~np.isin(graph.components, graph.components[nodes])


def warnings_of(solution: Solution, nodes: str = "nodes") -> list[tuple[type[Warning], str]]:
    """Return the category and the text of each warning. `nodes` is the user's word for them."""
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
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int = DEFAULT_MAX_ITERATIONS,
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

    decoder = _Decoder(graph, penalty, tolerance, max_iterations)
    if omit and np.isnan(y).any():
        return decoder.solve_with_gaps(draw, y, start, progress)
    return decoder.solve(draw, y, start, progress)


@dataclass(frozen=True, eq=False)
class _Decoder:
    """The efficient decoder, for arguments that have been checked. `penalty` is γ·g."""

    graph: Graph
    penalty: Polynomial
    tolerance: float
    max_iterations: int

    def solve_with_gaps(
        self, draw: Draw, y: np.ndarray, start: np.ndarray | None, progress: Progress
    ) -> Solution:
        """Solve once for each set of columns that have the same gaps."""
        n = self.graph.n_nodes
        table = y.reshape(len(y), -1)
        known = ~np.isnan(table)
        if not known.any():
            raise InputError("y holds nothing but gaps: at least one sample needs a value")
        column_sets = _columns_by_gaps(known)

        signal = np.full((n, table.shape[1]), np.nan, np.result_type(y.dtype, np.float32))
        is_unsampled = np.zeros(n, bool)
        errors = []
        iterations = 0
        for columns, report in zip(column_sets, parts(progress, len(column_sets)), strict=True):
            rows = known[:, columns[0]]
            known_draw = Draw(draw.nodes[rows], draw.probabilities[rows])
            guess = None if start is None else start.reshape(n, -1)[:, columns]
            part = self.solve(known_draw, table[np.ix_(rows, columns)], guess, report)
            signal[:, columns] = part.signal
            is_unsampled[part.unsampled] = True
            errors.append(part.error)
            iterations = max(iterations, part.iterations)

        error = float(np.max(errors))
        return Solution(
            signal=signal.reshape((n, *y.shape[1:])),
            converged=error <= self.tolerance,
            error=error,
            iterations=iterations,
            unsampled=np.flatnonzero(is_unsampled),
            blank=np.flatnonzero(~known.any(axis=0)),
        )

    def solve(
        self, draw: Draw, y: np.ndarray, start: np.ndarray | None, progress: Progress
    ) -> Solution:
        """Solve (S + γ·g(L))z = S·t, for measurements without gaps."""
        n = self.graph.n_nodes
        laplacian = laplacian_of(self.graph)
        S, sampled, t = _merge_samples(draw, y, n)
        mean = np.einsum("i,ij->j", S[sampled] / S.sum(), t)

        # Where g(0) = 0, a component without a sample leaves the system singular, so it is pinned.
        vanishes_at_zero = self.penalty(0) == 0
        is_unsampled = unreached(self.graph, sampled) & vanishes_at_zero
        S[is_unsampled] = S.max()

        # The mean may be taken out only if the decoder would give a constant back unchanged.
        is_direct = n <= (_DIRECT_NODES if self.penalty.degree() <= 1 else DENSE_NODES)
        keeps_constants = vanishes_at_zero and not laplacian.normalized
        centre = mean if keeps_constants else np.zeros_like(mean)
        frame = Frame.fit(t, centre, rotate=not is_direct)

        # In that frame, z starts as t on the sampled nodes and as the first guess on the others.
        dtype = np.result_type(y.dtype, np.float32)
        z = np.zeros((n, t.shape[1]), float if is_direct else dtype)
        if start is None:
            frame.enter(t)
            z[sampled] = t
        else:
            z[:] = start.reshape(z.shape)
            z[sampled] = t
            frame.enter(z)
            z[is_unsampled] = 0
            # A gap in the guess is no guess.
            np.nan_to_num(z, copy=False)
        del t

        if is_direct:
            # SciPy's factorisations are slow to import, and a larger graph does without them.
            from patchsample.numerics.direct import solve_directly

            outcome = solve_directly(laplacian, S, self.penalty, z)
            progress(1)
        else:
            outcome = solve_iteratively(
                laplacian, S, self.penalty, z, self.tolerance, self.max_iterations, progress
            )
        frame.leave(z)
        z[is_unsampled] = mean
        return Solution(
            signal=z.astype(dtype, copy=False).reshape((n, *y.shape[1:])),
            converged=outcome.error <= self.tolerance,
            error=outcome.error,
            iterations=outcome.iterations,
            unsampled=np.flatnonzero(is_unsampled),
        )


def _merge_samples(draw: Draw, y: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the diagonal S = MᵀP_Ω⁻¹M, the distinct sampled nodes, and a row of t for each.

    The samples on one node act as their weighted mean t, with their total weight S.
    """
    weights = 1 / draw.probabilities
    S = np.bincount(draw.nodes, weights, minlength=n)
    sampled, row_of_sample = np.unique(draw.nodes, return_inverse=True)
    shares = weights / S[draw.nodes]
    averaging = sparse.csr_array((shares, (row_of_sample, np.arange(len(y)))))
    return S, sampled, averaging @ y.reshape(len(y), -1)


def _columns_by_gaps(known: np.ndarray) -> list[list[int]]:
    """Group the columns that have the same gaps. Columns of nothing but gaps are left out."""
    groups: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(known.any(axis=0)).tolist():
        pattern = known[:, column].tobytes()
        groups.setdefault(pattern, []).append(column)
    return list(groups.values())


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
    weighted_basis = scale[:, None] * basis[draw.nodes]
    # Transposing lets the same line serve one channel or many.
    weighted_y = (scale * y.T).T
    spectrum, _, rank, _ = np.linalg.lstsq(weighted_basis, weighted_y)
    if rank < k:
        message = (
            f"these samples determine only {rank} of the {k} dimensions of the band; the others "
            "are set to 0. Draw more, or from a better distribution"
        )
        warnings.warn(message, UndersampledWarning, stacklevel=2)
    return basis @ spectrum
