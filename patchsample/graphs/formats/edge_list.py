"""Read an edge list: a table with a row for each edge."""

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.formats.edge_roles import (
    FIRST_TWO,
    POINTS_HINT,
    EdgeRoles,
    find_edge_roles,
    named_ends,
)
from patchsample.graphs.headings import plane_columns, sphere_columns
from patchsample.runtime.progress import Progress, parts, silent
from patchsample.tables.cells import Cells
from patchsample.tables.head import HEAD_ROWS, Head
from patchsample.tables.numbers import is_fraction, is_number
from patchsample.tables.reading import read

_FEW_EDGES = 3  # Among so few, an edge that touches no other is no surprise.


def read_edge_list(head: Head, distances: bool = False, progress: Progress = silent) -> Edges:
    """Return the edges in a table that has a row for each."""
    if not head.rows:
        raise InputError("there is no edge in this file")
    warnings = head.warnings
    roles = find_edge_roles(head, distances, warnings)
    if distances and roles.value is None:
        raise InputError("--distances needs a length for each edge: head their column 'distance'")

    reading, naming = parts(progress, 2)
    cells = read(roles.spec, progress=reading)
    if not len(cells):
        raise InputError("there is no edge in this file")
    names, ends = _read_ends(cells, roles, warnings)
    naming(1)
    if _looks_like_points(cells, roles, names, ends):
        raise InputError(f"this looks like a table of points, not of edges: {POINTS_HINT}")

    if roles.value is not None:
        values = cells.numbers(roles.value, "the length" if distances else "the weight")
    else:
        values = np.broadcast_to(1.0, len(cells))
        if roles.spec.header_line is None and _first_edge_stands_alone(ends):
            warnings.append(
                f"line {cells.lines[0]} was read as an edge, though its nodes are in no other; if "
                "it is a header, write it as source,target"
            )
    return Edges(names, ends, values, cells.lines, warnings=warnings)


def _read_ends(cells: Cells, roles: EdgeRoles, warnings: list[str]) -> tuple[list[str], np.ndarray]:
    """Return the names of the nodes in order, and the (2, edges) array of the ends."""
    texts = cells.texts(*roles.ends)
    names = texts.distinct
    ends = texts.codes.reshape(2, -1)
    if texts.is_numbered:
        return names, ends
    # A name with a line break comes from a quotation mark that was left open.
    broken = [node for node, name in enumerate(names) if not name or "\n" in name]
    if broken:
        row = np.isin(ends, broken).any(axis=0).argmax()
        raise InputError(f"line {cells.lines[row]}: an edge needs two names of nodes, on one line")
    return in_order(names, ends, warnings)


def _looks_like_points(cells: Cells, roles: EdgeRoles, names: list[str], ends: np.ndarray) -> bool:
    """A name and two coordinates also fit the form of an edge and its weight."""
    header = roles.spec.columns
    if roles.ends != FIRST_TWO or named_ends(header):
        return False
    if len(header) > 2 and (sphere_columns(header) or plane_columns(header[1:])):
        return True

    # Otherwise each row has a name of its own, and beside it a fraction that is no such name.
    sources, targets = ends[:, :HEAD_ROWS].tolist()
    has_own_names = len(set(sources)) == len(sources) > 2 and set(sources).isdisjoint(targets)
    seconds = {names[target] for target in targets}
    n_fractions = sum(is_number(cell) and is_fraction(cell) for cell in seconds)
    return has_own_names and 2 * n_fractions > len(sources)


def _first_edge_stands_alone(ends: np.ndarray) -> bool:
    """Say whether the first row's two names come nowhere else, as a header's would not."""
    if ends.shape[1] <= _FEW_EDGES:
        return False
    source, target = ends[:, 0]
    return np.count_nonzero(ends == source) + np.count_nonzero(ends == target) == 2
