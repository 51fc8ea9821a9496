"""Read a table of measurements, in any of its three layouts."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from patchsample.core.sampling import Draw
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import is_time, is_variable
from patchsample.graphs.measurements.header import DATE, NODE, PROBABILITY, Header, find_header
from patchsample.graphs.measurements.layouts import Layout
from patchsample.graphs.measurements.nodes import (
    nodes_of_columns,
    nodes_of_rows,
    time_columns,
)
from patchsample.graphs.measurements.values import Classes, Numbers
from patchsample.graphs.names import UNKNOWN, NodeFinder, some, with_names_that_fit
from patchsample.runtime.progress import Progress
from patchsample.tables import limits
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.text import Table, simplify
from patchsample.tables.unpacking import read_unpacked


@dataclass(frozen=True, eq=False)
class Samples:
    """A draw, with a row of `values` for each of its nodes, in the columns of `layout`.

    A gap is NaN. With `classes`, a value is the place of a label among them. `names` are those of
    all nodes, of the kind that the table uses.
    """

    draw: Draw
    values: np.ndarray
    layout: Layout
    names: list[str]
    classes: list[str] | None
    notes: list[str]


def read_samples(path: Path, named: NamedGraph, labels: bool, progress: Progress) -> Samples:
    """Return the measurements in a file, which may be the graph's own table of points."""

    def read(finder: NodeFinder) -> Samples:
        header, cells, notes = _header_and_body(Table(data), path, named, finder, progress)
        reader = Classes(notes) if labels else Numbers(notes)
        read = _with_nodes_across if header.nodes is None else _with_nodes_down
        nodes, probabilities, values, layout = read(header, cells, finder, reader, notes)
        if not (measured := ~np.isnan(values).all(axis=1)).any():
            raise InputError("there is no measurement below the header: every value is blank")
        draw, notes = (
            Draw(nodes[measured], probabilities[measured]),
            [f"{path}: {n}" for n in notes],
        )
        return Samples(draw, values[measured], layout, finder.names, reader.classes, notes)

    with storage.prefix_errors(path):
        data = read_unpacked(path)
        return with_names_that_fit([named.names, *named.aliases], read)


def _header_and_body(
    table: Table, path: Path, named: NamedGraph, finder: NodeFinder, progress: Progress
) -> tuple[Header, Cells, list[str]]:
    """Columns that placed the points lose their headings, as they are no measurements."""
    source = named.source
    if source and storage.same_file(path, source.path):
        header = Header(source.line, source.header, source.names, made_up=not source.line)
        table.drop_units()
        cells = header.body(table, progress)
        if source.names is None:
            header, cells = Header(header.line, [NODE, *header.cells], 0), cells.numbered()
        table.notes.clear()  # They were given for the graph.
    else:
        header = find_header(table, finder)
        cells = header.body(table, progress)
        if header.made_up:
            table.notes.append(f"it has no header, so its columns were called {some(header.cells)}")
    if source and header.nodes is not None:
        headings = [
            "" if heading in source.used and column != header.nodes else heading
            for column, heading in enumerate(header.cells)
        ]
        if sum(simplify(heading) not in ("", PROBABILITY) for heading in headings) > 1:
            header = replace(header, cells=headings)
    return header, cells, table.notes


_Read = tuple[np.ndarray, np.ndarray, np.ndarray, Layout]


