"""Make a picture of a table of readings, whose columns are `row,column,value…`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors
from patchsample.image.files import identify
from patchsample.image.limits import check_bands, check_size
from patchsample.image.picture import Picture
from patchsample.image.stack import Page, Stack
from patchsample.report.wording import counted
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head, read_head
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.reading import read
from patchsample.tables.sniffing import Clues, sniff
from patchsample.tables.spec import TableSpec
from patchsample.tables.text import decode
from patchsample.tables.unpacking import read_unpacked

TABLE = "TABLE"  # The kind of a stack that was made of readings.

_ROW_HEADINGS = ("row", "rows", "y")
_COLUMN_HEADINGS = ("column", "columns", "col", "x")


def read_readings(
    path: Path, size: tuple[int, int], max_megapixels: float, *, missing: Sequence[float] | None
) -> Stack:
    """Return the picture that the table in a file describes, as `decode_readings` does."""
    with prefix_errors(path):
        return decode_readings(read_unpacked(path), size, max_megapixels, missing=missing)


def decode_readings(
    data: bytes,
    size: tuple[int, int],
    max_megapixels: float,
    *,
    missing: Sequence[float] | None = None,
    classes: bool = False,
) -> Stack:
    """Return a picture of (width, height) with a band for each column of values.

    A pixel with no reading is NaN, and one with several has their mean, or the last of them if
    they are `classes`. A reading that equals `missing` only counts if its pixel has no other.

    Examples
    --------
    >>> stack = decode_readings(b"row,column,counts\\n0,1,4\\n1,2,9\\n0,1,6\\n", (3, 2), 1)
    >>> stack.pages[0].picture.values[..., 0]
    array([[nan,  5., nan],
           [nan, nan,  9.]])
    """
    width, height = size
    check_size(width, height, max_megapixels)
    if identify(data) is not None:
        raise InputError("this is a picture, and --size is only for a table of readings")
    head = read_head(decode(data))
    if not head.rows:  # A scan starts with nothing measured.
        return _as_stack(np.full((height, width, 1), np.nan), head.warnings)
    head = head.without_units()
    warnings = head.warnings
    spec = _sniff(head, warnings)
    row_column, column_column, value_columns = _roles(spec, warnings)

    cells = read(spec)
    # A separator at the end of each line makes a column with no heading and no cells.
    value_columns = [
        column
        for column in value_columns
        if (spec.header_line is not None and spec.columns[column]) or not cells.empty(column).all()
    ]
    value_columns = _without_text(value_columns, spec, cells, warnings)
    if len(cells) and not value_columns:
        raise InputError("it lists pixels but no readings: add a column of values")
    n_bands = max(1, len(value_columns))
    check_bands(width, height, n_bands, max_megapixels)
    values = np.full((height * width, n_bands), np.nan)

    if len(cells):
        rows = _positions(cells, row_column, "row", height, size)
        columns = _positions(cells, column_column, "column", width, size)
        pixels, pixel_of_line = np.unique(rows * width + columns, return_inverse=True)
        for band, column in enumerate(value_columns):
            name = "the reading" if spec.header_line is None else spec.columns[column]
            readings = cells.numbers(column, name, BLANKS)
            if missing:
                readings = _without_failed(readings, pixel_of_line, missing[band % len(missing)])
            combine = _latest if classes else _means
            values[pixels, band] = combine(readings, pixel_of_line)
    return _as_stack(values.reshape(height, width, n_bands), warnings)


def _as_stack(values: np.ndarray, warnings: list[str]) -> Stack:
    return Stack(pages=(Page(Picture(values)),), kind=TABLE, warnings=tuple(warnings))


def _sniff(head: Head, warnings: list[str]) -> TableSpec:
    spec = sniff(head, Clues(is_header=_names_the_position))
    # A first reading of 2 at row 0, column 1 looks like the header that pandas makes up.
    if spec.header_line is not None and all(map(is_number, spec.columns)):
        warnings.append(
            f"line {spec.header_line} was taken as a reading: if it is a header, "
            "make it row,column,value"
        )
        return sniff(head, header=False)
    return spec


def _names_the_position(headings: list[str]) -> bool:
    return all(_find(names, headings) is not None for names in (_ROW_HEADINGS, _COLUMN_HEADINGS))


def _find(names: tuple[str, ...], headings: list[str]) -> int | None:
    """Return the place of the heading that has the first of these names that any has."""
    simplified = [heading.strip("# ").casefold() for heading in headings]
    return next((simplified.index(name) for name in names if name in simplified), None)


def _roles(spec: TableSpec, warnings: list[str]) -> tuple[int, int, list[int]]:
    """Return the table's columns that hold a pixel's row, its column, and its values."""
    # pandas writes its index first, under an empty heading.
    first = 1 if spec.header_line is not None and not spec.columns[0] else 0
    if len(spec.columns) < first + 2:
        raise InputError("a table of readings needs the columns row,column,value")

    row = _find(_ROW_HEADINGS, spec.columns)
    column = _find(_COLUMN_HEADINGS, spec.columns)
    if row is None or column is None:
        row = first
        column = first + 1
        if spec.header_line is not None:
            warnings.append(
                f"{spec.columns[row]!r} was taken as the row and {spec.columns[column]!r} as the "
                "column: headings named row and column may stand in any order"
            )
    others = [index for index in range(first, len(spec.columns)) if index not in (row, column)]
    return row, column, others


def _without_text(
    columns: list[int], spec: TableSpec, cells: Cells, warnings: list[str]
) -> list[int]:
    """Leave out the columns that hold text and no number at all, such as remarks or dates."""
    text_columns = []
    for column in columns:
        if np.isfinite(cells.decimals(column)).any() or cells.blank(column).all():
            continue
        if not any(map(is_number, cells.texts(column).distinct)):
            text_columns.append(column)

    # If all of them are text, the error for the first cell says more than a warning would.
    if text_columns == columns:
        return columns
    for column in text_columns:
        name = f"column {column + 1}" if spec.header_line is None else repr(spec.columns[column])
        warnings.append(f"{name} holds no numbers, so it was left out")
    return [column for column in columns if column not in text_columns]


def _positions(
    cells: Cells, column: int, name: str, length: int, size: tuple[int, int]
) -> np.ndarray:
    """Return the rows or the columns of the readings, each checked to be within the picture."""
    numbers = cells.numbers(column, f"the {name}")
    is_whole = numbers == np.rint(numbers)
    if not is_whole.all():
        first = int(np.argmin(is_whole))
        raise InputError(
            f"line {cells.lines[first]}: the {name} is {cells.cell(first, column)!r}, "
            "which is no whole number of pixels"
        )
    is_outside = (numbers < 0) | (numbers >= length)
    if is_outside.any():
        first = int(np.argmax(is_outside))
        raise InputError(
            f"line {cells.lines[first]}: {name} {cells.cell(first, column)} is outside the "
            f"picture: {size[0]}×{size[1]} has {counted(length, name)}, from 0 to {length - 1}"
        )
    return numbers.astype(np.int64)


def _without_failed(readings: np.ndarray, pixel_of_line: np.ndarray, marker: float) -> np.ndarray:
    """Make blank the readings that equal `marker`, but for the last of a pixel with no other."""
    has_failed = readings == marker
    is_good = ~has_failed & ~np.isnan(readings)
    n_good = np.bincount(pixel_of_line, weights=is_good)
    kept = np.where(has_failed, np.nan, readings)

    # One marker stays, and no more: the mean of several need not be the marker exactly.
    lines = np.flatnonzero(has_failed & (n_good[pixel_of_line] == 0))
    kept[_last_of_each_pixel(lines, pixel_of_line)] = marker
    return kept


def _latest(readings: np.ndarray, pixel_of_line: np.ndarray) -> np.ndarray:
    """Return each pixel's last reading, or NaN if all its readings are blank."""
    lines = _last_of_each_pixel(np.flatnonzero(~np.isnan(readings)), pixel_of_line)
    latest = np.full(pixel_of_line.max() + 1, np.nan)
    latest[pixel_of_line[lines]] = readings[lines]
    return latest


def _last_of_each_pixel(lines: np.ndarray, pixel_of_line: np.ndarray) -> np.ndarray:
    """Return those of some lines that no later one of them shares a pixel with."""
    backwards = lines[::-1]
    _, first = np.unique(pixel_of_line[backwards], return_index=True)
    return backwards[first]


def _means(readings: np.ndarray, pixel_of_line: np.ndarray) -> np.ndarray:
    """Return each pixel's mean reading, or NaN if all its readings are blank."""
    is_given = ~np.isnan(readings)
    counts = np.bincount(pixel_of_line, weights=is_given)
    # Dividing before adding keeps the sum from overflowing.
    shares = np.where(is_given, readings, 0) / np.maximum(counts, 1)[pixel_of_line]
    return np.where(counts > 0, np.bincount(pixel_of_line, weights=shares), np.nan)
