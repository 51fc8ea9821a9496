"""Read a table of measurements, in any of its three layouts."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from patchsample.core.sampling import Draw
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.formats.opening import head_of, read_bytes
from patchsample.graphs.formats.points import PointsTable
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import NODE, PROBABILITY, is_time
from patchsample.graphs.measurements import repeats
from patchsample.graphs.measurements.layouts import Layout
from patchsample.graphs.measurements.matching import nodes_of_headings, nodes_of_rows
from patchsample.graphs.measurements.node_roles import NodeRole, find_node_role
from patchsample.graphs.measurements.time_roles import Times, find_times, time_columns_beside_nodes
from patchsample.graphs.measurements.values import ClassReader, NumberReader, ValueReader
from patchsample.graphs.names import UNKNOWN, NodeFinder, list_names, with_names_that_fit
from patchsample.runtime.progress import Progress, silent
from patchsample.tables import limits
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.rows import simplify
from patchsample.tables.text import decode
from patchsample.tables.texts import from_whole_numbers

_SAME_PROBABILITY = 1e-3  # A spreadsheet may have rounded them this much.


@dataclass(frozen=True, eq=False)
class Samples:
    """A draw, with a row of `values` for each of its nodes, in the columns of `layout`.

    A blank is NaN. With `classes`, a value is the index of a label among them. `names` are those of
    all the nodes, of the kind that the table uses.
    """

    draw: Draw
    values: np.ndarray
    layout: Layout
    names: list[str]
    classes: list[str] | None
    warnings: list[str]

    def write(self, signal: np.ndarray, progress: Progress = silent) -> bytes:
        """Return a signal on all the nodes as CSV, laid out as these samples were."""
        return self.layout.write(self.names, signal, self.classes, progress)


@dataclass(frozen=True, eq=False)
class _Rows:
    """What a table holds, with a row for each sample. Some rows may be all blank."""

    nodes: np.ndarray
    probabilities: np.ndarray
    values: np.ndarray
    layout: Layout


def read_samples(path: Path, named: NamedGraph, labels: bool, progress: Progress) -> Samples:
    """Return the measurements in a file, which may be the graph's own table of points."""
    points = named.source
    is_own_table = points is not None and storage.same_file(path, points.path)

    def read(finder: NodeFinder) -> Samples:
        if points and is_own_table:
            warnings = []  # Those about the file were given for the graph.
            role, cells = _own_table(points, progress)
        else:
            warnings = head.warnings
            role = find_node_role(head, finder, warnings)
            cells = role.read(progress)
            if not role.has_header:
                made_up = list_names(role.spec.columns)
                warnings.append(f"it has no header, so its columns were called {made_up}")
        if points:
            role = _without_places(role, points)

        reader = ClassReader(warnings) if labels else NumberReader(warnings)
        read_rows = _with_nodes_across if role.column is None else _with_nodes_down
        rows = read_rows(role, cells, finder, reader, warnings)
        is_measured = ~np.isnan(rows.values).all(axis=1)
        if not is_measured.any():
            raise InputError("there is no measurement below the header: every value is blank")
        return Samples(
            draw=Draw(rows.nodes[is_measured], rows.probabilities[is_measured]),
            values=rows.values[is_measured],
            layout=rows.layout,
            names=finder.names,
            classes=reader.classes,
            warnings=[f"{path}: {warning}" for warning in warnings],
        )

    with storage.prefix_errors(path):
        if not is_own_table:
            head = head_of(decode(read_bytes(path))).without_units()
        return with_names_that_fit([named.names, *named.aliases], read)


def _own_table(points: PointsTable, progress: Progress) -> tuple[NodeRole, Cells]:
    """Read the graph's table of points again, for the measurements beside the points."""
    reason = "it names the graph's points"
    cells = NodeRole(points.spec, None, reason).read(progress)
    if points.roles.names:
        return NodeRole(points.spec, points.roles.names[0], reason), cells
    # The points have the numbers of their rows, which become a further column.
    spec = replace(points.spec, columns=[*points.spec.columns, NODE])
    numbers = from_whole_numbers(np.arange(len(cells)))
    return NodeRole(spec, len(cells.columns), reason), cells.with_column(numbers)


def _without_places(role: NodeRole, points: PointsTable) -> NodeRole:
    """Take the headings off the columns that place the points, unless no other is left."""
    if role.column is None:
        return role
    places = set(points.place_headings)
    headings = [
        "" if heading in places and column != role.column else heading
        for column, heading in enumerate(role.spec.columns)
    ]
    n_left = sum(simplify(heading) not in ("", PROBABILITY) for heading in headings)
    if n_left <= 1:
        return role
    return replace(role, spec=replace(role.spec, columns=headings))


