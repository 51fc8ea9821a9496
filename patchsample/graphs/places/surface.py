"""Fill in quantities between places, with a smoothness that is fitted to the readings.

This is the paper's efficient decoder, on a mesh around the places. It minimises

    Σᵢ sᵢ(z(xᵢ) − yᵢ)² + γ·zᵀL(I + ℓ²L)ᵖz,

where sᵢ is 1/pᵢ over its mean. As the mesh gets finer, z tends to a constant plus a sum of
variograms, one centred on each sample. That limit is found exactly if the samples are few enough.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from patchsample.core.sampling import Draw
from patchsample.graphs.places.mesh import Mesh
from patchsample.graphs.places.smoothness import columns_by_gaps, fit_smoothness
from patchsample.graphs.places.space import Places
from patchsample.graphs.places.variogram import Smoothness, stretched, variogram
from patchsample.runtime.parallel import serial_blas, thread_map
from patchsample.runtime.progress import Progress

# Fewer places than this say nothing of smoothness, and more make the mesh too large to factorise.
MIN_PLACES = 6
MAX_PLACES = 50_000
# The exact solve takes the cube of the number of measured nodes.
MAX_EXACT_NODES = 1000
# Beyond this many pairs of a node and a sample, the sum is taken at a mesh's vertices instead.
_MAX_PAIRS = 30_000_000
_PAIRS_AT_ONCE = 200_000
# No vertex counts as smaller than this share of ℓ², or rounding would swamp the solve.
_MIN_AREA = 1e-8


def can_fit_surface(places: Places, nodes: np.ndarray) -> bool:
    """Say whether a surface can be fitted to readings at these nodes."""
    nodes = np.unique(nodes)
    # A volume has no mesh.
    needs_mesh = len(nodes) > MAX_EXACT_NODES or len(nodes) * len(places.points) > _MAX_PAIRS
    if places.space == "volume" and needs_mesh:
        return False
    return MIN_PLACES <= len(np.unique(places.points[nodes], axis=0)) <= MAX_PLACES


@dataclass(frozen=True, eq=False)
class _Domain:
    """A mesh, and the matrix that takes values at its vertices to values at the nodes."""

    mesh: Mesh
    to_nodes: sparse.csr_array


@dataclass(frozen=True, eq=False)
class _Batch:
    """Some `columns` that have the same gaps, with a row of `y` for each measured node.

    `rows` counts among all the measured nodes. `weights` holds each one's sum of sᵢ.
    """

    columns: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    y: np.ndarray


class Surfaces:
    """Fits surfaces to readings at the `measured` nodes, or at some of them."""

    def __init__(self, places: Places, measured: np.ndarray) -> None:
        self._points = places.points
        self._measured = np.unique(measured)
        self._is_exact = len(self._measured) <= MAX_EXACT_NODES
        self._domains: dict[float | None, _Domain] = {}
        self._variograms: dict[Smoothness, np.ndarray] = {}

    def fit(self, draw: Draw, values: np.ndarray, quantities: np.ndarray) -> list[Smoothness]:
        """Return the smoothness of each quantity. `quantities` numbers that of each column."""
        points = self._points[draw.nodes]
        with serial_blas():
            return fit_smoothness(points, values, quantities, for_mesh=not self._is_exact)

    def decode(
        self,
        draw: Draw,
        values: np.ndarray,
        smoothness: list[Smoothness],
        wanted: np.ndarray,
        progress: Progress,
    ) -> np.ndarray:
        """Return a value for each wanted node and column, given the smoothness of each column."""
        signal = np.full((len(wanted), values.shape[1]), np.nan)
        has_values = ~np.isnan(values).all(axis=0)
        solve = self._solve_exactly if self._is_exact else self._solve_on_mesh
        done = 0
        # The columns that share a smoothness are solved together.
        for shared in dict.fromkeys(smoothness):
            shares_it = np.array([of_column == shared for of_column in smoothness])
            sets = columns_by_gaps(values, np.flatnonzero(shares_it & has_values))
            batches = [self._batch(draw, values, columns) for columns in sets]
            with serial_blas():
                side_by_side = solve(shared, batches, wanted)
            start = 0
            for batch in batches:
                surface = side_by_side[:, start : start + len(batch.columns)]
                start += len(batch.columns)
                signal[:, batch.columns] = self._true_to_readings(surface, batch, wanted)
                done += len(batch.columns)
                progress(done / has_values.sum())
        return signal

    def _batch(self, draw: Draw, values: np.ndarray, columns: np.ndarray) -> _Batch:
        """Return some columns without their gaps, and with the mean of each node's readings."""
        known = np.flatnonzero(~np.isnan(values[:, columns[0]]))
        weights = 1 / draw.probabilities[known]
        weights /= weights.mean()
        nodes, node_of_row = np.unique(draw.nodes[known], return_inverse=True)
        totals = np.bincount(node_of_row, weights)
        shares = weights / totals[node_of_row]
        averaging = sparse.csr_array((shares, (node_of_row, np.arange(len(known)))))
        y = averaging @ values[np.ix_(known, columns)]
        return _Batch(columns, np.searchsorted(self._measured, nodes), totals, y)

    def _true_to_readings(
        self, surface: np.ndarray, batch: _Batch, wanted: np.ndarray
    ) -> np.ndarray:
        """Return a surface in which a measured node has its reading, and no amount is below 0."""
        # A stiff surface can dip below its readings, which rain or zinc cannot do at 0.
        surface = np.maximum(surface, np.where(batch.y.min(axis=0) >= 0, 0, -np.inf))
        nodes = self._measured[batch.rows]
        is_measured = np.isin(wanted, nodes)
        surface[is_measured] = batch.y[np.searchsorted(nodes, wanted[is_measured])]
        return surface

    def _solve_exactly(
        self, smoothness: Smoothness, batches: list[_Batch], wanted: np.ndarray
    ) -> np.ndarray:
        """Return the columns of all the batches side by side, as sums of variograms."""
        points = stretched(self._points[self._measured], smoothness.direction)
        if smoothness not in self._variograms:
            self._variograms[smoothness] = _variograms_between(points, points, smoothness)
        between = self._variograms[smoothness]
        solutions = [_coefficients(between, smoothness.gamma, batch) for batch in batches]
        coefficients = np.hstack([np.empty((len(points) + 1, 0)), *solutions])

        if len(wanted) * len(points) <= _MAX_PAIRS:
            targets = stretched(self._points[wanted], smoothness.direction)
            return _sum_of_variograms(targets, points, coefficients, smoothness)
        domain = self._domain(smoothness.direction)
        z = _sum_of_variograms(domain.mesh.vertices, points, coefficients, smoothness)
        return domain.to_nodes[wanted] @ z

    def _solve_on_mesh(
        self, smoothness: Smoothness, batches: list[_Batch], wanted: np.ndarray
    ) -> np.ndarray:
        """Return the columns of all the batches side by side, for a smoothness of order 1."""
        domain = self._domain(smoothness.direction)
        penalty = _penalty(domain.mesh, smoothness)
        at_vertices = [np.empty((len(domain.mesh.vertices), 0))]
        for batch in batches:
            to_samples = domain.to_nodes[self._measured[batch.rows]]
            from_samples = to_samples.T @ sparse.diags_array(batch.weights)
            matrix = sparse.csc_array(from_samples @ to_samples + penalty)
            factors = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
            # The penalty ignores a constant. Taking one out first keeps the digits that matter.
            middle = np.median(batch.y, axis=0)
            at_vertices.append(factors.solve(from_samples @ (batch.y - middle)) + middle)
        return domain.to_nodes[wanted] @ np.hstack(at_vertices)

    def _domain(self, direction: float | None) -> _Domain:
        if direction not in self._domains:
            points = stretched(self._points, direction)
            mesh = Mesh(samples=points[self._measured], nodes=points)
            self._domains[direction] = _Domain(mesh, mesh.interpolation(points))
        return self._domains[direction]


