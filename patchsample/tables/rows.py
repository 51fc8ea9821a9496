"""The forgiving reader: split lines into cells, past comments, padding and rows of any length.

It is slow, and it defines what a table holds. `clean.py` only gets the same result sooner.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from patchsample.errors import InputError
from patchsample.tables import limits
from patchsample.tables.text import Text

SPACES = " "  # As a separator, this stands for any run of white space.
PADDING = " \t\xa0\ufeff\u200b\x1a"  # These are trimmed from a cell. The last ends a DOS file.
COMMENT = re.compile(r"\s*(?:#+|%+|//)(?P<space>\s|$)?")
DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel reads this first line.
LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_QUOTED_OR_BARE_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')

# By default Python refuses a cell of 131,072 characters, and the outline of a region has more.
csv.field_size_limit(max(csv.field_size_limit(), limits.BYTES))


class Row(NamedTuple):
    """A line's number from 1, and its cells: trimmed, and without empty ones at the end."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return a cell, which is empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Dialect:
    """How the lines of a table are split into rows.

    A line like `#a,b` may be a comment or a row. It is an error if it has `usual_width` cells,
    unless the first is among `commented_headings`. The line `units_line` is left out.
    """

    separator: str
    usual_width: int = 1
    commented_headings: frozenset[str] = frozenset()
    units_line: int | None = None

    def skips(self, number: int, line: str) -> bool:
        """Say whether a line is no row: a comment, the units, or Excel's `sep=`."""
        if number == self.units_line:
            return True
        mark = COMMENT.match(line)
        if not mark:
            return number == 1 and bool(DECLARED_SEPARATOR.fullmatch(line))
        # With no space after its mark, a line as wide as the rows may be one of them.
        if mark["space"] is None and self.usual_width > 1:
            cells = split_line(line, self.separator)
            if len(cells) == self.usual_width and simplify(cells[0]) not in self.commented_headings:
                raise InputError(
                    f"line {number}: {cells[0]!r} may start a comment or be a name: put the name "
                    f"in double quotes, or a space after {mark[0].strip()!r}"
                )
        return True


def read_rows(text: Text, dialect: Dialect) -> Iterator[Row]:
    """Yield the rows that hold something. A row that spans lines has the number of its last."""
    numbers: list[int] = []  # These are the lines of the row that is being read.
    is_at_end = False

    def lines() -> Iterator[str]:
        nonlocal is_at_end
        for number, line in enumerate(text.lines(), start=1):
            if not dialect.skips(number, line):
                numbers.append(number)
                yield line
        is_at_end = True

    for cells in split_lines(lines(), dialect.separator):
        # Only within quotes does the parser look past the last line before it ends a row.
        if is_at_end and len(numbers) > 1:
            raise InputError(f"line {numbers[0]}: a quotation mark is never closed")
        if cells:
            yield Row(numbers[-1], cells)
        numbers.clear()


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield the cells of each row, trimmed and without empty ones at the end."""
    rows: Iterable[list[str]]
    if separator == SPACES:
        rows = map(_split_at_spaces, lines)
    else:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in rows:
        cells = [cell.strip(PADDING) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of a single line."""
    return next(split_lines([line], separator))


def simplify(heading: str) -> str:
    """Return a heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def _split_at_spaces(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    words = _QUOTED_OR_BARE_WORD.findall(line)
    return [bare or quoted.replace('""', '"') for quoted, bare in words]
