"""Read an edge list: a table with a row for each edge."""

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.formats.edge_roles import (
    FIRST_TWO,
    LOOKS_LIKE_POINTS,
    POINTS_HINT,
    EdgeRoles,
    find_edge_roles,
    named_ends,
)
from patchsample.graphs.options import TableOptions
from patchsample.runtime.progress import Progress, parts
from patchsample.tables.cells import Cells
from patchsample.tables.head import HEAD_ROWS, Head
from patchsample.tables.numbers import is_fraction, is_number
from patchsample.tables.reading import read

_FEW_EDGES = 3  # Among so few, an edge that touches no other is no surprise.


def read_edge_list(
    head: Head, distances: bool, options: TableOptions | None, progress: Progress
) -> Edges:
    """Return the edges in a table that has a row for each."""
    if not head.rows:
        raise InputError("there is no edge in this file")
    warnings = head.warnings
    roles = find_edge_roles(head, distances, options, warnings)
    if distances and roles.value is None:
        raise InputError("--distances needs a length for each edge: head their column 'distance'")

    # Parsing the text and ordering the names each take about half of the time.
    reading, naming = parts(progress, 2)
    cells = read(roles.spec, progress=reading)
    if not len(cells):
        raise InputError("there is no edge in this file")
    names, ends = _read_ends(cells, roles, warnings)
    naming(1)
    # Unless a header says that they are ends, the first two columns may be a point's.
    if roles.ends == FIRST_TWO and not named_ends(roles.spec.columns):
        _check_for_points(names, ends, warnings)

    # Without a column of values, every edge has weight 1.
    if roles.value is not None:
        values = cells.numbers(roles.value, "the length" if distances else "the weight")
    else:
        values = np.broadcast_to(1.0, len(cells))
        if roles.spec.header_line is None and _first_edge_stands_alone(ends):
            warnings.append(
                f"line {cells.lines[0]} was read as an edge, though its nodes are in no other; if "
                "it is a header, write it as source,target"
            )
    return Edges(names, ends, values, cells.lines, warnings=warnings, guesses=roles.guesses)


def _read_ends(cells: Cells, roles: EdgeRoles, warnings: list[str]) -> tuple[list[str], np.ndarray]:
    """Return the names of the nodes in order, and the (2, edges) array of the ends."""
    texts = cells.texts(*roles.ends)
    names = texts.distinct
    ends = texts.codes.reshape(2, -1)
    # Whole numbers are in order already.
    if texts.is_numbered:
        return names, ends
    # A name with a line break comes from a quotation mark that was left open.
    broken = [node for node, name in enumerate(names) if not name or "\n" in name]
    if broken:
        row = np.isin(ends, broken).any(axis=0).argmax()
        raise InputError(f"line {cells.lines[row]}: an edge needs two names of nodes, on one line")
    return in_order(names, ends, warnings)


def _check_for_points(names: list[str], ends: np.ndarray, warnings: list[str]) -> None:
    """Refuse coordinates that fit the form of an edge list, or warn if they may yet be names."""
    sources, targets = ends[:, :HEAD_ROWS].tolist()
    seconds = {names[target] for target in targets}
    n_fractions = sum(is_number(cell) and is_fraction(cell) for cell in seconds)

    # In a table of points, each row has a name of its own, and beside it a fraction.
    has_own_names = len(set(sources)) == len(sources) > 2 and set(sources).isdisjoint(targets)
    if has_own_names and 2 * n_fractions > len(sources):
        raise InputError(LOOKS_LIKE_POINTS)
    # The coordinates of a grid come again and again, as names like 1.1 and 1.2 may.
    if 3 * n_fractions > len(seconds):
        warnings.append(f"numbers with decimals were read as names of nodes: {POINTS_HINT}")


def _first_edge_stands_alone(ends: np.ndarray) -> bool:
    """Say whether the first row's two names come nowhere else, as a header's would not."""
    if ends.shape[1] <= _FEW_EDGES:
        return False
    source, target = ends[:, 0]
    return np.count_nonzero(ends == source) + np.count_nonzero(ends == target) == 2
