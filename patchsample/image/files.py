"""Picture files before they are decoded: what they are, and where they came from."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patchsample.errors import InputError
from patchsample.files.storage import read_file

_NAMES = "JPEG, PNG, TIFF, WebP, AVIF, HEIC, BMP, GIF or PPM"
SUFFIXES = frozenset(
    [
        ".jpg",
        ".jpeg",
        ".jpe",
        ".jfif",
        ".mpo",
        ".png",
        ".tif",
        ".tiff",
        ".webp",
        ".avif",
        ".heic",
        ".heif",
        ".hif",
        ".bmp",
        ".gif",
        ".ppm",
        ".pgm",
        ".pbm",
        ".pnm",
        ".pfm",
    ]
)

_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    "AVIF": rb"....ftyp(?:avi[fs]|m[is]f1(?:....){1,10}?avi[fs])",
    "HEIF": rb"....ftyp(?:he[iv][cxms]|m[is]f1)",
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "PPM": rb"P[1-6f]\s+(?:#|\d+\s+(?:#|\d))",
}


def identify(head: bytes) -> str | None:
    """Return Pillow's name for the format of a file that starts with `head`, if we read it."""
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    return None


def format_of(head: bytes) -> str:
    """Like `identify`, but raise an error for anything else."""
    if kind := identify(head):
        return kind
    raise InputError(f"not a picture in {_NAMES} format" if head else "the file is empty")


def read_picture_file(path: Path) -> bytes:
    """Return the bytes of a file, having seen from the first few that it is a picture."""
    return read_file(path, format_of)


@dataclass(frozen=True)
class Source:
    """Where a picture came from. One made in memory has no size in bytes and no path."""

    name: str
    size: int | None
    sha256: str
    path: Path | None = None
    path_sha256: str | None = None

    @classmethod
    def of_file(cls, path: Path, data: bytes) -> "Source":
        return cls(
            printable(path.name),
            len(data),
            hashlib.sha256(data).hexdigest(),
            path,
            path_digest(path),
        )

    def as_dict(self) -> dict[str, Any]:
        """Return it as in `report.json`, where the hash of the path stands for the path."""
        return {
            "name": self.name,
            "bytes": self.size,
            "sha256": self.sha256,
            "path_sha256": self.path_sha256,
        }


def path_digest(path: Path) -> str:
    """Return a hash by which a later run knows a file again, without the report showing where."""
    return hashlib.sha256(os.fsencode(path.parent.resolve() / path.name)).hexdigest()


def printable(name: object) -> str:
    """Return a file name as valid Unicode, which on disk it need not be."""
    return str(name).encode(errors="surrogateescape").decode(errors="replace")
