"""WebP."""

import struct

from patchsample.image.formats.common import frame_warnings, open_image, unfinished
from patchsample.image.metadata import Metadata
from patchsample.image.metadata.upright import settle
from patchsample.image.picture import Picture
from patchsample.image.pillow import samples

_HEADER = 12


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a WebP file."""
    notes = []
    if 8 + int.from_bytes(data[4:8], "little") > len(data):
        data, notes = _whole_chunks(data), [unfinished("last part")]
    image = open_image(data, "WEBP", max_megapixels)
    picture = settle(samples(image, Metadata.from_info(image.info)))
    return picture.with_warnings(*notes, *frame_warnings(image.n_frames))


def _whole_chunks(data: bytes) -> bytes:
    """Return a file that is cut short, as far as it is whole. Metadata follows the pixels."""
    at = _HEADER
    while (end := at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")) <= len(data):
        at = end + end % 2
    return b"RIFF" + struct.pack("<I", at - 8) + data[8:at].ljust(at - 8, b"\0")
