"""The rows of a table below its header, read a column at a time.

A clean table is split where it lies, by a kernel. A messy one goes through `Table.rows` first.
"""

import io
import re
from array import array
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from patchsample.errors import InputError
from patchsample.runtime.parallel import over_rows, thread_map
from patchsample.runtime.progress import Progress, parts, silent
from patchsample.tables import limits, scanning
from patchsample.tables.numbers import NumberColumn
from patchsample.tables.text import DELIMITERS, Table

_CHUNK_BYTES = 1 << 22
_CHUNK_ROWS = 1 << 17
_FEW_CELLS = 100_000  # Python has told these apart before pandas is imported.
_ODD_SPACE = re.compile(r"[\x85\xa0\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u3000\ufeff]")


@dataclass(frozen=True, eq=False)
class Texts:
    """Cells as text: each is `distinct[code]`. With `counts`, they are rising whole numbers."""

    codes: np.ndarray
    distinct: list[str]
    counts: bool = False


@dataclass(frozen=True, eq=False)
class Cells:
    """Row r is on line `lines[r]`, and its cell c is `data[slice(*bounds[r, c])]`, in UTF-8."""

    data: bytes
    bounds: np.ndarray
    lines: np.ndarray
    delimiter: str

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, row: int, column: int) -> str:
        """Return one cell."""
        return self.data[slice(*self.bounds[row, column])].decode()

    def only(self, rows: np.ndarray) -> "Cells":
        """Return some of the rows."""
        return Cells(self.data, self.bounds[rows], self.lines[rows], self.delimiter)

    def numbered(self) -> "Cells":
        """Return the cells after a new first column, which counts the rows from 0."""
        numbers = list(map(str, range(len(self))))
        edges = len(self.data) + np.cumsum([0, *map(len, numbers)])
        first = np.c_[edges[:-1], edges[1:]].astype(np.uint32)[:, None]
        bounds = np.concatenate([first, self.bounds], axis=1)
        return Cells(self.data + "".join(numbers).encode(), bounds, self.lines, self.delimiter)

    def empty(self, column: int) -> np.ndarray:
        """Return, for each row, whether it has nothing in this column."""
        return self.bounds[:, column, 0] == self.bounds[:, column, 1]

    def texts(self, *columns: int) -> Texts:
        """Return one column, or several that share their codes, with a row of `codes` for each."""
        many = len(columns) * len(self) > _FEW_CELLS
        texts = (
            self._as_counts(columns)
            or (many and self._by_hash(columns))
            or self._one_by_one(columns)
        )
        codes = texts.codes[0] if len(columns) == 1 else texts.codes
        return Texts(codes, texts.distinct, texts.counts)

    def decimals(self, column: int) -> np.ndarray:
        """Return the cells that are written like -1.5e3, with NaN for the others."""
        values = np.empty(len(self))
        self._run(scanning.read_decimals, column, values)
        return values

    def numbers(self, column: int, name: str, blanks: Collection[str] = ()) -> np.ndarray:
        """Return a column of numbers, with NaN where a cell is empty or one of `blanks`."""
        values = self.decimals(column)
        if np.isfinite(values).all():
            return values
        odd = ~np.isfinite(values) & ~self.empty(column)
        if not odd.any() or all(
            text.casefold() in blanks for text in self.only(odd).texts(column).distinct
        ):
            return values
        texts, reader = self.texts(column), NumberColumn(name, self.delimiter)
        first_rows = np.unique(texts.codes, return_index=True)[1]
        for line, text in zip(self.lines[first_rows].tolist(), texts.distinct, strict=True):
            reader.add(line, "" if text.casefold() in blanks else text)
        return reader.values()[texts.codes]

    def _run(self, kernel: Callable[..., bool], column: int, *arguments: np.ndarray) -> list[bool]:
        data, bounds = np.frombuffer(self.data, np.uint8), self.bounds[:, column]
        return over_rows(kernel, len(self), data, bounds, *arguments, rows=_CHUNK_ROWS)

    def _one_by_one(self, columns: Sequence[int]) -> Texts:
        seen: dict[bytes, int] = {}
        codes = [
            seen.setdefault(self.data[start:stop], len(seen))
            for column in columns
            for start, stop in self.bounds[:, column].tolist()
        ]
        shape = len(columns), len(self)
        return Texts(np.array(codes, np.int32).reshape(shape), [text.decode() for text in seen])

    def _as_counts(self, columns: Sequence[int]) -> Texts | None:
        """Return None unless all are whole numbers, and small enough to index an array."""
        codes = np.empty((len(columns), len(self)), np.int32)
        for column, out in zip(columns, codes, strict=True):
            if not len(self) or not all(self._run(scanning.read_counts, column, out)):
                return None
        if (top := int(codes.max())) > 16 * codes.size + 1000:
            return None
        counts = np.zeros(top + 1, np.int32)
        distinct = counts[: scanning.rank_counts(codes.ravel(), np.zeros_like(counts), counts)]
        return Texts(codes, list(map(repr, distinct.tolist())), counts=True)

    def _by_hash(self, columns: Sequence[int]) -> Texts | None:
        """Return None if two different cells have one hash."""
        import pandas

        keys = np.empty((len(columns), len(self)), np.int64)
        for column, out in zip(columns, keys, strict=True):
            self._run(scanning.hash_cells, column, out)
        codes, hashes = pandas.factorize(keys.ravel())
        examples = np.empty(len(hashes), np.intp)
        examples[codes] = np.arange(len(codes))
        which, rows = np.divmod(examples, len(self))
        starts, stops = self.bounds[rows, np.array(columns)[which]].T.tolist()
        joined = b"\0".join([*map(self.data.__getitem__, map(slice, starts, stops)), b""])
        texts, codes = np.frombuffer(joined, np.uint8), codes.reshape(keys.shape)
        offsets = np.r_[0, np.flatnonzero(texts == 0) + 1]
        for column, own in zip(columns, codes, strict=True):
            if not all(self._run(scanning.cells_equal, column, own, texts, offsets)):
                return None
        return Texts(codes, joined.decode().split("\0")[:-1])


