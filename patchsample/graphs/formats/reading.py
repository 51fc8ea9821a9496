"""Tell which kind of file holds a graph, from its content, and hand it to that kind's reader."""

from pathlib import Path

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs.edges import Edges
from patchsample.graphs.formats import matrices, networks
from patchsample.graphs.formats.adjacency import read_adjacency
from patchsample.graphs.formats.edge_list import read_edge_list
from patchsample.graphs.formats.opening import explaining_errors, head_of, read_bytes
from patchsample.graphs.formats.points import Points, read_points_table
from patchsample.graphs.options import TableOptions
from patchsample.runtime.progress import Progress, silent
from patchsample.tables.text import decode
from patchsample.tables.unpacking import zip_members


def read_edges(
    path: Path,
    *,
    distances: bool = False,
    options: TableOptions | None = None,
    progress: Progress = silent,
) -> Edges:
    """Return the edges in a file. With `distances` they hold lengths, and otherwise weights.

    There are no `options` if the flags speak of another file.
    """
    if options and options.node_column:
        raise InputError("--node-column is for a table of points, and needs --points")
    # A SciPy matrix is the only kind that is not text.
    data = read_bytes(path)
    if any(name.endswith(".npy") for name in zip_members(data)):
        return matrices.read_npz(data)

    text = decode(data)
    # The formats that mark their start come first, as any of them might pass for a table.
    if matrices.BANNER.match(text.data):
        return matrices.read_matrix_market(text, progress)
    if path.suffix.lower() in (".npz", ".mtx"):
        raise InputError(f"its first bytes are not those of a {path.suffix} file")
    if networks.XML.match(text.data):
        return networks.read_graphml(data, distances)  # XML declares its own encoding.
    if networks.GML.match(text.data):
        return networks.read_gml(text, distances)
    if networks.has_attributes(text):
        return networks.read_attributed_edges(text, distances)

    # What is left is a table, which is square or else has a row for each edge.
    head = head_of(text)
    with explaining_errors(text):
        adjacency = read_adjacency(head, distances, options.header if options else None)
        return adjacency or read_edge_list(head, distances, options, progress)


def read_points(
    path: Path,
    *,
    columns: str | None = None,
    options: TableOptions | None = None,
    measurements: Path | None = None,
    progress: Progress = silent,
) -> Points:
    """Return the points in a file. `columns` lists those that place them, with commas between.

    If there is a file of `measurements`, the `options` speak of that, which may be this one too.
    """
    has_measurements = measurements is not None and storage.same_file(path, measurements)
    if measurements and not has_measurements:
        options = None
    text = decode(read_bytes(path))
    if any(kind.match(text.data) for kind in (matrices.BANNER, networks.XML, networks.GML)):
        raise InputError("this holds a graph already, not a table of points: drop --points")
    with explaining_errors(text):
        return read_points_table(path, head_of(text), columns, options, has_measurements, progress)
