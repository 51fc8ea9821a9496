"""Read the cells of measurements: as numbers, or as classes that are given numbers."""

import unicodedata

import numpy as np

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.headings import is_class, is_remark
from patchsample.graphs.names import some
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import BLANKS, is_number

_LARGEST = 1e150  # Its square is still finite.
_SENTINELS = (-999, -999.9, -9999, -9999.9, -99999)
_NO_CLASS = BLANKS - {"none", "-", "--", "–", "."}  # Those may well be classes.


class Numbers:
    """Reads measurements, with NaN for a gap."""

    classes = None

    def __init__(self, notes: list[str]) -> None:
        self._notes, self._warned = notes, False

    def measured(self, cells: Cells, headings: dict[int, str]) -> list[int]:
        """Return the columns to read. Beside measurements, one without any number holds remarks."""
        kept = [column for column in headings if _has_number(cells, column)]
        left = {column: heading for column, heading in headings.items() if column not in kept}
        if not kept:
            for column, heading in left.items():
                texts = cells.texts(column)
                if words := [text for text in texts.distinct if text.casefold() not in BLANKS]:
                    line = cells.lines[(texts.codes == texts.distinct.index(words[0])).argmax()]
                    raise InputError(
                        f"line {line}: {heading!r} is {words[0]!r}, which is not a finite number: "
                        "for classes, pass --labels"
                    )
            return list(headings)
        self._notes += [f"the column {h!r} has no number, and was left out" for h in left.values()]
        return kept

    def read(self, cells: Cells, column: int, heading: str) -> np.ndarray:
        """Return a column."""
        values = cells.numbers(column, repr(heading), BLANKS)
        if (huge := np.abs(values) > _LARGEST).any():
            raise InputError(
                f"line {cells.lines[huge.argmax()]}: {heading!r} is {values[huge][0]:g}, which is "
                "too large to compute with: rescale it, or leave it blank if it stands for none"
            )
        if is_class(heading) and not (values % 1 > 0).any():
            self._notes.append(f"{heading!r} was taken as a quantity: for classes, pass --labels")
        if not self._warned and (odd := np.isin(values, _SENTINELS)).any():
            self._warned = True
            self._notes.append(
                f"line {cells.lines[odd.argmax()]}: {values[odd][0]:g} was taken as a measurement: "
                "if it stands for none, leave the cell blank"
            )
        return values


class Classes:
    """Reads labels, as their places in `classes`, with NaN for a gap."""

    def __init__(self, notes: list[str]) -> None:
        self.classes: list[str] = []
        self._notes = notes
        self._places: dict[str, int] = {}
        self._folded: dict[str, str] = {}

    def measured(self, cells: Cells, headings: dict[int, str]) -> list[int]:
        """Return the columns to read: those headed as classes, or else all but remarks."""
        filled = [column for column in headings if not cells.empty(column).all()]
        kept = [column for column in filled if not is_remark(headings[column])]
        if headed := [column for column in kept if is_class(headings[column])]:
            # A column in which no label comes twice is one of names, or of measurements.
            kept = [c for c in kept if c in headed or len(cells.texts(c).distinct) < len(cells)]
        if kept and (left := [heading for c, heading in headings.items() if c not in kept]):
            self._notes.append(f"columns left out, as they hold no classes: {some(left)}")
        return kept or list(headings)

    def read(self, cells: Cells, column: int, heading: str) -> np.ndarray:
        """Return a column."""
        texts = cells.texts(column)
        return np.array([self._place(unguard(text)) for text in texts.distinct], float)[texts.codes]

    def _place(self, text: str) -> float:
        if text.casefold() in _NO_CLASS:
            note = f"{text!r} was taken as no label: if it is a class, respell it"
            if text.casefold() in ("na", "null") and note not in self._notes:
                self._notes.append(note)
            return np.nan
        # pandas writes 3 as 3.0 in a column that has gaps.
        key = text.removesuffix(".0") if text.removesuffix(".0").lstrip("-").isdecimal() else text
        key = " ".join(unicodedata.normalize("NFC", key).split())
        if key not in self._places:
            self._places[key] = len(self.classes)
            self.classes.append(text)
            if (first := self._folded.setdefault(key.casefold(), text)) != text:
                self._notes.append(f"{first!r} and {text!r} were read as two classes")
        return self._places[key]


def _has_number(cells: Cells, column: int) -> bool:
    plain = np.isfinite(cells.decimals(column)).any()
    return bool(plain) or any(map(is_number, cells.texts(column).distinct))
