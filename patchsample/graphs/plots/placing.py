"""Find places on a page for the nodes of a graph that has no coordinates.

Within this module, a place is often the complex number x + iy.
"""

import numpy as np
from scipy import sparse

from patchsample.core.embedding import pivot_scaling
from patchsample.core.graph import Graph

# Only this many of the largest components get a layout. The others, and tiny ones, become discs.
_MAX_LAYOUTS = 200
_TINY_COMPONENT_NODES = 3
_GOLDEN_ANGLE = 2.4
# The page is about this many times as wide as it is high. Components lie this far apart on it.
_PAGE_ASPECT = 1.3
_SPACING = 1.5

_PIVOTS = 30
# A first layout is kept if two dimensions hold this share of its variance, or if it is too large.
_FLAT_SHARE = 0.9
_MAX_RELAXED_EDGES = 400_000

# Relaxing starts from the first layout, at this spread and with this much noise.
_START_SPREAD = 3
_START_NOISE = 0.1
_STEPS = 200
_LAST_STEP_SIZE = 0.02
# At each step, a node is pushed away from this many random nodes, with this strength.
_PUSHES = 5
_PUSH_STRENGTH = 0.6
# Nodes beyond this quantile of the distance from the centre are drawn in, to within this margin.
_RIM_QUANTILE = 0.98
_RIM_MARGIN = 0.1
_TINY = 1e-12


def place_nodes(graph: Graph) -> np.ndarray:
    """Return x and y for each node. Components lie side by side, with areas like their sizes."""
    rng = np.random.default_rng(0)
    sizes = np.bincount(graph.components)
    members = np.split(np.argsort(graph.components, kind="stable"), np.cumsum(sizes)[:-1])
    largest_first = np.argsort(-sizes, kind="stable")
    sides = np.sqrt(sizes) + 1
    centres = _pack_squares(sides, largest_first)

    positions = np.zeros((graph.n_nodes, 2))
    for rank, component in enumerate(largest_first):
        nodes = members[component]
        if len(nodes) > _TINY_COMPONENT_NODES and rank < _MAX_LAYOUTS:
            layout = _upright(_place_connected(graph.weights[nodes][:, nodes], rng))
        else:
            layout = _disc(len(nodes))

        # Fit the layout into the component's square.
        layout -= (layout.min(axis=0) + layout.max(axis=0)) / 2
        layout *= (sides[component] - _SPACING) / (np.ptp(layout, axis=0).max() or 1)
        positions[nodes] = layout + centres[component]
    return positions


def _pack_squares(sides: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return the centres of squares that are stacked in columns, in the given order."""
    page_height = max(sides.max(), np.sqrt(np.sum(sides**2) / _PAGE_ASPECT))
    centres = np.empty((len(sides), 2))
    left = top = column_width = 0.0
    for square in order:
        side = sides[square]
        # Start a new column when this one is full, by more than rounding.
        if top + side > page_height * 1.001:
            left += column_width
            top = column_width = 0.0
        centres[square] = left + side / 2, -top - side / 2
        top += side
        column_width = max(column_width, side)
    return centres


def _disc(count: int) -> np.ndarray:
    """Return points that fill a disc evenly, as a sunflower's seeds do."""
    turns = np.arange(count)
    angles = _GOLDEN_ANGLE * turns
    return np.sqrt(turns)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _upright(positions: np.ndarray) -> np.ndarray:
    """Turn a drawing so that it fits the smallest square."""
    z = positions[:, 0] + 1j * positions[:, 1]
    turned = (z * np.exp(1j * angle) for angle in np.radians(np.arange(90)))
    best = min(turned, key=lambda z: max(np.ptp(z.real), np.ptp(z.imag)))
    return np.column_stack([best.real, best.imag])


def _place_connected(weights: sparse.csr_array, rng: np.random.Generator) -> np.ndarray:
    hops = (weights > 0).astype(float)
    positions, shares = pivot_scaling(hops, _PIVOTS, dimensions=2)
    if shares.sum() > _FLAT_SHARE or weights.nnz > 2 * _MAX_RELAXED_EDGES:
        return positions
    return _relax(weights, positions, rng)


def _relax(weights: sparse.csr_array, start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pull neighbours together and push random pairs apart, so that clusters show."""
    n = len(start)
    noise = rng.standard_normal(2 * n).view(complex)
    z = (start[:, 0] + 1j * start[:, 1]) * _START_SPREAD / start.std() + _START_NOISE * noise

    # Each edge pulls by its share of the node's degree.
    shares = sparse.diags_array(1 / weights.sum(axis=1)) @ weights
    rows = np.repeat(np.arange(n), np.diff(shares.indptr))
    for step_size in np.linspace(1, _LAST_STEP_SIZE, _STEPS):
        along = z[shares.indices] - z[rows]
        pulls = np.add.reduceat(shares.data * along / (1 + np.abs(along)), shares.indptr[:-1])

        # A push fades with distance, and stays finite for nodes that coincide.
        away = z - z[rng.integers(n, size=(_PUSHES, n))]
        squared = np.abs(away) ** 2
        pushes = (away / ((0.1 + squared) * (1 + squared))).sum(axis=0)
        z += step_size * (pulls + _PUSH_STRENGTH * pushes)

    # Draw the few stragglers in, or they would shrink the rest.
    z -= z.mean()
    radii = np.abs(z)
    rim = np.quantile(radii, _RIM_QUANTILE)
    drawn_in = rim * (1 + _RIM_MARGIN * np.tanh(radii / rim - 1))
    z *= np.where(radii > rim, drawn_in / radii.clip(_TINY), 1)
    return np.column_stack([z.real, z.imag])
