"""Read a table the same however it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice

from patchsample.errors import InputError
from patchsample.tables import limits
from patchsample.tables.excel import WORKBOOK, sheet_as_csv
from patchsample.tables.numbers import is_number
from patchsample.tables.unpacking import ZIP, members

Row = tuple[int, list[str]]
"""A line number, and its cells: trimmed, and without empty ones at the end."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = " "  # As a delimiter, any run of white space.
DELIMITERS = ("\t", ";", ",", "|", _SPACES)
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#+|%+|//)(\s|$)?")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_SPACED_WITH_DECIMAL_COMMA = re.compile(r"(?:[^\s,;|]+\s+){2}\d+(?:,\d+)?\s*")
_PADDING = " \t\xa0\ufeff\u200b\x1a"
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_UNIT = re.compile(
    r"|-|%|\[.*\]|\(.*\)|[°º] ?[CFNE]?|deg\w*|UTC|K|"
    r"[kcm]?m|[kmµ]?g|h?Pa|pp[mb]|s|[\wµ]{1,3}/\w{1,3}"
)
_SAMPLE_LINES = 200


class Table:
    """A table in text or in an Excel workbook.

    `data` is its text in UTF-8, and `notes` collects the guesses that its user should hear of.
    """

    def __init__(self, data: bytes, delimiter: str | None = None) -> None:
        self.notes: list[str] = []
        self._units_line = 0
        if WORKBOOK in members(data):
            (data, self.notes), delimiter = sheet_as_csv(data), ","
        elif data.startswith(ZIP):
            raise InputError("this zip holds several files: unpack the one to read")
        self.data = self._as_utf8(data)
        limits.check(len(self.data), limits.BYTES, "bytes")
        lines = _sample(line for line in self.text() if line.strip(_PADDING + "\n"))
        declared = _DECLARED.fullmatch(lines[0]) if lines else None
        self._lines = lines = lines[bool(declared) :]
        self.split_by(delimiter or (declared[1] if declared else _find_delimiter(lines)))

    def split_by(self, delimiter: str) -> None:
        """Set the delimiter."""
        self.delimiter, self._width = delimiter, _usual_width(self._lines, delimiter)[0]
        vars(self).pop("head", None)

    def text(self) -> io.TextIOWrapper:
        """Return the decoded text, with every kind of line end as a newline."""
        return io.TextIOWrapper(io.BytesIO(self.data), "utf-8")

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, from which to judge what the table is."""
        return list(islice(self.rows(), _SAMPLE_LINES))

    def spread(self) -> list[Row]:
        """Return the first rows, then some from all through, numbered as if they came next.

        A table that is sorted may hold one node alone in its head.
        """
        if len(self.head) < _SAMPLE_LINES:
            return self.head
        places = range(0, len(self.data), len(self.data) // _SAMPLE_LINES + 1)
        starts = sorted({self.data.find(b"\n", at) + 1 for at in places} - {0})[1:]
        found = filter(None, (_LINE.match(self.data, start) for start in starts))
        lines = [line[0].decode() for line in found]
        rows, (last, _) = self.head[:30], self.head[29]
        with suppress(csv.Error):  # A line may lie within a quoted cell.
            later = (next(_split([line], self.delimiter)) for line in _sample(lines))
            return rows + list(enumerate(filter(None, later), last + 1))
        return self.head

    def drop_units(self) -> None:
        """Leave out a row of units, like `,°C,mm`, between the header and the numbers."""
        for (_, above), (line, cells), (_, below) in zip(
            self.head, self.head[1:5], self.head[2:], strict=False
        ):
            units = all(map(_UNIT.fullmatch, cells)) and (
                cells[0] == "UTC" or not cells[0].isalpha()
            )
            if units and len(above) >= len(cells) and any(map(is_number, below)):
                self.notes.append(f"line {line} was taken as a row of units, and left out")
                self._units_line = line
                del self.head
                return

    def first_row(self, after: int) -> tuple[int, int]:
        """Return the place in `data`, and the number, of the next line that is no comment."""
        at, number = 0, 1
        for found in _LINE.finditer(self.data):
            line = found[0].decode()
            if number > after and line.strip(" \r\n") and not self._is_comment(number, line):
                break
            at, number = found.end(), number + 1
        return at, number

    def rows(self) -> Iterator[Row]:
        """Yield the rows that hold something, without comments."""
        number = 0

        def lines() -> Iterator[str]:
            nonlocal number
            for number, line in enumerate(self.text(), 1):
                if not self._is_comment(number, line):
                    yield line

        try:
            for cells in _split(lines(), self.delimiter):
                if cells:
                    yield number, cells
        except csv.Error as error:
            raise InputError(
                f"line {number}: {error}: look for an unclosed quotation mark"
            ) from None

    def _is_comment(self, number: int, line: str) -> bool:
        if number == self._units_line:
            return True
        mark = _COMMENT.match(line)
        if mark and mark[1] is None and self._width > 1:
            cells = next(_split([line], self.delimiter))
            if len(cells) == self._width and simplify(cells[0]) not in _COMMENTED_HEADINGS:
                raise InputError(
                    f"line {number}: {cells[0]!r} may start a comment or be a name: put the name "
                    f"in double quotes, or a space after {mark[0].strip()!r}"
                )
        return bool(mark or (number == 1 and _DECLARED.fullmatch(line)))

    def _as_utf8(self, data: bytes) -> bytes:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        if encoding is None and 0 in data[:400]:
            encoding = (
                "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
            )
        try:
            plain = encoding is None and data.isascii()
            text = data[:4000].decode() if plain else data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            # Valid sequences of UTF-8 are next to impossible in true Windows-1252.
            mixed = not data.decode(errors="ignore").isascii()
            if encoding or mixed or re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
                raise InputError(
                    f"line {line}: the text's encoding is unclear: save it as UTF-8"
                ) from None
            self.notes.append(f"line {line} is not UTF-8, so the file was read as Windows-1252")
            return data.decode("cp1252").encode()
        if re.search(r"[\0-\x08]", text[:4000]):
            raise InputError("this is not a text table: save it as CSV")
        return text.encode() if encoding else data


_COMMENTED_HEADINGS = {"source", "from", "fromnodeid", "src", "node1"}


def simplify(heading: str) -> str:
    """Return a heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def _sample(lines: Iterable[str]) -> list[str]:
    """Return the first lines that are no comments."""
    kept = (line for line in islice(lines, 5000) if not _COMMENT.match(line))
    return list(islice(kept, _SAMPLE_LINES))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    rows: Iterable[list[str]]
    if delimiter == _SPACES:
        rows = (
            [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
            if '"' in line
            else line.split()
            for line in lines
        )
    else:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in rows:
        cells = [cell.strip(_PADDING) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _usual_width(lines: list[str], delimiter: str) -> tuple[int, int]:
    """Return the commonest number of cells above 1, and how many lines have several."""
    try:
        widths = Counter(len(cells) for cells in _split(lines, delimiter) if len(cells) > 1)
    except csv.Error:
        return 1, 0
    return (widths.most_common(1)[0][0] if widths else 1), widths.total()


def _find_delimiter(lines: list[str]) -> str:
    """Return the first delimiter that splits most lines. Spaces, which titles hold, come last."""
    if lines and all(map(_SPACED_WITH_DECIMAL_COMMA.fullmatch, lines[len(lines) // 2 :])):
        return "\t" if "\t" in lines[-1] else _SPACES
    counts = {delimiter: _usual_width(lines, delimiter)[1] for delimiter in DELIMITERS}
    best = max(counts.values())
    return next(
        delimiter
        for delimiter, count in counts.items()
        if count == best or (count > 0 and count >= min(best - 3, 0.9 * best) and 2 * count >= best)
    )
