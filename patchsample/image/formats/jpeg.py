"""JPEG. The decoder gets only the segments of the pixels, so that no other can make it refuse."""

import math
import mmap
import random
import re
import struct
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.image.formats import common
from patchsample.image.formats import jpeg_segments as markers
from patchsample.image.formats.jpeg_segments import Frame, Segment, contents, split
from patchsample.image.limits import check_size
from patchsample.image.metadata import (
    CENTIMETRES_PER_INCH,
    Metadata,
    exif,
    photoshop,
    plausible_dpi,
    xmp,
)
from patchsample.image.metadata.directories import Block
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import GREY, RGB, Picture, opaque
from patchsample.image.pillow import grey_or_rgb, open_image

# How the content of each kind of segment starts.
_JFIF = b"JFIF\0"
_PROFILE = b"ICC_PROFILE\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_PICTURE_INDEX = b"MPF\0"

# Browsers show baseline, extended and progressive frames with Huffman codes, in grey or colour.
_WIDELY_SHOWN_FRAMES = {0xC0, 0xC1, 0xC2}
_PROFILE_BYTES = 65519  # The most that one segment holds.

_NO_UNIT = 0  # JFIF's density then tells only the shape of a pixel.
_UNITS_PER_INCH = {1: 1, 2: CENTIMETRES_PER_INCH}
_NUMBER_OF_IMAGES = 0xB001  # A tag in the index of pictures.
_COEFFICIENTS = 64  # In each block of 8×8 pixels.
_ENDINGS_TRIED = 3
_CMYK = 4

