"""JPEG. The decoder gets only the segments of the pixels, so that no other can make it refuse."""

import random
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from PIL import Image

from patchsample.image.formats import common
from patchsample.image.metadata import Metadata, exif, photoshop, plausible_dpi, xmp
from patchsample.image.metadata.directories import Block
from patchsample.image.metadata.upright import settle
from patchsample.image.picture import Picture
from patchsample.image.pillow import is_converted, samples

_START, _END, _SCAN, _COMMENT = 0xD8, 0xD9, 0xDA, 0xFE
_APP0, _APP1, _APP2, _APP11, _APP13, _APP14 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE
_FRAMES = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE = {0xC2, 0xC6, 0xCA, 0xCE}
# Huffman-coded frames, in grey or colour.
_WIDELY_SHOWN = {(frame, bands) for frame in (0xC0, 0xC1, 0xC2) for bands in (b"\1", b"\3")}
_PROFILE_BYTES = 65519  # In one segment.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # Any but a restart.
_XMP, _EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_NUMBER_OF_IMAGES = 0xB001
_GAIN_MAP = re.compile(rb"hdr-gain-map|urn:iso:std:iso:ts:21496|HDRGainMap|hdrgainmap")
_CLIP = re.compile(rb"ftyp(?:mp4|iso|qt  |avc1|3gp|M4V)|MotionPhoto_Data")
_STAMP = re.compile(
    rb"\0*$|CREATOR: |Created with|Lavc|Intel\(R\)|AppleMark|LEAD Tech|Optimized by"
)
_SMALL_TRAILER = 1024  # Cameras pad their files, and phones add a line or two.


@dataclass(frozen=True)
class _Segment:
    """`content` is what its length covers. A scan's coded data runs on from there to `end`."""

    marker: int
    content: bytes
    start: int
    end: int


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a JPEG file."""
    segments = list(_segments(data))
    kept = [memoryview(data)[s.start : s.end] for s in segments if _is_for_decoder(s)]
    bare = b"".join([b"\xff\xd8", *kept])
    if segments and segments[-1].marker == _END:
        image, notes = common.open_image(bare, "JPEG", max_megapixels), []
    else:
        image = _open_unfinished(bare, segments, max_megapixels)
        notes = [common.unfinished("end marker")]
    metadata = _metadata(segments, notes)
    notes += _losses(segments, data[segments[-1].end :], metadata)
    picture, named = samples(image, metadata), is_converted(image)
    del image
    return settle(picture, named=named).with_warnings(*notes)


def for_browsers(data: bytes, profile: bytes) -> bytes | None:
    """Return a JPEG file with this profile and no other metadata, if browsers show its kind."""
    segments = list(_segments(data)) if data.startswith(b"\xff\xd8") else []
    frames = [(s.marker, s.content[5:6]) for s in segments if s.marker in _FRAMES]
    if len(frames) != 1 or frames[0] not in _WIDELY_SHOWN or len(profile) > _PROFILE_BYTES:
        return None
    content = b"ICC_PROFILE\0\1\1" + profile
    colours = struct.pack(">BBH", 0xFF, _APP2, len(content) + 2) + content if profile else b""
    kept = (data[s.start : s.end] for s in segments if _is_for_decoder(s) and s.marker != _APP0)
    return b"".join([b"\xff\xd8", colours, *kept])


def _segments(data: bytes) -> Iterator[_Segment]:
    """Yield the whole segments of the first picture. Stray bytes between them are skipped."""
    at = 2
    while found := _MARKER.search(data, at):
        start, marker = found.start(), found[0][1]
        if marker in (_START, _END):
            if marker == _END:
                yield _Segment(marker, b"", start, start + 2)
            return
        at = start + 2 + max(2, int.from_bytes(data[start + 2 : start + 4]))
        if at > len(data):
            return
        content = data[start + 4 : at]
        if marker == _SCAN:
            at = following.start() if (following := _MARKER.search(data, at)) else len(data)
        yield _Segment(marker, content, start, at)


def _is_for_decoder(segment: _Segment) -> bool:
    """Of the applications' segments, only JFIF's and Adobe's bear on how colours are coded."""
    if segment.marker in (_APP0, _APP14):
        return len(segment.content) >= 12
    return segment.marker < _APP0


