"""Guess which line of a table is its header. Each rule has a name, and gives its reason."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from patchsample.errors import InputError
from patchsample.tables.head import TOP_ROWS, Head
from patchsample.tables.numbers import is_blank, is_number
from patchsample.tables.rows import Row
from patchsample.tables.spec import TableSpec, with_header, without_header

# A date or a time starts like 2024-01-31, 31.01.2024 or 06:00, or is a month like 2024-01.
DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d|\d{4}-\d\d$")
_MAX_WIDE_TITLES = 5  # This many titles may be as wide as the header below them.


@dataclass(frozen=True)
class KeyColumn:
    """A column of names that the caller knows. The header is above the first known name."""

    index: int
    is_known: Callable[[str], bool]
    is_heading: Callable[[str], bool]


@dataclass(frozen=True)
class Clues:
    """What the caller knows of the kind of table that it expects.

    `is_header` recognises a header by its cells, and `is_value` a cell that is no heading. With
    `words_are_data`, a row of words is no sign of a header, as in a list of pairs of names.
    """

    is_header: Callable[[list[str]], bool] | None = None
    is_value: Callable[[str], bool] = is_number
    key: KeyColumn | None = None
    words_are_data: bool = False


NO_CLUES = Clues()


def sniff(head: Head, clues: Clues = NO_CLUES, header: bool | None = None) -> TableSpec:
    """Describe a table from its head. `header` says whether it has one, if the user has told us.

    Examples
    --------
    >>> from patchsample.tables.head import read_head
    >>> from patchsample.tables.text import decode
    >>> spec = sniff(read_head(decode(b"Rain in May\\n\\nday;mm\\n1;0,5\\n2;12\\n")))
    >>> spec.separator, spec.header_line, spec.columns
    (';', 3, ['day', 'mm'])
    >>> spec.reasons["header"]
    'it has words above numbers'
    """
    if not head.rows:
        raise InputError("there is nothing in this file")
    if header is False:
        return _headless(head, clues, "it was said to have none")

    # Headings that the caller knows outweigh every rule.
    known = known_header(head, clues)
    if known:
        return with_header(head, known, "it has the expected headings")

    # The header is the last line before the data, so a rule tries the lowest candidate first.
    candidates, data = _split_off_candidates(head, clues)
    for rule in _SURE_RULES if clues.words_are_data else _RULES:
        for row in reversed(candidates):
            reason = rule(_Candidate(row, row is candidates[0], data, clues))
            if reason:
                return with_header(head, row, reason)

    # No rule found a header, so only the user's word can make one.
    if header:
        return with_header(head, head.below_title[0], "it was said to have one")
    return _headless(head, clues, "its first row looks like the others")


def known_header(head: Head, clues: Clues) -> Row | None:
    """Return the row that `clues.is_header` recognises, if it comes before the data."""
    if clues.is_header is None:
        return None
    width = head.usual_width
    found = []
    for index, row in enumerate(head.rows[:TOP_ROWS]):
        if clues.is_header(row.cells):
            found.append(row)
        # Once the words of a full row come again, the data has begun, and may hold any word.
        if clues.words_are_data and len(row.cells) == width:
            below = {cell for later in head.rows[index + 2 :] for cell in later.cells}
            if below & set(row.cells):
                break

    # A title can hold the same words as the header, but is not as wide as the rows are.
    def misfit(row: Row) -> tuple[bool, int]:
        too_narrow = len(row.cells) < head.body_width
        return too_narrow, abs(len(row.cells) - head.body_width)

    return min(found, key=misfit, default=None)


def _headless(head: Head, clues: Clues, reason: str) -> TableSpec:
    """Describe a table with no header."""
    if clues.key is None:
        # A short first row may be data that lacks a cell, so no line is skipped.
        width = max(len(row.cells) for row in head.rows)
        return without_header(head, 1, width, reason)
    _, data = _split_off_candidates(head, clues)
    width = max(len(row.cells) for row in data)
    return without_header(head, head.below_title[0].line, width, reason)


def _split_off_candidates(head: Head, clues: Clues) -> tuple[list[Row], list[Row]]:
    """Return the rows that may be the header, and the rows that are surely data."""
    rows = head.below_title
    if clues.key:
        # Rows between the header and the first known name may have unknown names.
        known = [clues.key.is_known(row.cell(clues.key.index)) for row in rows]
        first = known.index(True) if any(known) else len(rows) - 1
        width = max(len(row.cells) for row in rows[first:])
        return [row for row in rows[:first] if len(row.cells) >= width], rows[first:]

    # A title may be as wide as the header, which is then the last of several rows of words.
    first = 0
    while not clues.words_are_data and first < min(_MAX_WIDE_TITLES, len(rows) - 2):
        upper = rows[first].cells
        lower = rows[first + 1].cells
        if any(map(clues.is_value, upper + lower)) or len(lower) < len(upper):
            break
        first += 1
    return [rows[first]], rows[first + 1 :]


@dataclass(frozen=True)
class _Candidate:
    """A row that may be the header, with the rows of data below it."""

    row: Row
    is_topmost: bool
    data: list[Row]
    clues: Clues

    @property
    def is_all_words(self) -> bool:
        return not any(map(self.clues.is_value, self.row.cells))

    @property
    def is_new(self) -> bool:
        """Whether none of its cells comes again. Classes and names do, and headings do not."""
        # Files that were joined end to end repeat their whole header.
        others = [row for row in self.data if row.cells != self.row.cells]
        return not any(set(row.cells) & set(self.row.cells) for row in others)


# Each rule returns its reason for taking a candidate as the header, or else None.


def _heading_above_known_names(candidate: _Candidate) -> str | None:
    key = candidate.clues.key
    if key is None:
        return None
    # pandas leaves the heading of its index empty.
    heading = candidate.row.cell(key.index)
    if not heading or key.is_heading(heading):
        return "it heads the column of names"
    return None


def _new_words_above_numbers(candidate: _Candidate) -> str | None:
    if not (candidate.is_all_words and candidate.is_new):
        return None
    # One column of numbers is enough, as the others may hold names.
    for column in range(len(candidate.row.cells)):
        cells = [row.cell(column) for row in candidate.data if row.cells != candidate.row.cells]
        filled = [cell for cell in cells if not is_blank(cell)]
        if filled and all(map(candidate.clues.is_value, filled)):
            return "it has words above numbers"
    return None


def _new_words(candidate: _Candidate) -> str | None:
    if candidate.is_all_words and candidate.is_new:
        return "its words do not come again"
    return None


def _one_word_above_a_number(candidate: _Candidate) -> str | None:
    if not candidate.data:
        return None
    is_value = candidate.clues.is_value
    key = candidate.clues.key
    if key:
        # In another column, the word may be a remark beside an unknown name.
        pairs = [(candidate.row.cell(key.index), candidate.data[0].cell(key.index))]
    else:
        pairs = list(zip(candidate.row.cells, candidate.data[-1].cells, strict=False))
    for above, below in pairs:
        if not is_blank(above) and not is_value(above) and is_value(below):
            return f"it has {above!r} above a number"
    return None


def _dates(candidate: _Candidate) -> str | None:
    if candidate.clues.key and all(map(DATE.match, candidate.row.cells[1:])):
        return "it has a date for each column"
    return None


def _columns_numbered_from_zero(candidate: _Candidate) -> str | None:
    cells = candidate.row.cells
    numbers = [cell for cell in cells if is_number(cell)]
    # The row "0,1" may well be data, unless the empty heading of an index stands before it.
    needed = 3 if cells[0] else 2
    if len(numbers) >= needed and numbers == [str(number) for number in range(len(numbers))]:
        return "it numbers the columns from 0, as pandas does"
    return None


def _whole_numbers_above_known_names(candidate: _Candidate) -> str | None:
    if candidate.clues.key is None or not candidate.is_topmost:
        return None
    # The headings may be years. With one column of values, an unknown name is more likely.
    several_values = max(len(row.cells) for row in candidate.data) > 2
    if several_values and not any("." in cell for cell in candidate.row.cells):
        return "it has no known name, and no fraction"
    return None


def _words_alone(candidate: _Candidate) -> str | None:
    if candidate.clues.key is None and candidate.is_all_words:
        return "it has no number"
    return None


# The rules are tried in this order. Only the sure ones apply where words may be data.
_SURE_RULES = (_heading_above_known_names, _new_words_above_numbers)
_RULES = (
    *_SURE_RULES,
    _new_words,
    _one_word_above_a_number,
    _dates,
    _columns_numbered_from_zero,
    _whole_numbers_above_known_names,
    _words_alone,
)