def _with_nodes_across(
    header: Header, cells: Cells, finder: NodeFinder, reader: Numbers | Classes, notes: list[str]
) -> _Read:
    """Read a column for each node."""
    if not len(cells):
        raise InputError("there is no sample below the header")
    _check_size(finder, len(cells))
    keys = time_columns(header, cells, finder)
    columns = [column for column in range(len(header.cells)) if column not in keys]
    nodes = nodes_of_columns(header, columns, finder, notes)
    first = header.cells[0]
    if 0 in keys and first and not is_time(first) and is_number(cells.cell(0, 0)):
        notes.append(f"{first!r} is no node, so its column was taken to name the rows")
    known = [column for column, node in zip(columns, nodes, strict=True) if node != UNKNOWN]
    nodes = nodes[nodes != UNKNOWN]
    values = np.array([reader.read(cells, column, header.cells[column]) for column in known])
    times = {
        place: [unguard(cells.cell(row, column)) for row in range(len(cells))]
        for place, column in enumerate(keys)
    }
    layout = Layout([unguard(header.cells[column]) for column in keys], None, times)
    return nodes, np.full(len(nodes), 1 / len(finder.names)), values, layout


def _with_nodes_down(
    header: Header, cells: Cells, finder: NodeFinder, reader: Numbers | Classes, notes: list[str]
) -> _Read:
    """Read a row for each node, or for each node and time."""
    assert header.nodes is not None
    roles = [simplify(heading) for heading in header.cells]
    headings = {
        column: heading
        for column, heading in enumerate(header.cells)
        if heading and column != header.nodes and roles[column] != PROBABILITY
    }
    if not headings:
        raise InputError(f"line {header.line}: add a column of measured values, with a heading")
    if not len(cells):
        raise InputError("there is no sample below the header")
    nodes = nodes_of_rows(cells, header.nodes, finder, notes)
    cells, nodes = cells.only(nodes != UNKNOWN), nodes[nodes != UNKNOWN]
    filled = ~np.all([cells.empty(column) for column in headings], axis=0)
    keys, time = _times(cells.only(filled), headings, nodes[filled], PROBABILITY in roles)
    if keys:
        cells, nodes = cells.only(filled), nodes[filled]
    measured = reader.measured(cells, {c: h for c, h in headings.items() if c not in keys})
    _check_size(finder, len(measured) * (int(time.max(initial=0)) + 1))
    values = np.column_stack([reader.read(cells, column, headings[column]) for column in measured])

    probabilities = np.full(len(nodes), 1 / len(finder.names))
    if PROBABILITY in roles:
        probabilities = _probabilities(cells, roles.index(PROBABILITY), values, probabilities[0])
    order = sorted([header.nodes, *keys, *measured]) if keys else [header.nodes, *measured]
    names = [NODE if roles[column] == NODE else unguard(header.cells[column]) for column in order]
    firsts = np.unique(time, return_index=True)[1]
    times = {order.index(c): [unguard(cells.cell(row, c)) for row in firsts] for c in keys}
    layout = Layout(names, order.index(header.nodes), times)
    if keys:
        distinct, firsts, which = np.unique(nodes, return_index=True, return_inverse=True)
        values = _by_time(cells, which, time, values, reader.classes is None, notes)
        return distinct, probabilities[firsts], values, layout
    values = _share_repeats(values, nodes)
    if PROBABILITY not in roles:
        notes += _differing(cells, nodes, values, finder)
    return nodes, probabilities, values, layout


def _check_size(finder: NodeFinder, columns: int) -> None:
    limits.check(len(finder.names) * columns, limits.CELLS, "cells of result")


