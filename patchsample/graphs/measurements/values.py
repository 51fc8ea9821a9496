"""Read the cells of measurements: as numbers, or as classes that are given numbers."""

import unicodedata

import numpy as np

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.guesses import were
from patchsample.graphs.headings import is_class, is_remark
from patchsample.graphs.names import list_names
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import BLANKS, is_number

_LARGEST = 1e150  # Its square is still finite.
_NO_DATA_CODES = (-999, -999.9, -999.25, -999.99, -9999, -9999.9, -99999, -32767, -32768)
# Rasters and netCDF mark no data by a number near the limit of float32, such as -3.4e38.
_FLOAT32_CODES_FROM = 9e36
_FLOAT32_CODES_TO = 3.5e38
_NO_CLASS = BLANKS - {"none", "-", "--", "–", "."}  # Those may well be classes.
_PERHAPS_A_CLASS = ("na", "null")  # NA may be North America, or Namibia.
# scikit-learn and others mark a node that has no label in these ways.
_PERHAPS_NO_CLASS = ("-1", "-99", "-999", "-9999", "unknown", "unlabeled", "unlabelled")


class NumberReader:
    """Reads measurements, with NaN for a blank."""

    classes = None

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self._has_warned_of_code = False
        self._headed_as_classes: list[str] = []

    def value_columns(self, cells: Cells, headings: dict[int, str]) -> list[int]:
        """Return the columns to read. Beside measurements, one without any number holds remarks."""
        kept = [column for column in headings if _has_number(cells, column)]
        if not kept:
            _refuse_words(cells, headings)
            return list(headings)
        left_out = [heading for column, heading in headings.items() if column not in kept]
        if left_out:
            self._warnings.append(f"{were(left_out)} left out, having no number")
        return kept

    def read(self, cells: Cells, column: int, heading: str) -> np.ndarray:
        """Return a column."""
        values = cells.numbers(column, repr(heading), BLANKS)
        is_huge = np.abs(values) > _LARGEST
        if is_huge.any():
            row = is_huge.argmax()
            raise InputError(
                f"line {cells.lines[row]}: {heading!r} is {values[row]:g}, which is too large to "
                "compute with: rescale it, or leave it blank if it stands for none"
            )

        # Whole numbers under a heading like "class" were probably meant as labels.
        has_fractions = (values % 1 > 0).any()
        if is_class(heading) and not has_fractions:
            self._headed_as_classes.append(heading)
        # A code for no data would ruin the result, but may also be a true reading.
        is_at_limit = (np.abs(values) > _FLOAT32_CODES_FROM) & (np.abs(values) < _FLOAT32_CODES_TO)
        is_code = np.isin(values, _NO_DATA_CODES) | is_at_limit
        if is_code.any() and not self._has_warned_of_code:
            self._has_warned_of_code = True
            row = is_code.argmax()
            self._warnings.append(
                f"line {cells.lines[row]}: {values[row]:g} was taken as a measurement: if it "
                "stands for none, leave the cell blank"
            )
        return values

    def finish(self) -> None:
        """Give the warnings that speak of all the columns at once."""
        if self._headed_as_classes:
            self._warnings.append(
                f"{were(self._headed_as_classes)} taken as a quantity: for classes, pass --labels"
            )


class ClassReader:
    """Reads labels as their indices in `classes`, with NaN for a blank."""

    def __init__(self, warnings: list[str]) -> None:
        self.classes: list[str] = []
        self._warnings = warnings
        self._index_of: dict[str, int] = {}
        self._first_spelling: dict[str, str] = {}

    def value_columns(self, cells: Cells, headings: dict[int, str]) -> list[int]:
        """Return the columns to read, which are all but remarks and what cannot be classes."""
        kept = [
            column
            for column, heading in headings.items()
            if not cells.empty(column).all() and not is_remark(heading)
        ]
        # Beside a column headed as classes, one in which no label comes twice holds names or
        # measurements.
        if any(is_class(headings[column]) for column in kept):
            kept = [
                column
                for column in kept
                if is_class(headings[column]) or len(cells.texts(column).distinct) < len(cells)
            ]
        if not kept:
            return list(headings)
        left_out = [heading for column, heading in headings.items() if column not in kept]
        if left_out:
            listed = list_names(left_out)
            self._warnings.append(f"columns left out, as they hold no classes: {listed}")
        return kept

    def read(self, cells: Cells, column: int, heading: str) -> np.ndarray:
        """Return a column."""
        texts = cells.texts(column)
        indices = [self._index(unguard(label)) for label in texts.distinct]
        return np.array(indices, float)[texts.codes]

    def finish(self) -> None:
        """Warn of a class that may stand for no label."""
        keys = [key.casefold() for key in self._index_of]
        # Among -1 and 1, or on a scale from -2 to 2, -1 is a class like the others.
        is_signed = set(keys) == {"-1", "1"} or "-2" in keys
        for key, label in zip(keys, self.classes, strict=True):
            if key in _PERHAPS_NO_CLASS and not is_signed:
                self._warnings.append(
                    f"{label!r} was taken as a class: if it means unlabelled, leave those cells "
                    "blank, and they will be filled in"
                )

    def _index(self, label: str) -> float:
        """Return the index of a label's class, which is added if it is new."""
        if label.casefold() in _NO_CLASS:
            warning = f"{label!r} was taken as no label: if it is a class, respell it"
            if label.casefold() in _PERHAPS_A_CLASS and warning not in self._warnings:
                self._warnings.append(warning)
            return np.nan

        key = _class_key(label)
        if key not in self._index_of:
            self._index_of[key] = len(self.classes)
            self.classes.append(label)
            # Classes that differ only in case stay apart, but may be a slip.
            first = self._first_spelling.setdefault(key.casefold(), label)
            if first != label:
                self._warnings.append(f"{first!r} and {label!r} were read as two classes")
        return self._index_of[key]


ValueReader = NumberReader | ClassReader


def _class_key(label: str) -> str:
    """Return a label without the differences that nobody means."""
    # pandas writes 3 as 3.0 in a column that has blanks.
    if label.removesuffix(".0").lstrip("-").isdecimal():
        label = label.removesuffix(".0")
    return " ".join(unicodedata.normalize("NFC", label).split())


def _has_number(cells: Cells, column: int) -> bool:
    # Plain numbers are the quickest to find. Others may have a decimal comma.
    if np.isfinite(cells.decimals(column)).any():
        return True
    return not cells.empty(column).all() and any(map(is_number, cells.texts(column).distinct))


def _refuse_words(cells: Cells, headings: dict[int, str]) -> None:
    """Raise an error at the first cell that is not blank, in columns that have no number."""
    for column, heading in headings.items():
        is_word = ~cells.blank(column)
        if is_word.any():
            row = int(is_word.argmax())
            raise InputError(
                f"line {cells.lines[row]}: {heading!r} is {cells.cell(row, column)!r}, which is "
                "not a finite number: for classes, pass --labels"
            )
