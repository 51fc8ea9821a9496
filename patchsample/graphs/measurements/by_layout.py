"""Read the times and values of a table, which has a row for each node or a column for each."""

from dataclasses import dataclass

import numpy as np

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.guesses import were
from patchsample.graphs.headings import NODE, PROBABILITY, is_time
from patchsample.graphs.measurements import repeats
from patchsample.graphs.measurements.layouts import Layout
from patchsample.graphs.measurements.matching import nodes_of_headings
from patchsample.graphs.measurements.node_roles import NodeRole
from patchsample.graphs.measurements.opening import OpenTable
from patchsample.graphs.measurements.time_roles import (
    Times,
    find_times,
    rows_of_totals,
    time_columns_beside_nodes,
    times_in,
)
from patchsample.graphs.measurements.values import ValueReader
from patchsample.graphs.names import UNKNOWN, NodeFinder
from patchsample.graphs.options import TableOptions, matching_columns
from patchsample.tables import limits
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.rows import simplify

_SAME_PROBABILITY = 1e-3  # A spreadsheet may have rounded them this much.


@dataclass(frozen=True, eq=False)
class Rows:
    """What a table holds, with a row for each sample. Some rows may be all blank.

    `angles` says whether --angles names each of the layout's quantities.
    """

    nodes: np.ndarray
    probabilities: np.ndarray
    values: np.ndarray
    layout: Layout
    angles: list[bool]


def with_nodes_across(table: OpenTable, reader: ValueReader, options: TableOptions) -> Rows:
    """Read a table that has a column for each node, and a row for each time."""
    cells = table.cells
    header = table.role.spec.columns
    if not len(cells):
        raise InputError("there is no sample below the header")
    if options.values:
        raise InputError(f"line {table.role.line} names nodes, so --values has nothing to choose")
    _check_size(table.finder, len(cells))

    # Every column that does not tell the time should name a node.
    time_columns = options.time_columns(header)
    if options.time_column is None:
        time_columns = _guess_time_beside_nodes(table)
        cells = cells.only(~rows_of_totals(cells, header, time_columns, table.warnings))
    columns = [column for column in range(len(header)) if column not in time_columns]
    if not columns:
        raise InputError("beside the time, there is no column of measured values")
    headings = [header[column] for column in columns]
    nodes = nodes_of_headings(headings, table.role.line, table.finder, table.warnings)

    # Each known node's column becomes a row of values.
    known = [column for column, node in zip(columns, nodes, strict=True) if node != UNKNOWN]
    values = np.array([reader.read(cells, column, header[column]) for column in known])
    nodes = nodes[nodes != UNKNOWN]
    repeats.warn_of_repeated_columns(nodes, table.role.line, table.name_of, table.warnings)
    layout = Layout(
        headings=[unguard(header[column]) for column in time_columns],
        node_column=None,
        times={
            index: list(map(unguard, cells.texts(column).tolist()))
            for index, column in enumerate(time_columns)
        },
    )
    uniform = np.full(len(known), 1 / len(table.finder.names))
    # The table holds one quantity, so --angles can only mean that, by whatever name.
    return Rows(nodes, uniform, values, layout, [bool(options.angles)])


def _guess_time_beside_nodes(table: OpenTable) -> list[int]:
    header = table.role.spec.columns
    columns = time_columns_beside_nodes(header, table.cells, table.finder)
    if columns:
        table.guesses.append(_time_guess([header[column] for column in columns]))
    # A first column of whole numbers under an unknown heading might also be a node's readings.
    corner = header[0]
    if 0 in columns and corner and not is_time(corner) and is_number(table.cells.cell(0, 0)):
        table.warnings.append(f"{corner!r} is no node, so its column was taken to name the rows")
    return columns


