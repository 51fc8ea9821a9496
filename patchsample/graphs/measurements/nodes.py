"""Read the nodes that a file names, for --have and --exclude."""

from pathlib import Path

import numpy as np

from patchsample.files import storage
from patchsample.graphs.formats.opening import head_of, read_bytes
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import PROBABILITY, is_remark, is_time
from patchsample.graphs.measurements.matching import nodes_of_headings, nodes_of_rows
from patchsample.graphs.measurements.node_roles import NodeRole, find_node_role
from patchsample.graphs.measurements.time_roles import time_columns_beside_nodes
from patchsample.graphs.names import UNKNOWN, NodeFinder, list_names, with_names_that_fit
from patchsample.tables.head import Head
from patchsample.tables.rows import SPACES, simplify
from patchsample.tables.text import decode


def read_nodes(path: Path, named: NamedGraph, *, measured: bool) -> tuple[np.ndarray, list[str]]:
    """Return the nodes in a list, or in any table of measurements, and warnings.

    If they are to be `measured`, those with only blanks beside them do not count.
    """

    def read(finder: NodeFinder) -> tuple[np.ndarray, list[str]]:
        nodes, warnings = _listed_nodes(head, finder, measured)
        return np.unique(nodes[nodes != UNKNOWN]), [f"{path}: {text}" for text in warnings]

    with storage.prefix_errors(path):
        head = head_of(decode(read_bytes(path)))
        return with_names_that_fit([named.names, *named.aliases], read)


def _listed_nodes(head: Head, finder: NodeFinder, measured: bool) -> tuple[np.ndarray, list[str]]:
    warnings = head.warnings
    if not head.rows:
        return np.empty(0, np.intp), [*warnings, "it names no node"]

    separator = _separator_for_spaced_names(head, finder)
    first = head.rows[0]
    if separator:
        head = head_of(head.text, separator)
    elif len(head.rows) == 1 and all(map(finder.knows, first.cells)):
        # All the names are on one line.
        return nodes_of_headings(first.cells, first.line, finder, warnings), warnings

    head = head.without_units()
    warnings = head.warnings
    role = find_node_role(head, finder, warnings)
    nodes, has_value = _nodes_with_values(role, finder, warnings)

    # A plain list has no values at all, and all its nodes count.
    if measured and has_value.any():
        only_blanks = np.setdiff1d(nodes, [UNKNOWN, *nodes[has_value]])
        if len(only_blanks):
            listed = list_names([finder.names[node] for node in only_blanks])
            warnings.append(f"not counted as measured, having only blanks: {listed}")
        nodes = nodes[has_value]
    return nodes, warnings


def _separator_for_spaced_names(head: Head, finder: NodeFinder) -> str | None:
    """Return a better separator, if a list was split at the spaces within names like New York."""
    if head.dialect.separator != SPACES:
        return None
    for row in head.rows:
        line = " ".join(row.cells)
        if len(row.cells) > 1 and finder.knows(line.rstrip(",;")):
            return line[-1] if line[-1] in ",;" else "\t"
    return None


def _nodes_with_values(
    role: NodeRole, finder: NodeFinder, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the node of each row or column, and whether any measurement goes with it."""
    cells = role.read()
    header = role.spec.columns
    if role.column is None:
        times = time_columns_beside_nodes(header, cells, finder)
        columns = [column for column in range(len(header)) if column not in times]
        headings = [header[column] for column in columns]
        nodes = nodes_of_headings(headings, role.line, finder, warnings)
        return nodes, np.array([not cells.blank(column).all() for column in columns])

    has_value = np.zeros(len(cells), bool)
    for column, heading in enumerate(header):
        is_aside = is_remark(heading) or is_time(heading) or simplify(heading) in ("", PROBABILITY)
        if column != role.column and not is_aside:
            has_value |= ~cells.blank(column)
    return nodes_of_rows(cells, role.column, finder, warnings), has_value
