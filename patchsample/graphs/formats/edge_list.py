"""Read an edge list."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.headings import (
    is_length,
    plane_columns,
    sphere_columns,
    value_column,
)
from patchsample.graphs.names import some
from patchsample.runtime.progress import Progress, parts, silent
from patchsample.tables.cells import Cells, read_cells
from patchsample.tables.numbers import is_number
from patchsample.tables.text import Row, Table, simplify

_ENDS = (
    ("source", "target"),
    ("source", "destination"),
    ("origin", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("fromnodeid", "tonodeid"),
)
_KONECT = re.compile(rb"%\s*(sym|asym|bip)\s")
_POINTS = "if each row is a node with its coordinates or features, pass --points"
LOOKS_LIKE_LENGTHS = (
    "{!r} looks like a length, but was {}: pass --distances, so that near nodes are the most alike"
)
NO_LENGTHS = "--distances needs a length for each edge: head their column 'distance'"


@dataclass(frozen=True)
class _Layout:
    """The header's line (0 if none) and cells, and where the columns are."""

    line: int
    header: list[str]
    width: int
    ends: tuple[int, int]
    value: int | None


def read_edges(table: Table, distances: bool = False, progress: Progress = silent) -> Edges:
    """Return the edges in a table that has a row for each."""
    layout = _find_layout(table, distances)
    if distances and layout.value is None:
        raise InputError(NO_LENGTHS)
    splitting, naming = parts(progress, 2)
    cells = read_cells(table, layout.line, layout.width, header=layout.header, progress=splitting)
    if not len(cells):
        raise InputError("there is no edge in this file")
    texts = cells.texts(*layout.ends)
    names, ends = texts.distinct, texts.codes
    naming(0.5)
    if not texts.counts:
        if broken := [node for node, name in enumerate(names) if not name or "\n" in name]:
            line = cells.lines[np.isin(ends, broken).any(axis=0).argmax()]
            raise InputError(f"line {line}: an edge needs two names of nodes, on one line")
        names, ends = in_order(names, ends, table.notes)
    _refuse_points(cells, layout, ends)
    if layout.value is not None:
        values = cells.numbers(layout.value, "the length" if distances else "the weight")
    else:
        values = np.broadcast_to(1.0, len(cells))
        if (
            not layout.line
            and len(cells) > 3
            and sum((ends == end).sum() for end in ends[:, 0]) == 2
        ):
            table.notes.append(
                f"line {cells.lines[0]} was read as an edge, though its nodes are in no other; if "
                "it is a header, write it as source,target"
            )
    return Edges(names, ends, values, cells.lines, warnings=table.notes)


def _refuse_points(cells: Cells, layout: _Layout, ends: np.ndarray) -> None:
    """A name and two coordinates also fit the form of an edge and its weight."""
    if layout.ends != (0, 1) or named_ends(layout.header):
        return
    headed = layout.width > 2 and (
        sphere_columns(layout.header) or plane_columns(layout.header[1:])
    )
    # Else each row has a name of its own, and beside it a fraction that is no such name.
    sources, targets = ends[:, :200]
    seconds = {cells.cell(row, 1) for row in range(len(sources))}
    fractions = sum(bool(is_number(cell) and re.search(r"[.,]\d*[1-9]", cell)) for cell in seconds)
    unlinked = len(set(sources)) == len(sources) > 2 and not set(sources) & set(targets)
    if headed or (unlinked and 2 * fractions > len(sources)):
        raise InputError(f"this looks like a table of points, not of edges: {_POINTS}")


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    headings = [simplify(cell) for cell in cells]
    # In a narrower table, u and v may as well be the first two nodes.
    for source, target in _ENDS + (("u", "v"),) * (len(cells) > 3):
        if source in headings and target in headings:
            return headings.index(source), headings.index(target)
    return None


