"""The boxes of a HEIC or AVIF file, for what their decoders do not tell.

A box is a length, a name of four letters, and a body that may hold more boxes. The pictures of a
file are its items. They share one list of properties, such as a crop or a colour space.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from patchsample.image.formats.common import CLIP, GAIN_MAP
from patchsample.image.metadata import xmp

_HEADER = 8
_VERSION_AND_FLAGS = 4  # The bytes with which the body of many a box starts.
# Two lengths have a special meaning.
_TO_THE_END = 0
_LENGTH_FOLLOWS = 1
_NOTHING = memoryview(b"")


@dataclass(frozen=True)
class Contents:
    """The properties of a file's primary picture, by name, and warnings of what else it holds."""

    properties: list[tuple[bytes, bytes]]
    warnings: list[str]

    def find(self, name: bytes, prefix: bytes = b"") -> bytes:
        """Return what follows `prefix` in the first such property of this name, or nothing."""
        for key, body in self.properties:
            if key == name and body.startswith(prefix):
                return body.removeprefix(prefix)
        return b""

    def code_points(self) -> tuple[int, int] | None:
        """Return the primaries and the transfer characteristics, if they are named."""
        named = self.find(b"colr", prefix=b"nclx")
        return struct.unpack_from(">HH", named) if len(named) >= 4 else None


def survey(data: bytes, packet: bytes, frames: int) -> Contents:
    """Return the contents of a file, given the XMP and the frames that its decoder found."""
    top = dict(_boxes(memoryview(data)))
    meta = dict(_boxes(top.get(b"meta", _NOTHING)[_VERSION_AND_FLAGS:]))

    # ipco lists all the properties, pitm names the primary item, and ipma links the two.
    tables = dict(_boxes(meta.get(b"iprp", _NOTHING)))
    listed = [(name, bytes(body)) for name, body in _boxes(tables.get(b"ipco", _NOTHING))]
    primary = int.from_bytes(meta.get(b"pitm", _NOTHING)[_VERSION_AND_FLAGS:])
    places = _associations(bytes(tables.get(b"ipma", _NOTHING)), primary)
    properties = [listed[place - 1] for place in places if 0 < place <= len(listed)]
    # A grid may leave the coder's settings to its tiles, which come before any alpha.
    properties += [(name, body) for name, body in listed if name == b"av1C"]

    # Each auxiliary picture has a property that names its role.
    warnings = []
    roles = [body for name, body in listed if name == b"auxC"]
    has_tone_map = b"tmap" in _item_types(meta.get(b"iinf", _NOTHING))
    if has_tone_map or any(b"gainmap" in role for role in roles):
        warnings.append(GAIN_MAP)
    if any(b"depth" in role or b"auxid:2" in role for role in roles):
        warnings.append("the depth map was left out")
    if any(b"matte" in role for role in roles):
        warnings.append("the portrait mattes were left out")

    # Google and Samsung each append a clip in a box of their own.
    has_appended_clip = b"mpvd" in top or b"MotionPhoto_Data" in bytes(top.get(b"sefd", _NOTHING))
    has_unread_track = b"moov" in top and frames == 1
    if has_appended_clip or has_unread_track or xmp.announces_clip(packet):
        warnings.append(CLIP)
    return Contents(properties, warnings)


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the name and the body of each box in a row of them."""
    at = 0
    while at + _HEADER <= len(data):
        length, name = struct.unpack_from(">I4s", data, at)
        body = at + _HEADER
        if length == _LENGTH_FOLLOWS:
            length = int.from_bytes(data[body : body + 8])
            body += 8
        elif length == _TO_THE_END:
            length = len(data) - at
        if at + length < body:
            return
        yield name, data[body : at + length]
        at += length


def _item_types(box: memoryview) -> list[bytes]:
    """Return the type of each item in an iinf box."""
    if not box:
        return []
    # Later versions widen the count of entries, and an item's id, from two bytes to four.
    count_size = 4 if box[0] > 0 else 2
    types = []
    for _, entry in _boxes(box[_VERSION_AND_FLAGS + count_size :]):
        id_size = 4 if entry[:1] == b"\3" else 2
        start = _VERSION_AND_FLAGS + id_size + 2  # Two bytes on its protection come first.
        types.append(bytes(entry[start : start + 4]))
    return types


def _associations(box: bytes, item: int) -> list[int]:
    """Return the places, counted from 1, of an item's properties in the list of them all."""
    at = _VERSION_AND_FLAGS + 4  # After the count of entries.
    if len(box) < at:
        return []
    # The version tells the size of an id, and the last flag that of a place.
    id_size = 4 if box[0] > 0 else 2
    place_size = 2 if box[3] & 1 else 1
    # The top bit of a place says whether the property is essential.
    place_bits = (1 << (8 * place_size - 1)) - 1

    # An entry is an item's id, a byte that counts its places, and the places.
    while at + id_size < len(box):
        start = at + id_size + 1
        end = start + place_size * box[at + id_size]
        if int.from_bytes(box[at : at + id_size]) == item:
            offsets = range(start, end, place_size)
            return [int.from_bytes(box[i : i + place_size]) & place_bits for i in offsets]
        at = end
    return []
