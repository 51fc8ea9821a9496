"""Read a square table of weights, with or without the names of the nodes along its sides."""

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.formats.edge_list import named_ends
from patchsample.graphs.headings import is_length
from patchsample.graphs.names import NodeFinder, some
from patchsample.tables.cells import Cells, read_cells
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.text import Table


def read_adjacency(table: Table, distances: bool) -> Edges | None:
    """Return the edges of an adjacency table, or None if the table is of another kind."""
    rows = table.head
    widest = max((len(cells) for _, cells in rows), default=0)
    start = next((i for i, (_, cells) in enumerate(rows) if len(cells) >= max(2, widest - 1)), None)
    if start is None or len(rows) - start > widest + 1:
        return None
    if start + 1 < len(rows) and rows[start + 1][1][0] == "":
        start += 1  # Below a title.
    if len(rows) - start < 3:
        return None
    top, side = rows[start][1], [cells[0] for _, cells in rows[start + 1 :]]
    names = top[1:] if len(top) == widest else top  # R leaves out the corner.
    finder = NodeFinder(names)
    found = {node for name in side for node in finder.candidates(name)}
    # With a number in the corner, or few columns, some rows of edges could fit by chance.
    fits = len(found) == len(side) == len(names) or (len(names) > 2 and len(found) > len(side) / 2)
    labelled = fits and len(set(names)) == len(names) and not (names != top and is_number(top[0]))
    below = [cell for _, cells in rows[start + 1 : start + 6] for cell in cells[1:]]
    if labelled and 2 * sum(map(_is_entry, below)) > len(below):
        return _labelled(table, rows[start][0], finder, distances)
    if named_ends(top) or not all(map(_is_entry, side + below)):
        return None
    return _bare(table, rows[start][0], top, widest, distances)


def _labelled(table: Table, line: int, finder: NodeFinder, distances: bool) -> Edges:
    names, sources = finder.names, {}
    cells = read_cells(table, line, len(names) + 1)
    for row in range(len(cells)):
        nodes = finder.candidates(name := cells.cell(row, 0))
        if len(nodes) != 1 or nodes[0] in sources:
            raise InputError(
                f"line {cells.lines[row]}: in an adjacency table, the row {name!r} needs a column "
                "of its own, with the same name"
            )
        sources[nodes[0]] = name
    if missing := [name for node, name in enumerate(names) if node not in sources]:
        raise InputError(
            f"line {line}: an adjacency table needs a row for each of its {len(names):,} columns, "
            f"and has none for {some(missing)}"
        )
    names = [sources[node] for node in range(len(names))]
    return _edges(table, cells, names, list(sources.values()), 1, distances)


def _bare(table: Table, line: int, top: list[str], widest: int, distances: bool) -> Edges | None:
    """Read a square of numbers, with or without names above it."""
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
    return Edges(names, ends, values, cells.lines[rows], both_ways=True, warnings=table.notes)
