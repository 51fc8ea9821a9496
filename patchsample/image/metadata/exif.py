"""Read and change EXIF blocks, without moving anything that they hold."""

import re
import struct
from collections.abc import Mapping
from dataclasses import replace

from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from patchsample.image.limits import MAX_METADATA
from patchsample.image.metadata.directories import (
    EMPTY,
    ENTRY_SIZE,
    LONG,
    RATIONAL,
    SHORT,
    Block,
    Entry,
    even,
)

PREFIX = b"Exif\0\0"
MOST_IN_JPEG = 65533
DAMAGED = "the EXIF data is damaged and was dropped"

_INCH, _CENTIMETRE = 2, 3
_GEOTIFF = (33550, 33922, 34264, 34735, 34736, 34737)
# The tags of a first directory that describe the scene. The others say how pixels are stored,
# which is untrue of any other file.
DESCRIPTIVE = frozenset(
    [
        *(Tag.DocumentName, Tag.ImageDescription, Tag.PageName, Tag.Artist, Tag.Copyright),
        *(Tag.Make, Tag.Model, Tag.Software, Tag.HostComputer, Tag.DateTime),
        *(Tag.XResolution, Tag.YResolution, Tag.ResolutionUnit, Tag.Rating, Tag.RatingPercent),
        *(Tag.ExposureTime, Tag.FNumber, Tag.ExposureProgram, Tag.ISOSpeedRatings),
        *range(Tag.ExifVersion, Tag.MakerNote),
        *range(Tag.UserComment, Tag.SubsecTimeDigitized + 1),
        *range(Tag.XPTitle, Tag.XPSubject + 1),
        *range(Tag.FlashEnergy, Tag.LensSerialNumber + 1),
        *(IFD.Exif, IFD.GPSInfo, *_GEOTIFF),
    ]
)
# tifffile, ImageJ and OME put the layout of the pixels in the description.
_LAYOUT = re.compile(rb'\{.*"shape":|shape=\(|ImageJ=.*\nimages=|.*<OME\b', re.DOTALL)


def parse(exif: bytes) -> Block | None:
    """Return the block in EXIF data, or None if there is none or it is damaged."""
    try:
        block = Block(re.sub(rb"\A(?:Exif\0.)+", b"", exif, flags=re.DOTALL))
    except ValueError:
        return None
    return None if block.is_big else block


def orientation(block: Block | None) -> int | None:
    """Return the orientation that a block states."""
    if block is None or Tag.Orientation not in block.root:
        return None
    return int(block.number(block.root[Tag.Orientation]))


def resolution(block: Block | None) -> tuple[float, float] | None:
    """Return the dots per inch, across and down, that a block states."""
    if block is None:
        return None
    unit = block.number(block.root.get(Tag.ResolutionUnit), _INCH)
    scale = 1.0 if unit == _INCH else 2.54 if unit == _CENTIMETRE else 0
    across = block.number(block.root.get(Tag.XResolution))
    down = block.number(block.root.get(Tag.YResolution), across)
    return (across * scale, down * scale) if min(across, down) * scale > 0 else None


def resolution_tags(block: Block, dpi: tuple[float, float]) -> dict[int, Entry]:
    """Return the entries that state a resolution."""
    return {
        Tag.XResolution: block.entry(RATIONAL, dpi[0]),
        Tag.YResolution: block.entry(RATIONAL, dpi[1]),
        Tag.ResolutionUnit: block.entry(SHORT, _INCH),
    }


def with_resolution(exif: bytes, dpi: tuple[float, float]) -> bytes:
    """Return EXIF data that states this resolution. A new first directory goes at its end."""
    block = parse(exif) or Block(EMPTY)
    if resolution(block) == dpi:
        return exif
    body = even(block.data)
    root = block.pack(block.root | resolution_tags(block, dpi), len(body), block.link()[1])
    return PREFIX + block.header(len(body)) + body[8:] + root


