"""Read and change EXIF blocks, without moving anything that they hold."""

import re
import struct
from collections.abc import Mapping
from dataclasses import replace

from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from patchsample.image.limits import MAX_METADATA
from patchsample.image.metadata import CENTIMETRES_PER_INCH
from patchsample.image.metadata.directories import (
    EMPTY,
    ENTRY_SIZE,
    HEADER_SIZE,
    LONG,
    OFFSET_SIZE,
    RATIONAL,
    SHORT,
    TAG_SIZE,
    Block,
    Entry,
    even,
)

PREFIX = b"Exif\0\0"
MOST_IN_JPEG = 65533  # The bytes that one segment holds.
DAMAGED = "the EXIF data is damaged and was dropped"

UPRIGHT = 1  # The orientation of a picture that needs no turn.
SIDEWAYS = range(5, 9)  # The orientations that swap the width and the height.

GEOTIFF = (
    33550,  # ModelPixelScale
    33922,  # ModelTiepoint
    34264,  # ModelTransformation
    34735,  # GeoKeyDirectory
    34736,  # GeoDoubleParams
    34737,  # GeoAsciiParams
)
# The tags of a first directory that describe the scene. The others say how pixels are stored,
# which is untrue of any other file.
DESCRIPTIVE = frozenset(
    [
        # What it shows, and who made it with what.
        *(Tag.DocumentName, Tag.ImageDescription, Tag.PageName, Tag.Artist, Tag.Copyright),
        *(Tag.Make, Tag.Model, Tag.Software, Tag.HostComputer, Tag.DateTime),
        *(Tag.Rating, Tag.RatingPercent),
        *range(Tag.XPTitle, Tag.XPSubject + 1),
        # The camera's settings, which some writers put here and not in their own directory.
        *(Tag.ExposureTime, Tag.FNumber, Tag.ExposureProgram, Tag.ISOSpeedRatings),
        *range(Tag.ExifVersion, Tag.MakerNote),
        *range(Tag.UserComment, Tag.SubsecTimeDigitized + 1),
        *range(Tag.FlashEnergy, Tag.LensSerialNumber + 1),
        IFD.Exif,
        # Its size and its place.
        *(Tag.XResolution, Tag.YResolution, Tag.ResolutionUnit),
        IFD.GPSInfo,
        *GEOTIFF,
    ]
)

_INCH = 2
_CENTIMETRE = 3
_UNITS_PER_INCH: dict[float, float] = {_INCH: 1.0, _CENTIMETRE: CENTIMETRES_PER_INCH}
_LARGEST_SHORT = 65535
_JPEG_START = b"\xff\xd8"
# A maker note keeps its offset only if the block, with its directories, then still fits in JPEG.
_LAST_END_OF_NOTE = 0.9 * MOST_IN_JPEG
# Some writers repeat the prefix, or end it with another byte.
_PREFIXES = re.compile(rb"\A(?:Exif\0.)+", re.DOTALL)
# tifffile, ImageJ and OME put the layout of the pixels in the description.
_LAYOUT = re.compile(rb'\{.*"shape":|shape=\(|ImageJ=.*\nimages=|.*<OME\b', re.DOTALL)


def parse(exif: bytes) -> Block | None:
    """Return the block in EXIF data, or None if there is none or it is damaged."""
    try:
        block = Block(_PREFIXES.sub(b"", exif))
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
    unit = block.number(block.root.get(Tag.ResolutionUnit), default=_INCH)
    across = block.number(block.root.get(Tag.XResolution))
    down = block.number(block.root.get(Tag.YResolution), default=across)
    if unit not in _UNITS_PER_INCH or min(across, down) <= 0:
        return None
    return across * _UNITS_PER_INCH[unit], down * _UNITS_PER_INCH[unit]


def resolution_tags(block: Block, dpi: tuple[float, float]) -> dict[int, Entry]:
    """Return the entries that state a resolution."""
    across, down = dpi
    return {
        Tag.XResolution: block.entry(RATIONAL, across),
        Tag.YResolution: block.entry(RATIONAL, down),
        Tag.ResolutionUnit: block.entry(SHORT, _INCH),
    }


def with_resolution(exif: bytes, dpi: tuple[float, float]) -> bytes:
    """Return EXIF data that states this resolution."""
    block = parse(exif) or Block(EMPTY)
    if resolution(block) == dpi:
        return exif
    # The first directory cannot grow where it lies, so a new one goes at the end of the block.
    body = even(block.data)
    _, following = block.link()
    root = block.pack(block.root | resolution_tags(block, dpi), len(body), following)
    return PREFIX + block.header(len(body)) + body[HEADER_SIZE:] + root


def upright(block: Block, turned_by: int, width: int, height: int) -> bytes:
    """Return the EXIF data for a picture that has been turned upright, and now has this size."""
    data = bytearray(block.data)
    root = block.root
    details = block.child(root, IFD.Exif)

    if orientation(block) != UPRIGHT:
        _overwrite(block, data, root.get(Tag.Orientation), UPRIGHT)
    if turned_by != UPRIGHT:
        _overwrite(block, data, root.get(Tag.ImageWidth), width)
        _overwrite(block, data, root.get(Tag.ImageLength), height)
        _overwrite(block, data, details.get(Tag.ExifImageWidth), width)
        _overwrite(block, data, details.get(Tag.ExifImageHeight), height)
        _drop_thumbnail(block, data)  # It would lie on its side.
    if turned_by in SIDEWAYS:
        _swap(data, root.get(Tag.XResolution), root.get(Tag.YResolution))
        _swap(data, details.get(Tag.FocalPlaneXResolution), details.get(Tag.FocalPlaneYResolution))
    return PREFIX + data


