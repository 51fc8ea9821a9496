"""WebP, which is a list of chunks in a RIFF container.

imagecodecs decodes it, since Pillow holds a WebP file to the host program's limit on size.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from patchsample.files.storage import read_head
from patchsample.image.convert import split_alpha
from patchsample.image.formats.common import frame_warnings, unfinished
from patchsample.image.limits import check_size
from patchsample.image.metadata import Metadata
from patchsample.image.metadata.directories import even
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import Picture

_CHUNK_HEADER = 8  # A name and a length. The file as a whole is a chunk too.
_FIRST_CHUNK = 12
_SIDE_MASK = 0x3FFF  # A side has 14 bits, unless the file starts with an extended header.


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    return _size(read_head(path))


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a WebP file."""
    from imagecodecs import webp_decode

    check_size(*_size(data), max_megapixels)
    chunks = list(_whole_chunks(data))
    warnings = []
    # The decoder refuses a file that is cut short, though only metadata follows the pixels.
    if _end_of_chunk(data, 0) > len(data):
        body = b"WEBP" + b"".join(even(data[start:end]) for _, start, end in chunks)
        data = b"RIFF" + struct.pack("<I", len(body)) + body
        warnings.append(unfinished("last part"))

    def content(wanted: bytes) -> bytes:
        found = (data[start + _CHUNK_HEADER : end] for name, start, end in chunks if name == wanted)
        return next(found, b"")

    metadata = Metadata(icc_profile=content(b"ICCP"), exif=content(b"EXIF"), xmp=content(b"XMP "))
    picture = replace(split_alpha(webp_decode(data, index=0)), metadata=metadata)
    frames = sum(name == b"ANMF" for name, _, _ in chunks)
    return make_upright(picture).with_warnings(*warnings, *frame_warnings(frames))


def _size(data: bytes) -> tuple[int, int]:
    """Return the width and height that the first chunk states, in any of its three forms."""
    name = data[_FIRST_CHUNK : _FIRST_CHUNK + 4]
    body = data[_FIRST_CHUNK + _CHUNK_HEADER : _FIRST_CHUNK + _CHUNK_HEADER + 10]
    if name == b"VP8X":  # Extended.
        return int.from_bytes(body[4:7], "little") + 1, int.from_bytes(body[7:10], "little") + 1
    if name == b"VP8L":  # Lossless.
        sides = int.from_bytes(body[1:5], "little")
        return (sides & _SIDE_MASK) + 1, (sides >> 14 & _SIDE_MASK) + 1
    width, height = struct.unpack_from("<HH", body, 6)
    return width & _SIDE_MASK, height & _SIDE_MASK


def _end_of_chunk(data: bytes, start: int) -> int:
    length = int.from_bytes(data[start + 4 : start + _CHUNK_HEADER], "little")
    return start + _CHUNK_HEADER + length


def _whole_chunks(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, the start and the end of each chunk that is whole."""
    end_of_file = min(len(data), _end_of_chunk(data, 0))
    start = _FIRST_CHUNK
    while _end_of_chunk(data, start) <= end_of_file:
        end = _end_of_chunk(data, start)
        yield data[start : start + 4], start, end
        start = end + end % 2  # Chunks start on even offsets.
