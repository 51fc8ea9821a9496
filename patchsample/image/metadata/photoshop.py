"""Photoshop's list of resources, in which JPEG files hold their IPTC data.

A resource is a signature, a number, a name, the length of its content, and the content. The name
and the content are each padded to an even length.
"""

import struct

from patchsample.image.metadata import IPTC_RESOURCE
from patchsample.image.metadata.directories import even

PREFIX = b"Photoshop 3.0\0"
SIGNATURE = b"8BIM"

_SHORTEST_HEADER = 12  # That of a resource with no name.
_APP13 = b"\xff\xed"


def iptc_in(resources: bytes) -> bytes:
    """Return the IPTC data in a list of resources, if it has any."""
    at = 0
    while resources.startswith(SIGNATURE, at) and at + _SHORTEST_HEADER <= len(resources):
        number, name_length = struct.unpack_from(">HB", resources, at + len(SIGNATURE))
        # The shortest header has room for one letter of a name, and grows two bytes at a time.
        start = at + _SHORTEST_HEADER + name_length // 2 * 2
        length = int.from_bytes(resources[start - 4 : start])
        if number == IPTC_RESOURCE:
            return resources[start : start + length]
        at = start + length + length % 2
    return b""


def jpeg_segment(iptc: bytes) -> bytes:
    """Return the APP13 segment that holds IPTC data."""
    header = SIGNATURE + struct.pack(">H2xI", IPTC_RESOURCE, len(iptc))
    content = PREFIX + header + even(iptc)
    # A segment's length counts its own two bytes.
    return _APP13 + struct.pack(">H", len(content) + 2) + content
