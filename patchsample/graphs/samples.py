"""Read a table of measured nodes."""

import unicodedata
from array import array
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from patchsample.core.sampling import Draw
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.tables.numbers import NumberColumn, is_number
from patchsample.graphs.tables.text import Row, Table, simplify

NODE, PROBABILITY = "node", "probability"


@dataclass(frozen=True, eq=False)
class Samples:
    """A draw, with a row of `values` for each of its nodes and a column for each heading."""

    draw: Draw
    headings: list[str]
    values: np.ndarray
    notes: list[str]


def read_samples(path: Path, names: list[str]) -> Samples:
    """Return the measurements in a file, for a graph whose nodes have these names."""
    with storage.naming(path):
        table = Table(path.read_bytes())
        header_line, header = _find_header(table)
        roles = [simplify(heading) for heading in header]
        columns = {
            index: NumberColumn(repr(header[index]), table.delimiter)
            for index in _numeric_columns(table, header_line, header)
        }
        measured = [index for index in columns if roles[index] != PROBABILITY]
        if not measured:
            raise InputError(f"line {header_line}: add a column of measured values, with a heading")

        finder, nodes, lines = _NodeFinder(names, table.notes), array("q"), array("q")
        for line, cells in table.rows():
            if line <= header_line or cells == header:
                continue
            if len(cells) > len(header):
                raise InputError(
                    f"line {line}: {len(cells)} columns under {len(header)} headings: add a "
                    "heading, or put a number with a decimal comma in double quotes"
                )
            cells += [""] * (len(header) - len(cells))
            nodes.append(finder.find(line, cells[roles.index(NODE)]))
            lines.append(line)
            for index, column in columns.items():
                column.add(line, cells[index])
        if not nodes:
            raise InputError("there is no sample below the header")

        drawn = np.array(nodes)
        probabilities = np.full(len(drawn), 1 / len(names))
        if PROBABILITY in roles:
            probabilities = columns[roles.index(PROBABILITY)].values()
            if not (valid := (probabilities > 0) & (probabilities <= 1)).all():
                line = lines[valid.argmin()]
                raise InputError(f"line {line}: the probability must be above 0, and at most 1")
        values = np.column_stack(
            [_share_repeats(columns[index].values(), drawn) for index in measured]
        )
        if np.isnan(values).any():
            row, at = np.argwhere(np.isnan(values))[0]
            raise InputError(
                f"line {lines[row]}: {header[measured[at]]!r} is empty: "
                "fill it in, or delete the row"
            )
    headings = [unguard(header[index]) for index in measured]
    return Samples(
        Draw(drawn, probabilities), headings, values, [f"{path}: {note}" for note in table.notes]
    )


def _find_header(table: Table) -> Row:
    rows = list(islice(table.rows(), 30))
    named = [row for row in rows if NODE in map(simplify, row[1])]
    if not named:
        where = f"line {rows[0][0]}: " if rows else ""
        raise InputError(f"{where}expected a header with a column called {NODE!r}")
    # A title can hold the word too, but is not as wide as the rows are.
    line, header = next((row for row in named if len(row[1]) == len(rows[-1][1])), named[0])
    for role in (NODE, PROBABILITY):
        if [simplify(heading) for heading in header].count(role) > 1:
            raise InputError(f"line {line}: two columns are called {role!r}")
    return line, header


def _numeric_columns(table: Table, header_line: int, header: list[str]) -> list[int]:
    """Return the columns to read. Beside measurements, one without any number holds remarks."""
    headed = [i for i, heading in enumerate(header) if heading and simplify(heading) != NODE]
    remarks = {i for i in headed if simplify(header[i]) != PROBABILITY}
    measured = len(remarks)
    for line, cells in table.rows():
        if line > header_line:
            remarks -= {i for i in remarks if i < len(cells) and is_number(cells[i])}
        if not remarks:
            break
    if len(remarks) == measured:
        return headed
    table.notes += [
        f"the column {header[i]!r} has no number, and was left out" for i in sorted(remarks)
    ]
    return [i for i in headed if i not in remarks]


def _share_repeats(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A node that was drawn twice need only be measured once."""
    known, filled = ~np.isnan(values), np.full(nodes.max() + 1, np.nan)
    filled[nodes[known]] = values[known]
    return np.where(known, values, filled[nodes])


class _NodeFinder:
    """Finds nodes by name, even where a spreadsheet has turned 007 into 7."""

    def __init__(self, names: list[str], notes: list[str]) -> None:
        self._names, self._notes, self._noted = names, notes, False
        self._exact = {name: node for node, name in enumerate(names)}

    def find(self, line: int, cell: str) -> int:
        for name in (unguard(cell), cell):
            if name in self._exact:
                return self._exact[name]
        alike = self._loose.get(_loosely(unguard(cell)), [])
        if len(alike) != 1:
            options = " or ".join(repr(self._names[node]) for node in alike[:3])
            raise InputError(
                f"line {line}: the graph has no node {cell!r}" + f": write {options}" * bool(alike)
            )
        if not self._noted:
            self._notes.append(
                f"line {line}: {cell!r} was taken as the node {self._names[alike[0]]!r}"
            )
            self._noted = True
        return alike[0]

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        groups = defaultdict(list)
        for node, name in enumerate(self._names):
            groups[_loosely(name)].append(node)
        return groups


def _loosely(name: str) -> str:
    if name.removesuffix(".0").isdecimal():
        return name.removesuffix(".0").lstrip("0") or "0"
    return unicodedata.normalize("NFC", name).casefold()
