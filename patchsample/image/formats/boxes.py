"""The boxes of a HEIC or AVIF file, for what their decoders do not tell."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from patchsample.image.formats.common import CLIP, GAIN_MAP
from patchsample.image.metadata import xmp

_VERSION_AND_FLAGS = 4


@dataclass(frozen=True)
class Contents:
    """The properties of a file's primary picture, by name, and warnings of what else it holds."""

    properties: list[tuple[bytes, bytes]]
    losses: list[str]

    def find(self, name: bytes, prefix: bytes = b"") -> bytes:
        """Return the first property of this name that starts so, or nothing."""
        found = (body for key, body in self.properties if key == name and body.startswith(prefix))
        return next(found, b"").removeprefix(prefix)

    def code_points(self) -> tuple[int, int] | None:
        """Return the primaries and the transfer characteristics, if they are named."""
        named = self.find(b"colr", b"nclx")
        return struct.unpack_from(">HH", named) if len(named) >= 4 else None


def survey(data: bytes, packet: bytes, frames: int) -> Contents:
    """Return the contents of a file, given the XMP and the frames that its decoder found."""
    top = dict(_boxes(memoryview(data)))
    meta = _children(top.get(b"meta"), _VERSION_AND_FLAGS)
    groups = _children(meta.get(b"iprp"))
    listed = [(name, bytes(body)) for name, body in _boxes(groups.get(b"ipco", memoryview(b"")))]
    primary = int.from_bytes(meta.get(b"pitm", b"")[_VERSION_AND_FLAGS:])
    places = _associations(bytes(groups.get(b"ipma", b"")), primary)
    properties = [listed[place - 1] for place in places if 0 < place <= len(listed)]
    # A grid may leave these to its tiles, which come before any alpha.
    properties += [(name, body) for name, body in listed if name == b"av1C"]

    roles = [body for name, body in listed if name == b"auxC"]
    losses = []
    if b"tmap" in _item_types(meta.get(b"iinf")) or any(b"gainmap" in role for role in roles):
        losses.append(GAIN_MAP)
    if any(b"depth" in role or b"auxid:2" in role for role in roles):
        losses.append("the depth map was left out")
    if any(b"matte" in role for role in roles):
        losses.append("the portrait mattes were left out")
    appended = b"mpvd" in top or b"MotionPhoto_Data" in bytes(top.get(b"sefd", b""))
    if appended or xmp.announces_clip(packet) or (b"moov" in top and frames == 1):
        losses.append(CLIP)
    return Contents(properties, losses)


def _boxes(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        length, name = struct.unpack_from(">I4s", data, at)
        header = 16 if length == 1 else 8
        length = int.from_bytes(data[at + 8 : at + 16]) if length == 1 else length or len(data) - at
        if length < header:
            return
        yield name, data[at + header : at + length]
        at += length


def _children(box: memoryview | None, skip: int = 0) -> dict[bytes, memoryview]:
    return dict(_boxes(box[skip:])) if box else {}


def _item_types(box: memoryview | None) -> list[bytes]:
    if not box:
        return []
    entries = (bytes(entry) for _, entry in _boxes(box[8 if box[0] else 6 :]))
    return [entry[10:14] if entry[:1] == b"\3" else entry[8:12] for entry in entries]


def _associations(box: bytes, item: int) -> list[int]:
    """Return the places, counted from 1, of an item's properties in the list of them all."""
    if len(box) < 8:
        return []
    at, id_size, size = 8, 4 if box[0] else 2, 2 if box[3] & 1 else 1
    while at + id_size < len(box):
        start = at + id_size + 1
        end = start + size * box[at + id_size]
        if int.from_bytes(box[at : at + id_size]) == item:
            essential = 1 << (8 * size - 1)
            return [int.from_bytes(box[i : i + size]) % essential for i in range(start, end, size)]
        at = end
    return []
