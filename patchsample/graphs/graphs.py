"""Read a user's graph, from whichever kind of file holds it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from patchsample.core.graph import Graph, graph_of
from patchsample.core.neighbors import knn_graph
from patchsample.files import storage
from patchsample.graphs.defaults import NEIGHBORS
from patchsample.graphs.edges import weight_matrix
from patchsample.graphs.formats.points import PointsTable
from patchsample.graphs.formats.reading import read_edges, read_points
from patchsample.graphs.limits import check_graph
from patchsample.numerics.laplacian import Laplacian
from patchsample.options import DEFAULT_LAPLACIAN, LAPLACIANS, as_choice
from patchsample.runtime.progress import parts
from patchsample.runtime.stages import Stages

# A smaller file is read before a progress bar could be seen.
_SMALL_FILE_BYTES = 1_000_000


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


@dataclass(frozen=True, eq=False)
class NamedGraph:
    """A graph, with what else its file says of the nodes.

    Attributes
    ----------
    aliases
        Other ways to name all the nodes, such as by town in place of number.
    positions
        Where to draw each node.
    summary
        Lines that say which columns placed the points.
    source
        How a table of points was read, as the same table may hold the measurements.
    """

    graph: Graph
    names: list[str]
    warnings: list[str]
    aliases: list[list[str]] = field(default_factory=list)
    positions: np.ndarray | None = None
    summary: list[str] = field(default_factory=list)
    source: PointsTable | None = None


def read_graph(file: GraphFile, stages: Stages | None = None) -> NamedGraph:
    """Return the graph in a file."""
    stages = stages or Stages()
    with storage.prefix_errors(file.path):
        if file.points:
            return _graph_of_points(file, stages)
        return _graph_of_edges(file, stages)


def is_small(path: Path) -> bool:
    """Say whether a file is read too quickly to need a progress bar."""
    return path.stat().st_size < _SMALL_FILE_BYTES


def _graph_of_edges(file: GraphFile, stages: Stages) -> NamedGraph:
    with stages("read", quietly=is_small(file.path)) as progress:
        # Reading the edges is about half of the work, and building W is the rest.
        reading_progress, _ = parts(progress, 2)
        edges = read_edges(file.path, distances=file.distances, progress=reading_progress)
        weights = weight_matrix(edges, file.distances, file.symmetrize)
    normalized = as_choice(file.laplacian, "laplacian", LAPLACIANS) == "normalized"
    return NamedGraph(
        graph=graph_of(Laplacian(weights, normalized)),
        names=edges.names,
        warnings=[f"{file.path}: {warning}" for warning in edges.warnings],
        aliases=edges.aliases,
        positions=edges.positions,
        summary=[f"{file.path}: {guess}" for guess in edges.guesses],
    )


def _graph_of_points(file: GraphFile, stages: Stages) -> NamedGraph:
    small = is_small(file.path)
    with stages("read", quietly=small) as progress:
        points = read_points(file.path, columns=file.columns, progress=progress)

    n = len(points.names)
    neighbors = file.neighbors or NEIGHBORS
    check_graph(n, n * min(neighbors, n - 1))
    with stages("graph", quietly=small) as progress:
        graph = knn_graph(
            points.coordinates,
            neighbors,
            scale="local",
            laplacian=file.laplacian,
            progress=progress,
        )
    return NamedGraph(
        graph=graph,
        names=points.names,
        warnings=[f"{file.path}: {warning}" for warning in points.warnings + points.uneven],
        aliases=points.aliases,
        positions=points.positions,
        summary=points.guesses,
        source=points.source,
    )
