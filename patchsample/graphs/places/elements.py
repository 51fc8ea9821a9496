"""The weights of a mesh's edges, for which zᵀLz approximates the integral of ‖∇z‖²."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse

_TINY = 1e-30


def triangle_areas(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Return the area of each triangle, in the plane or in space."""
    u = points[triangles[:, 1]] - points[triangles[:, 0]]
    v = points[triangles[:, 2]] - points[triangles[:, 0]]
    if points.shape[1] == 2:
        return np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2
    return np.linalg.norm(np.cross(u, v), axis=1) / 2


def cotangent_weights(
    points: np.ndarray, triangles: np.ndarray, sliver_cap: float | None = None
) -> sparse.csr_array:
    """Return Wᵢⱼ = (cot α + cot β)/2 for i < j, where α and β are the angles opposite the edge.

    The slivers along a border have huge cotangents, which would make the border a short cut. With
    `sliver_cap`, a triangle gives an edge at most that many times its area over the length squared.
    """
    n = len(points)
    areas = triangle_areas(points, triangles)
    weights = sparse.csr_array((n, n))
    for corner in range(3):
        apex, first, second = np.roll(triangles, corner, axis=1).T
        u = points[first] - points[apex]
        v = points[second] - points[apex]
        halves = np.einsum("ij,ij->i", u, v) / (4 * areas + _TINY)
        if sliver_cap is not None:
            halves = np.minimum(halves, sliver_cap * areas / squared_lengths(points, first, second))
        weights += upper_matrix(n, first, second, halves)
    return weights


def volume_weights(points: np.ndarray, tetrahedra: np.ndarray) -> sparse.csr_array:
    """Return Wᵢⱼ for i < j: half the volume of the tetrahedra at the edge, over its length squared.

    The counterpart of the cotangents is often negative in three dimensions, and this never is.
    """
    n = len(points)
    u, v, w = (points[tetrahedra[:, corner]] - points[tetrahedra[:, 0]] for corner in (1, 2, 3))
    volumes = np.abs(np.einsum("ij,ij->i", np.cross(u, v), w)) / 6
    weights = sparse.csr_array((n, n))
    for first, second in edges_of(tetrahedra):
        shares = volumes / 2 / squared_lengths(points, first, second)
        weights += upper_matrix(n, first, second, shares)
    return weights


def edges_of(simplices: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the two ends of one edge of every simplex, for each of a simplex's edges in turn."""
    return combinations(simplices.T, 2)


def squared_lengths(points: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the squared length of each edge, which is never quite 0."""
    along = points[first] - points[second]
    return np.einsum("ij,ij->i", along, along) + _TINY


def upper_matrix(
    n: int, first: np.ndarray, second: np.ndarray, values: np.ndarray
) -> sparse.csr_array:
    """Return a matrix with the sum of each edge's values above its diagonal."""
    ends = np.minimum(first, second), np.maximum(first, second)
    return sparse.csr_array((values, ends), shape=(n, n))
