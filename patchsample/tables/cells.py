"""The rows of a table below its header, from which a column is taken as text or as numbers."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from patchsample.tables.clean import CleanText, Column
from patchsample.tables.numbers import BLANKS, DECIMAL, decimal_marks, parse_numbers
from patchsample.tables.texts import Texts, concatenate, from_whole_numbers

_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,8}")  # 007 is no such number, but a name.

# Whole numbers are ranked by way of an array as long as the largest, if that is not too long.
_SLOTS_PER_CELL = 16
_SPARE_SLOTS = 1000
# This many cells of a column show its decimal mark.
_CELLS_SAMPLED = 100


@dataclass(frozen=True, eq=False)
class Cells:
    """A table's columns. Row r is on line `lines[r]` of the file.

    A column that pandas parsed as numbers is an array, and `clean_text` then has its text.
    """

    columns: list[Column]
    lines: np.ndarray
    separator: str
    clean_text: CleanText | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, row: int, column: int) -> str:
        """Return the text of one cell."""
        stored = self.columns[column]
        if isinstance(stored, Texts):
            return stored.distinct[stored.codes[row]]
        assert self.clean_text is not None
        return self.clean_text.cell(int(self.lines[row]), column)

    def only(self, rows: np.ndarray) -> "Cells":
        """Return some of the rows, given as a mask or as indices."""
        if rows.dtype == bool and rows.all():
            return self
        columns = [
            stored.only(rows) if isinstance(stored, Texts) else stored[rows]
            for stored in self.columns
        ]
        return replace(self, columns=columns, lines=self.lines[rows])

    def with_column(self, texts: Texts) -> "Cells":
        """Return the table with a further column at its end."""
        return replace(self, columns=[*self.columns, texts])

    def empty(self, column: int) -> np.ndarray:
        """Return, for each row, whether it has nothing in this column."""
        return self.blank(column, blanks=("",))

    def blank(self, column: int, blanks: Collection[str] = BLANKS) -> np.ndarray:
        """Return, for each row, whether its cell is empty or, in lower case, one of `blanks`."""
        stored = self.columns[column]
        if not isinstance(stored, Texts):
            return np.isnan(stored)
        is_blank = [not text or text.casefold() in blanks for text in stored.distinct]
        return np.array(is_blank, bool)[stored.codes]

    def texts(self, *columns: int) -> Texts:
        """Return a column as text. Several columns come end to end, and share their codes."""
        numbers = self._whole_numbers(columns)
        if numbers is not None and numbers.max() <= _SLOTS_PER_CELL * len(numbers) + _SPARE_SLOTS:
            return from_whole_numbers(numbers)
        if numbers is not None and self.clean_text:
            # This spares a large file of long numbers from being parsed again as text.
            import pandas

            codes, distinct = pandas.factorize(numbers)
            return Texts(codes.astype(np.int32), list(map(str, distinct.tolist())))
        return concatenate([self._text_of(column) for column in columns])

    def decimals(self, column: int) -> np.ndarray:
        """Return the cells that are written like -1.5e3, with NaN for the others."""
        stored = self.columns[column]
        if not isinstance(stored, Texts):
            return stored.astype(float)
        # Each distinct cell is converted once.
        values = [float(text) if DECIMAL.fullmatch(text) else math.nan for text in stored.distinct]
        return np.array(values, float)[stored.codes]

    def numbers(self, column: int, name: str, blanks: Collection[str] = ()) -> np.ndarray:
        """Return a column of numbers, with NaN where a cell is empty or one of `blanks`.

        Any other cell that is no number is an error, which names its line and calls it `name`.
        """
        values = self.decimals(column)
        is_plain = np.isfinite(values)
        are_plain = is_plain.all() or (is_plain | self.blank(column, blanks)).all()
        if are_plain and not self._has_decimal_commas:
            return values
        # Some cell may have a decimal comma or groups of thousands, or be no number at all.
        texts = self._text_of(column)
        cells = ["" if text.casefold() in blanks else text for text in texts.distinct]
        lines = self.lines[texts.first_rows()].tolist()
        numbers = parse_numbers(cells, lines, name, self.separator, self._decimal_marks)
        return numbers[texts.codes]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that the columns show."""
        columns = range(len(self.columns))
        rows = range(min(len(self), _CELLS_SAMPLED))
        first_rows = [[self.cell(row, column) for column in columns] for row in rows]
        marks = {","} if self._has_decimal_commas else set()
        for cells in zip(*first_rows, strict=True):
            marks |= decimal_marks(cells, self.separator)
        return marks

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether any column shows that its decimal mark is the comma."""
        # This is quicker than `_decimal_marks`, as a column that pandas parsed has no comma.
        return any(
            "," in decimal_marks(stored.distinct[:_CELLS_SAMPLED], self.separator)
            for stored in self.columns
            if isinstance(stored, Texts)
        )

    def _text_of(self, column: int) -> Texts:
        stored = self.columns[column]
        if isinstance(stored, Texts):
            return stored
        assert self.clean_text is not None
        return self.clean_text.texts(column, self.lines)

    def _whole_numbers(self, columns: tuple[int, ...]) -> np.ndarray | None:
        """Return columns end to end, if all their cells are plain whole numbers."""
        if not len(self):
            return None
        # pandas' integers serve as they are. Any other column is judged by its text.
        pieces = []
        for column in columns:
            stored = self.columns[column]
            if isinstance(stored, np.ndarray) and self._gives_back_its_text(stored):
                pieces.append(stored)
                continue
            texts = self._text_of(column)
            if not all(map(_WHOLE_NUMBER.fullmatch, texts.distinct)):
                return None
            pieces.append(np.array(list(map(int, texts.distinct)))[texts.codes])
        return np.concatenate(pieces)

    def _gives_back_its_text(self, numbers: np.ndarray) -> bool:
        assert self.clean_text is not None
        is_whole = numbers.dtype.kind == "i" and numbers.min() >= 0
        return bool(is_whole) and not self.clean_text.has_padded_numbers
