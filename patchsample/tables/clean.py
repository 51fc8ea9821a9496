"""Let pandas parse a table that is clean, which means that it reads as in the forgiving reader.

A clean table has one row on each line, and no comment, stray quote or odd white space.
"""

import io
import re
from collections.abc import Collection
from functools import cached_property

import numpy as np

from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, parts, silent
from patchsample.tables import limits
from patchsample.tables.head import SEPARATORS
from patchsample.tables.numbers import DECIMAL
from patchsample.tables.rows import COMMENT, LINE, PADDING, SPACES, split_line
from patchsample.tables.spec import TableSpec
from patchsample.tables.texts import Texts, encode

Column = Texts | np.ndarray  # An array holds numbers, with NaN for an empty cell.

# A chunk fits the processor's cache. In a wide table it grows, as pandas pays for each column.
_CHUNK_BYTES = 1 << 20
_COLUMNS_PER_CHUNK_SIZE = 32
_LARGEST_CHUNK_BYTES = 1 << 25
_NARROW = 16  # A wider table is parsed as text all at once, and not once for each column.
_ODD_SPACE = re.compile(r"[\x85\xa0\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u3000\ufeff]")
_COMMENT_LINE = re.compile(rb"\n[ \t]*(?:#|%|//)")
_NEWLINE = ord("\n")
_QUOTE = ord('"')


class NotClean(Exception):
    """The table needs the forgiving reader."""