def _with_nodes_across(
    role: NodeRole, cells: Cells, finder: NodeFinder, reader: ValueReader, warnings: list[str]
) -> _Rows:
    """Read a table that has a column for each node, and a row for each time."""
    if not len(cells):
        raise InputError("there is no sample below the header")
    _check_size(finder, len(cells))
    header = role.spec.columns
    time_columns = time_columns_beside_nodes(header, cells, finder)
    columns = [column for column in range(len(header)) if column not in time_columns]
    nodes = nodes_of_headings([header[column] for column in columns], role.line, finder, warnings)

    # A first column of whole numbers under an unknown heading might also be a node's readings.
    corner = header[0]
    if 0 in time_columns and corner and not is_time(corner) and is_number(cells.cell(0, 0)):
        warnings.append(f"{corner!r} is no node, so its column was taken to name the rows")

    known = [column for column, node in zip(columns, nodes, strict=True) if node != UNKNOWN]
    values = np.array([reader.read(cells, column, header[column]) for column in known])
    layout = Layout(
        headings=[unguard(header[column]) for column in time_columns],
        node_column=None,
        times={
            index: list(map(unguard, cells.texts(column).tolist()))
            for index, column in enumerate(time_columns)
        },
    )
    uniform = np.full(len(known), 1 / len(finder.names))
    return _Rows(nodes[nodes != UNKNOWN], uniform, values, layout)


def _with_nodes_down(
    role: NodeRole, cells: Cells, finder: NodeFinder, reader: ValueReader, warnings: list[str]
) -> _Rows:
    """Read a table that has a row for each node, or for each node and time."""
    assert role.column is not None
    header = role.spec.columns
    simple = [simplify(heading) for heading in header]
    probability_column = simple.index(PROBABILITY) if PROBABILITY in simple else None
    is_draw = probability_column is not None
    headings = {
        column: heading
        for column, heading in enumerate(header)
        if heading and column != role.column and simple[column] != PROBABILITY
    }
    if not headings:
        raise InputError(f"line {role.line}: add a column of measured values, with a heading")
    if not len(cells):
        raise InputError("there is no sample below the header")

    # Leave out the rows of unknown nodes.
    nodes = nodes_of_rows(cells, role.column, finder, warnings)
    cells = cells.only(nodes != UNKNOWN)
    nodes = nodes[nodes != UNKNOWN]

    # Find the times. A row that has nothing but its node has no time, and is left out of a series.
    is_filled = ~np.all([cells.empty(column) for column in headings], axis=0)
    filled_cells = cells.only(is_filled)
    times = find_times(filled_cells, headings, nodes[is_filled], is_draw)
    if times.columns:
        cells = filled_cells
        nodes = nodes[is_filled]

    # Read the values in the other columns.
    others = {column: headings[column] for column in headings if column not in times.columns}
    value_columns = reader.value_columns(cells, others)
    _check_size(finder, len(value_columns) * times.count)
    values = np.column_stack(
        [reader.read(cells, column, header[column]) for column in value_columns]
    )
    probabilities = _read_probabilities(cells, probability_column, values, len(finder.names))
    layout = _layout_of_rows(header, role.column, value_columns, times, cells)

    # Deal with the nodes that have several rows.
    if times.columns:
        nodes, first_rows, node_of_row = np.unique(nodes, return_index=True, return_inverse=True)
        are_labels = reader.classes is not None
        values = repeats.by_time(values, node_of_row, times, cells.lines, are_labels, warnings)
        return _Rows(nodes, probabilities[first_rows], values, layout)
    values = repeats.share_among_repeats(values, nodes)
    if not is_draw:
        repeats.warn_of_pooling(values, nodes, cells.lines, finder.names, warnings)
    return _Rows(nodes, probabilities, values, layout)


def _layout_of_rows(
    header: list[str], node_column: int, value_columns: list[int], times: Times, cells: Cells
) -> Layout:
    """A series keeps the order of its columns. In any other table, the nodes come first."""
    order = [node_column, *times.columns, *value_columns]
    if times.columns:
        order.sort()
    headings = [
        NODE if simplify(header[column]) == NODE else unguard(header[column]) for column in order
    ]
    texts_of_times = {
        order.index(column): [unguard(cells.cell(row, column)) for row in times.first_rows]
        for column in times.columns
    }
    return Layout(headings, order.index(node_column), texts_of_times)


def _read_probabilities(
    cells: Cells, column: int | None, values: np.ndarray, n_nodes: int
) -> np.ndarray:
    """Return the probability with which each row's node was drawn. By default it is uniform."""
    uniform = 1 / n_nodes
    if column is None:
        return np.full(len(cells), uniform)
    probabilities = cells.numbers(column, repr(PROBABILITY), BLANKS)

    # A blank is allowed beside no measurement, or if the others are uniform, as greedy's are.
    is_blank = np.isnan(probabilities)
    are_uniform = np.allclose(probabilities[~is_blank], uniform, rtol=_SAME_PROBABILITY, atol=0)
    is_unmeasured = np.isnan(values).all(axis=1)
    probabilities[is_blank & (is_unmeasured | are_uniform)] = uniform

    is_valid = (probabilities > 0) & (probabilities <= 1)
    if not is_valid.all():
        line = cells.lines[is_valid.argmin()]
        raise InputError(f"line {line}: the probability must be above 0, and at most 1")
    return probabilities


def _check_size(finder: NodeFinder, n_columns: int) -> None:
    limits.check(len(finder.names) * n_columns, limits.CELLS, "cells of result")
