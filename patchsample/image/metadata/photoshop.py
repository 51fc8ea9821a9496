"""Photoshop's list of resources, in which JPEG files hold their IPTC data."""

import struct

from patchsample.image.metadata import IPTC_RESOURCE
from patchsample.image.metadata.directories import even

PREFIX = b"Photoshop 3.0\0"


def iptc_in(resources: bytes) -> bytes:
    """Return the IPTC data in a list of resources, if it has any."""
    at = 0
    while resources.startswith(b"8BIM", at) and at + 12 <= len(resources):
        number, name_length = struct.unpack_from(">HB", resources, at + 4)
        start = at + 12 + name_length // 2 * 2
        length = int.from_bytes(resources[start - 4 : start])
        if number == IPTC_RESOURCE:
            return resources[start : start + length]
        at = start + length + length % 2
    return b""


def jpeg_segment(iptc: bytes) -> bytes:
    """Return the APP13 segment that holds IPTC data."""
    content = PREFIX + b"8BIM" + struct.pack(">H2xI", IPTC_RESOURCE, len(iptc)) + even(iptc)
    return b"\xff\xed" + struct.pack(">H", len(content) + 2) + content
