"""Find the nodes that lie much further from a sample than the samples lie from each other.

A held-out sample is rebuilt from its neighbours, so its error says little of such nodes.
"""

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from patchsample.core.graph import Graph
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.measurements.reading import Samples

# A node is remote if its distance from a sample is this many times this quantile of the samples'.
_MUCH_FURTHER = 2
_QUANTILE = 0.8
# Quantities may have been measured at different nodes. At most this many such sets are looked at.
_MAX_SETS = 8


def shares_of_remote_nodes(named: NamedGraph, samples: Samples, n_nodes: int) -> list[float]:
    """Return, for each quantity, the share of the unmeasured nodes that are remote.

    Only the first `n_nodes` count, as any others are stations.
    """
    is_known = ~np.isnan(samples.values)
    by_quantity = is_known.reshape(len(is_known), -1, len(samples.angles)).any(axis=1)

    # Quantities that were measured in the same rows have the same share.
    share_of_set: dict[bytes, float] = {}
    shares = []
    for is_measured in by_quantity.T:
        key = is_measured.tobytes()
        if key not in share_of_set and len(share_of_set) < _MAX_SETS:
            measured = np.unique(samples.draw.nodes[is_measured])
            share_of_set[key] = _remote_share(named, measured, n_nodes)
        shares.append(share_of_set.get(key, 0.0))
    return shares


def _remote_share(named: NamedGraph, measured: np.ndarray, n_nodes: int) -> float:
    if len(measured) < 2:
        return 0.0
    if named.places:
        of_nodes, of_samples = _straight_distances(named.places.points, measured)
    else:
        of_nodes, of_samples = _hops(named.graph, measured)

    # Nodes that no sample reaches have a warning of their own.
    of_nodes = np.delete(of_nodes[:n_nodes], measured[measured < n_nodes])
    of_nodes = of_nodes[np.isfinite(of_nodes)]
    of_samples = of_samples[np.isfinite(of_samples)]
    if not len(of_nodes) or not len(of_samples):
        return 0.0
    limit = _MUCH_FURTHER * np.quantile(of_samples, _QUANTILE, method="higher")
    return float(np.mean(of_nodes > limit))


def _straight_distances(points: np.ndarray, measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's distance from a sample, and each sample's from another sample."""
    tree = KDTree(points[measured])
    return tree.query(points)[0], tree.query(points[measured], [2])[0].ravel()


def _hops(graph: Graph, measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how many edges part each node from a sample, and each sample from another sample."""
    of_nodes, _, nearest = csgraph.dijkstra(
        graph.weights, indices=measured, unweighted=True, min_only=True, return_predecessors=True
    )
    # The shortest path from a sample to another leaves the nodes nearest to it along one edge.
    edges = graph.weights.tocoo()
    crosses = nearest[edges.row] != nearest[edges.col]
    inside = edges.row[crosses]
    outside = edges.col[crosses]
    to_another = np.full(graph.n_nodes, np.inf)
    np.minimum.at(to_another, nearest[inside], of_nodes[inside] + 1 + of_nodes[outside])
    return of_nodes, to_another[measured]
