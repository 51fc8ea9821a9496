"""Rebuild a signal from its samples."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.checks import as_count, as_positive, as_signal
from patchsample.core.graph import Graph, laplacian_of
from patchsample.core.penalty import PenaltyLike, as_penalty
from patchsample.core.sampling import Draw, as_draw
from patchsample.core.spectrum import DENSE_NODES, band
from patchsample.errors import ConvergenceWarning, UndersampledWarning
from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.ordering import principal_axes
from patchsample.numerics.systems import solve_directly, solve_iteratively
from patchsample.runtime.parallel import over_rows, serial_blas
from patchsample.runtime.progress import Progress, silent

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
    """

    signal: np.ndarray
    converged: bool
    error: float
    iterations: int
    unsampled: np.ndarray


def reconstruct(
    graph: Graph,
    draw: Draw,
    y: ArrayLike,
    gamma: float = 1.0,
    power: int = 1,
    *,
    g: PenaltyLike | None = None,
    tolerance: float = 1e-4,
    max_iterations: int = 2000,
    progress: Progress = silent,
) -> np.ndarray:
    """Return the z that minimises ‖P_Ω^(−1/2)(Mz − y)‖² + γ·zᵀg(L)z (Puy et al., section 3.3).

    It warns if the solver did not converge, or if a connected component holds no sample; such a
    component gets the mean of the samples. `solve` returns these facts instead.

    Parameters
    ----------
    y : array of shape (m,) or (m, channels)
        The values at `draw.nodes`. The result is float32 if that type holds them, else float64.
    gamma : float
        γ. Raise it with the noise.
    power : int
        g(L) = Lᵖᵒʷᵉʳ.
    g : NumPy polynomial, or coefficients from the constant term up
        Instead of `power`: any polynomial that is nonnegative and nondecreasing on the spectrum.
    tolerance, max_iterations
        For conjugate gradients. Small graphs are solved directly, to full precision.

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
    return found


def solve(
    graph: Graph,
    draw: Draw,
    y: ArrayLike,
    gamma: float = 1.0,
    power: int = 1,
    *,
    g: PenaltyLike | None = None,
    start: ArrayLike | None = None,
    tolerance: float = 1e-4,
    max_iterations: int = 2000,
    progress: Progress = silent,
) -> Solution:
    """Solve (MᵀP_Ω⁻¹M + γ·g(L))z = MᵀP_Ω⁻¹y, like `reconstruct`, and say how that went.

    `start` is a first guess at z, such as the solution for a similar draw.
    """
    laplacian = laplacian_of(graph)
    n = graph.n_nodes
    draw = as_draw(draw, n)
    y = as_signal(y, len(draw.nodes), "y", "sample")
    penalty = as_positive(gamma, "gamma") * as_penalty(power, g, laplacian.lambda_max)
    tolerance = as_positive(tolerance, "tolerance", below=1)
    max_iterations = as_count(max_iterations, "max_iterations")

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
    frame = _Frame.fit(values, mean if keeps_constants else 0 * mean, rotate=not direct)
    dtype = np.result_type(y.dtype, np.float32)
    z = np.zeros((n, values.shape[1]), float if direct else dtype)
    if start is not None:
        z[:] = as_signal(start, n, "start").reshape(z.shape)
        z[sampled] = values
        frame.enter(z)
        z[stranded] = 0
    else:
        frame.enter(values)
        z[sampled] = values
    del values

    if direct:
        outcome = solve_directly(laplacian, weight, penalty, z)
    else:
        outcome = solve_iteratively(
            laplacian, weight, penalty, z, tolerance, max_iterations, progress
        )
    frame.leave(z)
    z[stranded] = mean
    signal = z.astype(dtype, copy=False).reshape((n, *y.shape[1:]))
    converged = outcome.error <= tolerance
    return Solution(signal, converged, outcome.error, outcome.iterations, np.flatnonzero(stranded))


@dataclass(frozen=True, eq=False)
class _Frame:
    """Coordinates for the channels, in which one tolerance suits them all.

    The decoder is linear, so it commutes with any mixing of channels. Along their principal axes
    most hold little energy, and reach the tolerance in a few iterations.
    """

    centre: np.ndarray
    spread: np.ndarray
    axes: np.ndarray | None

    @classmethod
    def fit(cls, values: np.ndarray, centre: np.ndarray, rotate: bool) -> "_Frame":
        centred = values - centre
        spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(values))
        spread[spread == 0] = 1
        centred /= spread
        rotate = rotate and WIDTH < values.shape[1] <= 1024
        return cls(centre, spread, principal_axes(centred) if rotate else None)

    def enter(self, z: np.ndarray) -> None:
        z -= self.centre.astype(z.dtype)
        z /= self.spread.astype(z.dtype)
        if self.axes is not None:
            _rotate(z, self.axes)

    def leave(self, z: np.ndarray) -> None:
        if self.axes is not None:
            _rotate(z, self.axes.T)
        z *= self.spread.astype(z.dtype)
        z += self.centre.astype(z.dtype)


def _rotate(z: np.ndarray, matrix: np.ndarray) -> None:
    matrix = np.ascontiguousarray(matrix, z.dtype)

    def rotate(start: int, stop: int) -> None:
        z[start:stop] = z[start:stop] @ matrix

    with serial_blas():
        over_rows(rotate, len(z), rows=2048)


def standard_decoder(graph: Graph, k: int, draw: Draw, y: ArrayLike) -> np.ndarray:
    """Return the k-bandlimited z that minimises ‖P_Ω^(−1/2)(Mz − y)‖ (Puy et al., section 3.1).

    It is exact without noise, but computes k eigenvectors. If the samples do not determine the
    band, it warns.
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