def _open_unfinished(bare: bytes, segments: list[_Segment], max_megapixels: float) -> Image.Image:
    """Return the picture of a file with no end marker, if all of it is there.

    The decoder makes up whatever is missing, in silence. So it is given different endings: only
    if it needs none of them are the pictures the same.
    """
    if not _has_all_scans(segments):
        raise ValueError("it ends before its last scan")
    first = None
    for seed in range(3):
        noise = random.Random(seed).randbytes(256).replace(b"\xff", b"\xff\0")
        restarts = b"".join(noise + bytes([0xFF, 0xD0 + number]) for number in range(8))
        ended = bare.rstrip(b"\xff") + b"\xff\0" * bare.endswith(b"\xff") + restarts + b"\xff\xd9"
        image = common.open_image(ended, "JPEG", max_megapixels)
        if first and image.tobytes() != first.tobytes():
            raise ValueError("it ends within its pixels")
        first = first or image
    return image


def _has_all_scans(segments: list[_Segment]) -> bool:
    """Say whether the scans reach the last bit of every coefficient of every component."""
    frame = next((segment for segment in segments if segment.marker in _FRAMES), None)
    if frame is None:
        return False
    missing = {(component, n) for component in frame.content[6::3] for n in range(64)}
    for scan in (segment.content for segment in segments if segment.marker == _SCAN):
        first, last, bits = scan[-3:] if frame.marker in _PROGRESSIVE else (0, 63, 0)
        if bits % 16 == 0:
            missing -= {(c, n) for c in scan[1:-3:2] for n in range(first, last + 1)}
    return not missing


def _contents(segments: list[_Segment], marker: int, prefix: bytes) -> list[bytes]:
    found = (segment.content for segment in segments if segment.marker == marker)
    return [content.removeprefix(prefix) for content in found if content.startswith(prefix)]


def _metadata(segments: list[_Segment], notes: list[str]) -> Metadata:
    dpi = None
    for header in _contents(segments, _APP0, b"JFIF\0")[:1]:
        unit, across, down = struct.unpack_from(">BHH", header.ljust(7, b"\0"), 2)
        scale = {1: 1, 2: 2.54}.get(unit, 0)
        dpi = plausible_dpi((across * scale, down * scale))
        notes += [common.NOT_SQUARE] * (unit == 0 and 0 < across != down > 0)
    parts = sorted(_contents(segments, _APP2, b"ICC_PROFILE\0"))  # Each is numbered, and counted.
    if parts and parts[0][1:2] != bytes([len(parts) % 256]):
        parts = []
        notes.append("the colour profile was dropped: a part of it is missing")
    return Metadata(
        icc_profile=b"".join(part[2:] for part in parts),
        dpi=dpi,
        exif=b"".join(_contents(segments, _APP1, exif.PREFIX)),
        xmp=b"".join(_contents(segments, _APP1, _XMP)[:1]),
        iptc=photoshop.iptc_in(b"".join(_contents(segments, _APP13, photoshop.PREFIX))),
    )


def _losses(segments: list[_Segment], trailer: bytes, metadata: Metadata) -> list[str]:
    """Return a warning for each part of the file that is not kept."""
    count, notes = 1, []
    with suppress(ValueError, IndexError):
        index = Block(_contents(segments, _APP2, b"MPF\0")[0])
        count = int(index.number(index.root.get(_NUMBER_OF_IMAGES), 1))
    if trailer:
        signs = [metadata.xmp, *_contents(segments, _APP2, b""), trailer]
        if b"\xff\xd8\xff" in trailer and any(_GAIN_MAP.search(sign) for sign in signs):
            notes.append(common.GAIN_MAP)
            count -= 1
        if xmp.announces_clip(metadata.xmp) or _CLIP.search(trailer):
            notes.append(common.CLIP)
        notes += common.frame_warnings(count)
    if not notes and len(trailer.strip(b"\0\xff")) > _SMALL_TRAILER:
        notes.append(f"the {len(trailer):,} bytes that follow the picture were left out")
    if _contents(segments, _APP1, _EXTENDED_XMP):
        notes.append("the extended part of the XMP data, often a depth map, was left out")
    if any(b"c2pa" in content[:64] for content in _contents(segments, _APP11, b"JP")):
        notes.append("the content credentials were left out")
    if not all(_STAMP.match(comment) for comment in _contents(segments, _COMMENT, b"")):
        notes.append("the JPEG comment was left out")
    return notes
