"""Turn the first sheet of an Excel workbook into CSV, with the same row numbers."""

import csv
import datetime
import io
import re
import zipfile
from typing import Any
from warnings import catch_warnings

from patchsample.errors import InputError
from patchsample.tables import limits
from patchsample.tables.unpacking import check_markup

WORKBOOK = "xl/workbook.xml"  # A zip that has this member is a workbook.
_MAX_ROWS = 1 << 20  # Excel has no more.
_FORMULA_WITHOUT_RESULT = re.compile(rb'<c r="(\w+)"><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def sheet_as_csv(data: bytes, warnings: list[str]) -> bytes:
    """Return the first visible sheet that holds anything. What is left out goes to `warnings`."""
    try:
        _inspect(zipfile.ZipFile(io.BytesIO(data)), warnings)
        # openpyxl warns of styles and extensions, which do not matter here.
        with catch_warnings(action="ignore"):
            return _first_sheet(data, warnings)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # It may come from zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"this Excel workbook is damaged: {error}") from error


def _inspect(archive: zipfile.ZipFile, warnings: list[str]) -> None:
    """Refuse a workbook that is unsafe to parse, and warn of formulas that have no result."""
    size = sum(file.file_size for file in archive.infolist())
    limits.check(size, limits.MARKUP_BYTES, "unpacked bytes of markup")
    formula = None
    for name in archive.namelist():
        part = archive.read(name)
        check_markup(part)
        formula = formula or _FORMULA_WITHOUT_RESULT.search(part)
    if formula:
        warnings.append(
            f"formulas with no stored result, as in {formula[1].decode()}, are blank: open the "
            "workbook in a spreadsheet, and save it"
        )


def _first_sheet(data: bytes, warnings: list[str]) -> bytes:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        text = _as_csv(sheet)
        if not text.strip('",\n'):
            continue
        if sheet is not sheets[-1]:
            warnings.append(f"only the sheet {sheet.title!r} was read")
        return text.encode(errors="replace")
    raise InputError("this Excel workbook is empty")


def _as_csv(sheet: Any) -> str:
    """Return a sheet with every cell quoted, so that none is taken for a comment."""
    sheet.reset_dimensions()  # Many programs declare them wrongly.
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    n_cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        n_cells += len(row)
        limits.check(number, _MAX_ROWS, "rows")
        limits.check(n_cells, limits.CELLS, "cells")
        # One long string, stored once, may fill any number of cells.
        cells = [_as_text(value) for value in row]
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
