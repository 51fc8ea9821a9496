"""The Gaussian-weighted nearest-neighbour graph of a set of points."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.checks import Seed, as_choice, as_count, as_real
from patchsample.core.graph import Graph, as_laplacian, graph_of
from patchsample.errors import InputError
from patchsample.numerics.laplacian import Laplacian, with_small_indices
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.numerics.search import nearest_neighbors
from patchsample.runtime.progress import Progress, silent

WEIGHT_FLOOR = 1e-6
_SCALE_NEIGHBOR = 10


def knn_graph(
    points: ArrayLike,
    neighbors: int = 20,
    *,
    scale: str = "paper",
    search: str = "auto",
    laplacian: str = "combinatorial",
    rng: Seed = 0,
    progress: Progress = silent,
) -> Graph:
    """Join each point to its nearest neighbours, with Wᵢⱼ = exp(−‖xᵢ − xⱼ‖² / 2σ²).

    σ is the standard deviation of the distances to the neighbours, and W is symmetrised as
    (W + Wᵀ)/2 (Puy et al., section 5.3). Weights are raised to at least 10⁻⁶: the Gaussian would
    otherwise cut outliers off by underflow.

    Parameters
    ----------
    points : array of shape (n, dimensions)
        Arrays of uint8 have a faster search of their own.
    neighbors : int
        With fewer other points than this, every point is joined to all of them.
    scale : "paper" or "local"
        One σ suits points of even density. "local" suits the others: Wᵢⱼ = exp(−4‖xᵢ − xⱼ‖²/sᵢsⱼ),
        where sᵢ is the distance from xᵢ to its 10th neighbour, or to its last if it has fewer.
    search : "auto" or "pynndescent"
        "auto" is exact for small or low-dimensional inputs, and approximate for the others.
        "pynndescent" uses that library for any input.
    laplacian : "combinatorial" or "normalized"
        As for `Graph`.
    rng : int, Generator or None
        Seeds pynndescent, and the choice among identical points.
    progress : function
        Called with the share of the work done.

    Returns
    -------
    Graph
        Node i is row i of `points`.

    Examples
    --------
    >>> knn_graph([[0.0], [1.0], [3.0]], neighbors=1)
    Graph(3 nodes, 2 edges, combinatorial Laplacian)
    """
    points = as_real(points, "points")
    if points.ndim != 2 or points.size == 0:
        raise InputError(f"points must have shape (n, dimensions), not {points.shape}")
    laplacian = as_laplacian(laplacian)
    scale = as_choice(scale, "scale", ("paper", "local"))
    search = as_choice(search, "search", ("auto", "pynndescent"))
    n = len(points)
    k = min(as_count(neighbors, "neighbors"), n - 1)
    if k == 0:
        return Graph([[0.0]], laplacian)
    if points.dtype != np.uint8:
        # The weights ignore shift and scale, and the search loses less to rounding without them.
        points = points - points.mean(axis=0, dtype=float)
        points /= np.abs(points).max() or 1

    order = similarity_order(leading_coordinates(points))
    nearest, squared = nearest_neighbors(
        points[order], k, np.random.default_rng(rng), progress, pynndescent=search == "pynndescent"
    )
    position = np.argsort(order)
    halves = local_weights(nearest, squared) if scale == "local" else gaussian_weights(squared)
    halves = halves[position].ravel() / 2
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


def local_weights(nearest: np.ndarray, squared_distances: np.ndarray) -> np.ndarray:
    """Return exp(−4dᵢⱼ²/sᵢsⱼ), floored, where sᵢ is the distance to the 10th neighbour.

    A point with that many copies has sᵢ = 0, which would cut off all who are near it. Such an edge
    takes the scale of its other end twice.
    """
    squared = squared_distances.astype(float)
    rank = min(_SCALE_NEIGHBOR, squared.shape[1]) - 1
    scales = np.sqrt(np.partition(squared, rank, axis=1)[:, rank])
    own, other = scales[:, None], scales[nearest]
    products = np.where(own * other > 0, own * other, np.maximum(own, other) ** 2)
    ratios = np.divide(squared, products, out=(squared > 0).astype(float), where=products > 0)
    return np.exp(np.maximum(-4 * ratios, np.log(WEIGHT_FLOOR)))
