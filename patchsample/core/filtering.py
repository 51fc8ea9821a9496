"""Filter signals by a function of the Laplacian, through Chebyshev polynomials."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike

from patchsample.core.checks import as_real, as_signal
from patchsample.core.graph import Graph, laplacian_of
from patchsample.numerics.operator import Operator, aligned_zeros, column_blocks, new_block
from patchsample.options import as_count
from patchsample.runtime.progress import Progress, silent


def filter_signal(
    graph: Graph,
    signal: ArrayLike,
    h: Callable[[np.ndarray], ArrayLike] | ArrayLike,
    *,
    order: int = 50,
) -> np.ndarray:
    """Return h(L)·signal, without any eigenvector (Puy et al., section 3.2).

    Parameters
    ----------
    graph : Graph
        The graph that the signals live on.
    signal : array of shape (n,) or (n, channels)
        A value, or a row of values, for each node.
    h : function, NumPy polynomial, or coefficients from the constant term up
        A polynomial is applied exactly. Any other function is replaced by the polynomial of
        degree `order` that interpolates it at the Chebyshev points of the spectrum.
    order : int
        The degree that stands in for an h that is no polynomial.

    Returns
    -------
    array of the shape of `signal`
        The filtered signal, in float64.

    Examples
    --------
    One step of heat diffusion, on a single edge:

    >>> filter_signal(Graph([[0, 1], [1, 0]]), [1.0, 0.0], lambda t: np.exp(-t)).round(4)
    array([0.5677, 0.4323])
    """
    laplacian = laplacian_of(graph)
    signal = as_signal(signal, graph.n_nodes, "signal")

    # Write h as a series of Chebyshev polynomials over the spectrum.
    spectrum = (0, laplacian.lambda_max)
    if not callable(h):
        h = Polynomial(as_real(h, "h"))
    if hasattr(h, "convert"):
        series = h.convert(kind=Chebyshev, domain=spectrum)
    else:
        response = np.vectorize(h, otypes=[float])
        series = Chebyshev.interpolate(response, as_count(order, "order"), domain=spectrum)
    coefficients = as_real(series.coef, "h on the spectrum")

    # Filter a block of columns at a time, with the spectrum scaled into [0, 2].
    operator = laplacian.operator(np.float64, scale=2 / laplacian.lambda_max)
    columns = signal.reshape(graph.n_nodes, -1)
    filtered = np.empty(columns.shape)
    for part in column_blocks(columns.shape[1]):
        block = new_block(graph.n_nodes, np.float64, columns[laplacian.order, part])
        block = chebyshev_filter(operator, coefficients, block)
        filtered[laplacian.order, part] = block[:, : part.stop - part.start]
    return filtered.reshape(signal.shape)


def low_pass_coefficients(cutoff: float, order: int) -> np.ndarray:
    """Return the Chebyshev series of the ideal low-pass filter, with Jackson's damping.

    `cutoff` is a share of λ_max. The damping removes the ripple, so the response stays in [0, 1].
    """
    j = np.arange(order + 1)
    angle = np.arccos(2 * cutoff - 1)
    ideal = np.empty(order + 1)
    ideal[0] = 1 - angle / np.pi
    ideal[1:] = -2 / np.pi * np.sin(j[1:] * angle) / j[1:]

    step = np.pi / (order + 2)
    cosine_term = (1 - j / (order + 2)) * np.cos(j * step)
    sine_term = np.sin(j * step) / ((order + 2) * np.tan(step))
    return ideal * (cosine_term + sine_term)


def chebyshev_filter(
    operator: Operator, coefficients: np.ndarray, block: np.ndarray, progress: Progress = silent
) -> np.ndarray:
    """Return Σⱼ cⱼ Tⱼ(A − I)·block by Clenshaw's recurrence. A has its spectrum in [0, 2]."""
    current = aligned_zeros(block.shape, block.dtype)
    previous = aligned_zeros(block.shape, block.dtype)
    count = len(coefficients)
    for j in reversed(range(count)):
        # bⱼ = 2(A − I)bⱼ₊₁ − bⱼ₊₂ + cⱼ·block takes the place of bⱼ₊₂. The last step has no 2.
        factor = 2 if j > 0 else 1
        operator.apply(current, previous, a=factor, b=-factor, c=-1, d=coefficients[j], extra=block)
        current, previous = previous, current
        progress((count - j) / count)
    return current


def chebyshev_moments(operator: Operator, block: np.ndarray) -> Iterator[float]:
    """Yield μⱼ = Σ rᵀTⱼ(A − I)r over the columns r of `block`, for j = 0, 1, 2, …

    Each product gives two of them, since T₂ⱼ = 2Tⱼ² − T₀ and T₂ⱼ₋₁ = 2TⱼTⱼ₋₁ − T₁.
    """
    # T₀r is r itself.
    previous = aligned_zeros(block.shape, block.dtype)
    previous[:] = block
    mu_0 = float(np.einsum("ij,ij->i", block, block).sum(dtype=float))
    yield mu_0

    # T₁r = (A − I)r.
    current = aligned_zeros(block.shape, block.dtype)
    mu_1, squared_norm = operator.apply(previous, current, a=1, b=-1).sum(axis=1)
    yield mu_1
    yield 2 * squared_norm - mu_0

    # Tⱼr = 2(A − I)Tⱼ₋₁r − Tⱼ₋₂r takes the place of Tⱼ₋₂r.
    while True:
        inner_product, squared_norm = operator.apply(current, previous, a=2, b=-2, c=-1).sum(axis=1)
        current, previous = previous, current
        yield 2 * inner_product - mu_1
        yield 2 * squared_norm - mu_0
