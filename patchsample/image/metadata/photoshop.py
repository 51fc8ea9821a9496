"""Photoshop's list of resources, in which JPEG files hold their IPTC data.

A resource is a signature, a number, a name, the length of its content, and the content. The name
and the content are each padded to an even length.
"""

import struct
from collections.abc import Iterator

from patchsample.image.metadata import IPTC_RESOURCE
from patchsample.image.metadata.directories import even

PREFIX = b"Photoshop 3.0\0"
SIGNATURE = b"8BIM"

_SHORTEST_HEADER = 12  # That of a resource with no name.
_THUMBNAILS = (0x0409, 0x040C)
_APP13 = b"\xff\xed"


def _resources(resources: bytes) -> Iterator[tuple[int, slice, slice]]:
    """Yield each resource's number, where the whole of it lies, and where its content does."""
    at = 0
    while resources.startswith(SIGNATURE, at) and at + _SHORTEST_HEADER <= len(resources):
        number, name_length = struct.unpack_from(">HB", resources, at + len(SIGNATURE))
        # The shortest header has room for one letter of a name, and grows two bytes at a time.
        start = at + _SHORTEST_HEADER + name_length // 2 * 2
        length = int.from_bytes(resources[start - 4 : start])
        end = start + length + length % 2
        yield number, slice(at, end), slice(start, start + length)
        at = end


def iptc_in(resources: bytes) -> bytes:
    """Return the IPTC data in a list of resources, if it has any."""
    for number, _, content in _resources(resources):
        if number == IPTC_RESOURCE:
            return resources[content]
    return b""


def without_thumbnails(resources: bytes) -> bytes:
    """Return a list of resources without its small copies of the picture."""
    kept = bytearray(resources)
    for number, whole, _ in reversed(list(_resources(resources))):
        if number in _THUMBNAILS:
            del kept[whole]
    return bytes(kept)


def jpeg_segment(iptc: bytes) -> bytes:
    """Return the APP13 segment that holds IPTC data."""
    header = SIGNATURE + struct.pack(">H2xI", IPTC_RESOURCE, len(iptc))
    content = PREFIX + header + even(iptc)
    # A segment's length counts its own two bytes.
    return _APP13 + struct.pack(">H", len(content) + 2) + content
