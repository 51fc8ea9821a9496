"""Read a square table of weights, with or without the names of the nodes along its sides."""

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.formats.edge_list import named_ends
from patchsample.graphs.headings import is_length
from patchsample.graphs.tables.cells import Cells, read_cells
from patchsample.graphs.tables.numbers import BLANKS, is_number
from patchsample.graphs.tables.text import Table


def read_adjacency(table: Table, distances: bool) -> Edges | None:
    """Return the edges of an adjacency table, or None if the table is of another kind."""
    rows = table.head
    widest = max((len(cells) for _, cells in rows), default=0)
    start = next((i for i, (_, cells) in enumerate(rows) if len(cells) >= max(2, widest - 1)), None)
    if start is None or len(rows) - start > widest + 1:
        return None
    if start + 1 < len(rows) and rows[start + 1][1][0] == "":
        start += 1  # Below a title.
    (line, top), below = rows[start], [cells for _, cells in rows[start + 1 :]]
    if named_ends(top) and not {row[0] for row in below} <= set(top):
        return None
    if len(below) < 2 or not all(_is_entry(cell) for row in below[:5] for cell in row[1:]):
        return None

    side = {row[0] for row in below}
    names = top[1:] if len(top) == widest else top  # R leaves out the corner.
    distinct = len(side) == len(below) and len(set(names)) == len(names)
    # With a number in the corner, three rows of edges could fit by chance.
    if distinct and side <= set(names) and not (names != top and is_number(top[0])):
        cells = read_cells(table, line, len(names) + 1)
        sources = [cells.cell(row, 0) for row in range(len(cells))]
        if sorted(sources) != sorted(names):
            if len(names) < 3:
                return None
            raise InputError(
                f"line {line}: an adjacency table needs a row for each of its {len(names):,} "
                "columns, with the same name"
            )
        return _edges(table, cells, names, sources, 1, distances)

    if not all(_is_entry(row[0]) for row in below):
        return None
    headed = not all(map(_is_entry, top)) or top == list(map(str, range(len(top))))
    cells = read_cells(table, line - 1, widest)
    if headed := headed and len(cells) == widest + 1 > 4 and len(set(top)) == widest:
        cells = cells.only(np.arange(1, len(cells)))
    if len(cells) != widest or not (headed or all(map(_is_entry, top))):
        return None
    # A table of points or a short list of edges may be square too, but has no even diagonal.
    matrix = np.nan_to_num([cells.decimals(column) for column in range(widest)])
    symmetric, even = (matrix == matrix.T).all(), len(set(matrix.diagonal())) == 1
    if not (symmetric and not matrix.diagonal().any() if widest <= 3 else symmetric or even):
        return None
    if headed:
        return _edges(table, cells, top, top, 0, distances)
    table.notes.append("it was read as an adjacency table, whose nodes are numbered from 0")
    names = list(map(str, range(widest)))
    return _edges(table, cells, names, names, 0, distances)


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.casefold() in BLANKS | {"inf"}


def _edges(
    table: Table, cells: Cells, names: list[str], sources: list[str], first: int, distances: bool
) -> Edges:
    """A 0 or a blank is no edge, and nor is an infinite length."""
    place = {name: node for node, name in enumerate(names)}
    source_of, found = np.array([place[name] for name in sources]), []
    for target, name in enumerate(names):
        blanks = BLANKS | {"inf"} if distances else BLANKS
        column = cells.numbers(first + target, f"the entry for {name!r}", blanks)
        rows = np.flatnonzero(np.isfinite(column) & (column != 0))
        found.append((rows, np.full(len(rows), target), column[rows]))
    rows, targets, values = map(np.concatenate, zip(*found, strict=True))
    n, loops = len(names), source_of[rows] == targets
    full = n > 3 and len(values) == n * (n - 1) and not loops.any() and values.max() > 1
    if not distances and (full or is_length(table.head[0][1][0])):
        table.notes.append(
            "the entries were taken as weights, so higher is more alike: if they are lengths, "
            "pass --distances"
        )
    names, ends = in_order(names, np.array([source_of[rows], targets]), table.notes)
    return Edges(names, ends, values, cells.lines[rows], both_ways=True, notes=table.notes)
