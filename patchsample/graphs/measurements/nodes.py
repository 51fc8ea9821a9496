"""Read the nodes that a file names, for --have and --exclude."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from patchsample.files import storage
from patchsample.graphs.formats.opening import head_of
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import PROBABILITY, is_name, is_remark, is_time
from patchsample.graphs.measurements import opening
from patchsample.graphs.measurements.matching import nodes_of_headings
from patchsample.graphs.measurements.sites import Sites
from patchsample.graphs.measurements.time_roles import time_columns_beside_nodes
from patchsample.graphs.names import UNKNOWN, NodeFinder, list_names
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head
from patchsample.tables.rows import SPACES, simplify


@dataclass(frozen=True, eq=False)
class ListedNodes:
    """The distinct nodes that a file names. If it gives places instead, it has `sites` alone."""

    nodes: np.ndarray
    warnings: list[str]
    guesses: list[str] = field(default_factory=list)
    sites: Sites | None = None


def read_nodes(path: Path, named: NamedGraph, *, measured: bool) -> ListedNodes:
    """Return the nodes in a list, or in any table of measurements.

    If they are to be `measured`, those with only blanks beside them do not count.
    """
    with storage.prefix_errors(path):
        if opening.is_own_table(path, named):
            listed = _in_table(opening.own_table(named), measured)
        else:
            listed = _in_file(opening.open_head(path), named, measured)
    return ListedNodes(
        nodes=np.unique(listed.nodes[listed.nodes != UNKNOWN]),
        warnings=[f"{path}: {warning}" for warning in listed.warnings],
        guesses=[f"{path}: {guess}" for guess in listed.guesses],
        sites=listed.sites,
    )


def _in_file(head: Head, named: NamedGraph, measured: bool) -> ListedNodes:
    warnings = head.warnings
    if not head.rows:
        return ListedNodes(np.empty(0, np.intp), [*warnings, "it names no node"])

    # A plain list may be split wrongly as a table, or have all its names on one line.
    first = head.rows[0]
    if head.dialect.separator == SPACES or len(head.rows) == 1:
        for finder in map(NodeFinder, [named.names, *named.aliases]):
            separator = _separator_for_spaced_names(head, finder)
            if separator:
                head = head_of(head.text, separator)
                break
            if len(head.rows) == 1 and all(map(finder.knows, first.cells)):
                nodes = nodes_of_headings(first.cells, first.line, finder, warnings)
                return ListedNodes(nodes, warnings)
    return opening.read_table(head, named, None, lambda table: _in_table(table, measured))


def _separator_for_spaced_names(head: Head, finder: NodeFinder) -> str | None:
    """Return a better separator, if a list was split at the spaces within names like New York."""
    if head.dialect.separator != SPACES:
        return None
    for row in head.rows:
        line = " ".join(row.cells)
        if len(row.cells) > 1 and finder.knows(line.rstrip(",;")):
            return line[-1] if line[-1] in ",;" else "\t"
    return None


def _in_table(table: opening.OpenTable, measured: bool) -> ListedNodes:
    nodes, has_value = _nodes_with_values(table)

    # A plain list has no values at all, and all its nodes count.
    if measured and has_value.any():
        only_blanks = np.setdiff1d(nodes, [UNKNOWN, *nodes[has_value]])
        if len(only_blanks):
            listed = list_names([table.name_of(node) for node in only_blanks])
            table.warnings.append(f"not counted as measured, having only blanks: {listed}")
        nodes = nodes[has_value]
    elif measured and len(nodes) and _has_room_for_values(table):
        table.warnings.append("it holds no measurement, but its nodes were counted as measured")

    # In a list of names with no header, there was nothing to guess.
    is_plain_list = len(table.cells.columns) == 1 and not table.role.has_header
    guesses = [] if is_plain_list else table.guesses
    if table.sites is None:
        return ListedNodes(nodes, table.warnings, guesses)
    sites = table.sites.only(np.unique(nodes[nodes != UNKNOWN]))
    return ListedNodes(np.empty(0, np.intp), table.warnings, guesses, sites)


def _nodes_with_values(table: opening.OpenTable) -> tuple[np.ndarray, np.ndarray]:
    """Return the node of each row or column, and whether any measurement goes with it."""
    cells = table.cells
    header = table.role.spec.columns
    # A node that has a column is measured if any of its cells is filled in.
    if table.role.column is None:
        times = time_columns_beside_nodes(header, cells, table.finder)
        columns = [column for column in range(len(header)) if column not in times]
        headings = [header[column] for column in columns]
        nodes = nodes_of_headings(headings, table.role.line, table.finder, table.warnings)
        return nodes, np.array([not cells.blank(column).all() for column in columns])

    # A row has a value if any column of measurements is filled in.
    has_value = np.zeros(len(cells), bool)
    for column in _columns_of_values(table):
        has_value |= ~cells.blank(column)
    return table.nodes_of_rows(), has_value


def _has_room_for_values(table: opening.OpenTable) -> bool:
    if table.role.column is None:
        return len(table.cells) > 0
    return bool(_columns_of_values(table))


def _columns_of_values(table: opening.OpenTable) -> list[int]:
    """Return the columns of measurements, in a table that has a column of nodes."""
    return [
        column
        for column, heading in enumerate(table.role.spec.columns)
        if column != table.role.column and not _is_aside(heading, table.cells, column)
    ]


def _is_aside(heading: str, cells: Cells, column: int) -> bool:
    """Say whether a column holds something other than measurements."""
    if simplify(heading) in ("", PROBABILITY) or is_remark(heading) or is_name(heading):
        return True
    # Every row of a series has its time. With blanks, a column called t holds temperatures.
    if simplify(heading) == "t":
        return not cells.blank(column).any()
    return is_time(heading)
