"""The Gaussian-weighted nearest-neighbour graph of a set of points."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.checks import Seed, as_count, as_real
from patchsample.core.graph import Graph, as_laplacian, graph_of
from patchsample.errors import InputError
from patchsample.numerics.laplacian import Laplacian, with_small_indices
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.numerics.search import nearest_neighbors
from patchsample.runtime.progress import Progress, silent

WEIGHT_FLOOR = 1e-6


def knn_graph(
    points: ArrayLike,
    neighbors: int = 20,
    *,
    laplacian: str = "combinatorial",
    rng: Seed = 0,
    progress: Progress = silent,
) -> Graph:
    """Join each point to its nearest neighbours, with Wᵢⱼ = exp(−‖xᵢ − xⱼ‖² / 2σ²).

    σ is the standard deviation of the distances to the neighbours, and W is symmetrised as
    (W + Wᵀ)/2 (Puy et al., section 5.3). Weights are raised to at least 10⁻⁶: the Gaussian would
    otherwise cut outliers off by underflow. The search is exact for small or low-dimensional
    inputs, and approximate for the others.

    Parameters
    ----------
    points : array of shape (n, dimensions)
        Arrays of uint8 have a faster search of their own.
    neighbors : int
        With fewer other points than this, every point is joined to all of them.

    Examples
    --------
    >>> knn_graph([[0.0], [1.0], [3.0]], neighbors=1)
    Graph(3 nodes, 2 edges, combinatorial Laplacian)
    """
    points = as_real(points, "points")
    if points.ndim != 2 or points.size == 0:
        raise InputError(f"points must have shape (n, dimensions), not {points.shape}")
    laplacian = as_laplacian(laplacian)
    n = len(points)
    k = min(as_count(neighbors, "neighbors"), n - 1)
    if k == 0:
        return Graph([[0.0]], laplacian)
    if points.dtype != np.uint8:
        # The weights ignore shift and scale, and the search loses less to rounding without them.
        points = points - points.mean(axis=0, dtype=float)
        points /= np.abs(points).max() or 1

    order = similarity_order(leading_coordinates(points))
    nearest, squared = nearest_neighbors(points[order], k, np.random.default_rng(rng), progress)
    position = np.argsort(order)
    halves = gaussian_weights(squared)[position].ravel() / 2
    columns = order.astype(np.int32)[nearest][position].ravel()
    rows = np.arange(0, n * k + 1, k, dtype=np.int32 if n * k < 2**31 else np.int64)
    directed = sparse.csr_array((halves, columns, rows), shape=(n, n))
    # Transposing sorts each row, and sorted matrices add much faster.
    backward = directed.T.tocsr()
    weights = with_small_indices(backward.T.tocsr() + backward)
    return graph_of(Laplacian(weights, laplacian == "normalized", order))


def gaussian_weights(squared_distances: np.ndarray) -> np.ndarray:
    """Return exp(−d²/2σ²), floored. If all distances are equal σ is 0, and the weights are 1."""
    squared = squared_distances.astype(float)
    variance = np.sqrt(squared).var()
    if variance <= 1e-12 * squared.mean():
        return np.ones_like(squared)
    squared *= -0.5 / variance
    return np.exp(np.maximum(squared, np.log(WEIGHT_FLOOR), out=squared), out=squared)