def upright(block: Block, turned_by: int, width: int, height: int) -> bytes:
    """Return the EXIF data for a picture that has been turned upright, and now has this size."""
    data, details = bytearray(block.data), block.child(block.root, IFD.Exif)

    def put(entry: Entry | None, number: int) -> None:
        if entry:
            kind = SHORT if entry.kind == SHORT and number < 65536 else LONG
            value = block.entry(kind, number).value
            struct.pack_into(block.order + "HI4s", data, entry.slot + 2, kind, 1, value)

    def swap(first: Entry | None, second: Entry | None) -> None:
        if first and second:
            for to, source in ((first.slot, second.slot), (second.slot, first.slot)):
                data[to + 2 : to + ENTRY_SIZE] = block.data[source + 2 : source + ENTRY_SIZE]

    if orientation(block) != 1:
        put(block.root.get(Tag.Orientation), 1)
    if turned_by != 1:
        put(block.root.get(Tag.ImageWidth), width)
        put(block.root.get(Tag.ImageLength), height)
        put(details.get(Tag.ExifImageWidth), width)
        put(details.get(Tag.ExifImageHeight), height)
        _drop_thumbnail(block, data)  # It would lie on its side.
    if turned_by > 4:
        swap(block.root.get(Tag.XResolution), block.root.get(Tag.YResolution))
        swap(details.get(Tag.FocalPlaneXResolution), details.get(Tag.FocalPlaneYResolution))
    return PREFIX + data


def _drop_thumbnail(block: Block, data: bytearray) -> None:
    link, following = block.link()
    thumbnail = block.directory(following)
    start = int(block.number(thumbnail.get(Tag.JpegIFOffset)))
    end = start + int(block.number(thumbnail.get(Tag.JpegIFByteCount)))
    if 0 < start < end <= len(data) and data.startswith(b"\xff\xd8", start):
        data[start:end] = bytes(end - start)
    data[link : link + 4] = bytes(len(data[link : link + 4]))


def without_orientation(exif: bytes) -> bytes:
    """Return EXIF data with no orientation tag. The entries after it move up; no value does."""
    block = parse(exif)
    if block is None or Tag.Orientation not in block.root:
        return exif
    slot, end = block.root[Tag.Orientation].slot, block.link()[0]
    data = bytearray(block.data)
    data[slot : end + 4] = data[slot + ENTRY_SIZE : end + 4] + bytes(ENTRY_SIZE)
    struct.pack_into(block.order + "H", data, block.start, (end - block.start) // ENTRY_SIZE - 1)
    return PREFIX + data


def descriptive(block: Block) -> dict[int, Entry]:
    """Return the entries of the first directory that stay true in another file."""
    entries = {tag: entry for tag, entry in block.root.items() if tag in DESCRIPTIVE}
    if Tag.ImageDescription in entries and _LAYOUT.match(entries[Tag.ImageDescription].value):
        del entries[Tag.ImageDescription]
    return entries


def from_tiff(tiff: Block) -> tuple[bytes, list[str]]:
    """Return the descriptive tags of a TIFF file as EXIF data, and any warning."""
    root, details = descriptive(tiff), tiff.child(tiff.root, IFD.Exif)
    children: dict[int, dict[int, Entry]] = {
        IFD.Exif: details,
        IFD.GPSInfo: tiff.child(root, IFD.GPSInfo),
        IFD.Interop: tiff.child(details, IFD.Interop),
    }
    if sum(len(e.value) for d in (root, *children.values()) for e in d.values()) > MAX_METADATA:
        return b"", [DAMAGED]
    body, note, notes = bytearray(8), details.get(Tag.MakerNote), []
    if note and note.at >= 8 and note.at + len(note.value) < 0.9 * MOST_IN_JPEG:
        body += even(bytes(note.at - 8) + note.value)
    elif note:
        note = None
        notes.append("the maker note was moved within the EXIF data, so it may not be readable")

    def place(entries: Mapping[int, Entry]) -> int:
        moved = {}
        for tag, entry in entries.items():
            if tag not in children:
                moved[tag] = entry if entry is note else replace(entry, at=0)
            elif child := children[tag]:
                children[tag] = {}  # So a directory that points to itself is placed once.
                moved[tag] = tiff.entry(LONG, place(child))
        start = len(body)
        body.extend(tiff.pack(moved, start))
        return start

    body[:8] = tiff.header(place(root))
    return (PREFIX + body if root else b""), notes
