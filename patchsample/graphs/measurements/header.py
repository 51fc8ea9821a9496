"""Find the nodes in a table: down one of its columns, or along its header."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.headings import is_name, is_time
from patchsample.graphs.names import NodeFinder, Unmatched, some
from patchsample.runtime.progress import Progress, silent
from patchsample.tables.cells import Cells, read_cells
from patchsample.tables.numbers import is_number
from patchsample.tables.text import Row, Table, simplify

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
    table.drop_units()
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

    down = _down_a_column(table.spread(), finder, table.notes)
    along = _along_the_header(rows, finder)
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
    if len(rows) == 1 and is_name(rows[0][1][0]):
        return Header(*rows[0], 0)
    raise Unmatched(
        f"line {rows[0][0]}: neither a column nor the header names the graph's nodes, which are "
        f"{some(finder.names, 3)}"
    )


def _along_the_header(rows: list[Row], finder: NodeFinder) -> Header | None:
    widest = max(len(cells) for _, cells in rows[len(rows) // 2 :])
    for place, (line, cells) in enumerate(row for row in rows[:30] if len(row[1]) >= widest):
        if DATE.match(cells[0]) or (
            place and any(map(is_number, cells)) and not _is_corner(cells[0])
        ):
            break
        names = [cell for cell in cells[1:] if not is_time(cell)]
        found = sum(bool(finder.candidates(cell)) for cell in names)
        if found and (is_time(cells[0]) or 2 * found >= len(names) == len(set(names))):
            return Header(line, cells, None)
        if any(map(is_number, cells)):
            break  # The measurements have begun.
    return None


def _is_corner(cell: str) -> bool:
    return not cell or is_time(cell)


def _down_a_column(rows: list[Row], finder: NodeFinder, notes: list[str]) -> Header | None:
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    start = next(index for index, (_, cells) in enumerate(rows) if len(cells) >= width)
    ranks = []
    for column in range(min(len(rows[start][1]) + 1, 50)):
        names = [cells[column] if column < len(cells) else "" for _, cells in rows]
        known = [bool(finder.candidates(name)) for name in names]
        if not any(known[start:]):
            continue
        header = _header_above(rows, start, first := known.index(True, start), column)
        share = np.mean([k for k, row in zip(known, rows, strict=True) if row[0] > header.line])
        heading = "" if header.made_up else header.cells[column]
        # Readings, hours and the numbers of the rows may all be names of nodes, by chance.
        leading = all(map(_is_corner, header.cells[:column])) or bool(DATE.match(rows[-1][1][0]))
        if (
            is_name(heading)
            or not column
            or (share >= 0.5 and (leading or not is_number(names[first])))
        ):
            head = names[first:][:20]
            counts = any(head == list(map(str, range(one, one + len(head)))) for one in (0, 1))
            plausible = share >= 0.5 and not is_time(heading)
            rank = is_name(heading), plausible, not counts, round(share, 1), -column
            ranks.append((rank, heading, header))
    if not ranks:
        return None
    (_, heading, header), *others = sorted(ranks, key=lambda entry: entry[0], reverse=True)
    if rivals := [other for rank, other, _ in others if rank[1] and other]:
        notes.append(
            f"the column {heading!r} was taken to name the nodes: if {rivals[0]!r} does, head that "
            f"one {NODE!r}"
        )
    return header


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