def _overwrite(block: Block, data: bytearray, entry: Entry | None, number: int) -> None:
    """Give an entry in `data` one number as its value, if the entry is there."""
    if entry is None:
        return
    kind = SHORT if entry.kind == SHORT and number <= _LARGEST_SHORT else LONG
    value = block.entry(kind, number).value
    struct.pack_into(block.order + "HI4s", data, entry.slot + TAG_SIZE, kind, 1, value)


def _swap(data: bytearray, first: Entry | None, second: Entry | None) -> None:
    """Exchange all but the tags of two entries in `data`, if both are there."""
    if first is None or second is None:
        return
    one = slice(first.slot + TAG_SIZE, first.slot + ENTRY_SIZE)
    other = slice(second.slot + TAG_SIZE, second.slot + ENTRY_SIZE)
    data[one], data[other] = data[other], data[one]


def _drop_thumbnail(block: Block, data: bytearray) -> None:
    """Zero the thumbnail in `data`, and the link to the second directory, which describes it."""
    link, following = block.link()
    thumbnail = block.directory(following)
    start = int(block.number(thumbnail.get(Tag.JpegIFOffset)))
    end = start + int(block.number(thumbnail.get(Tag.JpegIFByteCount)))
    if 0 < start < end <= len(data) and data.startswith(_JPEG_START, start):
        data[start:end] = bytes(end - start)
    # The block may end within the link, and must not grow.
    link_bytes = slice(link, link + OFFSET_SIZE)
    data[link_bytes] = bytes(len(data[link_bytes]))


def without_thumbnail(exif: bytes) -> bytes:
    """Return EXIF data without its small copy of the picture."""
    block = parse(exif)
    if block is None:
        return exif
    data = bytearray(block.data)
    _drop_thumbnail(block, data)
    return PREFIX + data


def without_orientation(exif: bytes) -> bytes:
    """Return EXIF data with no orientation tag. The entries after it move up; no value does."""
    block = parse(exif)
    if block is None or Tag.Orientation not in block.root:
        return exif
    data = bytearray(block.data)
    slot = block.root[Tag.Orientation].slot
    link, _ = block.link()
    end = link + OFFSET_SIZE
    data[slot:end] = data[slot + ENTRY_SIZE : end] + bytes(ENTRY_SIZE)

    old_count = (link - block.start) // ENTRY_SIZE
    struct.pack_into(block.order + "H", data, block.start, old_count - 1)
    return PREFIX + data


def is_only_georeferencing(exif: bytes) -> bool:
    """Return whether EXIF data holds nothing but the tags of a GeoTIFF."""
    block = parse(exif)
    return block is not None and set(block.root) <= set(GEOTIFF)


def descriptive(block: Block) -> dict[int, Entry]:
    """Return the entries of the first directory that stay true in another file."""
    entries = {tag: entry for tag, entry in block.root.items() if tag in DESCRIPTIVE}
    if Tag.ImageDescription in entries:
        # tifffile puts its user's description first, and a second one on the layout after it.
        descriptions = [*block.earlier(Tag.ImageDescription), entries.pop(Tag.ImageDescription)]
        for description in descriptions:
            if not _LAYOUT.match(description.value):
                entries[Tag.ImageDescription] = description
    return entries


def from_tiff(tiff: Block) -> tuple[bytes, list[str]]:
    """Return the descriptive tags of a TIFF file as EXIF data, and any warning."""
    root = descriptive(tiff)
    details = tiff.child(tiff.root, IFD.Exif)
    children: dict[int, dict[int, Entry]] = {
        IFD.Exif: details,
        IFD.GPSInfo: tiff.child(root, IFD.GPSInfo),
        IFD.Interop: tiff.child(details, IFD.Interop),
    }
    # Many entries can point to the same bytes, so a small file can claim any amount.
    directories = [root, *children.values()]
    size = sum(len(entry.value) for entries in directories for entry in entries.values())
    if size > MAX_METADATA:
        return b"", [DAMAGED]

    # The maker note goes in first, at the offset that it has in the file.
    warnings = []
    classic = Block.empty(tiff.order)  # EXIF has no form like BigTIFF.
    body = bytearray(HEADER_SIZE)
    note = details.get(Tag.MakerNote)
    if note and note.at >= HEADER_SIZE and note.at + len(note.value) < _LAST_END_OF_NOTE:
        body += even(bytes(note.at - HEADER_SIZE) + note.value)
    elif note:
        note = None
        warnings.append("the maker note was moved within the EXIF data, so it may not be readable")

    def append_directory(entries: Mapping[int, Entry]) -> int:
        """Append a directory to the body, after those that it points to. Return its offset."""
        moved = {}
        for tag, entry in entries.items():
            if tag not in children:
                moved[tag] = entry if entry is note else replace(entry, at=0)
            elif children[tag]:
                child = children[tag]
                children[tag] = {}  # So a directory that points to itself is placed once.
                moved[tag] = tiff.entry(LONG, append_directory(child))
        start = len(body)
        body.extend(classic.pack(moved, start))
        return start

    if not root:
        return b"", warnings
    body[:HEADER_SIZE] = classic.header(append_directory(root))
    return PREFIX + body, warnings
