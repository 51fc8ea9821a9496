"""Fill in quantities between places, with a smoothness that is fitted to the readings.

This is the paper's efficient decoder on a mesh. It minimises

    Σᵢ sᵢ(z(xᵢ) − yᵢ)² + γ·zᵀ(L + ℓ²·LM⁻¹L)z,

where M holds the area at each vertex, and sᵢ is 1/pᵢ over its mean. The penalty is g(t) = t + ℓ²t²
of the Laplacian M^(−1/2)·L·M^(−1/2), which knows distance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from patchsample.core.sampling import Draw
from patchsample.graphs.places.mesh import Mesh
from patchsample.graphs.places.smoothness import (
    Smoothness,
    columns_by_gaps,
    fit_smoothness,
    stretched,
)
from patchsample.graphs.places.space import Places
from patchsample.runtime.parallel import serial_blas
from patchsample.runtime.progress import Progress

# Fewer places than this say nothing of smoothness, and more make the mesh too large to factorise.
MIN_PLACES = 6
MAX_PLACES = 50_000
# No vertex counts as smaller than this share of ℓ², or rounding would swamp the solve.
_MIN_AREA = 1e-8


def can_fit_surface(places: Places, nodes: np.ndarray) -> bool:
    """Say whether a surface can be fitted to readings at these nodes."""
    if places.space == "volume":
        return False
    return MIN_PLACES <= len(np.unique(places.points[nodes], axis=0)) <= MAX_PLACES


@dataclass(frozen=True, eq=False)
class _Domain:
    """A mesh, and the matrix that takes values at its vertices to values at the nodes."""

    mesh: Mesh
    to_nodes: sparse.csr_array


class Surfaces:
    """Fits surfaces to readings at the `measured` nodes, or at some of them."""

    def __init__(self, places: Places, measured: np.ndarray) -> None:
        self._points = places.points
        self._measured = np.unique(measured)
        self._domains: dict[float | None, _Domain] = {}

    def fit(self, draw: Draw, values: np.ndarray, quantities: np.ndarray) -> list[Smoothness]:
        """Return the smoothness of each quantity. `quantities` numbers that of each column."""
        with serial_blas():
            return fit_smoothness(self._points[draw.nodes], values, quantities)

    def decode(
        self, draw: Draw, values: np.ndarray, smoothness: list[Smoothness], progress: Progress
    ) -> np.ndarray:
        """Return a value for each node and column, given the smoothness of each column."""
        signal = np.full((len(self._points), values.shape[1]), np.nan)
        has_values = ~np.isnan(values).all(axis=0)
        done = 0
        for own in dict.fromkeys(smoothness):
            domain = self._domain(own.direction)
            penalty = _penalty(domain.mesh, own)

            # Columns with the same smoothness and the same gaps share a factorisation.
            has_it = np.array([other == own for other in smoothness])
            for columns in columns_by_gaps(values, np.flatnonzero(has_it & has_values)):
                rows = np.flatnonzero(~np.isnan(values[:, columns[0]]))
                known = Draw(draw.nodes[rows], draw.probabilities[rows])
                signal[:, columns] = _solve(domain, penalty, known, values[np.ix_(rows, columns)])
                done += len(columns)
                progress(done / has_values.sum())
        return signal

    def _domain(self, direction: float | None) -> _Domain:
        if direction not in self._domains:
            points = stretched(self._points, direction)
            mesh = Mesh(samples=points[self._measured], nodes=points)
            self._domains[direction] = _Domain(mesh, mesh.interpolation(points))
        return self._domains[direction]


def _penalty(mesh: Mesh, smoothness: Smoothness) -> sparse.csr_array:
    """Return γ(L + ℓ²·LM⁻¹L)."""
    laplacian = mesh.laplacian
    stiffness = 1 / np.maximum(mesh.areas / smoothness.length**2, _MIN_AREA)
    penalty = laplacian + laplacian @ sparse.diags_array(stiffness) @ laplacian
    # A vertex that Qhull left out has no edge. Hold it at 0, so that the system can be solved.
    left_out = sparse.diags_array((laplacian.diagonal() == 0).astype(float))
    return smoothness.gamma * penalty + left_out


def _solve(domain: _Domain, penalty: sparse.csr_array, draw: Draw, y: np.ndarray) -> np.ndarray:
    """Return the surface at every node, for readings y that have no gaps."""
    weights = 1 / draw.probabilities
    weights /= weights.mean()
    to_samples = domain.to_nodes[draw.nodes]
    from_samples = to_samples.T @ sparse.diags_array(weights)

    # The penalty ignores a constant. Taking one out first keeps the digits that matter.
    middle = np.median(y, axis=0)
    matrix = sparse.csc_array(from_samples @ to_samples + penalty)
    with serial_blas():
        factors = splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        z = factors.solve(from_samples @ (y - middle))
    signal = domain.to_nodes @ z + middle

    # A stiff surface can dip below its readings, which an amount of rain or zinc cannot do at 0.
    is_amount = y.min(axis=0) >= 0
    signal[:, is_amount] = signal[:, is_amount].clip(0)

    # A measured node keeps its reading, or the mean of its readings.
    nodes, node_of_row = np.unique(draw.nodes, return_inverse=True)
    shares = weights / np.bincount(node_of_row, weights)[node_of_row]
    signal[nodes] = sparse.csr_array((shares, (node_of_row, np.arange(len(y))))) @ y
    return signal