# The signs of what may follow the first picture.
_GAIN_MAP = re.compile(rb"hdr-gain-map|urn:iso:std:iso:ts:21496|HDRGainMap|hdrgainmap")
_CLIP = re.compile(rb"ftyp(?:mp4|iso|qt  |avc1|3gp|M4V)|MotionPhoto_Data")
_SMALL_TRAILER = 1024  # Cameras pad their files, and phones add a line or two.
# The comments that tools add unasked.
_STAMP = re.compile(
    rb"\0*$|CREATOR: |Created with|Lavc|Intel\(R\)|AppleMark|LEAD Tech|Optimized by"
)


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        frame = markers.first_frame(split(data))  # type: ignore[arg-type]
    return frame.width, frame.height


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a JPEG file."""
    segments = list(split(data))
    frame = markers.first_frame(segments)
    check_size(frame.width, frame.height, max_megapixels)
    bare = _join(data, [segment for segment in segments if segment.is_for_decoder])

    warnings = []
    if segments[-1].marker != markers.END:
        bare, warning = _with_ending(bare, segments, frame)
        warnings.append(warning)
    metadata = _metadata(segments, warnings)
    trailer = data[segments[-1].end :]
    valid = _appended_mask(trailer, segments[-1].end, frame)
    if valid is None:
        warnings += _trailer_warnings(segments, trailer, metadata)
    elif not exact:
        warnings.append(common.MASK_LEFT_OUT)
    warnings += _segment_warnings(segments)

    picture = _decode(bare, frame, metadata)
    if valid is not None and exact:
        dtype = picture.values.dtype
        picture = replace(picture, alpha=valid * dtype.type(opaque(dtype)))
    is_srgb = len(frame.components) == _CMYK  # It has been converted.
    return make_upright(picture, is_space_named=is_srgb).with_warnings(*warnings)


def _decode(bare: bytes, frame: Frame, metadata: Metadata) -> Picture:
    """Return the pixels of a file as grey or RGB, not yet upright."""
    if frame.bits == 8:
        return grey_or_rgb(open_image(bare, "JPEG"), metadata)

    # Pillow reads neither 12 bits, nor the other depths of lossless JPEG.
    from imagecodecs import jpeg_decode

    if len(frame.components) not in (GREY, RGB):
        raise InputError(f"this kind of {frame.bits}-bit JPEG cannot be read: convert it to RGB")
    values = np.atleast_3d(jpeg_decode(bare)).astype(np.uint16, copy=False)
    return Picture(values, metadata=metadata, white=2**frame.bits - 1)


def for_browsers(data: bytes, profile: bytes) -> bytes | None:
    """Return a JPEG file with this profile and no other metadata, if browsers show its kind."""
    if not data.startswith(markers.START_OF_FILE) or len(profile) > _PROFILE_BYTES:
        return None
    segments = list(split(data))
    frames = [segment for segment in segments if segment.marker in markers.FRAMES]
    if len(frames) != 1 or frames[0].marker not in _WIDELY_SHOWN_FRAMES:
        return None
    frame = markers.first_frame(frames)
    if frame.bits != 8 or len(frame.components) not in (GREY, RGB):
        return None

    profile_segment = b""
    if profile:
        content = _PROFILE + b"\1\1" + profile  # Part 1 of 1.
        profile_segment = struct.pack(">BBH", 0xFF, markers.APP2, len(content) + 2) + content
    # JFIF's segment can hold a thumbnail.
    kept = [each for each in segments if each.is_for_decoder and each.marker != markers.APP0]
    return _join(data, kept, first=profile_segment)


def _join(data: bytes, segments: list[Segment], first: bytes = b"") -> bytes:
    """Return a file of some of the segments of another, after the bytes `first`."""
    parts = [memoryview(data)[segment.start : segment.end] for segment in segments]
    return b"".join([markers.START_OF_FILE, first, *parts])


def _with_ending(bare: bytes, segments: list[Segment], frame: Frame) -> tuple[bytes, str]:
    """Return a file that lacks its end marker with one, and a warning. More damage is an error.

    The decoder makes up whatever is missing, in silence. So it is given different endings, and
    the pixels that then differ are those that the file lacks.
    """
    if not _has_all_scans(segments, frame):
        raise ValueError("it ends before its last scan")
    first = _decode(_with_noise(bare, seed=0), frame, Metadata()).values
    lacking = np.zeros(first.shape[:2], bool)
    for seed in range(1, _ENDINGS_TRIED):
        other = _decode(_with_noise(bare, seed), frame, Metadata()).values
        lacking |= (other != first).any(axis=2)
    if not lacking.any():
        return _with_noise(bare, seed=0), common.unfinished("end marker")

    # Some cameras stop within the last block. Its chroma reaches one pixel into the blocks beside.
    block_width, block_height = frame.block_size
    top = (frame.height - 1) // block_height * block_height
    left = (frame.width - 1) // block_width * block_width
    reach = 1 if frame.is_subsampled else 0
    lacking[max(0, top - reach) :, max(0, left - reach) :] = False
    if lacking.any() or top == left == 0:
        raise ValueError("it ends within its pixels")
    corner = f"{frame.width - left}×{frame.height - top}"
    warning = f"the file ends within its last block, so {corner} pixels in a corner may be wrong"
    return bare.rstrip(b"\xff") + markers.END_OF_FILE, warning


def _with_noise(bare: bytes, seed: int) -> bytes:
    """Return a file whose last scan runs on with random data, and then ends."""
    # In coded data, a zero follows each 0xFF, which would otherwise start a marker.
    if bare.endswith(b"\xff"):
        bare = bare.rstrip(b"\xff") + b"\xff\0"
    noise = random.Random(seed).randbytes(256).replace(b"\xff", b"\xff\0")
    # The decoder may be waiting for any of the eight restart markers.
    restarts = [noise + bytes([0xFF, markers.FIRST_RESTART + number]) for number in range(8)]
    return b"".join([bare, *restarts, markers.END_OF_FILE])


def _has_all_scans(segments: list[Segment], frame: Frame) -> bool:
    """Say whether the scans reach the last bit of every coefficient of every component."""
    missing = {(component, n) for component in frame.components for n in range(_COEFFICIENTS)}

    # A scan's header has a count, two bytes for each component, and three on what the scan codes.
    for scan in contents(segments, markers.SCAN):
        coefficients = range(_COEFFICIENTS)
        if frame.is_progressive:
            first, last, bit_positions = scan[-3:]
            if bit_positions & 0x0F:  # A later scan holds the lowest bits.
                continue
            coefficients = range(first, last + 1)
        missing -= {(component, n) for component in scan[1:-3:2] for n in coefficients}
    return not missing


def _metadata(segments: list[Segment], warnings: list[str]) -> Metadata:
    """Return the metadata in the segments, and add to `warnings` what cannot be kept."""
    dpi = None
    headers = contents(segments, markers.APP0, _JFIF)
    if headers:
        # The density follows two bytes of version.
        unit, across, down = struct.unpack_from(">2xBHH", headers[0].ljust(7, b"\0"))
        if unit in _UNITS_PER_INCH:
            dpi = plausible_dpi((across * _UNITS_PER_INCH[unit], down * _UNITS_PER_INCH[unit]))
        elif unit == _NO_UNIT and across != down and min(across, down) > 0:
            warnings.append(common.NOT_SQUARE)

    # Each part of a profile starts with its number and the count of parts, in a byte each.
    parts = sorted(contents(segments, markers.APP2, _PROFILE))
    if parts and parts[0][1:2] != bytes([len(parts) % 256]):
        parts = []
        warnings.append("the colour profile was dropped: a part of it is missing")

    packets = contents(segments, markers.APP1, _XMP)
    resources = b"".join(contents(segments, markers.APP13, photoshop.PREFIX))
    return Metadata(
        icc_profile=b"".join(part[2:] for part in parts),
        dpi=dpi,
        exif=b"".join(contents(segments, markers.APP1, exif.PREFIX)),
        xmp=packets[0] if packets else b"",
        iptc=photoshop.iptc_in(resources),
    )


def _appended_mask(trailer: bytes, start: int, frame: Frame) -> np.ndarray | None:
    """Return which pixels are valid, if what follows the picture at `start` is GDAL's mask.

    That is a bit for each pixel, lowest first and deflated, and then its own offset in four bytes.
    """
    if len(trailer) <= 4 or int.from_bytes(trailer[-4:], "little") != start:
        return None
    count = frame.width * frame.height
    try:
        packed = zlib.decompressobj().decompress(trailer[:-4], math.ceil(count / 8))
    except zlib.error:
        return None
    bits = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")
    if len(bits) < count:
        return None
    return bits[:count].reshape(frame.height, frame.width).astype(bool)


def _trailer_warnings(segments: list[Segment], trailer: bytes, metadata: Metadata) -> list[str]:
    """Return a warning for each thing that follows the first picture."""
    if not trailer:
        return []
    pictures = 1
    with suppress(ValueError, IndexError):  # The index is absent, or damaged.
        index = Block(contents(segments, markers.APP2, _PICTURE_INDEX)[0])
        pictures = int(index.number(index.root.get(_NUMBER_OF_IMAGES), default=1))

    # A gain map is a second JPEG, which the index counts among the pictures.
    warnings = []
    has_second_jpeg = markers.START_OF_FILE + b"\xff" in trailer
    places = [metadata.xmp, *contents(segments, markers.APP2), trailer]
    if has_second_jpeg and any(_GAIN_MAP.search(place) for place in places):
        warnings.append(common.GAIN_MAP)
        pictures -= 1
    if xmp.announces_clip(metadata.xmp) or _CLIP.search(trailer):
        warnings.append(common.CLIP)
    warnings += common.frame_warnings(pictures)

    if not warnings and len(trailer.strip(b"\0\xff")) > _SMALL_TRAILER:
        warnings.append(f"the {len(trailer):,} bytes that follow the picture were left out")
    return warnings


def _segment_warnings(segments: list[Segment]) -> list[str]:
    """Return a warning for each kind of segment that is not kept."""
    warnings = []
    if contents(segments, markers.APP1, _EXTENDED_XMP):
        warnings.append("the extended part of the XMP data, often a depth map, was left out")
    if any(b"c2pa" in content[:64] for content in contents(segments, markers.APP11, b"JP")):
        warnings.append("the content credentials were left out")
    if not all(_STAMP.match(comment) for comment in contents(segments, markers.COMMENT)):
        warnings.append("the JPEG comment was left out")
    return warnings
