"""Give the nodes of a graph coordinates, from the lengths of its shortest paths."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_PIVOTS = 20
# A graph is flat if two dimensions, or else three, hold this share of the variance.
_FLAT_SHARE = 0.9
_MAX_DIMENSIONS = 3
# An axis with less than this share of the first one's variance is rounding.
_ROUNDING = 1e-12


def pivot_scaling(
    lengths: sparse.csr_array, pivots: int, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return coordinates for the nodes of a connected graph, and each axis's share of the variance.

    This is the classical scaling of the distances to a few far-apart nodes, called Pivot MDS.
    """
    # Each pivot is the node that lies furthest from the pivots before it.
    n = lengths.shape[0]
    distances = np.empty((min(pivots, n), n))
    to_nearest_pivot = np.full(n, np.inf)
    for row in distances:
        row[:] = csgraph.dijkstra(lengths, indices=to_nearest_pivot.argmax())
        to_nearest_pivot = np.minimum(to_nearest_pivot, row)

    # Centre the squared distances both ways, and project them on their leading axes.
    distances **= 2
    distances -= distances.mean(axis=0)
    distances -= distances.mean(axis=1)[:, None]
    variances, axes = np.linalg.eigh(distances @ distances.T)
    leading_variances = variances[::-1][:dimensions]
    leading_axes = axes[:, ::-1][:, :dimensions]
    projections = distances.T @ leading_axes

    # A projection grows with the square of the graph's extent along its axis, and a variance with
    # the fourth power. So this quotient grows with the extent itself.
    floored = leading_variances.clip(_ROUNDING * variances[-1])
    return projections / floored**0.25, leading_variances / variances.sum()


def flat_coordinates(lengths: sparse.csr_array) -> np.ndarray | None:
    """Return up to three coordinates for each node of a connected graph, if so few describe it.

    They do for a grid, a mesh or a road map, but not for a social network.
    """
    # In three dimensions, n nodes are about ∛n steps across. This cheap test ends most graphs.
    n = lengths.shape[0]
    if csgraph.dijkstra(lengths, indices=0, unweighted=True).max() < np.cbrt(n) / 2:
        return None

    coordinates, shares = pivot_scaling(lengths, _PIVOTS, _MAX_DIMENSIONS)
    if shares.sum() < _FLAT_SHARE:
        return None
    if shares[:2].sum() >= _FLAT_SHARE:
        shares = shares[:2]
    coordinates = coordinates[:, np.flatnonzero(shares > _ROUNDING)]

    # The scaling makes a narrow graph too wide. Rescale it, so that edges are alike in length
    # whichever way they point.
    edges = lengths.tocoo()
    along = coordinates[edges.row] - coordinates[edges.col]
    variances, axes = np.linalg.eigh(along.T @ along)
    return coordinates @ axes / np.sqrt(variances)
