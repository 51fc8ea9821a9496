"""Read a square table of weights, with or without the names of the nodes along its sides."""

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.formats.edge_roles import named_ends
from patchsample.graphs.headings import is_length
from patchsample.graphs.names import NodeFinder, list_names
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.reading import read
from patchsample.tables.rows import Row
from patchsample.tables.spec import without_header

_BLANK_OR_INFINITE = BLANKS | {"inf"}
_ROWS_SEARCHED_FOR_ENTRIES = 5
_EDGE_LIST_WIDTH = 3  # A square table that is no wider than this may well be a list of edges.


def read_adjacency(head: Head, distances: bool, header: bool | None = None) -> Edges | None:
    """Return the edges of an adjacency table, or None if the table is of another kind.

    `header` says whether its top row holds names, if the user has told us.
    """
    width = max((len(row.cells) for row in head.rows), default=0)
    rows = _rows_of_square(head.rows, width)
    if not rows:
        return None
    top, *below = rows
    side = [row.cells[0] for row in below]
    inner = [cell for row in below[:_ROWS_SEARCHED_FOR_ENTRIES] for cell in row.cells[1:]]

    # First try names above and down the side, around cells that are mostly numbers.
    names = _names_along_both_sides(top.cells, side, width)
    if names and header is not False and 2 * sum(map(_is_entry, inner)) > len(inner):
        return _read_labelled(head, top.line, names, distances)
    # Without names down the side, every cell below the top row must be an entry.
    if named_ends(top.cells) or not all(map(_is_entry, side + inner)):
        return None
    return _read_bare(head, top, width, distances, header)


def _rows_of_square(rows: list[Row], width: int) -> list[Row]:
    """Return the rows below any title, or none if they are too many or too few for a square."""
    # The top row may lack its corner, and so be one cell short.
    starts = [index for index, row in enumerate(rows) if len(row.cells) >= max(2, width - 1)]
    if not starts:
        return []
    rows = rows[starts[0] :]
    if len(rows) > width + 1:
        return []
    # An empty corner in the second row shows that the first is a title.
    if len(rows) > 1 and rows[1].cells[0] == "":
        rows = rows[1:]
    return rows if len(rows) >= 3 else []


def _names_along_both_sides(top: list[str], side: list[str], width: int) -> list[str]:
    """Return the names in the top row if the first column has them too, and otherwise none."""
    has_corner = len(top) == width  # R leaves the corner out.
    names = top[1:] if has_corner else top
    # With a number in the corner, or few columns, some rows of edges could fit by chance.
    if len(set(names)) < len(names) or (has_corner and is_number(top[0])):
        return []
    finder = NodeFinder(names)
    found = {node for name in side for node in finder.candidates(name)}
    all_match = len(found) == len(side) == len(names)
    most_match = len(names) > 2 and 2 * len(found) > len(side)
    return names if all_match or most_match else []


def _read_labelled(head: Head, header_line: int, names: list[str], distances: bool) -> Edges:
    """Read a square that has names above it and down its side, in any order."""
    cells = read(without_header(head, header_line + 1, len(names) + 1, "its names are read apart"))
    finder = NodeFinder(names)
    name_of_row: dict[int, str] = {}  # Its keys are the rows' nodes, in the order of the rows.
    for row in range(len(cells)):
        name = cells.cell(row, 0)
        nodes = finder.candidates(name)
        # Each row must match exactly one column, and each column exactly one row.
        if len(nodes) != 1 or nodes[0] in name_of_row:
            raise InputError(
                f"line {cells.lines[row]}: in an adjacency table, the row {name!r} needs a column "
                "of its own, with the same name"
            )
        name_of_row[nodes[0]] = name
    missing = [name for node, name in enumerate(names) if node not in name_of_row]
    if missing:
        raise InputError(
            f"line {header_line}: an adjacency table needs a row for each of its {len(names):,} "
            f"columns, and has none for {list_names(missing)}"
        )

    # Where the two sides spell a name differently, the row's spelling is kept.
    names = [name_of_row[node] for node in range(len(names))]
    return _as_edges(head, cells, names, np.array(list(name_of_row)), distances)


def _read_bare(
    head: Head, top: Row, width: int, distances: bool, header: bool | None
) -> Edges | None:
    """Read a square of numbers, with or without names above it."""
    cells = read(without_header(head, top.line, width, "the number of its rows will tell"))
    numbers = [str(node) for node in range(width)]
    top_has_entries = all(map(_is_entry, top.cells))

    # A square with names above it has one row more than it has columns.
    may_be_names = top.cells == numbers or not top_has_entries
    if header is not None:
        may_be_names = header
    has_spare_row = len(cells) == width + 1 and width > _EDGE_LIST_WIDTH
    has_names = may_be_names and has_spare_row and len(set(top.cells)) == width
    if has_names:
        cells = cells.only(np.arange(1, len(cells)))
    elif header or len(cells) != width or not top_has_entries:
        return None
    if not _looks_like_adjacency(np.nan_to_num([cells.decimals(c) for c in range(width)])):
        return None

    names = top.cells if has_names else numbers
    edges = _as_edges(head, cells, names, np.arange(width), distances)
    naming = f"named on line {top.line}" if has_names else "numbered from 0"
    edges.guesses.append(f"it was read as an adjacency table, whose nodes are {naming}")
    return edges


def _looks_like_adjacency(matrix: np.ndarray) -> bool:
    """Tell an adjacency table from points, or a short list of edges, that happen to be square."""
    is_symmetric = bool((matrix == matrix.T).all())
    diagonal = matrix.diagonal()
    if len(matrix) <= _EDGE_LIST_WIDTH:
        return is_symmetric and not diagonal.any()
    # A directed graph is not symmetric, but has the same entry all along its diagonal.
    return is_symmetric or len(set(diagonal)) == 1


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in _BLANK_OR_INFINITE


def _as_edges(
    head: Head, cells: Cells, names: list[str], node_of_row: np.ndarray, distances: bool
) -> Edges:
    """Return the entries in the last columns as edges. A 0, blank or infinite length is none."""
    n = len(names)
    first_column = len(cells.columns) - n
    blanks = _BLANK_OR_INFINITE if distances else BLANKS
    # Gather the entries a column at a time, so that the zeros are never stored.
    pieces = []
    for target, name in enumerate(names):
        entries = cells.numbers(first_column + target, f"the entry for {name!r}", blanks)
        rows = np.flatnonzero(np.isfinite(entries) & (entries != 0))
        pieces.append((rows, np.full(len(rows), target), entries[rows]))
    rows, targets, values = map(np.concatenate, zip(*pieces, strict=True))
    sources = node_of_row[rows]

    # Distances join every pair, are 0 on the diagonal, and unlike most similarities exceed 1.
    joins_all_pairs = len(values) == n * (n - 1) and not (sources == targets).any()
    looks_like_distances = n > _EDGE_LIST_WIDTH and joins_all_pairs and values.max() > 1
    corner = head.rows[0].cells[0]
    warnings = head.warnings
    if not distances and (looks_like_distances or is_length(corner)):
        warnings.append(
            "the entries were taken as weights, so higher is more alike: if they are lengths, "
            "pass --distances"
        )
    names, ends = in_order(names, np.array([sources, targets]), warnings)
    return Edges(names, ends, values, cells.lines[rows], both_ways=True, warnings=warnings)
