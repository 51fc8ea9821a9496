"""Encode samples as the strips or tiles of a page, in that page's own layout and without loss."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base as Tag

from patchsample.image.formats.tiff.codes import LERC_PARAMETERS, Compression
from patchsample.image.formats.tiff.samples import (
    Samples,
    blank_value,
    empty_segments,
    segment_shape,
    windows,
)
from patchsample.image.formats.tiff.subfiles import Subfile
from patchsample.image.metadata import gdal
from patchsample.image.metadata.directories import Block
from patchsample.runtime.parallel import thread_map

# The codings that take a segment as plain bytes.
_OF_BYTES = {
    Compression.NONE,
    Compression.LZW,
    Compression.DEFLATE,
    Compression.OLD_DEFLATE,
    Compression.PACKBITS,
    Compression.LZMA,
    Compression.ZSTD,
}
# Pillow's names for the codings of a fax.
_FAX = {
    Compression.FAX_RUNS: "tiff_ccitt",
    Compression.FAX_GROUP_3: "group3",
    Compression.FAX_GROUP_4: "group4",
}
NO_PREDICTOR = 1
_HORIZONTAL = 2
_FLOATING_POINT = 3
_LERC_VERSION = 4
_AFTER_LERC = {1: "deflate", 2: "zstd"}  # The second of LERC's parameters.


@dataclass(frozen=True)
class Coding:
    """How the samples of a page are to be written."""

    compression: int
    predictor: int
    bits: int


def choose_coding(subfile: Subfile) -> Coding:
    """Return the page's own coding if it is lossless and we can write it, and otherwise Deflate."""
    page = subfile.page
    # Samples of mixed depths, and floats of 24 bits, are written in the type that they are read in.
    bits = page.bitspersample
    if isinstance(bits, tuple) or page.dtype.kind == "f":
        bits = 8 * page.dtype.itemsize

    if page.compression in _OF_BYTES:
        is_usable = page.predictor in (_HORIZONTAL, _FLOATING_POINT) and bits % 8 == 0
        return Coding(page.compression, page.predictor if is_usable else NO_PREDICTOR, bits)
    compression = page.compression if _can_repeat(subfile) else Compression.DEFLATE
    return Coding(compression, NO_PREDICTOR, bits)


def _can_repeat(subfile: Subfile) -> bool:
    """Say whether a coding that takes whole pictures was lossless, and can be written again."""
    page = subfile.page
    if gdal.says_lossy(subfile.tags.content(gdal.METADATA_TAG)):
        return False
    if page.compression == Compression.LERC:
        # In a big-endian file LERC is given swapped bytes, which as floats can be anything.
        return subfile.tags.order == "<"
    if page.compression == Compression.WEBP:
        start = max(page.dataoffsets)
        return subfile.tags.data[start + 12 : start + 16] == b"VP8L"  # The lossless kind of chunk.
    return page.compression in _FAX or page.compression == Compression.PNG


def encode_segments(samples: Samples, subfile: Subfile, coding: Coding) -> list[bytes]:
    """Return the bytes of each segment. An empty one stays empty if it still holds nothing."""
    page = subfile.page
    places = list(windows(page))
    empty = empty_segments(page)
    blank = blank_value(subfile.tags, samples.values.dtype)

    def encode(index: int) -> bytes:
        values = samples.values[places[index]]
        if index in empty and np.array_equal(values, np.full_like(values, blank), equal_nan=True):
            return b""
        values = _whole_tile(values, page)
        if coding.compression != Compression.LERC:
            return _encode(values, coding, subfile.tags.order)
        absent = None
        if samples.absent is not None:
            absent = _whole_tile(samples.absent[places[index]], page)
        return _encode_lerc(values, absent, subfile)

    return list(thread_map(encode, range(len(places))))


def _whole_tile(values: np.ndarray, page: Any) -> np.ndarray:
    """Pad a tile that reaches beyond the page. The last strip stays short."""
    rows, columns, _ = segment_shape(page)
    if page.is_tiled:
        below = rows - values.shape[0]
        right = columns - values.shape[1]
        values = np.pad(values, ((0, below), (0, right), (0, 0)), mode="edge")
    return np.ascontiguousarray(values)


