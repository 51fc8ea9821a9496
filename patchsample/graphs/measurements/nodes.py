"""Find the nodes in a table: down one of its columns, or along its header."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import is_name, is_remark, is_time
from patchsample.graphs.names import UNKNOWN, NodeFinder, Unmatched, some, with_names_that_fit
from patchsample.graphs.tables.cells import Cells, read_cells
from patchsample.graphs.tables.numbers import BLANKS, is_number
from patchsample.graphs.tables.text import Row, Table, simplify
from patchsample.graphs.tables.unpacking import read_unpacked
from patchsample.runtime.progress import Progress, silent

NODE, PROBABILITY = "node", "probability"
DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d|\d{4}-\d\d$")


@dataclass(frozen=True)
class Header:
    """A header's line and cells, and the column of nodes: None if the header itself names them.

    If the table has no header, the cells are made up.
    """

    line: int
    cells: list[str]
    nodes: int | None
    made_up: bool = False

    def body(self, table: Table, progress: Progress = silent) -> Cells:
        """Return the rows below."""
        advice = "add a heading, or put a number with a decimal comma in double quotes"
        header = () if self.made_up else self.cells
        width = len(self.cells)
        return read_cells(table, self.line, width, header=header, advice=advice, progress=progress)


def find_header(table: Table, finder: NodeFinder) -> Header:
    """Return the header. A column called node settles it, and otherwise the names do."""
    rows = table.head
    if not rows:
        raise InputError("there is nothing in this file")
    if named := [row for row in rows[:30] if NODE in map(simplify, row[1])]:
        # A title can hold the word too, but is not as wide as the rows are.
        widest = max(len(cells) for _, cells in rows[len(rows) // 2 :])
        line, cells = min(named, key=lambda row: (len(row[1]) < widest, abs(len(row[1]) - widest)))
        roles = [simplify(heading) for heading in cells]
        for role in (NODE, PROBABILITY):
            if roles.count(role) > 1:
                raise InputError(f"line {line}: two columns are called {role!r}")
        return Header(line, cells, roles.index(NODE))

    down, along = _down_a_column(rows, finder), _along_the_header(rows, finder)
    if down and along and not down.made_up and down.line < along.line:
        return down  # The other is its first row, whose values are names of nodes by chance.
    if down and along:  # Nodes are numbered, and so are times or classes.
        below = [cells[0] for line, cells in rows if line > along.line]
        if is_time(along.cells[0]) or (below and all(map(DATE.match, below))):
            return along
        if down.made_up and below and not any(map(finder.candidates, below)):
            return along
        headed = not down.made_up and is_name(down.cells[down.nodes or 0])
        if len(along.cells) > 2 and not headed:
            raise InputError(
                f"line {along.line}: both this line and a column hold names of nodes: head that "
                f"column {NODE!r} if it names them, or the first column 'time' if this line does"
            )
    if header := down or along:
        return header
    raise Unmatched(
        f"line {rows[0][0]}: neither a column nor the header names the graph's nodes, which are "
        f"{some(finder.names, 3)}"
    )


def _along_the_header(rows: list[Row], finder: NodeFinder) -> Header | None:
    widest = max(len(cells) for _, cells in rows[len(rows) // 2 :])
    for line, cells in (row for row in rows[:30] if len(row[1]) >= widest):
        if DATE.match(cells[0]):
            break
        names = [cell for cell in cells[1:] if not is_time(cell)]
        found = sum(bool(finder.candidates(cell)) for cell in names)
        if found and (is_time(cells[0]) or 2 * found >= len(names) == len(set(names))):
            return Header(line, cells, None)
        if any(map(is_number, cells)):
            break  # The measurements have begun.
    return None


def _down_a_column(rows: list[Row], finder: NodeFinder) -> Header | None:
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    start = next(index for index, (_, cells) in enumerate(rows) if len(cells) >= width)
    best: tuple[tuple[bool, bool, float], Header] | None = None
    for column in range(min(len(rows[start][1]) + 1, 50)):
        known = [
            column < len(cells) and bool(finder.candidates(cells[column])) for _, cells in rows
        ]
        if not any(known[start:]):
            continue
        header = _header_above(rows, start, known.index(True, start), column)
        share = float(
            np.mean([k for k, row in zip(known, rows, strict=True) if row[0] > header.line])
        )
        heading = "" if header.made_up else header.cells[column]
        if header.made_up and column and is_number(rows[-1][1][0]):
            continue  # With no heading to go by, numbers in a later column are values.
        # Readings that are whole numbers may be the names of nodes too, by chance.
        rank = (is_name(heading), not is_time(heading) and share >= 0.5, round(share, 1))
        if (share >= 0.5 or is_name(heading) or not column) and (best is None or rank > best[0]):
            best = rank, header
    return best and best[1]


def _header_above(rows: list[Row], start: int, first: int, column: int) -> Header:
    """Return the header, given the first row that has a node. Rows between may have strangers."""
    widest = max(len(cells) for _, cells in rows[first:])
    above = [row for row in rows[start:first] if len(row[1]) >= widest]
    wordy = [row for row in above if not any(map(is_number, row[1]))]
    named = [row for row in above if not row[1][column] or is_name(row[1][column])]
    # Rows of classes are words too, but their words come again.
    later = {cell for _, cells in rows[first:] for cell in cells}
    fresh = [row for row in wordy if not later & set(row[1])]
    numbered = is_number(rows[first][1][column])
    odd = [row for row in above if numbered and not is_number(row[1][column])]
    dated = [row for row in above if all(map(DATE.match, row[1][1:]))]
    if found := named[-1:] or fresh[-1:] or odd[-1:] or dated[-1:]:
        return Header(*found[0], column)
    if above and widest > 2 and not any("." in cell for cell in above[0][1]):
        return Header(*above[0], column)  # Its headings are years, say.
    cells = ["value" if widest == 2 else f"value{place}" for place in range(1, widest)]
    cells.insert(column, NODE)
    return Header(rows[start][0] - 1, cells, column, made_up=True)


def find_nodes(
    names: list[str], lines: np.ndarray, counts: np.ndarray, finder: NodeFinder, notes: list[str]
) -> np.ndarray:
    """Return the node for each name, or UNKNOWN. Most of the rows, `counts` of each, need one."""
    nodes, noted = np.array(list(map(finder.exact, names)), np.intp), False
    for index in sorted(np.flatnonzero(nodes == UNKNOWN), key=lines.__getitem__):
        name, alike = names[index], finder.candidates(names[index])
        if len(alike) > 1:
            options = " or ".join(repr(finder.names[node]) for node in alike[:3])
            raise InputError(
                f"line {lines[index]}: the graph has no node {name!r}: write {options}"
            )
        if alike:
            nodes[index] = alike[0]
            if not noted:
                taken = finder.names[alike[0]]
                notes.append(f"line {lines[index]}: {name!r} was taken as the node {taken!r}")
                noted = True
    if strangers := sorted(np.flatnonzero(nodes == UNKNOWN), key=lines.__getitem__):
        listed = some([names[index] for index in strangers])
        if 2 * counts[strangers].sum() > counts.sum():
            raise Unmatched(
                f"line {lines[strangers[0]]}: most names are not the graph's, such as {listed}; "
                f"its nodes are {some(finder.names, 3)}"
            )
        notes.append(
            f"line {lines[strangers[0]]}: skipped, as the graph has no such node: {listed}"
        )
    return nodes


def nodes_of_rows(cells: Cells, column: int, finder: NodeFinder, notes: list[str]) -> np.ndarray:
    """Return the node that each row names, or UNKNOWN."""
    texts = cells.texts(column)
    _, firsts, counts = np.unique(texts.codes, return_index=True, return_counts=True)
    return find_nodes(texts.distinct, cells.lines[firsts], counts, finder, notes)[texts.codes]


def nodes_of_columns(
    header: Header, columns: list[int], finder: NodeFinder, notes: list[str]
) -> np.ndarray:
    """Return the node that each of these headings names, or UNKNOWN."""
    names, ones = [header.cells[column] for column in columns], np.ones(len(columns), int)
    return find_nodes(names, header.line * ones, ones, finder, notes)


def time_columns(header: Header, cells: Cells, finder: NodeFinder) -> list[int]:
    """In a table with a column for each node, return the columns that tell the rows apart."""

    def is_key(column: int, heading: str) -> bool:
        if finder.candidates(heading):
            return False
        first = cells.cell(0, column) if len(cells) else ""
        text = not is_number(first) and first.casefold() not in BLANKS
        return is_time(heading) or text or (column == 0 and not re.search(r"[.,]\d*[1-9]", first))

    return [column for column, heading in enumerate(header.cells) if is_key(column, heading)]


def read_nodes(path: Path, named: NamedGraph, *, measured: bool) -> tuple[np.ndarray, list[str]]:
    """Return the nodes that a file names, and notes. It is a list, or any table of measurements.

    If they are to be `measured`, those with only blanks beside them do not count.
    """
    with storage.naming(path):
        data = read_unpacked(path)

        def read(finder: NodeFinder) -> tuple[np.ndarray, list[str]]:
            nodes = _listed(table := Table(data), finder, measured)
            return np.unique(nodes[nodes != UNKNOWN]), [f"{path}: {note}" for note in table.notes]

        return with_names_that_fit([named.names, *named.aliases], read)


def _listed(table: Table, finder: NodeFinder, measured: bool) -> np.ndarray:
    rows = table.head
    if not rows:
        table.notes.append("it names no node")
        return np.empty(0, np.intp)
    if table.delimiter == " " and any(
        finder.candidates(" ".join(c)) for _, c in rows if len(c) > 1
    ):
        table.split_by("\t")  # The spaces are within names.
    elif len(rows) == 1 and all(map(finder.candidates, rows[0][1])):
        header = Header(*rows[0], None)
        return nodes_of_columns(header, list(range(len(header.cells))), finder, table.notes)
    header = find_header(table, finder)
    cells = header.body(table)
    if header.nodes is None:
        keys = time_columns(header, cells, finder)
        columns = [column for column in range(len(header.cells)) if column not in keys]
        nodes = nodes_of_columns(header, columns, finder, table.notes)
        filled = np.array([_filled(cells, column).any() for column in columns])
    else:
        nodes = nodes_of_rows(cells, header.nodes, finder, table.notes)
        filled = np.zeros(len(cells), bool)
        for column, heading in enumerate(header.cells):
            aside = is_remark(heading) or is_time(heading) or simplify(heading) in ("", PROBABILITY)
            if column != header.nodes and not aside:
                filled |= _filled(cells, column)
    if measured and filled.any() and len(blank := np.setdiff1d(nodes, [UNKNOWN, *nodes[filled]])):
        listed = some([finder.names[node] for node in blank])
        table.notes.append(f"not counted as measured, having only blanks: {listed}")
        return nodes[filled]
    return nodes


def _filled(cells: Cells, column: int) -> np.ndarray:
    texts = cells.texts(column)
    return np.array([text.casefold() not in BLANKS for text in texts.distinct], bool)[texts.codes]
