"""Turn the first sheet of an Excel workbook into CSV, with the same row numbers."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Collection
from typing import Any
from warnings import catch_warnings

from patchsample.errors import InputError
from patchsample.tables import limits
from patchsample.tables.unpacking import check_markup

WORKBOOK = "xl/workbook.xml"  # A zip that has this member is a workbook.
_MAX_ROWS = 1 << 20  # Excel has no more.
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
# Programs that write formulas without computing them ask the spreadsheet to do so.
_ASKS_TO_BE_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_HOW_TO_COMPUTE = "open the workbook in a spreadsheet, recalculate it, and save it"

_Position = tuple[int, int]  # This is a cell's row and column, from 1.


def sheet_as_csv(data: bytes, warnings: list[str]) -> bytes:
    """Return the first visible sheet that holds anything. What is left out goes to `warnings`."""
    try:
        # openpyxl warns of styles and extensions, which do not matter here.
        with catch_warnings(action="ignore"):
            return _first_sheet(data, warnings)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # It may come from zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"this Excel workbook is damaged: {error}") from error


def _first_sheet(data: bytes, warnings: list[str]) -> bytes:
    import openpyxl

    # Check every part before an XML parser sees it, and look out for formulas on the way.
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(file.file_size for file in archive.infolist())
    limits.check(size, limits.MARKUP_BYTES, "unpacked bytes of markup")
    has_formulas = False
    for name in archive.namelist():
        part = archive.read(name)
        check_markup(part)
        has_formulas = has_formulas or bool(_FORMULA.search(part))

    # With `data_only`, a formula's cell holds its stored result.
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        text = _as_csv(sheet)
        if not text.strip('",\n'):
            continue
        if has_formulas:
            uncomputed = _uncomputed_formulas(data, sheet, warnings)
            if uncomputed:
                text = _as_csv(sheet, blanks=uncomputed)
        if sheet is not sheets[-1]:
            warnings.append(f"only the sheet {sheet.title!r} was read")
        return text.encode(errors="replace")
    raise InputError("this Excel workbook is empty")


def _uncomputed_formulas(data: bytes, sheet: Any, warnings: list[str]) -> set[_Position]:
    """Return the cells whose formulas no spreadsheet has computed, and warn of them."""
    results = _formula_cells(data, sheet)
    # A formula that gave an empty text has no value either, but has the type of a text.
    uncomputed = [
        position
        for position, cell in results.items()
        if cell.value is None and cell.data_type != "str"
    ]
    # XlsxWriter stores 0 as the result, unless its user supplied one.
    zeros = []
    if _ASKS_TO_BE_COMPUTED.search(zipfile.ZipFile(io.BytesIO(data)).read(WORKBOOK)):
        zeros = [position for position, cell in results.items() if cell.value == 0]

    # If no formula has any other result, the zeros are surely no results.
    if len(uncomputed) + len(zeros) == len(results):
        uncomputed += zeros
    elif zeros:
        warnings.append(
            f"formulas whose stored result is 0, as in {_cell_name(zeros[0])}, may never have been "
            f"computed: {_HOW_TO_COMPUTE}"
        )
    if uncomputed:
        warnings.append(
            f"formulas that were never computed, as in {_cell_name(uncomputed[0])}, are blank: "
            f"{_HOW_TO_COMPUTE}"
        )
    return set(uncomputed)


def _formula_cells(data: bytes, sheet: Any) -> dict[_Position, Any]:
    """Return the cells of a sheet that hold the results of formulas."""
    import openpyxl

    # openpyxl gives either the formulas or their results, so the sheet is opened a second time.
    with_formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
    with_formulas.reset_dimensions()
    results = {}
    for formula_row, result_row in zip(with_formulas.iter_rows(), sheet.iter_rows(), strict=True):
        for formula, result in zip(formula_row, result_row, strict=True):
            if formula.data_type == "f":
                results[formula.row, formula.column] = result
    return results


def _cell_name(position: _Position) -> str:
    from openpyxl.utils import get_column_letter

    row, column = position
    return f"{get_column_letter(column)}{row}"


def _as_csv(sheet: Any, blanks: Collection[_Position] = ()) -> str:
    """Return a sheet with every cell quoted, so that none is taken for a comment."""
    sheet.reset_dimensions()  # Many programs declare them wrongly.
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    n_cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        n_cells += len(row)
        limits.check(number, _MAX_ROWS, "rows")
        limits.check(n_cells, limits.CELLS, "cells")
        cells = [
            "" if (number, column) in blanks else _as_text(value)
            for column, value in enumerate(row, start=1)
        ]
        # One long string, stored once, may fill any number of cells.
        limits.check(text.tell() + sum(map(len, cells)), limits.BYTES, "unpacked bytes")
        writer.writerow(cells)
    return text.getvalue()


def _as_text(value: object) -> str:
    """Return a cell's value on one line, so that lines and rows keep the same numbers."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return str(value).replace("\n", " ")
