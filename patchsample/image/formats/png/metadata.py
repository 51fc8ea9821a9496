"""Read the metadata in the chunks of a PNG file."""

import struct
import zlib
from typing import Any

from patchsample.image.formats.common import NOT_SQUARE
from patchsample.image.formats.png.chunks import METRE, XMP_KEYWORD, Chunk
from patchsample.image.limits import MAX_METADATA
from patchsample.image.metadata import METRES_PER_INCH, Metadata, photoshop, plausible_dpi

_TEXT_CHUNKS = {b"tEXt", b"zTXt", b"iTXt"}
_STAMPS = ("Software", "date:", "exif:", "icc:", "Thumb::")  # The keywords that tools add unasked.
# ImageMagick puts metadata in text, under these names. Each leads to a field of `Metadata`.
_RAW_PROFILES = {"exif": "exif", "APP1": "exif", "xmp": "xmp", "iptc": "iptc", "8bim": "iptc"}
_KEYWORDS_SHOWN = 5
_LETTERS_SHOWN = 40

_GAMMA_SIZE = 4
_CHROMATICITY_SIZE = 32
_RESOLUTION = struct.Struct(">IIB")


def read_metadata(chunks: list[Chunk], warnings: list[str]) -> Metadata:
    """Return the metadata in a file's chunks, and add to `warnings` what cannot be kept."""
    first = dict(reversed(chunks))  # The first chunk of each name.
    fields: dict[str, Any] = _fields_in_text(chunks, warnings)
    if b"eXIf" in first:
        fields["exif"] = bytes(first[b"eXIf"])

    if b"iCCP" in first:
        # The profile follows a name, and a byte for the method of compression.
        _, _, body = bytes(first[b"iCCP"]).partition(b"\0")
        try:
            fields["icc_profile"] = _inflate(body[1:])
        except ValueError:
            warnings.append("the colour profile was dropped: it is damaged, or over 16 MiB")
    if b"sRGB" not in first:  # That chunk outranks these two.
        fields["png_gamma"] = _if_valid(first.get(b"gAMA", b""), _GAMMA_SIZE)
        fields["png_chromaticity"] = _if_valid(first.get(b"cHRM", b""), _CHROMATICITY_SIZE)

    if len(first.get(b"pHYs", b"")) == _RESOLUTION.size:
        across, down, unit = _RESOLUTION.unpack(first[b"pHYs"])
        if unit == METRE:
            fields["dpi"] = plausible_dpi((across * METRES_PER_INCH, down * METRES_PER_INCH))
        elif across != down:
            warnings.append(NOT_SQUARE)
    return Metadata(**fields)


def _if_valid(content: bytes | memoryview, size: int) -> bytes:
    """Return the content of a chunk, unless it has another size or is all zeros."""
    return bytes(content) if len(content) == size and any(content) else b""


def _fields_in_text(chunks: list[Chunk], warnings: list[str]) -> dict[str, bytes]:
    """Return the EXIF, XMP and IPTC in text chunks, and name the other text in a warning."""
    fields = {}
    tried = set()
    left_out = []
    for name, content in chunks:
        if name not in _TEXT_CHUNKS:
            continue
        label, _, body = bytes(content).partition(b"\0")
        keyword = label.decode("latin-1")
        _, _, profile_name = keyword.partition("Raw profile type ")
        is_raw_profile = profile_name in _RAW_PROFILES

        # Only the first chunk of a keyword is inflated, so a file cannot ask for that without end.
        if (is_raw_profile or label == XMP_KEYWORD) and keyword not in tried:
            tried.add(keyword)
            block = _block_in(name, body, is_raw_profile)
            if block is not None:
                fields[_RAW_PROFILES[profile_name] if is_raw_profile else "xmp"] = block
                continue
        if not keyword.startswith(_STAMPS):
            left_out.append(repr(keyword[:_LETTERS_SHOWN]))

    if left_out:
        keywords = list(dict.fromkeys(left_out))
        listed = ", ".join(keywords[:_KEYWORDS_SHOWN])
        if len(keywords) > _KEYWORDS_SHOWN:
            listed += " and more"
        warnings.append(f"the text under {listed} was left out")
    return fields


def _block_in(name: bytes, body: bytes, is_raw_profile: bool) -> bytes | None:
    """Return the block of metadata that follows a text chunk's keyword, or None if damaged."""
    try:
        block = _text_of(name, body)
        if is_raw_profile:
            _name, _length, hexadecimal = block.split(maxsplit=2)
            block = bytes.fromhex(hexadecimal.decode())
    except (ValueError, IndexError):
        return None
    return photoshop.iptc_in(block) if block.startswith(photoshop.SIGNATURE) else block


def _text_of(name: bytes, body: bytes) -> bytes:
    """Return the text of any of the three kinds of chunk, given what follows its keyword."""
    if name == b"tEXt":
        return body
    if name == b"zTXt":
        return _inflate(body[1:])  # After the method of compression.
    is_compressed = body[0]
    _language, _translated_keyword, text = body[2:].split(b"\0", 2)
    return _inflate(text) if is_compressed else text


def _inflate(data: bytes) -> bytes:
    """Return decompressed metadata, or raise a ValueError if it is damaged or too long."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(data, MAX_METADATA)
    except zlib.error as error:
        raise ValueError(error) from error
    if not stream.eof:
        raise ValueError("too long, or cut short")
    return content