def read_cells(
    table: Table,
    after: int,
    width: int,
    *,
    header: Sequence[str] = (),
    advice: str = "a name or number that holds the separator needs double quotes",
    progress: Progress = silent,
) -> Cells:
    """Return the rows below line `after`, without repeats of the header. Short ones are padded."""
    cells = split_clean(table, after, width, progress)
    if cells is None:
        cells = split_messy(table, after, width, advice, progress)
    if len(header) != width:
        return cells
    data, repeats = np.frombuffer(cells.data, np.uint8), np.empty(len(cells), bool)
    wanted = np.frombuffer("\0".join([*header, ""]).encode(), np.uint8)
    over_rows(
        scanning.rows_equal, len(cells), data, cells.bounds, wanted, repeats, rows=_CHUNK_ROWS
    )
    return cells.only(~repeats) if repeats.any() else cells


def split_clean(table: Table, after: int, width: int, progress: Progress = silent) -> Cells | None:
    """Return the cells, or None at a comment, a stray quote, an odd space or a row too long."""
    text = table.data if table.data.endswith(b"\n") else table.data + b"\n"
    at, line = table.first_row(after)
    if table.delimiter not in DELIMITERS or (
        not text.isascii() and _ODD_SPACE.search(text[at:].decode())
    ):
        return None
    starts = [at]
    while starts[-1] < len(text):
        starts.append(text.find(b"\n", starts[-1] + _CHUNK_BYTES) + 1 or len(text))
    data, delimiter = np.frombuffer(text, np.uint8), ord(table.delimiter)
    chunks = list(pairwise(starts))
    rows = np.cumsum(
        [0, *thread_map(lambda ends: scanning.count_lines(data[slice(*ends)]), chunks)]
    )
    if not 0 < rows[-1] * width <= limits.CELLS:
        return None  # Most of the lines may yet be blank.
    bounds, lines = np.zeros((rows[-1], width, 2), np.uint32), np.zeros(rows[-1], np.int32)
    reports = parts(progress, len(chunks))

    def split(index: int) -> bool:
        own = slice(rows[index], rows[index + 1])
        first = line + own.start
        clean = scanning.split_lines(data, starts[index], delimiter, first, bounds[own], lines[own])
        reports[index](clean)
        return clean

    if not all(thread_map(split, range(len(chunks)))):
        return None
    cells = Cells(text, bounds, lines, table.delimiter)
    return cells if lines.all() else cells.only(lines > 0)


def split_messy(
    table: Table, after: int, width: int, advice: str, progress: Progress = silent
) -> Cells:
    """Return the cells of any table, by writing them out again with a NUL after each."""
    out, lines = io.BytesIO(), array("i")
    for line, cells in table.rows():
        if line <= after:
            continue
        if len(cells) > width:
            raise InputError(
                f"line {line}: {len(cells)} columns where {width} are expected: {advice}"
            )
        if len(lines) % 1024 == 0:
            limits.check(len(lines) * width, limits.CELLS, "cells")
            progress(min(1, out.tell() / len(table.data)))
        out.write(("\0".join(cells) + "\0" * (width - len(cells) + 1)).encode())
        lines.append(line)
    text = out.getvalue()
    stops = np.flatnonzero(np.frombuffer(text, np.uint8) == 0).astype(np.uint32)
    if len(stops) != len(lines) * width:
        raise InputError("it holds NUL bytes, so it is damaged or is no text table")
    bounds = np.zeros((len(stops), 2), np.uint32)
    bounds[1:, 0], bounds[:, 1] = stops[:-1] + 1, stops
    return Cells(text, bounds.reshape(-1, width, 2), np.array(lines, np.int32), table.delimiter)