def _times(
    cells: Cells, headings: dict[int, str], nodes: np.ndarray, drawn: bool
) -> tuple[list[int], np.ndarray]:
    """Return the columns that tell the time, and each row's time, numbered as they first come.

    There are none unless nodes come again at other times, and share those. Otherwise a date is
    only a remark on when each was visited, and a number is a measurement. A column that says which
    variable a row holds sets rows apart as a time does.
    """
    none: tuple[list[int], np.ndarray] = [], np.zeros(len(cells), np.intp)
    which, (keys, time) = _dense(nodes), none
    distinct = which.max(initial=-1) + 1
    if distinct == len(cells):
        return none
    for column, heading in headings.items():
        dated = DATE.match(cells.cell(0, column))
        if len(keys) + 1 == len(headings) or not (
            dated or is_time(heading) or is_variable(heading)
        ):
            continue
        finer = _dense(time * len(cells) + cells.texts(column).codes)
        # A measurement such as "hours of sun" differs between nodes, where a time is shared.
        shared = 4 * (finer.max() + 1) <= 3 * len(cells) or distinct == 1
        needed = _dense(time * len(cells) + which).max() + 1 < len(cells)
        if shared and (needed or finer.max() == time.max()):
            keys, time = [*keys, column], finer
    visits = np.bincount(np.unique(which * len(cells) + time) // len(cells))
    # In a table of `drawn` nodes, some come again by chance.
    if np.count_nonzero(visits > 1) < (0.75 if drawn else 0.25) * distinct:
        return none
    for column in keys:
        if (empty := cells.empty(column)).any():
            line = cells.lines[empty.argmax()]
            raise InputError(f"line {line}: {headings[column]!r} is blank: give each row its time")
    firsts = np.unique(time, return_index=True)[1]
    return keys, np.argsort(np.argsort(firsts))[time]


def _dense(nodes: np.ndarray) -> np.ndarray:
    return np.unique(nodes, return_inverse=True)[1]


def _by_time(
    cells: Cells,
    which: np.ndarray,
    time: np.ndarray,
    values: np.ndarray,
    average: bool,
    notes: list[str],
) -> np.ndarray:
    """Return a row for each node, and a column for each time and quantity."""
    shape = which.max() + 1, time.max() + 1, values.shape[1]
    sums, counts, known = np.zeros(shape), np.zeros(shape), ~np.isnan(values)
    np.add.at(sums, (which, time), np.where(known, values, 0))
    np.add.at(counts, (which, time), known)
    means = np.divide(sums, counts, out=np.full(shape, np.nan), where=counts > 0)
    differs = (known & ~np.isclose(means[which, time], values, rtol=1e-12, atol=0)).any(axis=1)
    if differs.any():
        fault = f"line {cells.lines[differs.argmax()]}: this node and time come again, and differ"
        if not average:
            raise InputError(f"{fault}: give them one label")
        notes.append(f"{fault}, so their values were averaged")
    return means.reshape(shape[0], -1)


def _probabilities(cells: Cells, column: int, values: np.ndarray, uniform: float) -> np.ndarray:
    """A blank is allowed beside no measurement, or if the others are all one, as greedy's are."""
    probabilities = cells.numbers(column, repr(PROBABILITY), BLANKS)
    blank = np.isnan(probabilities)
    given = probabilities[~blank] if not blank.all() else np.array([uniform])
    excused = blank & (np.isnan(values).all(axis=1) | np.allclose(given, uniform, 1e-3, 0))
    probabilities[excused] = uniform
    if not (valid := (probabilities > 0) & (probabilities <= 1)).all():
        line = cells.lines[valid.argmin()]
        raise InputError(f"line {line}: the probability must be above 0, and at most 1")
    return probabilities


def _share_repeats(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A node that was drawn twice need only be measured once."""
    which = _dense(nodes)
    rows, columns = np.nonzero(known := ~np.isnan(values))
    filled = np.full((which.max() + 1, values.shape[1]), np.nan)
    filled[which[rows], columns] = values[rows, columns]
    return np.where(known, values, filled[which])


def _differing(
    cells: Cells, nodes: np.ndarray, values: np.ndarray, finder: NodeFinder
) -> list[str]:
    """Return a note if rows of one node differ, as they may be meant for different times."""
    _, firsts, which = np.unique(nodes, return_index=True, return_inverse=True)
    differs = (np.abs(values - values[firsts[which]]) > 0).any(axis=1)
    if not differs.any():
        return []
    row = differs.argmax()
    return [
        f"line {cells.lines[row]}: {finder.names[nodes[row]]!r} comes again with another value, "
        "and such rows were pooled; for a result at each time, add a column 'time' that the "
        "nodes share"
    ]
