"""summary.csv and index.html: a row for each picture of a run."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.image.files import printable
from patchsample.report import names

SUMMARY, INDEX = "summary.csv", "index.html"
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
    *("file", "status", "folder", "source_bytes"),
    *_FIGURES,
    *(f"archive_{name}" for name in _ARCHIVE_FIGURES),
    *("warnings", "error"),
)
_MARKS = {SUMMARY: b"file,status,folder,", INDEX: b'name="generator" content="patchsample"'}

Row = dict[str, Any]


def done_row(file: Path, folder: Path, report: dict[str, Any]) -> Row:
    """Return the row of a picture whose result is in `folder`, relative to the output folder."""
    archive = report["archive"] or {}
    return {
        "file": printable(file.as_posix()),
        "status": "done",
        "folder": printable(folder.as_posix()),
        "link": quote(os.fsencode(folder.as_posix())),
        "keep": report["settings"]["keep"],
        "source_bytes": report["source"]["bytes"],
        **{name: report[name] for name in _FIGURES},
        **{f"archive_{name}": archive.get(name) for name in _ARCHIVE_FIGURES},
        "warnings": ". ".join(report["warnings"]),
    }


def failed_row(file: Path, error: str) -> Row:
    """Return the row of a picture that has no result."""
    return {"file": printable(file.as_posix()), "status": "failed", "error": printable(error)}


def check_summary(output: Path) -> None:
    """Raise an error if a summary would replace a file that is not one of ours."""
    for name, mark in _MARKS.items():
        with storage.prefix_errors(output / name):
            if os.path.lexists(output / name) and mark not in storage.read_head(output / name):
                raise InputError("this file is in the way: choose another folder, or pass --force")


def write_summary(output: Path, rows: list[Row]) -> None:
    """Write both files."""
    from patchsample.report.html import fill

    table = csv_bytes(_COLUMNS, ([row.get(name) for name in _COLUMNS] for row in rows))
    done, failed = (
        [row for row in rows if row["status"] == status] for status in ("done", "failed")
    )
    storage.write_file(output / SUMMARY, table)
    storage.write_file(
        output / INDEX, fill("index.html", done=done, failed=failed, names=names).encode()
    )
