"""Get at what a file holds: unpack it, and name the formats that are not read."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from patchsample.errors import InputError
from patchsample.tables import limits

ZIP = b"PK\3\4"
_GZIP = b"\x1f\x8b"
_BZIP2 = re.compile(rb"BZh\d1AY&SY")
_XZ = b"\xfd7zXZ\0"
_UTF8_MARK = b"\xef\xbb\xbf"

_CHUNK_BYTES = 1 << 24
_TRUSTED_BYTES = 1 << 28  # Beyond this size, a file is measured before more of it is kept.
_SIGNATURE_BYTES = 1000

# How the files begin that people mistake for tables, and what an error calls them.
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
    rb"(?i)\s*<(!doctype html|html[ >])": "a web page",
}


def read_unpacked(path: Path) -> bytes:
    """Return the bytes of a file, out of gzip, bzip2, xz or a zip that holds nothing else."""
    limits.check(path.stat().st_size, limits.BYTES, "bytes")
    with path.open("rb") as file:
        # A pipe has no size to check beforehand.
        data = file.read() if path.is_file() else _read_to_limit(file)
    with _reporting_damage():
        data = _unpack(data)
    refuse_formats(data, _NOT_READ)
    return data


def refuse_formats(data: bytes, formats: Mapping[bytes, str]) -> None:
    """Raise an error if the data begins like one of `formats`, which maps patterns to names."""
    start = data[:_SIGNATURE_BYTES].removeprefix(_UTF8_MARK)
    for pattern, name in formats.items():
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"this is {name}, which is not read: export what it holds as CSV")


def zip_members(data: bytes) -> list[str]:
    """Return the names of the files in a zip, having checked their size. Other data has none."""
    if not data.startswith(ZIP):
        return []
    with _reporting_damage():
        files = zipfile.ZipFile(io.BytesIO(data)).infolist()
    # zipfile never unpacks more than a file declares, so the declared sizes can be trusted.
    limits.check(sum(file.file_size for file in files), limits.BYTES, "unpacked bytes")
    # macOS adds a folder of its own to every zip.
    return [
        file.filename
        for file in files
        if not file.is_dir() and not file.filename.startswith("__MACOSX/")
    ]


def check_markup(data: bytes) -> None:
    """Refuse markup that is too large, or could grow so: XML entities expand as they are read."""
    limits.check(len(data), limits.MARKUP_BYTES, "bytes of markup")
    # Without its NUL bytes, UTF-16 can be searched as ASCII.
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError("it declares XML entities, which can expand without limit: remove them")


def _unpack(data: bytes) -> bytes:
    """Return what packed data holds. Other data comes back as it is."""
    packed = io.BytesIO(data)
    if data.startswith(_GZIP):
        return _read_to_limit(gzip.GzipFile(fileobj=packed))
    if _BZIP2.match(data):
        return _read_to_limit(bz2.BZ2File(packed))
    if data.startswith(_XZ):
        with lzma.LZMAFile(packed) as file:
            return _read_to_limit(file)
    # A zip of NumPy arrays is an .npz, which is a format of its own.
    members = zip_members(data)
    if len(members) == 1 and not members[0].endswith(".npy"):
        return zipfile.ZipFile(packed).read(members[0])
    return data


def _read_to_limit(file: io.BufferedIOBase) -> bytes:
    """Return all of a stream whose size is not known, unless that is over the limit."""
    kept = io.BytesIO()
    while chunk := file.read(_CHUNK_BYTES):
        size = kept.tell() + len(chunk)
        grows_large = kept.tell() < _TRUSTED_BYTES <= size
        if size > limits.BYTES or (grows_large and _ends_beyond_limit(file)):
            raise InputError(f"it unpacks to more than the limit of {limits.BYTES:,} bytes")
        kept.write(chunk)
    return kept.getvalue()


def _ends_beyond_limit(file: io.BufferedIOBase) -> bool:
    """Say whether a packed stream is too long, without keeping what it unpacks to."""
    if not file.seekable():
        return False
    position = file.tell()
    # Seeking unpacks as it goes, and stops at the end of the stream.
    if file.seek(limits.BYTES + 1) > limits.BYTES:
        return True
    file.seek(position)
    return False


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Turn what the unpackers raise into an `InputError`."""
    try:
        yield
    except (
        OSError,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        RuntimeError,  # zipfile raises this for a password.
    ) as error:
        raise InputError(
            f"it is damaged, cut short or locked, and does not unpack: {error}"
        ) from error
