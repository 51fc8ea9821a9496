"""Find places on a page for the nodes of a graph that has no coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from patchsample.core.graph import Graph

_PIVOTS = 30
_STEPS = 200
_RELAXED_EDGES = 400_000  # A larger graph keeps its first layout.
_PLACED_COMPONENTS = 200  # Smaller ones than these are drawn as discs.


def place_nodes(graph: Graph) -> np.ndarray:
    """Return x and y for each node. Components lie side by side, with areas like their sizes."""
    sizes = np.bincount(graph.components)
    members = np.split(np.argsort(graph.components, kind="stable"), np.cumsum(sizes)[:-1])
    positions, rng = np.zeros((graph.n_nodes, 2)), np.random.default_rng(0)
    order = np.argsort(-sizes, kind="stable")
    sides = np.sqrt(sizes) + 1
    shelf = max(sides.max(), np.sqrt(np.sum(sides**2) / 1.3))
    left = top = breadth = 0.0
    for rank, component in enumerate(order):
        nodes, side = members[component], sides[component]
        if len(nodes) > 3 and rank < _PLACED_COMPONENTS:
            own = _upright(_place_connected(graph.weights[nodes][:, nodes], rng))
        else:
            turns = np.arange(len(nodes))
            own = np.sqrt(turns)[:, None] * np.c_[np.cos(2.4 * turns), np.sin(2.4 * turns)]
        own -= (own.min(axis=0) + own.max(axis=0)) / 2
        own *= (side - 1.5) / (np.ptp(own, axis=0).max() or 1)
        if top + side > shelf * 1.001:
            left, top, breadth = left + breadth, 0, 0
        positions[nodes] = own + np.array([left + side / 2, -top - side / 2])
        top, breadth = top + side, max(breadth, side)
    return positions


def _upright(positions: np.ndarray) -> np.ndarray:
    """Turn a drawing so that it fits the smallest square."""
    z = positions[:, 0] + 1j * positions[:, 1]
    turned = (z * np.exp(1j * angle) for angle in np.radians(np.arange(90)))
    z = min(turned, key=lambda z: max(np.ptp(z.real), np.ptp(z.imag)))
    return np.c_[z.real, z.imag]


def _place_connected(weights: sparse.csr_array, rng: np.random.Generator) -> np.ndarray:
    positions, flatness = _pivot_scaling(weights)
    if flatness > 0.9 or weights.nnz > 2 * _RELAXED_EDGES:
        return positions
    return _relax(weights, positions, rng)


def _pivot_scaling(weights: sparse.csr_array) -> tuple[np.ndarray, float]:
    """Return the classical scaling of the hops to a few far-apart nodes (Pivot MDS).

    The second value is the share of their variance that two dimensions hold: near 1 for a mesh.
    """
    n = weights.shape[0]
    hops, nearest = np.empty((min(_PIVOTS, n), n)), np.full(n, np.inf)
    for row in hops:
        row[:] = csgraph.dijkstra(weights, indices=nearest.argmax(), unweighted=True)
        nearest = np.minimum(nearest, row)
    hops **= 2
    hops -= hops.mean(axis=0)
    hops -= hops.mean(axis=1)[:, None]
    energies, axes = np.linalg.eigh(hops @ hops.T)
    energies = energies.clip(1e-12 * energies[-1])
    positions = hops.T @ axes[:, :-3:-1] / energies[:-3:-1] ** 0.25
    return positions, energies[-2:].sum() / energies.sum()


def _relax(weights: sparse.csr_array, start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pull neighbours together and push random pairs apart, so that clusters show."""
    n = len(start)
    z = (start[:, 0] + 1j * start[:, 1]) * 3 / start.std() + 0.1 * rng.standard_normal(2 * n).view(
        complex
    )
    shares = sparse.diags_array(1 / weights.sum(axis=1)) @ weights
    rows, columns = np.repeat(np.arange(n), np.diff(shares.indptr)), shares.indices
    for step in np.linspace(1, 0.02, _STEPS):
        along = z[columns] - z[rows]
        pulls = shares.data * along / (1 + np.abs(along))
        away = z - z[rng.integers(n, size=(5, n))]
        squared = np.abs(away) ** 2
        pushes = away / ((0.1 + squared) * (1 + squared))
        z += step * (np.add.reduceat(pulls, shares.indptr[:-1]) + 0.6 * pushes.sum(axis=0))
    # Draw the few stragglers in, or they would shrink the rest.
    z -= z.mean()
    radii = np.abs(z)
    rim = np.quantile(radii, 0.98)
    z *= np.where(radii > rim, rim * (1 + 0.1 * np.tanh(radii / rim - 1)) / radii.clip(1e-12), 1)
    return np.c_[z.real, z.imag]
