"""Write PNG quickly. Pillow's fastest setting is several times slower, for the same size."""

import struct
import zlib

import numpy as np
from isal import isal_zlib

from patchsample.image.picture import Picture

_COLOUR_TYPES = {"L": 0, "RGB": 2, "LA": 4, "RGBA": 6}
_UP_FILTER = 2
_BYTES_AT_ONCE = 1 << 20


def encode_png(picture: Picture) -> bytes:
    """Return the picture as a PNG file, with all its metadata."""
    header = struct.pack(">IIBB3x", picture.width, picture.height, 8, _COLOUR_TYPES[picture.mode])
    chunks = [
        (b"IHDR", header),
        (b"iCCP", picture.icc_profile and b"ICC Profile\0\0" + zlib.compress(picture.icc_profile)),
        (b"gAMA", picture.png_gamma),
        (b"cHRM", picture.png_chromaticity),
        (b"eXIf", picture.exif.removeprefix(b"Exif\0\0")),
    ]
    rows = picture.interleaved().reshape(picture.height, -1)
    stream, count = isal_zlib.compressobj(1), _BYTES_AT_ONCE // rows.shape[1] + 1
    above = np.zeros_like(rows[:1])
    for top in range(0, len(rows), count):
        strip = rows[top : top + count]
        lines = np.insert(np.diff(strip, axis=0, prepend=above), 0, _UP_FILTER, axis=1)
        chunks.append((b"IDAT", stream.compress(np.ascontiguousarray(lines).data)))
        above = strip[-1:]
    chunks.append((b"IDAT", stream.flush()))
    body = [_chunk(name, content) for name, content in chunks if content]
    return b"".join([b"\x89PNG\r\n\x1a\n", *body, _chunk(b"IEND", b"")])


def _chunk(name: bytes, content: bytes) -> bytes:
    checksum = isal_zlib.crc32(content, isal_zlib.crc32(name))
    return struct.pack(">I", len(content)) + name + content + struct.pack(">I", checksum)
