"""Read a column of numbers, with a decimal point or a decimal comma."""

import math
import re
from array import array

import numpy as np

from patchsample.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or over a thousand.
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?"
)

BLANKS = frozenset(
    ("", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "?", ".")
)
"""How people and programs write that there is no value, in lower case."""


class NumberColumn:
    """Takes the cells of a column one by one. An empty cell gives NaN.

    A cell like 1,234 is read as the rest of the column is. With no other clue, a point is decimal,
    and a comma is decimal in a table split by semicolons; any other case is an error.
    """

    def __init__(self, name: str, delimiter: str) -> None:
        self._name, self._delimiter = name, delimiter
        self._values = array("d")
        self._decimal_marks: set[str] = set()
        self._unsure: dict[str, array[int]] = {".": array("q"), ",": array("q")}
        self._first_unsure: dict[str, tuple[int, str]] = {}

    def add(self, line: int, cell: str) -> None:
        """Take the next cell."""
        text, value = cell.replace("−", "-"), math.nan
        if _PLAIN.fullmatch(text):
            mark = "," if "," in text else "." if "." in text else ""
            value = float(text.replace(",", "."))
            if mark and _EITHER.fullmatch(text):
                self._unsure[mark].append(len(self._values))
                self._first_unsure.setdefault(mark, (line, cell))
            elif mark:
                self._decimal_marks.add(mark)
        elif grouped := _GROUPED.fullmatch(text):
            value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
            self._decimal_marks.update(grouped[3] or {".": ",", ",": "."}.get(grouped[2], ""))
        if cell and not math.isfinite(value):
            raise InputError(f"line {line}: {self._name} is {cell!r}, which is not a finite number")
        self._values.append(value)

    def values(self) -> np.ndarray:
        """Return the column."""
        values, marks = np.array(self._values), self._decimal_marks
        for mark, (line, cell) in self._first_unsure.items():
            usual = mark == "." or self._delimiter == ";"
            if marks == {mark} or (not marks and usual and len(self._first_unsure) == 1):
                continue
            if len(marks) != 1:
                raise InputError(
                    f"line {line}: {self._name} is {cell!r}, which may be a fraction or over a "
                    "thousand: write the column with decimal points and no thousands separators"
                )
            unsure = np.array(self._unsure[mark])
            values[unsure] = np.rint(1000 * values[unsure])
        return values


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, in any spelling that a column takes."""
    text = cell.replace("−", "-")
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))
