"""The Gaussian-weighted nearest-neighbour graph of a set of points."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.checks import Seed, as_real
from patchsample.core.graph import Graph, graph_of
from patchsample.errors import InputError
from patchsample.numerics.laplacian import OrderedLaplacian, with_small_indices
from patchsample.numerics.magnitudes import magnitude
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.numerics.search import nearest_neighbors
from patchsample.options import LAPLACIANS, as_choice, as_count
from patchsample.runtime.progress import Progress, silent

# No weight is lower than this, so that underflow cuts no outlier off.
WEIGHT_FLOOR = 1e-6
# A point's local scale is the distance to this neighbour. An edge of that length weighs exp(−4).
_SCALE_NEIGHBOR = 10
_LOCAL_DECAY = 4
# Distances whose variance is below this share of their mean square are all equal, but for rounding.
_ROUNDING = 1e-12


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
    laplacian = as_choice(laplacian, "laplacian", LAPLACIANS)
    scale = as_choice(scale, "scale", ("paper", "local"))
    search = as_choice(search, "search", ("auto", "pynndescent"))

    n = len(points)
    k = min(as_count(neighbors, "neighbors"), n - 1)
    if k == 0:
        return Graph([[0.0]], laplacian)
    if points.dtype != np.uint8:
        # The weights ignore shift and scale, and the search loses less to rounding without them.
        points = points.astype(float)
        points /= magnitude(points)  # Or the sum for the mean might overflow.
        points -= points.mean(axis=0)
        points /= np.abs(points).max() or 1

    # The search is faster if similar points are close in memory.
    order = similarity_order(leading_coordinates(points))
    nearest, squared_distances = nearest_neighbors(
        points[order], k, np.random.default_rng(rng), progress, pynndescent=search == "pynndescent"
    )
    if scale == "local":
        scales = _local_scales(squared_distances)
        weights = local_weights(squared_distances, scales[:, None], scales[nearest])
    else:
        weights = gaussian_weights(squared_distances)
    del squared_distances

    # These are the largest arrays of a run, so each is dropped as soon as it has served.
    indptr = np.arange(0, n * k + 1, k, dtype=np.int32 if n * k < 2**31 else np.int64)
    weights /= 2
    forward = sparse.csr_array((weights.ravel(), nearest.ravel(), indptr), shape=(n, n))
    del weights, nearest
    # Transposing sorts each row, and sorted matrices add and multiply much faster.
    backward = forward.T.tocsr()
    del forward
    symmetric = with_small_indices(backward.T.tocsr() + backward)
    return graph_of(OrderedLaplacian(symmetric, laplacian == "normalized", order))


def gaussian_weights(squared_distances: np.ndarray) -> np.ndarray:
    """Return exp(−d²/2σ²), floored. If all distances are equal, σ is 0 and the weights are 1."""
    exponents = squared_distances.astype(float)
    variance = np.sqrt(exponents).var()
    if variance <= _ROUNDING * exponents.mean():
        return np.ones_like(exponents)
    exponents *= -0.5 / variance
    return _floored_exp(exponents)


def local_weights(
    squared_distances: np.ndarray, own_scales: np.ndarray, other_scales: np.ndarray
) -> np.ndarray:
    """Return exp(−4dᵢⱼ²/sᵢsⱼ), floored, given the scales sᵢ and sⱼ at the two ends of each edge."""
    squared = squared_distances.astype(float)

    # A point with many copies has a scale of 0, which would cut off all that are near it. An edge
    # to such a point takes the scale of its other end twice.
    products = own_scales * other_scales
    products = np.where(products > 0, products, np.maximum(own_scales, other_scales) ** 2)

    # If both scales are 0, an edge of any length above 0 counts as one scale long.
    ratios = (squared > 0).astype(float)
    np.divide(squared, products, out=ratios, where=products > 0)
    return _floored_exp(-_LOCAL_DECAY * ratios)


def _local_scales(squared_distances: np.ndarray) -> np.ndarray:
    """Return each point's distance to its 10th neighbour, or to its last if it has fewer."""
    rank = min(_SCALE_NEIGHBOR, squared_distances.shape[1]) - 1
    return np.sqrt(np.partition(squared_distances.astype(float), rank, axis=1)[:, rank])


def _floored_exp(exponents: np.ndarray) -> np.ndarray:
    """Return exp of the exponents, but at least WEIGHT_FLOOR. The exponents are overwritten."""
    np.maximum(exponents, np.log(WEIGHT_FLOOR), out=exponents)
    return np.exp(exponents, out=exponents)