def _find_layout(table: Table, distances: bool) -> _Layout:
    rows = table.head
    if not rows:
        raise InputError("there is no edge in this file")
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    for index, (line, cells) in enumerate(rows[:20]):
        below = {cell for _, others in rows[index + 1 :] for cell in others}
        if any(len(above) == width and below & set(above) for _, above in rows[:index]):
            break  # The edges have begun, and may well join nodes called "source" and "target".
        # In a title split at its spaces, "from" and "to" are only words.
        if (ends := named_ends(cells)) and (table.delimiter != " " or len(cells) == width):
            value = _value_column(table, rows[index:], ends, distances)
            return _Layout(line, cells, len(cells), ends, value)

    if konect := _KONECT.match(table.data):
        if konect[1] == b"bip":
            table.notes.append("it is bipartite, but a number in both columns was read as one node")
        if width > 3:
            table.notes.append("the columns after the third, such as times, were left out")
            return _Layout(0, [], width, (0, 1), 2)

    start = next(index for index, (_, cells) in enumerate(rows) if len(cells) == width)
    line, cells = rows[start]
    others = [others for _, others in rows[start + 1 :] if len(others) == width]
    if width > 3 and not any(map(is_number, cells)) and _starts_with_ends(others):
        table.notes.append(f"the columns {cells[0]!r} and {cells[1]!r} were taken as the ends")
        value = _value_column(table, rows[start:], (0, 1), distances)
        return _Layout(line, cells, width, (0, 1), value)
    if width not in (2, 3):
        raise InputError(
            f"line {line}: expected source, target and perhaps weight, not {width} column(s); "
            f"with more, name these in a header, or {_POINTS}"
        )
    value = 2 if width == 3 else None
    if not _looks_like_header(cells, others):
        return _Layout(0, [], width, (0, 1), value)
    table.notes.append(f"line {line} was taken as the header")
    if value and is_length(cells[2]) and not distances:
        table.notes.append(LOOKS_LIKE_LENGTHS.format(cells[2], "taken as a weight"))
    return _Layout(line, cells, width, (0, 1), value)


def _starts_with_ends(rows: list[list[str]]) -> bool:
    """Say whether the first two columns name the same things, in pairs that differ."""
    sources, targets = {row[0] for row in rows}, {row[1] for row in rows}
    measured = any(is_number(name) and not name.isdecimal() for name in sources | targets)
    pairs = {(row[0], row[1]) for row in rows if row[0] != row[1]}
    # A table of points has a new name in each row, or small counts that pair up again and again.
    repeats = len(sources) < len(rows) or not any(map(is_number, sources))
    return bool(sources & targets) and not measured and repeats and len(pairs) > 0.9 * len(rows)


def _value_column(
    table: Table, rows: list[Row], ends: tuple[int, int], distances: bool
) -> int | None:
    (_, header), *below = rows
    headings = ["" if index in ends else heading for index, heading in enumerate(header)]
    others = [index for index, heading in enumerate(headings) if heading]
    value = value_column(headings, distances)
    numeric = all(len(cells) > 2 and is_number(cells[2]) for _, cells in below[:5])
    if value is None and others == [2] and numeric:
        value, role = 2, "length" if distances else "weight: higher is more alike"
        table.notes.append(f"the column {header[2]!r} was taken as the {role}")
    if left := [header[index] for index in others if index != value]:
        unweighted = "; none is called 'weight', so every edge has weight 1" * (value is None)
        table.notes.append(f"columns left out: {some(left)}{unweighted}")
    lengths = [index for index in others if is_length(header[index])]
    if lengths and not distances and value in (None, *lengths):
        fate = "left out" if value is None else "taken as a weight"
        table.notes.append(LOOKS_LIKE_LENGTHS.format(header[lengths[0]], fate))
    return value


def _looks_like_header(cells: list[str], below: list[list[str]]) -> bool:
    """Say whether a row has only words, new ones, above a column of numbers."""
    nodes = {name for row in below for name in row[:2]}
    if not below or any(map(is_number, cells)) or nodes & set(cells[:2]):
        return False
    return all(map(is_number, nodes)) or (len(cells) == 3 and is_number(below[0][2]))
