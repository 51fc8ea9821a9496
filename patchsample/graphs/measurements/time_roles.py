"""Decide which columns of a table of measurements tell the time."""

import re
from dataclasses import dataclass

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.headings import is_time, is_variable
from patchsample.graphs.names import NodeFinder, is_footer
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import is_blank, is_fraction, is_number
from patchsample.tables.sniffing import DATE
from patchsample.tables.texts import encode

_PADDED_WHOLE_NUMBER = re.compile(r"^0*(\d+)(?:\.0)?$")
_MOST_TIMES_PER_ROW = 0.75  # With more distinct times than this, the nodes do not share them.

# In a series, this share of the nodes come at several times.
_REVISITED = 0.25
_REVISITED_IN_A_DRAW = 0.75  # In a random draw, some nodes come again by chance.


@dataclass(frozen=True, eq=False)
class Times:
    """The columns that tell the time, and each row's time, numbered in the order of the rows."""

    columns: list[int]
    of_row: np.ndarray

    @property
    def count(self) -> int:
        """How many times there are. A table without times has one."""
        return int(self.of_row.max(initial=0)) + 1

    @property
    def first_rows(self) -> np.ndarray:
        """The first row of each time."""
        return np.unique(self.of_row, return_index=True)[1]


def time_columns_beside_nodes(header: list[str], cells: Cells, finder: NodeFinder) -> list[int]:
    """In a table with a column for each node, return the columns that tell the rows apart."""

    def tells_time(column: int) -> bool:
        if finder.knows(header[column]):
            return False
        if is_time(header[column]):
            return True
        # Under an unknown heading, text or a leading whole number is no reading.
        first = cells.cell(0, column) if len(cells) else ""
        holds_text = not is_number(first) and not is_blank(first)
        counts_the_rows = column == 0 and not is_fraction(first)
        return holds_text or counts_the_rows

    return [column for column in range(len(header)) if tells_time(column)]


def find_times(
    cells: Cells, headings: dict[int, str], nodes: np.ndarray, is_draw: bool, has_other_values: bool
) -> Times:
    """In a table with a column of nodes, return the times among the columns with these headings.

    There are none unless nodes come again at other times, and share those. Otherwise a date is
    only a remark on when each was visited, and a number is a measurement. A column that says which
    variable a row holds sets rows apart as a time does. One column is kept for the values, unless
    the table `has_other_values`.
    """
    no_times = Times([], np.zeros(len(cells), np.intp))
    nodes = _ranks(nodes)
    n_nodes = _count(nodes)
    if n_nodes == len(cells):
        return no_times

    # Several columns may tell the time together, as a year and a month do.
    columns: list[int] = []
    time = no_times.of_row
    for column, heading in headings.items():
        is_last_for_values = len(columns) + 1 == len(headings) and not has_other_values
        if is_last_for_values or not may_tell_time(cells, column, heading):
            continue
        finer = _pairs(time, _time_codes(cells, column))
        # A measurement such as "hours of sun" differs between nodes, where a time is shared.
        is_shared = _count(finer) <= _MOST_TIMES_PER_ROW * len(cells) or n_nodes == 1
        rows_still_clash = _count(_pairs(time, nodes)) < len(cells)
        restates_the_time = _count(finer) == _count(time)
        if is_shared and (rows_still_clash or restates_the_time):
            columns.append(column)
            time = finer

    # A visit is a node at a time. Enough nodes must have several.
    first_of_visits = np.unique(_pairs(nodes, time), return_index=True)[1]
    n_revisited = np.count_nonzero(np.bincount(nodes[first_of_visits]) > 1)
    if n_revisited < (_REVISITED_IN_A_DRAW if is_draw else _REVISITED) * n_nodes:
        return no_times
    return times_in(cells, {column: headings[column] for column in columns})


def times_in(cells: Cells, headings: dict[int, str]) -> Times:
    """Return the times that these columns tell together."""
    time = np.zeros(len(cells), np.intp)
    for column, heading in headings.items():
        is_empty = cells.empty(column)
        if is_empty.any():
            line = cells.lines[is_empty.argmax()]
            raise InputError(f"line {line}: {heading!r} is blank: give each row its time")
        time = _pairs(time, _time_codes(cells, column))
    # Number the times in the order in which they first come.
    first_rows = np.unique(time, return_index=True)[1]
    return Times(list(headings), _ranks(first_rows)[time])


def rows_of_totals(
    cells: Cells, header: list[str], time_columns: list[int], warnings: list[str]
) -> np.ndarray:
    """Return which rows have a word like Total for their time, and warn that they are left out."""
    is_total = np.zeros(len(cells), bool)
    for column in time_columns:
        texts = cells.texts(column)
        # Among variables, such as min, max and mean, those words are times like the others.
        holds_true_times = is_time(header[column]) or cells.cell(0, column)[:1].isdecimal()
        is_footer_text = np.array([is_footer(text) for text in texts.distinct])
        if holds_true_times and not is_footer_text.all():
            is_total |= is_footer_text[texts.codes]
    if is_total.any():
        warnings.append(
            f"line {cells.lines[is_total.argmax()]}: {np.count_nonzero(is_total):,} row(s) of "
            "totals or means were left out (--time-column keeps them as times)"
        )
    return is_total


def _time_codes(cells: Cells, column: int) -> np.ndarray:
    """Number the distinct times in a column, in which 7, 07 and 7.0 are one."""
    texts = cells.texts(column)
    plain = [_PADDED_WHOLE_NUMBER.sub(r"\1", text) for text in texts.distinct]
    return encode(plain, code_of={})[texts.codes]


def may_tell_time(cells: Cells, column: int, heading: str) -> bool:
    """Say whether a column's heading or first cell is that of a time."""
    return is_time(heading) or is_variable(heading) or bool(DATE.match(cells.cell(0, column)))


def _ranks(values: np.ndarray) -> np.ndarray:
    """Number the distinct values from 0, in rising order."""
    return np.unique(values, return_inverse=True)[1]


def _count(ranks: np.ndarray) -> int:
    return int(ranks.max(initial=-1)) + 1


def _pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the distinct pairs of two arrays of ranks."""
    return _ranks(first * len(first) + second)
