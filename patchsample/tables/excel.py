"""Turn the first sheet of an Excel workbook into CSV, with the same row numbers."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from patchsample.errors import InputError
from patchsample.tables import limits
from patchsample.tables.unpacking import check_markup

WORKBOOK = "xl/workbook.xml"
_ROWS = 1 << 20  # Excel has no more.
_FORMULA_WITHOUT_RESULT = re.compile(rb'<c r="(\w+)"><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def sheet_as_csv(data: bytes) -> tuple[bytes, list[str]]:
    """Return the first visible sheet that holds anything, and notes on what was left out."""
    import openpyxl

    try:
        notes = _inspect(zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for place, sheet in enumerate(sheets, 1):
                if (text := _as_csv(sheet)).strip('",\n'):
                    if place < len(sheets):
                        notes.append(f"only the sheet {sheet.title!r} was read")
                    return text.encode(errors="replace"), notes
    except (InputError, MemoryError):
        raise
    except Exception as error:  # From zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"this Excel workbook is damaged: {error}") from error
    raise InputError("this Excel workbook is empty")


def _inspect(archive: zipfile.ZipFile) -> list[str]:
    size = sum(file.file_size for file in archive.infolist())
    limits.check(size, limits.MARKUP_BYTES, "unpacked bytes of markup")
    notes: list[str] = []
    for name in archive.namelist():
        check_markup(part := archive.read(name))
        if not notes and (found := _FORMULA_WITHOUT_RESULT.search(part)):
            notes.append(
                f"formulas with no stored result, as in {found[1].decode()}, are blank: open the "
                "workbook in a spreadsheet, and save it"
            )
    return notes


def _as_csv(sheet: Any) -> str:
    sheet.reset_dimensions()  # Many programs declare them wrongly.
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        limits.check(number, _ROWS, "rows")
        limits.check(cells, limits.CELLS, "cells")
        # One long string, stored once, may fill any number of cells.
        texts = [_as_text(value) for value in row]
        limits.check(text.tell() + sum(map(len, texts)), limits.BYTES, "unpacked bytes")
        writer.writerow(texts)
    return text.getvalue()


def _as_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value).replace("\n", " ")
