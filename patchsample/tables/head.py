"""Look at the first lines of a table: guess its separator, and split them into rows."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

from patchsample.tables.numbers import is_number
from patchsample.tables.rows import (
    COMMENT,
    DECLARED_SEPARATOR,
    LINE,
    PADDING,
    SPACES,
    Dialect,
    Row,
    read_rows,
    split_line,
    split_lines,
)
from patchsample.tables.text import Text

# The order is that of preference. Spaces come last, because titles and names hold them too.
SEPARATORS = ("\t", ";", ",", "|", SPACES)
HEAD_ROWS = 200
TOP_ROWS = 30  # A header is among this many rows, if there is one.
_LINES_SEARCHED = 5000  # The first rows may come after many comments.
_ROWS_SEARCHED_FOR_UNITS = 5

# A separator that is preferred wins if it splits nearly as many lines as the best one does.
_TITLE_LINES = 3
_NEARLY = 0.9

# This is a line of two words and a number, such as `a b 0,5`.
_SPACED_WITH_DECIMAL_COMMA = re.compile(r"(?:[^\s,;|]+\s+){2}\d+(?:,\d+)?\s*")
# A unit is a known symbol, anything in brackets, or a ratio such as m/s.
_UNIT = re.compile(
    r"|-|%|\[.*\]|\(.*\)|[°º] ?[CFNE]?|deg\w*|UTC|K|"
    r"[kcm]?m|[kmµ]?g|h?Pa|pp[mb]|s|[\wµ]{1,3}/\w{1,3}"
)


@dataclass(frozen=True, eq=False)
class Head:
    """The first rows of a table, from which to judge what it is, and how they were split."""

    text: Text
    dialect: Dialect
    separator_reason: str
    rows: list[Row]

    @property
    def warnings(self) -> list[str]:
        """A new list of what the user should hear of the file so far."""
        warnings = list(self.text.warnings)
        if self.dialect.units_line:
            line = self.dialect.units_line
            warnings.append(f"line {line} was taken as a row of units, and left out")
        return warnings

    @property
    def usual_width(self) -> int:
        """The commonest number of cells in a row. In a tie, the later rows count for more."""
        widths = Counter(len(row.cells) for row in reversed(self.rows))
        return widths.most_common(1)[0][0]

    @property
    def body_width(self) -> int:
        """The most cells in a row of the later half, where no title or header is."""
        return max(len(row.cells) for row in self.rows[len(self.rows) // 2 :])

    @property
    def below_title(self) -> list[Row]:
        """The rows from the first that is as wide as most are."""
        width = self.usual_width
        start = next(index for index, row in enumerate(self.rows) if len(row.cells) >= width)
        return self.rows[start:]

    def without_units(self) -> "Head":
        """Return the head without a row of units, like `,°C,mm`, below the header."""
        for index in range(1, min(_ROWS_SEARCHED_FOR_UNITS, len(self.rows) - 1)):
            above, row, below = self.rows[index - 1 : index + 2]
            # Units stand below a header that is at least as wide, and above numbers.
            fits = len(above.cells) >= len(row.cells) and any(map(is_number, below.cells))
            if fits and _holds_units(row.cells):
                dialect = replace(self.dialect, units_line=row.line)
                return replace(self, dialect=dialect, rows=_first_rows(self.text, dialect))
        return self

    def with_later_rows(self) -> "Head":
        """Return the top rows, then some from all through the file, numbered as if they came next.

        In a table that is sorted, the first rows may all have one name.
        """
        if len(self.rows) < HEAD_ROWS:
            return self
        # Take the line that follows each of evenly spaced bytes.
        data = self.text.data
        offsets = range(0, len(data), len(data) // HEAD_ROWS + 1)
        starts = sorted({data.find(b"\n", offset) + 1 for offset in offsets} - {0})
        matches = [LINE.match(data, start) for start in starts[1:]]
        lines = _without_comments(match[0].decode() for match in matches if match)
        later = [split_line(line, self.dialect.separator) for line in lines]
        rows = self.rows[:TOP_ROWS]
        for cells in filter(None, later):
            rows.append(Row(rows[-1].line + 1, cells))
        return replace(self, rows=rows)


def read_head(
    text: Text, separator: str | None = None, commented_headings: frozenset[str] = frozenset()
) -> Head:
    """Return the head of a table. Without a `separator`, it is guessed.

    `commented_headings` are the simplified headings that may follow a `#` in a first cell.
    """
    lines = _without_comments(line for line in text.lines() if line.strip(PADDING + "\n"))
    declared = DECLARED_SEPARATOR.fullmatch(lines[0]) if lines else None
    if declared:
        lines = lines[1:]

    # What the caller or the file says comes before a guess.
    separator = separator or text.separator
    if separator:
        reason = "it was given"
    elif declared:
        separator = declared[1]
        reason = "the first line declares it"
    else:
        separator, reason = _guess_separator(lines)

    widths = _count_widths(lines, separator)
    usual_width = widths.most_common(1)[0][0] if widths else 1
    dialect = Dialect(separator, usual_width, commented_headings)
    return Head(text, dialect, reason, _first_rows(text, dialect))


def _first_rows(text: Text, dialect: Dialect) -> list[Row]:
    return list(islice(read_rows(text, dialect), HEAD_ROWS))


def _without_comments(lines: Iterable[str]) -> list[str]:
    """Return the first lines that are no comments."""
    kept = (line for line in islice(lines, _LINES_SEARCHED) if not COMMENT.match(line))
    return list(islice(kept, HEAD_ROWS))


def _guess_separator(lines: list[str]) -> tuple[str, str]:
    """Return the separator, and the reason for taking it."""
    # In `a b 0,5` a comma splits every line too, but it is a decimal mark.
    later_half = lines[len(lines) // 2 :]
    if lines and all(map(_SPACED_WITH_DECIMAL_COMMA.fullmatch, later_half)):
        separator = "\t" if "\t" in lines[-1] else SPACES
        return separator, "the lines end in a number, whose comma is a decimal mark"

    # Take the first separator that splits nearly as many lines as the best one does.
    n_split = {separator: _count_widths(lines, separator).total() for separator in SEPARATORS}
    best = max(n_split.values())
    enough = max(min(best - _TITLE_LINES, _NEARLY * best), best / 2)
    separator = next(separator for separator in SEPARATORS if n_split[separator] >= enough)
    return separator, f"it splits {n_split[separator]} of the first {len(lines)} lines"


def _count_widths(lines: list[str], separator: str) -> Counter[int]:
    """Count the rows of each width, among those that the separator splits at all."""
    return Counter(len(cells) for cells in split_lines(lines, separator) if len(cells) > 1)


def _holds_units(cells: list[str]) -> bool:
    # A first cell such as "m" or "K" is more likely the name of a row.
    starts_with_name = cells[0].isalpha() and cells[0] != "UTC"
    return all(map(_UNIT.fullmatch, cells)) and not starts_with_name
