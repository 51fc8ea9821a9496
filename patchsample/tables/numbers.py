"""Read numbers as people write them: with a decimal point or comma, and perhaps in thousands."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from patchsample.errors import InputError

# These are the ways in which people and programs write that there is no value, in lower case.
BLANKS = frozenset(
    ("", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "?", ".")
)

DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)  # Like -1.5e3.
# These have one decimal mark at most, which is a point or a comma.
_UNGROUPED = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a fraction, or over a thousand.
# These have groups of thousands, as in 1.234,5 or 1 234, and then perhaps another mark.
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<group>[., '’\xa0\u202f])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>\d+))?"
)
_OTHER_MARK = {".": ",", ",": "."}


class _Number(NamedTuple):
    """A cell's value and decimal mark. An ambiguous cell is read as a fraction."""

    value: float
    mark: str | None = None
    is_ambiguous: bool = False


def is_blank(cell: str) -> bool:
    """Say whether a cell stands for no value."""
    return cell.casefold() in BLANKS


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, in any spelling that `parse_numbers` takes."""
    text = cell.replace("−", "-")
    return bool(_UNGROUPED.fullmatch(text) or _GROUPED.fullmatch(text))


def is_fraction(cell: str) -> bool:
    """Say whether a cell has a decimal mark with more than zeros after it."""
    return bool(re.search(r"[.,]\d*[1-9]", cell))


def decimal_marks(cells: Sequence[str], separator: str) -> set[str]:
    """Return the decimal marks that some cells of a column show, or none if any is no number."""
    numbers = [_parse(cell) for cell in cells if not is_blank(cell)]
    if any(math.isnan(number.value) for number in numbers):
        return set()
    evident = {number.mark for number in numbers if number.mark and not number.is_ambiguous}
    # Semicolons split a table because its decimal mark is the comma.
    if not evident and separator == ";" and any(number.mark == "," for number in numbers):
        return {","}
    return evident


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    separator: str,
    table_marks: Collection[str] = (),
) -> np.ndarray:
    """Return the numbers in a column, with NaN for an empty cell. Errors call the column `name`.

    A cell like 1,234 is read as the rest of the column is. With no other clue, a point is decimal,
    and a comma is decimal in a table split by semicolons, unless the table's columns show only the
    other decimal mark: `table_marks` has those that they show. Any other case is an error.
    """
    # Read each cell by itself, and note what it shows of the column's decimal mark.
    values = np.empty(len(cells))
    evident_marks = set()
    ambiguous_rows: dict[str, list[int]] = {}
    for row, cell in enumerate(cells):
        number = _parse(cell)
        if cell and not math.isfinite(number.value):
            raise InputError(f"line {lines[row]}: {name} is {cell!r}, which is not a finite number")
        values[row] = number.value
        if number.mark and number.is_ambiguous:
            ambiguous_rows.setdefault(number.mark, []).append(row)
        elif number.mark:
            evident_marks.add(number.mark)

    for mark, rows in ambiguous_rows.items():
        # With no evidence from other cells, the mark is decimal where that is the custom.
        is_customary = (mark == "." or separator == ";") and len(ambiguous_rows) == 1
        is_odd_one_out = len(ambiguous_rows) == 1 and set(table_marks) == {_OTHER_MARK[mark]}
        if not evident_marks and is_odd_one_out:
            is_customary = False
            # Beside 82, 2.555 is a whole number too. A column of 2.555 alone may be either.
            has_unmarked_cells = len(rows) < np.count_nonzero(~np.isnan(values))
            if has_unmarked_cells:
                evident_marks = {_OTHER_MARK[mark]}
        if evident_marks == {mark} or (not evident_marks and is_customary):
            continue
        if len(evident_marks) != 1:
            raise InputError(
                f"line {lines[rows[0]]}: {name} is {cells[rows[0]]!r}, which may be a fraction or "
                "over a thousand: write the column with decimal points and no thousands separators"
            )
        # The other mark is the decimal one, so this one groups thousands.
        values[rows] = np.rint(1000 * values[rows])
    return values


def _parse(cell: str) -> _Number:
    """Return what one cell shows by itself. Its value is NaN if it is no number."""
    text = cell.replace("−", "-")
    if _UNGROUPED.fullmatch(text):
        mark = next((mark for mark in ",." if mark in text), None)
        return _Number(float(text.replace(",", ".")), mark, bool(_AMBIGUOUS.fullmatch(text)))
    grouped = _GROUPED.fullmatch(text)
    if not grouped:
        return _Number(math.nan)
    whole = grouped["whole"].replace(grouped["group"], "")
    fraction = grouped["fraction"] or "0"
    # In 1.234.567 the points group thousands, so the decimal mark is the comma.
    mark = grouped["mark"] or _OTHER_MARK.get(grouped["group"])
    return _Number(float(f"{whole}.{fraction}"), mark)
