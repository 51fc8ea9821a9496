"""The chunks that a PNG file is made of: a length, a name, the content and a checksum."""

import struct
import zlib

from isal import isal_zlib

from patchsample.image.formats.common import unfinished

SIGNATURE = b"\x89PNG\r\n\x1a\n"
XMP_KEYWORD = b"XML:com.adobe.xmp"
METRE = 1  # The unit of a pHYs chunk that states a resolution.

# The colour types, and the samples that a pixel of each has.
GREY = 0
RGB = 2
PALETTE = 3
GREY_ALPHA = 4
RGBA = 6
SAMPLES = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGBA: 4}

_CRITICAL = {b"IHDR", b"PLTE", b"IDAT"}
_CHECKSUM_SIZE = 4

Chunk = tuple[bytes, bytes | memoryview]  # A name, and the content.


def split(data: bytes, warnings: list[str]) -> list[Chunk]:
    """Return the chunks that are whole, and any pixels that are cut. Damage adds to `warnings`."""
    view = memoryview(data)
    chunks: list[Chunk] = []
    at = len(SIGNATURE)
    while True:
        name = data[at + 4 : at + 8]
        if name == b"IEND":
            return chunks
        if not name.isalpha():
            break
        end = at + 8 + int.from_bytes(data[at : at + 4])
        content = view[at + 8 : end]
        if end + _CHECKSUM_SIZE > len(data):
            if name == b"IDAT":  # It may still hold every pixel.
                chunks.append((name, content))
            break

        checksum = int.from_bytes(data[end : end + _CHECKSUM_SIZE])
        if zlib.crc32(content, zlib.crc32(name)) == checksum:
            chunks.append((name, content))
        elif name in _CRITICAL:
            raise ValueError(f"the checksum of its {name.decode()} chunk is wrong")
        else:
            warning = f"a damaged {name.decode()} chunk was left out"
            if warning not in warnings:
                warnings.append(warning)
        at = end + _CHECKSUM_SIZE
    warnings.append(unfinished("end chunk"))
    return chunks


def join(chunks: list[Chunk]) -> bytes:
    """Return the file that holds these chunks."""
    parts: list[bytes | memoryview] = [SIGNATURE]
    for name, content in [*chunks, (b"IEND", b"")]:
        checksum = isal_zlib.crc32(content, isal_zlib.crc32(name))
        parts += [struct.pack(">I4s", len(content), name), content, struct.pack(">I", checksum)]
    return b"".join(parts)
