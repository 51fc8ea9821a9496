"""Read the rows of a table as its `TableSpec` describes them. Nothing is guessed here."""

from itertools import islice

import numpy as np

from patchsample.errors import InputError
from patchsample.runtime.progress import Progress, silent
from patchsample.tables import limits
from patchsample.tables.cells import Cells
from patchsample.tables.clean import CleanText, Column, NotClean
from patchsample.tables.numbers import DECIMAL
from patchsample.tables.rows import read_rows
from patchsample.tables.spec import TableSpec
from patchsample.tables.texts import Texts, encode

_SMALL_BYTES = 300_000  # Python has read this much before pandas is imported.
_CELLS_AT_ONCE = 200_000
_QUOTE_THE_SEPARATOR = "a name or number that holds the separator needs double quotes"


def read(
    spec: TableSpec, *, advice: str = _QUOTE_THE_SEPARATOR, progress: Progress = silent
) -> Cells:
    """Return the rows of a table, without blank ones, comments or repeats of the header.

    A short row is padded with empty cells. A long row is an error, which ends with `advice`.
    """
    cells = None
    if len(spec.head.text.data) > _SMALL_BYTES:
        cells = read_clean(spec, progress)
    if cells is None:
        cells = read_messy(spec, advice, progress)
    if spec.header_line is None:
        return cells
    return _without_repeats_of(spec.columns, cells)


def read_clean(spec: TableSpec, progress: Progress = silent) -> Cells | None:
    """Return the rows as pandas parses them, or None if the table is not clean."""
    try:
        text = CleanText(spec)
        columns = text.columns(progress)
    except NotClean:
        return None
    first = columns[0]
    n_rows = len(first.codes if isinstance(first, Texts) else first)
    lines = np.arange(text.first_line, text.first_line + n_rows, dtype=np.int32)
    cells = Cells(columns, lines, spec.separator, text)

    # Leave out the blank rows. The first column usually shows that there is none.
    is_blank = np.ones(n_rows, bool)
    for column in range(len(columns)):
        is_blank &= cells.empty(column)
        if not is_blank.any():
            break
    return cells.only(~is_blank)


def read_messy(
    spec: TableSpec, advice: str = _QUOTE_THE_SEPARATOR, progress: Progress = silent
) -> Cells:
    """Return the rows of any table, by way of the forgiving reader."""
    text = spec.head.text
    width = len(spec.columns)
    # This count serves only the progress bar.
    n_lines = max(text.data.count(b"\n"), text.data.count(b"\r")) + 1
    rows = (row for row in read_rows(text, spec.head.dialect) if row.line >= spec.first_line)

    # The rows come in batches, so that only the distinct cells of a column are ever kept.
    code_of: list[dict[str, int]] = [{} for _ in range(width)]
    codes = [[np.empty(0, np.int32)] for _ in range(width)]
    lines: list[int] = []
    while batch := list(islice(rows, _CELLS_AT_ONCE // width + 1)):
        for line, cells in batch:
            if len(cells) > width:
                raise InputError(
                    f"line {line}: {len(cells)} columns where {width} are expected: {advice}"
                )
            lines.append(line)
        limits.check(len(lines) * width, limits.CELLS, "cells")
        # Turn the batch into columns.
        padded = [cells + [""] * (width - len(cells)) for _, cells in batch]
        for column, column_cells in enumerate(zip(*padded, strict=True)):
            codes[column].append(encode(column_cells, code_of[column]))
        progress(lines[-1] / n_lines)

    if any("\0" in cell for distinct in code_of for cell in distinct):
        raise InputError("it holds NUL bytes, so it is damaged or is no text table")
    columns: list[Column] = [
        Texts(np.concatenate(codes[column]), list(code_of[column])) for column in range(width)
    ]
    return Cells(columns, np.array(lines, np.int32), spec.separator)


def _without_repeats_of(header: list[str], cells: Cells) -> Cells:
    """Leave out the rows that repeat the header, as in files that were joined end to end."""
    # Narrow the rows down a column at a time. One column usually rules out them all.
    may_repeat = np.ones(len(cells), bool)
    for column, heading in enumerate(header):
        stored = cells.columns[column]
        if not heading:
            may_repeat &= cells.empty(column)
        elif isinstance(stored, Texts) and heading in stored.distinct:
            may_repeat &= stored.codes == stored.distinct.index(heading)
        elif isinstance(stored, np.ndarray) and DECIMAL.fullmatch(heading):
            may_repeat &= stored == float(heading)
        else:
            return cells

    # Numbers that are equal may still be written differently.
    is_kept = np.ones(len(cells), bool)
    for row in np.flatnonzero(may_repeat).tolist():
        is_kept[row] = [cells.cell(row, column) for column in range(len(header))] != header
    return cells.only(is_kept)
