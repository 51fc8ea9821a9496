"""Make a graph of points: a triangulation of places, or the nearest neighbours of features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patchsample.core.graph import Graph, graph_of
from patchsample.core.neighbors import knn_graph
from patchsample.graphs.places.space import Places, as_places
from patchsample.graphs.places.triangulation import triangulation_weights
from patchsample.numerics.laplacian import Laplacian
from patchsample.numerics.magnitudes import deviations
from patchsample.runtime.stages import Stages

# Fewer numbers than this are joined before a progress bar could be seen.
_SMALL_CLOUD = 50_000
# A point on the globe has this many coordinates.
_SPHERE_AXES = 3


@dataclass(frozen=True, eq=False)
class PointCloud:
    """Points, and how to join them. The graph is built when it is first needed.

    Attributes
    ----------
    coordinates
        A row for each point. On the globe, the first three columns are a point in space.
    units
        What each column is divided by, before distances are taken.
    neighbors
        How many of the nearest points each is joined to, or None for a triangulation.
    """

    coordinates: np.ndarray
    units: np.ndarray | None
    on_sphere: bool
    neighbors: int | None
    laplacian: str
    stages: Stages

    def in_units(self, coordinates: np.ndarray) -> np.ndarray:
        """Return coordinates between which a straight line measures how unlike two points are."""
        return coordinates if self.units is None else coordinates / self.units

    @cached_property
    def places(self) -> Places | None:
        """The points as places, unless they are joined to their nearest neighbours."""
        if self.neighbors is not None:
            return None
        return as_places(self.in_units(self.coordinates), self.on_sphere)

    @cached_property
    def graph(self) -> Graph:
        """The graph, with a node for each point."""
        with self.stages("graph", quietly=self.coordinates.size < _SMALL_CLOUD) as progress:
            if self.neighbors is None:
                assert self.places is not None
                weights = triangulation_weights(self.places)
                return graph_of(Laplacian(weights, normalized=self.laplacian == "normalized"))
            return knn_graph(
                self.in_units(self.coordinates),
                self.neighbors,
                scale="local",
                laplacian=self.laplacian,
                progress=progress,
            )


def standard_units(coordinates: np.ndarray, has_sphere: bool) -> np.ndarray:
    """Return each column's standard deviation, or 1 if the column is constant.

    If the first columns are a point on the globe, they share one unit, which keeps the globe round.
    Together they then count as two columns, as a latitude and a longitude would.
    """
    units = deviations(coordinates)
    # Rounding gives a constant column a deviation just above 0. A range might overflow.
    units[coordinates.min(axis=0) == coordinates.max(axis=0)] = 0
    if has_sphere:
        units[:_SPHERE_AXES] = np.sqrt(np.sum(units[:_SPHERE_AXES] ** 2) / 2)
    return np.where(units > 0, units, 1)
