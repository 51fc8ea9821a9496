"""A column of text, stored as its distinct cells and a code for each row."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from patchsample.runtime.parallel import thread_map

_ROWS_AT_ONCE = 1 << 20
_NAMES_AT_ONCE = 1 << 13


@dataclass(frozen=True, eq=False)
class Texts:
    """Row r holds `distinct[codes[r]]`.

    The distinct cells are in the order in which they first come. If `is_numbered`, they are all
    whole numbers, and are in rising order instead.
    """

    codes: np.ndarray
    distinct: list[str]
    is_numbered: bool = False

    def tolist(self) -> list[str]:
        """Return the cell of each row."""
        return [self.distinct[code] for code in self.codes.tolist()]

    def first_rows(self) -> np.ndarray:
        """Return the row in which each distinct cell first comes."""
        first = np.full(len(self.distinct), len(self.codes))
        np.minimum.at(first, self.codes, np.arange(len(self.codes)))
        return first

    def only(self, rows: np.ndarray) -> "Texts":
        """Return some of the rows, without the distinct cells that none of them holds."""
        # Keep the cells that still come, in their new order, and give them new codes.
        codes = self.codes[rows]
        first = Texts(codes, self.distinct).first_rows()
        kept = np.flatnonzero(first < len(codes))
        kept = kept[np.argsort(first[kept])]
        new_codes = np.empty(len(self.distinct), np.int32)
        new_codes[kept] = np.arange(len(kept))
        return Texts(new_codes[codes], [self.distinct[code] for code in kept.tolist()])


def encode(cells: Iterable[str], code_of: dict[str, int]) -> np.ndarray:
    """Return the code of each cell. A cell that `code_of` lacks is added to it."""
    return np.array([code_of.setdefault(cell, len(code_of)) for cell in cells], np.int32)


def concatenate(columns: Sequence[Texts]) -> Texts:
    """Return several columns as one, end to end."""
    if len(columns) == 1:
        return columns[0]
    code_of: dict[str, int] = {}
    # Only the distinct cells are looked up, and the rows follow their codes.
    codes = [encode(column.distinct, code_of)[column.codes] for column in columns]
    return Texts(np.concatenate(codes), list(code_of))


def from_whole_numbers(numbers: np.ndarray) -> Texts:
    """Return numbers from 0 up as text. It takes an array as long as the largest of them."""
    occurs = np.zeros(int(numbers.max()) + 1, bool)

    def mark(start: int) -> None:
        occurs[numbers[start : start + _ROWS_AT_ONCE]] = True

    thread_map(mark, range(0, len(numbers), _ROWS_AT_ONCE))

    # A number's code is the count of smaller ones that occur.
    ranks = np.cumsum(occurs, dtype=np.int32) - 1
    codes = np.empty(len(numbers), np.int32)
    distinct: list[str] = []

    def look_up_codes() -> None:
        codes[:] = ranks[numbers]

    def write_as_text() -> None:
        # In batches, Python's integers reuse one small piece of memory.
        for batch in np.array_split(np.flatnonzero(occurs), len(occurs) // _NAMES_AT_ONCE + 1):
            distinct.extend([f"{number}" for number in batch.tolist()])

    # The look-up lets go of the GIL, so the two steps run at once.
    thread_map(lambda step: step(), [look_up_codes, write_as_text])
    return Texts(codes, distinct, is_numbered=True)