def with_nodes_down(table: OpenTable, reader: ValueReader, options: TableOptions) -> Rows:
    """Read a table that has a row for each node, or for each node and time."""
    node_column = table.role.column
    assert node_column is not None
    header = table.role.spec.columns
    simple = [simplify(heading) for heading in header]
    probability_column = simple.index(PROBABILITY) if PROBABILITY in simple else None
    is_draw = probability_column is not None
    # These columns have no role yet. Each holds times or values, or is left out.
    headings = {
        column: heading
        for column, heading in enumerate(header)
        if heading and column != node_column and simple[column] != PROBABILITY
    }
    if not headings:
        raise InputError(f"line {table.role.line}: add a column of measured values, with a heading")
    if not len(table.cells):
        raise InputError("there is no sample below the header")
    _check_named_columns(header, headings, options)

    # Leave out the rows of unknown nodes.
    nodes = table.nodes_of_rows()
    cells = table.cells.only(nodes != UNKNOWN)
    nodes = nodes[nodes != UNKNOWN]

    # Find the times. A row that has nothing but its node has no time, and is left out of a series.
    is_filled = ~np.all([cells.empty(column) for column in headings], axis=0)
    filled_cells = cells.only(is_filled)
    times = _times(table, filled_cells, headings, nodes[is_filled], is_draw, options)
    if times.columns:
        cells = filled_cells
        nodes = nodes[is_filled]
    if times.columns and options.time_column is None:
        is_total = rows_of_totals(cells, header, times.columns, table.warnings)
        if is_total.any():
            cells = cells.only(~is_total)
            nodes = nodes[~is_total]
            times = times_in(cells, {column: header[column] for column in times.columns})

    # Read the values in the other columns.
    others = {column: headings[column] for column in headings if column not in times.columns}
    value_columns = _value_columns(table, cells, others, reader, options)
    _check_size(table.finder, len(value_columns) * times.count)
    values = np.column_stack(
        [reader.read(cells, column, header[column]) for column in value_columns]
    )
    probabilities = _read_probabilities(cells, probability_column, values, len(table.finder.names))
    layout = _layout_of_rows(table.role, value_columns, times, cells)
    angle_columns = matching_columns(header, options.angles) if options.angles else []
    angles = [column in angle_columns for column in value_columns]

    # Deal with the nodes that have several rows.
    if times.columns:
        nodes, first_rows, node_of_row = np.unique(nodes, return_index=True, return_inverse=True)
        are_labels = reader.classes is not None
        values = repeats.by_time(
            values, node_of_row, times, cells.lines, angles, are_labels, table.warnings
        )
        return Rows(nodes, probabilities[first_rows], values, layout, angles)
    values = repeats.share_among_repeats(values, nodes)
    if not is_draw and not options.has_no_time:
        repeats.warn_of_pooling(values, nodes, cells.lines, table.name_of, table.warnings)
    return Rows(nodes, probabilities, values, layout, angles)


def _check_named_columns(header: list[str], free: dict[int, str], options: TableOptions) -> None:
    """Refuse a flag that gives a column a second role. The `free` columns have none yet."""
    times = options.time_columns(header)
    for column in times:
        if column not in free:
            raise InputError(f"column {column + 1} has another role, so it cannot tell the time")
    # A pattern such as * may match other columns too, as long as it matches a free one.
    values = set(options.value_columns(header))
    if values and values.isdisjoint(set(free) - set(times)):
        raise InputError(f"column {min(values) + 1} has another role, so it cannot hold values")
    if len(times) == len(free):
        raise InputError("beside the time, there is no column of measured values")


def _times(
    table: OpenTable,
    cells: Cells,
    headings: dict[int, str],
    nodes: np.ndarray,
    is_draw: bool,
    options: TableOptions,
) -> Times:
    """Return the times that --time-column names, or else guess them and say so."""
    header = table.role.spec.columns
    if options.time_column is not None:
        return times_in(cells, {column: header[column] for column in options.time_columns(header)})
    # A column that the user named as values is never taken as the time.
    values = options.value_columns(header)
    candidates = {column: headings[column] for column in headings if column not in values}
    times = find_times(cells, candidates, nodes, is_draw, has_other_values=bool(values))
    if times.columns:
        table.guesses.append(_time_guess([header[column] for column in times.columns]))
    return times


def _time_guess(headings: list[str]) -> str:
    subject = "the first column was" if headings == [""] else were(headings)
    return f"{subject} taken as the time (--time-column names another, or none)"


def _value_columns(
    table: OpenTable,
    cells: Cells,
    headings: dict[int, str],
    reader: ValueReader,
    options: TableOptions,
) -> list[int]:
    """Return the columns that the flags name, or else guess them among `headings`."""
    named = [
        column for column in options.value_columns(table.role.spec.columns) if column in headings
    ]
    if options.values:
        return sorted(named)
    columns = sorted({*named, *reader.value_columns(cells, headings)})
    if len(columns) > 1:
        listed = were([headings[column] for column in columns])
        table.guesses.append(f"{listed} taken as measurements (--values chooses among them)")
    return columns


def _layout_of_rows(role: NodeRole, value_columns: list[int], times: Times, cells: Cells) -> Layout:
    """A series keeps the order of its columns. In any other table, the nodes come first."""
    header = role.spec.columns
    node_column = role.column
    assert node_column is not None
    order = [node_column, *times.columns, *value_columns]
    if times.columns:
        order.sort()
        # A column that the file lacks was added for the nodes, and has no place to keep.
        if role.is_added:
            order.insert(0, order.pop())
    headings = [
        NODE if simplify(header[column]) == NODE else unguard(header[column]) for column in order
    ]
    # Each time is written as it was in its first row.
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
