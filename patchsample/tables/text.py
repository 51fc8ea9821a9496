"""Turn a file into UTF-8 text, whether it is in another encoding or is an Excel workbook."""

import codecs
import io
import re
from dataclasses import dataclass, field

from patchsample.errors import InputError
from patchsample.tables import limits
from patchsample.tables.excel import WORKBOOK, sheet_as_csv
from patchsample.tables.unpacking import ZIP, zip_members

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_IN_WINDOWS_1252 = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")
_BINARY = re.compile(r"[\0-\x08]")
_BYTES_SEARCHED_FOR_UTF16 = 400
_CHARACTERS_SEARCHED_FOR_BINARY = 4000


@dataclass(frozen=True, eq=False)
class Text:
    """A file's text in UTF-8. `separator` is set if the kind of file leaves no doubt of it."""

    data: bytes = field(repr=False)
    separator: str | None = None
    warnings: tuple[str, ...] = ()

    def lines(self) -> io.TextIOWrapper:
        """Return the text as a file, in which every kind of line end is a newline."""
        return io.TextIOWrapper(io.BytesIO(self.data), "utf-8")


def decode(data: bytes) -> Text:
    """Return the text of an unpacked file. A workbook gives its first sheet, as CSV."""
    warnings: list[str] = []
    separator = None
    if WORKBOOK in zip_members(data):
        data = sheet_as_csv(data, warnings)
        separator = ","
    elif data.startswith(ZIP):
        raise InputError("this zip holds several files: unpack the one to read")
    data = _as_utf8(data, warnings)
    limits.check(len(data), limits.BYTES, "bytes")
    return Text(data, separator, tuple(warnings))


def _as_utf8(data: bytes, warnings: list[str]) -> bytes:
    encoding = _evident_encoding(data)
    # ASCII is UTF-8 already, so a large file need not be decoded.
    if encoding is None and data.isascii():
        _refuse_binary(data[:_CHARACTERS_SEARCHED_FOR_BINARY].decode())
        return data

    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or not _may_be_windows_1252(data):
            raise InputError(
                f"line {line}: the text's encoding is unclear: save it as UTF-8"
            ) from None
        warnings.append(f"line {line} is not UTF-8, so the file was read as Windows-1252")
        return data.decode("cp1252").encode()
    _refuse_binary(text)
    return text.encode() if encoding else data


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:_BYTES_SEARCHED_FOR_UTF16]
    if 0 not in start:
        return None
    # In UTF-16 the high byte of a Latin letter is 0, and little-endian puts it second.
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _may_be_windows_1252(data: bytes) -> bool:
    # Valid sequences of UTF-8 are next to impossible in true Windows-1252.
    holds_some_utf8 = not data.decode(errors="ignore").isascii()
    return not holds_some_utf8 and not _NOT_IN_WINDOWS_1252.search(data)


def _refuse_binary(text: str) -> None:
    if _BINARY.search(text[:_CHARACTERS_SEARCHED_FOR_BINARY]):
        raise InputError("this is not a text table: save it as CSV")
