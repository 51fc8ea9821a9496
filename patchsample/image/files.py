"""Picture files before they are decoded: what they are, and where they came from."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patchsample.errors import InputError
from patchsample.files.storage import read_file, real_place

_NAMES = "JPEG, PNG, TIFF, WebP, AVIF, HEIC, BMP, GIF or PPM"
SUFFIXES = frozenset(
    [
        *(".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
        *(".png", ".tif", ".tiff", ".webp", ".bmp", ".gif"),
        *(".avif", ".heic", ".heif", ".hif"),
        *(".ppm", ".pgm", ".pbm", ".pnm", ".pfm"),
    ]
)

# How a file of each format starts. The first pattern that matches counts.
_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    # AVIF and HEIC share a container, and a general brand may come before the telling one.
    "AVIF": rb"....ftyp(?:avi[fs]|m[is]f1(?:....){1,10}?avi[fs])",
    "HEIF": rb"....ftyp(?:he[iv][cxms]|m[is]f1)",
    # Text can start with "BM" or "P1" too, so these look on: at the length of a header, or a size.
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "PPM": rb"P[1-6]\s+(?:#|\d+\s+(?:#|\d))",
    "PFM": rb"P[Ff]\s+(?:#|\d+\s+(?:#|\d))",
}
_NPY_SIGNATURE = b"\x93NUMPY"
# These formats hold many arrays, with conventions of their own. Each has a library that reads it.
_READ_ELSEWHERE = {
    b"SIMPLE  =": "a FITS file, which is not read: read it with astropy",
    **dict.fromkeys(
        [b"CDF\1", b"CDF\2", b"CDF\5"], "a NetCDF file, which is not read: read it with xarray"
    ),
    b"\x89HDF": "a NetCDF or HDF5 file, which is not read: read it with xarray or h5py",
}


def identify(head: bytes) -> str | None:
    """Return the name of the format of a file that starts with `head`, if we read it."""
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    return None


def format_of(head: bytes) -> str:
    """Return the format of a file that starts with `head`, or raise an error if we read none."""
    if not head:
        raise InputError("the file is empty")
    kind = identify(head)
    if kind is None:
        raise InputError(f"not a picture in {_NAMES} format")
    return kind


def format_of_values(head: bytes) -> str:
    """Return the format of a file that `fill` reads, which may be "NPY", or raise an error."""
    if head.startswith(_NPY_SIGNATURE):
        return "NPY"
    for signature, advice in _READ_ELSEWHERE.items():
        if head.startswith(signature):
            raise InputError(f"{advice} in Python, and call ps.fill on the array")
    return format_of(head)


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
        """Return the source of the picture whose file holds these bytes."""
        return cls(
            name=printable(path.name),
            size=len(data),
            sha256=hashlib.sha256(data).hexdigest(),
            path=path,
            path_sha256=path_digest(path),
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the source as `report.json` gives it, with a hash in place of its path."""
        return {
            "name": self.name,
            "bytes": self.size,
            "sha256": self.sha256,
            "path_sha256": self.path_sha256,
        }


def path_digest(path: Path) -> str:
    """Return a hash by which a later run knows a file again, without the report showing where."""
    return hashlib.sha256(os.fsencode(real_place(path))).hexdigest()


def printable(name: object) -> str:
    """Return a file name as valid Unicode, which on disk it need not be."""
    return str(name).encode(errors="surrogateescape").decode(errors="replace")
