"""Match the names in a table with the nodes of a graph."""

import re
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import is_remark, is_time
from patchsample.graphs.measurements.header import PROBABILITY, Header, find_header
from patchsample.graphs.names import UNKNOWN, NodeFinder, Unmatched, some, with_names_that_fit
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.text import Table, simplify
from patchsample.tables.unpacking import read_unpacked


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
    with storage.prefix_errors(path):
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
    spaced = [" ".join(cells) for _, cells in rows if len(cells) > 1 and table.delimiter == " "]
    if whole := [line for line in spaced if finder.candidates(line.rstrip(",;"))]:
        table.split_by(
            whole[0][-1] if whole[0][-1] in ",;" else "\t"
        )  # The spaces are within names.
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
