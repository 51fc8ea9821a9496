"""Join places by a Delaunay triangulation, into a graph that is connected and knows distance."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay, KDTree

from patchsample.graphs.places import elements
from patchsample.graphs.places.space import (
    Places,
    emptiest_direction,
    merge_close,
    normalized,
    stereographic,
)
from patchsample.numerics.laplacian import with_small_indices

# An edge of a square grid weighs 1. Weights stay within these limits, which keeps solves quick.
MIN_WEIGHT = 1e-3
MAX_WEIGHT = 30.0
_SLIVER_CAP = 3
# An edge of the shortest spanning tree weighs at least this much, if it is of typical length.
_TREE_WEIGHT = 0.5
# Points that agree to this share of the whole extent are one place.
_SAME_PLACE = 1e-9
# Points are on a line if they are within this share of the whole extent from it.
_LINE_WIDTH = 1e-7
# Qhull is slow on points that share a circle, as those of a grid do. So it sees each point moved by
# this share of the distance to its nearest neighbour.
_JITTER = 1e-4
# The corners of a box this far out keep the points from lying in one line, which Qhull refuses.
_FRAME = 2.0


def triangulation_weights(places: Places) -> sparse.csr_array:
    """Return the W of a connected graph, with a node for each of the places."""
    n = len(places.points)
    distinct, place_of_node = merge_close(places.points, _SAME_PLACE)
    upper = _join_distinct(Places(places.points[distinct], places.space)).tocoo()

    # The first node at a place has the place's edges. The others there are tied to that node.
    firsts = distinct[place_of_node]
    repeats = np.flatnonzero(firsts != np.arange(n))
    weights = elements.upper_matrix(
        n,
        first=np.concatenate([distinct[upper.row], firsts[repeats]]),
        second=np.concatenate([distinct[upper.col], repeats]),
        values=np.concatenate([upper.data, np.full(len(repeats), MAX_WEIGHT)]),
    )
    return with_small_indices(sparse.csr_array(weights + weights.T))


def _join_distinct(places: Places) -> sparse.csr_array:
    """Return the upper triangle of W, for places that all differ."""
    points = places.points
    n = len(points)
    if n == 1:
        return sparse.csr_array((1, 1))

    # Qhull takes nearly the square of the number of points on a line, and finds only their chain.
    chain = _chain_along_line(points)
    if chain is not None:
        typical_length = np.median(chain.data)
        chain.data = np.clip(_TREE_WEIGHT * typical_length / chain.data, MIN_WEIGHT, MAX_WEIGHT)
        return chain

    simplices = _framed_delaunay(places)
    tree = _shortest_tree(points, simplices)
    typical_length = np.median(tree.data)

    inner = simplices[(simplices < n).all(axis=1)]
    if places.space == "volume":
        weights = elements.volume_weights(points, inner) / typical_length
    else:
        weights = elements.cotangent_weights(points, inner, _SLIVER_CAP)
    weights.data[weights.data < MIN_WEIGHT] = 0

    # The tree connects the graph. Where some points lie in a line, its weights of 1/length are all
    # that there is, and with those a value changes evenly along the line.
    tree.data = np.maximum(_TREE_WEIGHT * typical_length / tree.data, MIN_WEIGHT)
    weights = weights.maximum(tree)
    weights.eliminate_zeros()
    weights.data = np.minimum(weights.data, MAX_WEIGHT)
    return weights


def _chain_along_line(points: np.ndarray) -> sparse.csr_array | None:
    """Return the length from each point to the next, if the points lie on one straight line."""
    centred = points - points.mean(axis=0)
    _, axes = np.linalg.eigh(centred.T @ centred)
    across = centred @ axes[:, :-1]
    if np.abs(across).max() > _LINE_WIDTH:
        return None
    order = np.argsort(centred @ axes[:, -1])
    lengths = np.sqrt(elements.squared_lengths(points, order[:-1], order[1:]))
    return elements.upper_matrix(len(points), order[:-1], order[1:], lengths)


def _framed_delaunay(places: Places) -> np.ndarray:
    """Return the Delaunay simplices of the places and a frame, whose corners are numbered last."""
    points = places.points
    if places.space == "sphere":
        points = normalized(stereographic(points, emptiest_direction(points)))

    spacings = KDTree(points).query(points, [2])[0]
    jitter = _JITTER * spacings * np.random.default_rng(0).uniform(-1, 1, points.shape)
    frame = np.array(list(product((-_FRAME, _FRAME), repeat=points.shape[1])))
    return Delaunay(np.vstack([points + jitter, frame])).simplices


def _shortest_tree(points: np.ndarray, simplices: np.ndarray) -> sparse.csr_array:
    """Return the lengths of the edges of the minimum spanning tree, above the diagonal."""
    n = len(points)
    joined = sparse.csr_array((n, n))
    for first, second in elements.edges_of(simplices):
        inner = (first < n) & (second < n)
        joined += elements.upper_matrix(n, first[inner], second[inner], np.ones(inner.sum()))

    # Qhull leaves out a point that it cannot tell from another. Join it to the nearest one kept.
    is_kept = np.bincount(simplices.ravel(), minlength=n)[:n] > 0
    if not is_kept.all():
        kept = np.flatnonzero(is_kept)
        left_out = np.flatnonzero(~is_kept)
        nearest = kept[KDTree(points[kept]).query(points[left_out])[1]]
        joined += elements.upper_matrix(n, left_out, nearest, np.ones(len(left_out)))

    edges = joined.tocoo()
    edges.data = np.sqrt(elements.squared_lengths(points, edges.row, edges.col))
    # SciPy 1.13 takes only 32-bit indices here.
    tree = csgraph.minimum_spanning_tree(with_small_indices(edges.tocsr())).tocoo()
    return elements.upper_matrix(n, tree.row, tree.col, tree.data)
