"""Find the space in which some places lie: a plane, the whole sphere, or a volume."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from patchsample.numerics.magnitudes import magnitude

# Places within this many degrees of their centre go on a flat map. Its scale varies by 13%.
_MAX_MAP_RADIUS = 40
# Three coordinates describe a sheet, such as a terrain, if flattening them shortens few of the
# distances between neighbours by more than this factor.
_MAX_SHORTENING = 1.5
_SHEET_QUANTILE = 0.95
_SHEET_NEIGHBORS = 8
_SHEET_PROBES = 2000
_POLE_CANDIDATES = 500
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, eq=False)
class Places:
    """A point for each node, centred and of a size near 1, so that the file's unit is no matter.

    A point has two coordinates on a plane, and three in a volume. On the sphere, it has length 1.
    """

    points: np.ndarray
    space: Literal["plane", "sphere", "volume"]


def as_places(coordinates: np.ndarray, on_sphere: bool) -> Places:
    """Return the places that two or three coordinates give, in the simplest space that fits."""
    if on_sphere:
        directions = coordinates / np.linalg.norm(coordinates, axis=1, keepdims=True)
        centre = directions.mean(axis=0)
        centre /= np.linalg.norm(centre) or 1
        if (directions @ centre).min() < np.cos(np.radians(_MAX_MAP_RADIUS)):
            return Places(directions, "sphere")
        return Places(normalized(stereographic(directions, pole=-centre)), "plane")

    points = normalized(coordinates)
    if points.shape[1] == 2:
        return Places(points, "plane")
    # Project the points on their two longest axes, which eigh lists last.
    _, axes = np.linalg.eigh(np.cov(points.T, bias=True))
    flattened = points @ axes[:, [2, 1]]
    if _is_sheet(points, flattened):
        return Places(normalized(flattened), "plane")
    return Places(points, "volume")


def normalized(points: np.ndarray) -> np.ndarray:
    """Return the points moved and scaled, so that they just fit the box from −1/2 to 1/2."""
    points = points / magnitude(points)  # Or a side of their box might overflow.
    low = points.min(axis=0)
    sides = points.max(axis=0) - low
    return (points - low - sides / 2) / (sides.max() or 1)


def _is_sheet(points: np.ndarray, flattened: np.ndarray) -> bool:
    """Say whether the points that are neighbours once flattened are neighbours in space too."""
    n = len(points)
    if n <= 3:
        return True
    probes = np.random.default_rng(0).permutation(n)[:_SHEET_PROBES]
    flat_distances, neighbors = KDTree(flattened).query(
        flattened[probes], min(_SHEET_NEIGHBORS + 1, n)
    )
    distances = np.linalg.norm(points[neighbors] - points[probes, None], axis=2)
    return bool(np.mean(distances <= _MAX_SHORTENING * flat_distances) >= _SHEET_QUANTILE)


def stereographic(directions: np.ndarray, pole: np.ndarray) -> np.ndarray:
    """Project unit vectors on a plane, from a pole that is none of them.

    The projection takes circles to circles, and so keeps the Delaunay triangles of the sphere.
    """
    # The axes are east and north at the centre of the map, which lies opposite the pole.
    longitude = np.arctan2(-pole[1], -pole[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.cross(-pole, east)
    depths = np.sum((directions - pole) ** 2, axis=1, keepdims=True) / 2
    return np.column_stack([directions @ east, directions @ north]) / depths


def emptiest_direction(directions: np.ndarray) -> np.ndarray:
    """Return a unit vector that is far from all of these."""
    candidates = sphere_lattice(_POLE_CANDIDATES)
    distances, _ = KDTree(directions).query(candidates)
    return candidates[distances.argmax()]


def sphere_lattice(count: int) -> np.ndarray:
    """Return unit vectors that cover the sphere evenly: the Fibonacci lattice."""
    steps = np.arange(count)
    heights = (2 * steps + 1) / count - 1
    radii = np.sqrt(1 - heights**2)
    angles = _GOLDEN_ANGLE * steps
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def merge_close(points: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the first point in each cell of a grid, and the number of each point's cell."""
    cells = np.round(points / cell)
    order = np.lexsort(cells.T)
    starts_cell = np.ones(len(points), bool)
    starts_cell[1:] = np.diff(cells[order], axis=0).any(axis=1)
    cell_of_point = np.empty(len(points), np.intp)
    cell_of_point[order] = np.cumsum(starts_cell) - 1
    return order[starts_cell], cell_of_point
