"""A mesh of triangles that is fine around the samples, and reaches well beyond every node.

The nodes alone would make a poor mesh for a stiff surface. They may be a million, or lie along a
few lines, and the surface would have to flatten where they end.
"""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay, KDTree

from patchsample.graphs.places import elements
from patchsample.graphs.places.smoothness import typical_spacing
from patchsample.graphs.places.space import (
    emptiest_direction,
    merge_close,
    sphere_lattice,
    stereographic,
)

# The finest lattice has this many steps from one sample to the next, unless that gives many more
# than _AFFORDABLE_VERTICES. Each further lattice has twice the step of the one before.
_STEPS_PER_SPACING = 4
_AFFORDABLE_VERTICES = 30_000
# A lattice reaches this many of its steps from the samples, and keeps this clear of other vertices.
_REACH = 4
_CLEARANCE = 0.7
_MAX_SPHERE_LATTICE = 200_000
# Samples share a vertex if they are this close, in steps of the finest lattice.
_SAME_VERTEX = 0.02
# Qhull loses points in a mesh whose steps are below this share of its extent.
_MIN_STEP = 1e-5
_MAX_WEIGHT = 1e4


class Mesh:
    """A triangulation of some samples, and of lattices around them that grow coarser outwards.

    Points have two coordinates, or are unit vectors.

    Attributes
    ----------
    vertices
        A point for each vertex.
    laplacian
        L, with cotangent weights.
    areas
        The diagonal of M: a third of the area of the triangles at each vertex.
    """

    def __init__(self, samples: np.ndarray, nodes: np.ndarray) -> None:
        self._on_sphere = samples.shape[1] == 3
        self.vertices = self._place_vertices(samples, extent=np.ptp(nodes, axis=0).max())
        n = len(self.vertices)

        # Points are located on a flat chart. That of the sphere has a small hole at its pole.
        if self._on_sphere:
            self._pole = emptiest_direction(np.vstack([self.vertices, nodes]))
        self._delaunay = Delaunay(self._chart(self.vertices))
        triangles = self._delaunay.simplices
        if self._on_sphere:
            triangles = ConvexHull(self.vertices).simplices

        weights = elements.cotangent_weights(self.vertices, triangles, sliver_cap=None)
        weights.data = weights.data.clip(0, _MAX_WEIGHT)
        weights = weights + weights.T
        self.laplacian = sparse.diags_array(weights.sum(axis=1)) - weights
        thirds = elements.triangle_areas(self.vertices, triangles) / 3
        self.areas = np.bincount(triangles.ravel(), np.repeat(thirds, 3), minlength=n)

    def interpolation(self, points: np.ndarray) -> sparse.csr_array:
        """Return the matrix that takes values at the vertices to values at these points."""
        # The search walks from each point to the next, so it is quick if those are close.
        order = KDTree(points, balanced_tree=False).indices
        chart = self._chart(points)
        triangles = np.empty(len(points), np.intp)
        triangles[order] = self._delaunay.find_simplex(chart[order])

        # The barycentric coordinates of a point are the weights of its triangle's corners.
        transforms = self._delaunay.transform[triangles]
        first_two = np.einsum("ijk,ik->ij", transforms[:, :2], chart - transforms[:, 2])
        shares = np.column_stack([first_two, 1 - first_two.sum(axis=1)])
        corners = self._delaunay.simplices[triangles]

        # A point in the chart's hole takes the value of the nearest vertex.
        outside = triangles < 0
        if outside.any():
            corners[outside] = KDTree(self.vertices).query(points[outside], [1])[1]
            shares[outside] = 1 / 3

        indptr = np.arange(0, shares.size + 1, 3)
        shape = len(points), len(self.vertices)
        return sparse.csr_array((shares.ravel(), corners.ravel(), indptr), shape=shape)

    def _chart(self, points: np.ndarray) -> np.ndarray:
        return stereographic(points, self._pole) if self._on_sphere else points

    def _place_vertices(self, samples: np.ndarray, extent: float) -> np.ndarray:
        steps_per_spacing = min(_STEPS_PER_SPACING, np.sqrt(_AFFORDABLE_VERTICES / len(samples)))
        step = max(typical_spacing(samples) / steps_per_spacing, _MIN_STEP * extent)
        distinct, _ = merge_close(samples, _SAME_VERTEX * step)
        vertices = samples[distinct]

        while True:
            if self._on_sphere:
                lattice = _sphere_lattice_near(samples, step)
            else:
                lattice = _plane_lattice_near(samples, step)
            distances, _ = KDTree(vertices).query(lattice)
            vertices = np.vstack([vertices, lattice[distances > _CLEARANCE * step]])
            # The last lattice reaches every node from any sample, with room to spare.
            if step > extent / 2:
                return vertices
            step *= 2


def _plane_lattice_near(samples: np.ndarray, step: float) -> np.ndarray:
    """Return the points of a square lattice that are within reach of a sample."""
    offsets = np.array(list(product(range(-_REACH, _REACH + 1), repeat=2)))
    cells = np.unique(np.round(samples / step), axis=0)
    nearby = (cells[:, None] + offsets).reshape(-1, 2)
    distinct, _ = merge_close(nearby, cell=1)
    return step * nearby[distinct]


def _sphere_lattice_near(samples: np.ndarray, step: float) -> np.ndarray:
    """Return the points of an even lattice on the sphere that are within reach of a sample."""
    count = int(4 * np.pi / step**2)
    if count > _MAX_SPHERE_LATTICE:
        return np.empty((0, 3))
    lattice = sphere_lattice(count)
    distances, _ = KDTree(samples).query(lattice, distance_upper_bound=_REACH * step)
    return lattice[np.isfinite(distances)]