class CleanText:
    """The lines below a header, which start at line `first_line`.

    pandas keeps no text for a column of numbers, though 007 and 7 may be two names. So this class
    stays with the cells, to give their text when it is asked for.
    """

    def __init__(self, spec: TableSpec) -> None:
        if spec.separator not in SEPARATORS:
            raise NotClean
        self._spec = spec
        self._data = spec.head.text.data
        self._separator = spec.separator
        self._width = len(spec.columns)
        self._start, self.first_line = _find_first_row(spec)
        # Empty lines at the end would make pandas turn whole numbers into floats.
        self._stop = len(self._data)
        while self._stop > self._start and self._data[self._stop - 1] in b"\r\n":
            self._stop -= 1
        self._texts: dict[int, Texts] = {}
        self._last_row: tuple[int, list[str]] = (0, [])

    def columns(self, progress: Progress) -> list[Column]:
        """Return the columns, with a row for each line, be it blank. It may raise `NotClean`."""
        n_lines = sum(thread_map(self._count_clean_lines, self._chunks))
        # If the table seems too large, the forgiving reader will see whether most lines are blank.
        if not 0 < n_lines * self._width <= limits.CELLS:
            raise NotClean

        # A column that has words in its first rows is text. pandas tries numbers for the others.
        rows = self._spec.first_rows
        wordy = [
            column
            for column in range(self._width)
            if not all(DECIMAL.fullmatch(row.cell(column) or "0") for row in rows)
        ]
        numbers = self._parse(wordy, progress)
        # Words may also come further down.
        failed = set(range(self._width)) - set(numbers) - set(wordy)
        if failed:
            self._parse(failed)
        return [
            numbers[column] if column in numbers else self._texts[column]
            for column in range(self._width)
        ]

    def texts(self, column: int, lines: np.ndarray) -> Texts:
        """Return the text that a column has on these lines."""
        if column not in self._texts:
            self._parse([column] if self._width <= _NARROW else range(self._width))
        return self._texts[column].only(lines - self.first_line)

    def cell(self, line: int, column: int) -> str:
        """Return the text of one cell."""
        # Cells are mostly asked for row by row, so the last row is kept.
        if self._last_row[0] != line:
            found = LINE.match(self._data, self._line_starts[line - self.first_line])
            cells = split_line(found[0].decode(), self._separator) if found else []
            self._last_row = (line, cells)
        cells = self._last_row[1]
        return cells[column] if column < len(cells) else ""

    @cached_property
    def has_padded_numbers(self) -> bool:
        """Whether some cell is like 007, +7 or -0, whose text its value does not give back."""

        def has_any(chunk: slice) -> bool:
            return _has_padded_numbers(self._lines(chunk), self._separator)

        return any(thread_map(has_any, self._chunks))

    @cached_property
    def _line_starts(self) -> np.ndarray:
        body = np.frombuffer(self._data, np.uint8)[self._start : self._stop]
        return self._start + np.r_[0, np.flatnonzero(body == _NEWLINE) + 1]

    @cached_property
    def _chunks(self) -> list[slice]:
        """Pieces of the text that hold whole lines, each without its last newline."""
        size = _CHUNK_BYTES * max(1, self._width // _COLUMNS_PER_CHUNK_SIZE)
        size = min(size, _LARGEST_CHUNK_BYTES)
        chunks = []
        start = self._start
        while start < self._stop:
            # A chunk ends at the first line end beyond its size.
            stop = self._data.find(b"\n", start + size, self._stop)
            if stop < 0:
                stop = self._stop
            chunks.append(slice(start, stop))
            start = stop + 1
        return chunks

    def _lines(self, chunk: slice) -> bytes:
        # A view spares the chunk one of two copies.
        return b"".join([memoryview(self._data)[chunk], b"\n"])

    def _count_clean_lines(self, chunk: slice) -> int:
        lines = self._lines(chunk)
        _check_clean(lines, self._separator)
        return _count(lines, _NEWLINE)

    def _parse(
        self, as_text: Collection[int], progress: Progress = silent
    ) -> dict[int, np.ndarray]:
        """Store the columns `as_text`, and return those of the others that hold only numbers."""
        reports = parts(progress, len(self._chunks))

        def parse(index: int) -> list[np.ndarray]:
            lines = self._lines(self._chunks[index])
            arrays = _parse_chunk(lines, self._separator, self._width, as_text)
            reports[index](1)
            return arrays

        parsed = thread_map(parse, range(len(self._chunks)))
        # A column holds numbers only if it does so in every chunk.
        numbers = {}
        for column, pieces in enumerate(zip(*parsed, strict=True)):
            if column in as_text:
                self._texts[column] = _as_texts(np.concatenate(pieces))
            elif all(map(_holds_numbers, pieces)):
                numbers[column] = np.concatenate(pieces)
        return numbers


def _find_first_row(spec: TableSpec) -> tuple[int, int]:
    """Return the offset in the text, and the number, of the first line that may be a row."""
    offset = 0
    number = 1
    for found in LINE.finditer(spec.head.text.data):
        line = found[0].decode()
        # Comments and blank lines may stand between the header and the first row.
        is_below_header = number >= spec.first_line
        if is_below_header and line.strip(" \r\n") and not spec.head.dialect.skips(number, line):
            break
        offset = found.end()
        number += 1
    # A row of units further down would be parsed as data.
    if number < (spec.head.dialect.units_line or 0):
        raise NotClean
    return offset, number


def _check_clean(chunk: bytes, separator: str) -> None:
    """Raise `NotClean` at anything that pandas and the forgiving reader might read differently."""
    codes = np.frombuffer(chunk, np.uint8)

    # The only control characters allowed are line ends, and tabs that separate cells.
    n_allowed = _count(chunk, _NEWLINE)
    if b"\r" in chunk:
        n_allowed += chunk.count(b"\r\n")
    if separator in ("\t", SPACES):
        n_allowed += _count(chunk, ord("\t"))
    if np.count_nonzero(codes < ord(" ")) != n_allowed:
        raise NotClean
    if not chunk.isascii() and _ODD_SPACE.search(chunk.decode()):
        raise NotClean

    # The quick search for a mark spares most files the slow one for a comment.
    if any(mark in chunk for mark in (b"#", b"%", b"/")):
        first_line = chunk[: chunk.index(b"\n")].decode()
        if COMMENT.match(first_line) or _COMMENT_LINE.search(chunk):
            raise NotClean

    # Quotes must come in pairs that enclose whole cells. Index -1 is the newline at the end.
    if b'"' in chunk:
        quotes = np.flatnonzero(codes == _QUOTE)
        outside = np.r_[codes[quotes[0::2] - 1], codes[quotes[1::2] + 1]]
        if len(quotes) % 2 or not np.all((outside < ord(" ")) | (outside == ord(separator))):
            raise NotClean


def _parse_chunk(
    chunk: bytes, separator: str, width: int, as_text: Collection[int]
) -> list[np.ndarray]:
    """Return an array for each column. pandas infers the type of those that are not `as_text`."""
    import pandas

    # pandas would cut a long first row short in silence, so spare columns take its further cells.
    first_line = chunk[: chunk.index(b"\n")]
    if separator == SPACES:
        n_columns = max(width, len(first_line.split()))
    else:
        n_columns = max(width, first_line.count(separator.encode()) + 1)
    if n_columns > 2 * width + _NARROW:
        raise NotClean
    try:
        frame = pandas.read_csv(
            io.BytesIO(chunk),
            sep=r"\s+" if separator == SPACES else separator,
            header=None,
            names=range(n_columns),
            dtype=dict.fromkeys(as_text, object),
            keep_default_na=False,  # "NA" may be a name.
            na_values={column: [""] for column in range(n_columns) if column not in as_text},
            skipinitialspace=b" " in chunk,  # pandas takes a third less time without it.
            skip_blank_lines=False,  # Each row's line number then follows from its position.
            low_memory=False,
            **_exact_floats(pandas.__version__),
        )
    except (ValueError, OverflowError) as error:  # A row is too long, say.
        raise NotClean from error

    has_cell_across_lines = len(frame) != _count(chunk, _NEWLINE)
    has_spare_cells = n_columns > width and frame.iloc[:, width:].notna().any(axis=None)
    if has_cell_across_lines or has_spare_cells:
        raise NotClean
    return [_narrowed(frame[column].to_numpy()) for column in range(width)]


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Return whole numbers in 32 bits if they fit, which halves the cost of each later copy."""
    if array.dtype.kind != "i":
        return array
    narrow = array.astype(np.int32)
    return narrow if np.array_equal(narrow, array) else array


def _exact_floats(pandas_version: str) -> dict[str, str]:
    """Return the options with which pandas rounds a number as Python does."""
    # Before 3.1, the default can be wrong in the last digits. Since then, the option is deprecated.
    major, minor = map(int, pandas_version.split(".")[:2])
    return {"float_precision": "round_trip"} if (major, minor) < (3, 1) else {}


def _holds_numbers(array: np.ndarray) -> bool:
    # pandas takes the word "inf" for a number, and we do not.
    return array.dtype.kind == "i" or (array.dtype.kind == "f" and not np.isinf(array).any())


def _as_texts(cells: np.ndarray) -> Texts:
    """Return an array of strings as a column, trimmed."""
    import pandas

    codes, uniques = pandas.factorize(cells)
    distinct = uniques.tolist()
    trimmed = [cell.strip(PADDING) for cell in distinct]
    if trimmed == distinct:
        return Texts(codes.astype(np.int32), distinct)
    # Cells that differed only in their padding become one.
    code_of: dict[str, int] = {}
    return Texts(encode(trimmed, code_of)[codes], list(code_of))


def _has_padded_numbers(chunk: bytes, separator: str) -> bool:
    codes = np.frombuffer(b"".join([b"\n", chunk, b"\n\n"]), np.uint8)
    # These are each byte, the one before it, and the two after it.
    before = codes[:-3]
    first = codes[1:-2]
    second = codes[2:-1]
    third = codes[3:]

    is_padded = first == ord("0")
    is_padded &= second >= ord("0")
    is_padded &= second <= ord("9")
    if b"+" in chunk:
        is_padded |= first == ord("+")
    if b"-" in chunk:
        is_padded |= (first == ord("-")) & (second == ord("0")) & (third != ord("."))
    # A cell starts after a separator, a quote or white space. In ASCII the quote follows those.
    starts_cell = before <= _QUOTE
    starts_cell |= before == ord(separator)
    is_padded &= starts_cell
    return bool(is_padded.any())


def _count(chunk: bytes, byte: int) -> int:
    """Count a byte, which NumPy does several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == byte))