def _variograms_between(
    targets: np.ndarray, points: np.ndarray, smoothness: Smoothness
) -> np.ndarray:
    return variogram(cdist(targets, points) / smoothness.length, smoothness.order)


def _coefficients(between: np.ndarray, gamma: float, batch: _Batch) -> np.ndarray:
    """Return the coefficient of each measured node's variogram, and in a last row the constant."""
    # These are the equations of ordinary kriging. The last makes the coefficients sum to 0.
    m = len(batch.rows)
    system = np.ones((m + 1, m + 1))
    system[:m, :m] = between[np.ix_(batch.rows, batch.rows)] - np.diag(gamma / batch.weights)
    system[m, m] = 0
    middle = np.median(batch.y, axis=0)
    solution = np.linalg.solve(system, np.vstack([batch.y - middle, np.zeros_like(middle)]))

    coefficients = np.zeros((len(between) + 1, len(middle)))
    coefficients[batch.rows] = solution[:m]
    coefficients[-1] = solution[m] + middle
    return coefficients


def _sum_of_variograms(
    targets: np.ndarray, points: np.ndarray, coefficients: np.ndarray, smoothness: Smoothness
) -> np.ndarray:
    """Return the surface at the targets, a block of them at a time."""

    def at(block: np.ndarray) -> np.ndarray:
        return _variograms_between(block, points, smoothness) @ coefficients[:-1] + coefficients[-1]

    blocks = np.array_split(targets, len(targets) * len(points) // _PAIRS_AT_ONCE + 1)
    return np.vstack(thread_map(at, blocks))


def _penalty(mesh: Mesh, smoothness: Smoothness) -> sparse.csr_array:
    """Return γ(L + ℓ²·LM⁻¹L), where M holds the area at each vertex."""
    laplacian = mesh.laplacian
    stiffness = 1 / np.maximum(mesh.areas / smoothness.length**2, _MIN_AREA)
    penalty = laplacian + laplacian @ sparse.diags_array(stiffness) @ laplacian
    # A vertex that Qhull left out has no edge. Hold it at 0, so that the system can be solved.
    left_out = sparse.diags_array((laplacian.diagonal() == 0).astype(float))
    return smoothness.gamma * penalty + left_out
