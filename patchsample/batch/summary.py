"""summary.csv and index.html: a row for each picture of a run."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from patchsample.errors import InputError, with_flags
from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.image.files import printable
from patchsample.report import names

SUMMARY = "summary.csv"
INDEX = "index.html"

# The keys of report.json that become columns.
_FIGURES = (
    "width",
    "height",
    "patches",
    "draws",
    "kept",
    "kept_fraction",
    "snr_db",
    "psnr_db",
    "ssim",
    "converged",
)
_ARCHIVE_FIGURES = ("bytes", "bpp", "snr_db", "psnr_db", "ssim")
_COLUMNS = (
    "file",
    "status",
    "folder",
    "source_bytes",
    *_FIGURES,
    *(f"archive_{name}" for name in _ARCHIVE_FIGURES),
    "warnings",
    "error",
)
# What the first bytes of each file hold if we wrote it.
_MARKS = {SUMMARY: b"file,status,folder,", INDEX: b'name="generator" content="patchsample"'}

Row = dict[str, Any]


def done_row(file: Path, folder: Path, report: dict[str, Any]) -> Row:
    """Return the row of a picture whose result is in `folder`, relative to the output folder."""
    archive = report["archive"] or {}
    return {
        "file": printable(file.as_posix()),
        "status": "done",
        "folder": printable(folder.as_posix()),
        # The page links to the folder by its bytes, which need not be valid Unicode.
        "link": quote(os.fsencode(folder.as_posix())),
        "keep": report["settings"]["keep"],
        "source_bytes": report["source"]["bytes"],
        **{name: report[name] for name in _FIGURES},
        **{f"archive_{name}": archive.get(name) for name in _ARCHIVE_FIGURES},
        "warnings": with_flags(". ".join(report["warnings"])),
    }


def failed_row(file: Path, error: str) -> Row:
    """Return the row of a picture that has no result."""
    return {
        "file": printable(file.as_posix()),
        "status": "failed",
        "error": printable(with_flags(error)),
    }


def check_summary(output: Path) -> None:
    """Raise an error if a summary would replace a file that is not one of ours."""
    for name, mark in _MARKS.items():
        path = output / name
        with storage.prefix_errors(path):
            if os.path.lexists(path) and mark not in storage.read_head(path):
                raise InputError("this file is in the way: choose another folder, or pass --force")


def write_summary(output: Path, rows: list[Row]) -> None:
    """Write the table and the page."""
    from patchsample.report.html import fill

    cells = [[row.get(name) for name in _COLUMNS] for row in rows]
    storage.write_file(output / SUMMARY, csv_bytes(_COLUMNS, cells))

    done = [row for row in rows if row["status"] == "done"]
    failed = [row for row in rows if row["status"] == "failed"]
    page = fill("index.html", done=done, failed=failed, names=names)
    storage.write_file(output / INDEX, page.encode())