def _encode(values: np.ndarray, coding: Coding, byte_order: str) -> bytes:
    import imagecodecs
    from tifffile import TIFF

    if coding.compression in _FAX:
        return _encode_fax(values, _FAX[Compression(coding.compression)])
    if coding.compression == Compression.WEBP:
        return bytes(imagecodecs.webp_encode(values, lossless=True))
    if coding.compression == Compression.PNG:
        return bytes(imagecodecs.png_encode(values))

    rows = _as_rows_of_bytes(values, coding, byte_order)
    if coding.compression == Compression.NONE:
        return rows.tobytes()
    if coding.compression == Compression.PACKBITS:  # No run may cross from one row to the next.
        return bytes(imagecodecs.packbits_encode(rows, axis=-1))
    return bytes(TIFF.COMPRESSORS[coding.compression](rows.tobytes()))


def _as_rows_of_bytes(values: np.ndarray, coding: Coding, byte_order: str) -> np.ndarray:
    """Return the bytes of each row of a segment, after its predictor and in the file's order."""
    import imagecodecs

    height = len(values)
    if coding.bits != 8 * values.itemsize:
        # The samples are packed from the top bit down, and each row starts on a new byte.
        big_endian = values.astype(values.dtype.newbyteorder(">")).reshape(height, -1, 1)
        bits = np.unpackbits(big_endian.view(np.uint8), axis=2)[..., -coding.bits :]
        return np.packbits(bits.reshape(height, -1), axis=1)

    if coding.predictor == _FLOATING_POINT:  # This one sets the order of the bytes itself.
        return imagecodecs.floatpred_encode(values, axis=1).reshape(height, -1).view(np.uint8)
    if coding.predictor == _HORIZONTAL:
        # Differences are taken between the bit patterns, also of floats, and wrap round.
        patterns = values.view(f"u{values.itemsize}")
        values = np.diff(patterns, axis=1, prepend=np.zeros_like(patterns[:, :1]))
    ordered = values.astype(byte_order + values.dtype.char, copy=False)
    return ordered.reshape(height, -1).view(np.uint8)


def _encode_fax(values: np.ndarray, name: str) -> bytes:
    """Return the one strip of a file that Pillow writes with these bits."""
    buffer = io.BytesIO()
    image = Image.fromarray(values[..., 0] > 0)
    image.save(buffer, "TIFF", compression=name, strip_size=2**31 - 1)
    tags = Block(buffer.getvalue())
    start = int(tags.number(tags.root[Tag.StripOffsets]))
    return tags.data[start : start + int(tags.number(tags.root[Tag.StripByteCounts]))]


def _encode_lerc(values: np.ndarray, absent: np.ndarray | None, subfile: Subfile) -> bytes:
    """Encode a segment as libtiff does, with LERC's mask over NaN and over what is still absent."""
    from imagecodecs import lerc_encode

    parameters = subfile.tags.numbers(subfile.tags.root.get(LERC_PARAMETERS))
    second_coding = _AFTER_LERC.get(int(parameters[1])) if len(parameters) > 1 else None
    options: dict[str, Any] = {"level": 0, "version": _LERC_VERSION, "compression": second_coding}

    if values.dtype.kind == "f":
        absent = np.isnan(values)
    if absent is None or not absent.any():
        return bytes(lerc_encode(values, **options))
    values = np.where(absent, values.dtype.type(0), values)
    if (absent == absent[..., :1]).all():
        return bytes(lerc_encode(values, masks=~absent[..., 0], **options))

    # Bands whose masks differ are coded one after another.
    planes = np.ascontiguousarray(np.moveaxis(values, -1, 0))
    masks = np.ascontiguousarray(np.moveaxis(~absent, -1, 0))
    return bytes(lerc_encode(planes, masks=masks, planar=True, **options))
