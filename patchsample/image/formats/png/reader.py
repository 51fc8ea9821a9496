"""Read PNG. The decoder gets only the chunks of the pixels, so no other can make it refuse."""

import math
import struct
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from patchsample.files.storage import read_head
from patchsample.image.convert import depth_warning, keyed_alpha, split_alpha
from patchsample.image.formats.common import frame_warnings, open_checked, stretched
from patchsample.image.formats.png.chunks import (
    GREY,
    GREY_ALPHA,
    PALETTE,
    RGB,
    SAMPLES,
    Chunk,
    join,
    split,
)
from patchsample.image.formats.png.metadata import read_metadata
from patchsample.image.metadata import Metadata, spaces
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_or_rgb, in_space, rows_of

_SIZE_AT = 16  # After the signature, and the length and name of the header.


@dataclass(frozen=True)
class _Pass:
    """The pixels that one pass over a picture holds: from a first one, in even steps."""

    left: int
    top: int
    across: int
    down: int


_ONE_PASS = [_Pass(left=0, top=0, across=1, down=1)]
_INTERLACED = [  # Adam7.
    _Pass(left=0, top=0, across=8, down=8),
    _Pass(left=4, top=0, across=8, down=8),
    _Pass(left=0, top=4, across=4, down=8),
    _Pass(left=2, top=0, across=4, down=4),
    _Pass(left=0, top=2, across=2, down=4),
    _Pass(left=1, top=0, across=2, down=2),
    _Pass(left=0, top=1, across=1, down=2),
]


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    return struct.unpack_from(">II", read_head(path), _SIZE_AT)


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a PNG file."""
    warnings: list[str] = []
    chunks = split(data, warnings)
    first = dict(reversed(chunks))  # The first chunk of each name.
    if b"IHDR" not in first or b"IDAT" not in first:
        raise ValueError("it has no pixels")
    picture = _decode(chunks, read_metadata(chunks, warnings), max_megapixels, exact)

    code_points = first.get(b"cICP", b"")
    if len(code_points) == 4:
        primaries, transfer, _matrix, full_range = code_points
        picture = _in_named_space(picture, primaries, transfer, bool(full_range))

    if b"acTL" in first:  # An animation.
        frames = int.from_bytes(first[b"acTL"][:4])
        names = [name for name, _ in chunks]
        if b"fcTL" not in names[: names.index(b"IDAT")]:  # The still is none of its frames.
            frames += 1
        warnings += frame_warnings(frames)

    is_space_named = b"sRGB" in first or bool(code_points)
    return make_upright(picture, is_space_named=is_space_named).with_warnings(*warnings)


def _decode(chunks: list[Chunk], metadata: Metadata, max_megapixels: float, exact: bool) -> Picture:
    """Return the pixels of a file, not yet upright."""
    first = dict(reversed(chunks))
    bits, colour_type = first[b"IHDR"][8:10]
    stream = [chunk for chunk in chunks if chunk[0] == b"IDAT"]
    needed = [b"IHDR", b"PLTE", b"tRNS"] if colour_type == PALETTE else [b"IHDR"]
    bare = join([(name, first[name]) for name in needed if name in first] + stream)
    image = open_checked(bare, "PNG", max_megapixels)

    # Of 16-bit colour, Pillow keeps only the high bytes. A transparent colour needs all 16.
    key = _transparent_colour(first.get(b"tRNS", b""), colour_type, bits)
    is_deep_colour = bits == 16 and colour_type != GREY
    if is_deep_colour and (exact or key is not None):
        from imagecodecs import png_decode

        picture = replace(split_alpha(png_decode(bare)), metadata=metadata)
    else:
        # Pillow opens 16-bit grey with alpha as RGBA.
        picture = grey_or_rgb(image.convert("LA") if colour_type == GREY_ALPHA else image, metadata)
        _check_rows(image, stream, bits * SAMPLES[colour_type])

    if key is not None:
        picture = replace(picture, alpha=keyed_alpha(picture.values, key))
        if exact and key.max() <= np.iinfo(picture.values.dtype).max:
            picture = replace(picture, colour_key=tuple(key.tolist()))
    if exact and colour_type == GREY and 1 < bits < 8:
        picture = picture.with_warnings(stretched(2**bits - 1))
    if is_deep_colour and not exact:
        if picture.values.itemsize == 2:
            picture = replace(picture, values=(picture.values >> 8).astype(np.uint8))
        picture = picture.with_warnings(depth_warning(bits))
    return picture


def _transparent_colour(
    content: bytes | memoryview, colour_type: int, bits: int
) -> np.ndarray | None:
    """Return the grey or RGB that a tRNS chunk makes transparent, as the decoder gives it."""
    if colour_type not in (GREY, RGB) or len(content) != 2 * SAMPLES[colour_type]:
        return None
    key = np.frombuffer(content, ">u2").astype(int)
    if bits >= 8:
        return key
    # Pillow stretches such pixels to 8 bits. Some writers have stretched the key already.
    white = 2**bits - 1
    return np.where(key <= white, key * 255 // white, key)


def _check_rows(image: Any, stream: list[Chunk], bits_per_pixel: int) -> None:
    """Raise an error if the pixels end early, where Pillow leaves the last rows at zero."""
    # Inflating the stream again is slow, and needless if the row that comes last shows something.
    # In an interlaced file that is the last odd row, if there is one.
    width, height = image.size
    is_interlaced = bool(image.info.get("interlace"))
    last = height // 2 * 2 - 1 if is_interlaced else height - 1
    if last >= 0 and rows_of(image, top=last, rows=1).any():
        return

    # Each row of each pass is one byte for its filter, and whole bytes of pixels.
    missing = 0
    for each in _INTERLACED if is_interlaced else _ONE_PASS:
        columns = len(range(each.left, width, each.across))
        rows = len(range(each.top, height, each.down))
        if columns:
            missing += rows * (1 + math.ceil(columns * bits_per_pixel / 8))

    inflater = zlib.decompressobj()
    for _, content in stream:
        if missing > 0:
            missing -= len(inflater.decompress(content, missing))
    if missing:
        raise ValueError("its pixels end too soon")


def _in_named_space(picture: Picture, primaries: int, transfer: int, full_range: bool) -> Picture:
    """Apply a cICP chunk. It outranks a profile, unless it names what no profile of ours holds."""
    picture = picture.with_metadata(png_gamma=b"", png_chromaticity=b"")
    _, warnings = spaces.from_code_points(primaries, transfer, picture.channels)
    if not warnings:
        picture = picture.with_metadata(icc_profile=b"")
    return in_space(picture, primaries, transfer, full_range)
