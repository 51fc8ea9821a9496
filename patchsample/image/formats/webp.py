"""WebP, which is a list of chunks in a RIFF container."""

import struct

from patchsample.image.formats.common import frame_warnings, open_checked, unfinished
from patchsample.image.metadata import Metadata
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_or_rgb

_CHUNK_HEADER = 8  # A name and a length. The file as a whole is a chunk too.
_FIRST_CHUNK = 12


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a WebP file."""
    warnings = []
    # The decoder refuses a file that is cut short, though only metadata follows the pixels.
    if _end_of_chunk(data, 0) > len(data):
        data = _whole_chunks(data)
        warnings.append(unfinished("last part"))
    image = open_checked(data, "WEBP", max_megapixels)
    picture = make_upright(grey_or_rgb(image, Metadata.from_info(image.info)))
    return picture.with_warnings(*warnings, *frame_warnings(image.n_frames))


def _end_of_chunk(data: bytes, start: int) -> int:
    length = int.from_bytes(data[start + 4 : start + _CHUNK_HEADER], "little")
    return start + _CHUNK_HEADER + length


def _whole_chunks(data: bytes) -> bytes:
    """Return a file with only the chunks that are whole."""
    at = _FIRST_CHUNK
    while _end_of_chunk(data, at) <= len(data):
        at = _end_of_chunk(data, at)
        at += at % 2  # Chunks start on even offsets.
    length = at - _CHUNK_HEADER
    return b"RIFF" + struct.pack("<I", length) + data[_CHUNK_HEADER:at].ljust(length, b"\0")
