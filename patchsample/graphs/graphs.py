"""Read a user's graph, from whichever kind of file holds it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from patchsample.core.graph import Graph, as_laplacian, graph_of
from patchsample.core.neighbors import knn_graph
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs.edges import NEIGHBORS, Edges, weight_matrix
from patchsample.graphs.formats import matrices, networks
from patchsample.graphs.formats.adjacency import read_adjacency
from patchsample.graphs.formats.edge_list import read_edges
from patchsample.graphs.formats.points import Source, read_points
from patchsample.numerics.laplacian import Laplacian
from patchsample.runtime.progress import Progress, parts
from patchsample.runtime.stages import Stages
from patchsample.tables import limits
from patchsample.tables.text import Table
from patchsample.tables.unpacking import members, read_unpacked

_BRIEF_BYTES = 1_000_000  # A smaller file is read before a bar could be seen.


@dataclass(frozen=True)
class GraphFile:
    """A file, and how to make a graph of it. The fields are the flags of both commands."""

    path: Path
    laplacian: str = "combinatorial"
    points: bool = False
    columns: str | None = None
    neighbors: int | None = None
    distances: bool = False
    symmetrize: bool = False


@dataclass(frozen=True, eq=False)
class NamedGraph:
    """A graph, with what else its file says of the nodes.

    `notes` are guesses made in reading it, and `summary` says which columns placed its points.
    """

    graph: Graph
    names: list[str]
    notes: list[str]
    aliases: list[list[str]] = field(default_factory=list)
    positions: np.ndarray | None = None
    summary: list[str] = field(default_factory=list)
    source: Source | None = None


def read_graph(file: GraphFile, stages: Stages | None = None) -> NamedGraph:
    """Return the graph in a file."""
    with storage.prefix_errors(file.path):
        return (_of_points if file.points else _of_edges)(file, stages or Stages())


def is_brief(path: Path) -> bool:
    """Say whether a file is read too soon to need a progress bar."""
    return path.stat().st_size < _BRIEF_BYTES


def _of_edges(file: GraphFile, stages: Stages) -> NamedGraph:
    with stages("read", quietly=is_brief(file.path)) as progress:
        edges = _read_edges(file, parts(progress, 2)[0])
        weights = weight_matrix(edges, file.distances, file.symmetrize)
    graph = graph_of(Laplacian(weights, as_laplacian(file.laplacian) == "normalized"))
    notes = [f"{file.path}: {note}" for note in edges.notes]
    return NamedGraph(graph, edges.names, notes, edges.aliases, edges.positions)


def _read_edges(file: GraphFile, progress: Progress) -> Edges:
    data = read_unpacked(file.path)
    if any(name.endswith(".npy") for name in members(data)):
        return matrices.read_npz(data)
    table = Table(data)
    if matrices.BANNER.match(table.data):
        return matrices.read_matrix_market(table.data, progress)
    if file.path.suffix.lower() in (".npz", ".mtx"):
        raise InputError(f"its first bytes are not those of a {file.path.suffix} file")
    if networks.XML.match(table.data):
        return networks.read_graphml(data, file.distances)
    if networks.GML.match(table.data):
        return networks.read_gml(table, file.distances)
    return (
        networks.read_attributed_edges(table, file.distances)
        or read_adjacency(table, file.distances)
        or read_edges(table, file.distances, progress)
    )


def _of_points(file: GraphFile, stages: Stages) -> NamedGraph:
    with stages("read", quietly=is_brief(file.path)) as progress:
        data = read_unpacked(file.path)
        table = Table(data)
        if any(kind.match(table.data) for kind in (matrices.BANNER, networks.XML, networks.GML)):
            raise InputError("this holds a graph already, not a table of points: drop --points")
        points = read_points(file.path, table, file.columns, progress)
    n, neighbors = len(points.names), file.neighbors or NEIGHBORS
    limits.check_graph(n, n * min(neighbors, n - 1))
    with stages("graph", quietly=is_brief(file.path)) as progress:
        graph = knn_graph(
            points.coordinates,
            neighbors,
            scale="local",
            laplacian=file.laplacian,
            progress=progress,
        )
    notes = [f"{file.path}: {note}" for note in table.notes]
    summary = [f"{file.path}: {points.summary}"]
    return NamedGraph(
        graph, points.names, notes, points.aliases, points.positions, summary, points.source
    )
