"""Read a user's graph, from whichever kind of file holds it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from patchsample.core.graph import Graph, graph_of
from patchsample.files import storage
from patchsample.graphs.clouds import PointCloud, standard_units
from patchsample.graphs.defaults import NEIGHBORS
from patchsample.graphs.edges import weight_matrix
from patchsample.graphs.formats.points import PointsTable
from patchsample.graphs.formats.reading import read_edges, read_points
from patchsample.graphs.limits import check_graph
from patchsample.graphs.options import NO_OPTIONS, TableOptions
from patchsample.graphs.places.space import Places
from patchsample.numerics.laplacian import Laplacian
from patchsample.options import DEFAULT_LAPLACIAN, LAPLACIANS, as_choice
from patchsample.runtime.progress import parts
from patchsample.runtime.stages import Stages

# A smaller file is read before a progress bar could be seen.
_SMALL_FILE_BYTES = 1_000_000
_TRIANGULATION_EDGES_PER_NODE = 3


@dataclass(frozen=True)
class GraphFile:
    """A file, and how to make a graph of it. The fields are the flags of both commands."""

    path: Path
    laplacian: str = DEFAULT_LAPLACIAN
    points: bool = False
    columns: str | None = None
    neighbors: int | None = None
    distances: bool = False
    symmetrize: bool = False
    standardize: bool = False


@dataclass(frozen=True, eq=False)
class NamedGraph:
    """A graph, with what else its file says of the nodes.

    Attributes
    ----------
    shape
        The graph, or the points that it is made of.
    aliases
        Other ways to name all the nodes, such as by town in place of number.
    positions
        Where to draw each node.
    guesses
        Lines that say which column was taken for what.
    source
        How a table of points was read, as the same table may hold the measurements.
    """

    shape: Graph | PointCloud
    names: list[str]
    warnings: list[str]
    aliases: list[list[str]] = field(default_factory=list)
    positions: np.ndarray | None = None
    guesses: list[str] = field(default_factory=list)
    source: PointsTable | None = None

    @property
    def graph(self) -> Graph:
        """The graph, with a node for each name."""
        return self.shape if isinstance(self.shape, Graph) else self.shape.graph

    @property
    def places(self) -> Places | None:
        """The places of the nodes, if the graph is their triangulation."""
        return None if isinstance(self.shape, Graph) else self.shape.places


def read_graph(
    file: GraphFile,
    stages: Stages | None = None,
    options: TableOptions = NO_OPTIONS,
    measurements: Path | None = None,
) -> NamedGraph:
    """Return the graph in a file.

    If there is a file of `measurements`, the `options` speak of that, which may be this one too.
    """
    stages = stages or Stages()
    as_choice(file.laplacian, "laplacian", LAPLACIANS)
    with storage.prefix_errors(file.path):
        if file.points:
            return _graph_of_points(file, stages, options, measurements)
        return _graph_of_edges(file, stages, None if measurements else options)


def is_small(path: Path) -> bool:
    """Say whether a file is read too quickly to need a progress bar."""
    return path.stat().st_size < _SMALL_FILE_BYTES


def _graph_of_edges(file: GraphFile, stages: Stages, options: TableOptions | None) -> NamedGraph:
    with stages("read", quietly=is_small(file.path)) as progress:
        # Reading the edges is about half of the work, and building W is the rest.
        reading_progress, _ = parts(progress, 2)
        edges = read_edges(
            file.path, distances=file.distances, options=options, progress=reading_progress
        )
        weights = weight_matrix(edges, file.distances, file.symmetrize)
    return NamedGraph(
        shape=graph_of(Laplacian(weights, normalized=file.laplacian == "normalized")),
        names=edges.names,
        warnings=[f"{file.path}: {warning}" for warning in edges.warnings],
        aliases=edges.aliases,
        positions=edges.positions,
        guesses=[f"{file.path}: {guess}" for guess in edges.guesses],
    )


def _graph_of_points(
    file: GraphFile, stages: Stages, options: TableOptions, measurements: Path | None
) -> NamedGraph:
    with stages("read", quietly=is_small(file.path)) as progress:
        points = read_points(
            file.path,
            columns=file.columns,
            options=options,
            measurements=measurements,
            progress=progress,
        )

    # Places are triangulated, unless the user asks for neighbours.
    neighbors = file.neighbors
    if neighbors is None and points.source.kind == "features":
        neighbors = NEIGHBORS
    n = len(points.names)
    check_graph(n, n * min(neighbors or _TRIANGULATION_EDGES_PER_NODE, n - 1))

    warnings = list(points.warnings)
    units = None
    if file.standardize:
        units = standard_units(points.coordinates, has_sphere=bool(points.source.roles.sphere))
    else:
        warnings += points.uneven

    cloud = PointCloud(
        coordinates=points.coordinates,
        units=units,
        on_sphere=points.source.kind == "sphere",
        neighbors=neighbors,
        laplacian=file.laplacian,
        stages=stages,
    )
    return NamedGraph(
        shape=cloud,
        names=points.names,
        warnings=[f"{file.path}: {warning}" for warning in warnings],
        aliases=points.aliases,
        positions=points.positions,
        guesses=points.guesses,
        source=points.source,
    )
