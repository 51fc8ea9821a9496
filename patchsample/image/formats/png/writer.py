"""Write PNG quickly. Pillow's fastest setting is several times slower, for the same size."""

import struct
import zlib

import numpy as np
from isal import isal_zlib

from patchsample.image.metadata import METRES_PER_INCH, exif
from patchsample.image.picture import Picture

SIGNATURE = b"\x89PNG\r\n\x1a\n"
XMP_KEYWORD = b"XML:com.adobe.xmp"

_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # By the samples of a pixel.
_NO_FILTER, _UP_FILTER = 0, 2
_METRE = 1
_BYTES_AT_ONCE = 1 << 20


def encode_png(picture: Picture) -> tuple[bytes, list[str]]:
    """Return a PNG file of 8 or 16 bits in grey or RGB, and what it could not hold."""
    planes, metadata, lost = picture.interleaved(), picture.metadata, []
    layout = (8 * planes.itemsize, _COLOUR_TYPES[planes.shape[2]])
    profile, resolution = metadata.icc_profile, b""
    if metadata.dpi and max(metadata.dpi) / METRES_PER_INCH < 2**31 - 1:
        dots = (round(dpi / METRES_PER_INCH) for dpi in metadata.dpi)
        resolution = struct.pack(">IIB", *dots, _METRE)
    elif metadata.dpi:
        lost.append("PNG cannot hold the resolution")
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", picture.width, picture.height, *layout)),
        (b"iCCP", profile and b"ICC Profile\0\0" + zlib.compress(profile)),
        (b"gAMA", metadata.png_gamma),
        (b"cHRM", metadata.png_chromaticity),
        (b"pHYs", resolution),
        (b"eXIf", metadata.exif.removeprefix(exif.PREFIX)),
        (b"iTXt", metadata.xmp and XMP_KEYWORD + bytes(5) + metadata.xmp),
        (b"tEXt", metadata.iptc and _raw_profile(b"iptc", metadata.iptc)),
    ]
    stream, count = isal_zlib.compressobj(1), _BYTES_AT_ONCE // planes[0].nbytes + 1
    above = np.zeros((1, planes[0].nbytes), np.uint8)
    for top in range(0, len(planes), count):
        strip = np.ascontiguousarray(planes[top : top + count], planes.dtype.newbyteorder(">"))
        strip = strip.reshape(len(strip), -1).view(np.uint8)
        chunks.append((b"IDAT", stream.compress(_filtered(strip, above).data)))
        above = strip[-1:]
    chunks.append((b"IDAT", stream.flush()))
    body = [part for name, content in chunks if content for part in chunk(name, content)]
    return b"".join([SIGNATURE, *body, *chunk(b"IEND", b"")]), lost


def _filtered(strip: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Return the rows as differences from those above, unless they are mostly scattered zeros."""
    lines = np.empty((len(strip), 1 + strip.shape[1]), np.uint8)
    lines[:, 0] = _UP_FILTER
    np.subtract(strip[:1], above, out=lines[:1, 1:])
    np.subtract(strip[1:], strip[:-1], out=lines[1:, 1:])
    if np.count_nonzero(strip) < 0.7 * np.count_nonzero(lines):
        lines[:, 0], lines[:, 1:] = _NO_FILTER, strip
    return lines


def chunk(name: bytes, content: bytes | memoryview) -> tuple[bytes | memoryview, ...]:
    """Return the parts of a chunk, to be joined."""
    checksum = isal_zlib.crc32(content, isal_zlib.crc32(name))
    return struct.pack(">I4s", len(content), name), content, struct.pack(">I", checksum)


def _raw_profile(name: bytes, content: bytes) -> bytes:
    """Return a text chunk in the form that ImageMagick and ExifTool use for other metadata."""
    lines = content.hex("\n", -36).encode()
    return b"Raw profile type %s\0\n%s\n%8d\n%s\n" % (name, name, len(content), lines)
