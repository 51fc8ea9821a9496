"""Get at what a file holds: unpack it, and name the formats that are not read."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from patchsample.errors import InputError
from patchsample.tables import limits

ZIP = b"PK\3\4"
_CHUNK = 1 << 24
_TRUSTED = 1 << 28  # Beyond this, a file is measured before more of it is kept.
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\x00": "an Arrow or Feather file",
    rb"\x89HDF": "an HDF5 or NetCDF file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy .npy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[AX]\d\n|X\n\x00\x00": "an R data file",
    rb"SQLite format 3\x00": "an SQLite database or GeoPackage",
    rb"\x00\x00\x27\x0a": "a shapefile",
    rb"%PDF-": "a PDF document",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar[\x00 ]": "a tar archive",
    rb'\s*(\{\s*"[^"\n]*"\s*:|\[\s*\{\s*"|\[\s*\[\s*[\d"-])': "JSON",
    rb'(?i)\s*(strict\s+)?(di)?graph\s*("[^"\n]*"|\w+)?\s*\{(?![}\x27])': "a Graphviz DOT file",
    rb"(?i)(%[^\n]*\n|\*network[^\n]*\n|\s)*\*vertices\s+\d": "a Pajek file",
    rb"\s*<[?!g].*<gexf|\s*<gexf": "a GEXF file",
    rb"(?i)\s*<(!doctype html|html[ >])": "a web page",
}


def read_unpacked(path: Path) -> bytes:
    """Return the bytes of a file, out of gzip, bzip2, xz or a zip that holds nothing else."""
    limits.check(path.stat().st_size, limits.BYTES, "bytes")
    with path.open("rb") as file:
        data = file.read() if path.is_file() else _read_to_limit(file)  # A pipe has no size.
    with _unpacking():
        if data.startswith(b"\x1f\x8b"):
            data = _read_to_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
        elif re.match(rb"BZh\d1AY&SY", data):
            data = _read_to_limit(bz2.BZ2File(io.BytesIO(data)))
        elif data.startswith(b"\xfd7zXZ\0"):
            data = _read_to_limit(lzma.LZMAFile(io.BytesIO(data)))  # noqa: SIM115
        elif len(names := members(data)) == 1 and not names[0].endswith(".npy"):
            data = zipfile.ZipFile(io.BytesIO(data)).read(names[0])
    head = data[:1000].removeprefix(b"\xef\xbb\xbf")
    for pattern, kind in _NOT_READ.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"this is {kind}, which is not read: export what it holds as CSV")
    return data


def members(data: bytes) -> list[str]:
    """Return the names of the files in a zip, having checked their size. Other data has none."""
    if not data.startswith(ZIP):
        return []
    with _unpacking():
        files = zipfile.ZipFile(io.BytesIO(data)).infolist()
    # zipfile never unpacks more than a file declares.
    limits.check(sum(file.file_size for file in files), limits.BYTES, "unpacked bytes")
    return [
        file.filename
        for file in files
        if not file.is_dir() and not file.filename.startswith("__MACOSX/")
    ]


def check_markup(data: bytes) -> None:
    """Refuse markup that is too large, or could grow so: XML entities expand as they are read."""
    limits.check(len(data), limits.MARKUP_BYTES, "bytes of markup")
    if b"<!ENTITY" in data.replace(b"\0", b""):  # In UTF-16 too.
        raise InputError("it declares XML entities, which can expand without limit: remove them")


def _read_to_limit(file: io.BufferedIOBase) -> bytes:
    whole = io.BytesIO()
    while chunk := file.read(_CHUNK):
        size = whole.tell() + len(chunk)
        if whole.tell() < _TRUSTED <= size and file.seekable():
            place, size = size, file.seek(limits.BYTES + 1)  # Unpacking stops at the end.
            file.seek(place if size <= limits.BYTES else 0)
        if size > limits.BYTES:
            raise InputError(f"it unpacks to more than the limit of {limits.BYTES:,} bytes")
        whole.write(chunk)
    return whole.getvalue()


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as e:
        raise InputError(f"it is damaged, cut short or locked, and does not unpack: {e}") from e
