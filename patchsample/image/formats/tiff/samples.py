"""Decode the samples of one page of a TIFF file, as they are stored.

A page is cut into segments, which are strips or tiles. tifffile decodes most of them. It guesses
the colours of JPEG wrongly and drops LERC's mask, so those two go to imagecodecs directly. Pillow's
libtiff takes the old codings.
"""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, TiffImagePlugin
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.formats.jpeg_segments import END_OF_FILE
from patchsample.image.formats.tiff.codes import INTERLEAVED, Compression, Photometric
from patchsample.image.limits import check_bands
from patchsample.image.metadata import gdal
from patchsample.image.metadata.directories import HEADER_SIZE, LONG, LONG8, SHORT, Block, even
from patchsample.image.quiet import quietly
from patchsample.runtime.parallel import thread_map

_ONLY_IN_LIBTIFF = {
    Compression.FAX_RUNS,
    Compression.FAX_RUNS_IN_WORDS,
    Compression.FAX_GROUP_3,
    Compression.FAX_GROUP_4,
    Compression.OLD_JPEG,
    Compression.THUNDERSCAN,
}
# The decoders that undo YCbCr themselves.
_GIVE_RGB = {
    Compression.JPEG,
    Compression.DNG_JPEG,
    Compression.JPEG_2000,
    Compression.APERIO_JPEG_2000_YCBCR,
    Compression.APERIO_JPEG_2000_RGB,
}
# The tags that libtiff needs to decode a page.
_FOR_LIBTIFF = {
    *(Tag.ImageWidth, Tag.ImageLength, Tag.BitsPerSample, Tag.SamplesPerPixel),
    *(Tag.Compression, Tag.PhotometricInterpretation, Tag.PlanarConfiguration, Tag.FillOrder),
    *(Tag.StripOffsets, Tag.StripByteCounts, Tag.RowsPerStrip),
    *(Tag.TileOffsets, Tag.TileByteCounts, Tag.TileWidth, Tag.TileLength),
    *(Tag.T4Options, Tag.T6Options, Tag.Predictor, Tag.JPEGTables),
    *range(Tag.JPEGProc, Tag.ReferenceBlackWhite + 1),  # Old JPEG's tables, and YCbCr's form.
}
_LONGEST_JPEG_SIDE = 65500

Window = tuple[slice, slice, slice]  # Rows, columns and bands.


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples of a page, of shape (height, width, bands) with any alpha among the bands.

    `absent` marks those that the file does not hold: in an empty segment, or under LERC's mask.
    It is None if the file holds them all.
    """

    values: np.ndarray
    absent: np.ndarray | None = None


def check_page(page: Any, file_size: int, max_megapixels: float) -> None:
    """Refuse a page of tifffile's that is too large, cut short, or no picture that we can read."""
    check_bands(page.imagewidth, page.imagelength, page.samplesperpixel, max_megapixels)
    if page.imagedepth > 1:
        raise InputError("this TIFF holds a volume in one page: save it with a page for each plane")
    if page.photometric not in list(Photometric):
        raise InputError("this TIFF is neither a grey nor an RGB picture: convert it to one")
    if page.dtype is None or page.dtype.kind not in "biuf":
        raise InputError("this TIFF's samples are not of a type that can be read")
    if page.bitspersample == 24 and page.dtype.kind != "f" and page.parent.byteorder == ">":
        # GDAL and the TIFF standard put their bytes in opposite orders.
        raise InputError("big-endian integers of 24 bits cannot be read: convert them to 32 bits")
    if 0 in page.shaped:
        raise ValueError("it has no pixels")

    # Some writers leave the length of a lone strip at 0, or let it run past the end of the file.
    starts = page.dataoffsets
    if len(starts) == 1 and starts[0]:
        rest = file_size - starts[0]
        page.databytecounts = (min(sum(page.databytecounts) or rest, rest),)

    # Each segment must lie within the file, or be declared empty.
    segments = zip(starts, page.databytecounts, strict=False)
    whole = sum(0 < start < start + length <= file_size for start, length in segments)
    if whole + len(empty_segments(page)) < math.prod(page.chunked):
        raise ValueError("some of its pixels are missing")


def empty_segments(page: Any) -> set[int]:
    """Return the segments that have neither an offset nor a length, as in GDAL's sparse files."""
    segments = zip(page.dataoffsets, page.databytecounts, strict=False)
    return {index for index, segment in enumerate(segments) if segment == (0, 0)}


def segment_shape(page: Any) -> tuple[int, int, int]:
    """Return the rows, columns and bands of a whole strip or tile."""
    bands = page.samplesperpixel if page.planarconfig == INTERLEAVED else 1
    if page.is_tiled:
        return page.tilelength, page.tilewidth, bands
    return page.rowsperstrip, page.imagewidth, bands


def windows(page: Any) -> Iterator[Window]:
    """Yield the part of the page that each segment covers, in the file's order."""
    rows, columns, bands = segment_shape(page)
    for band in range(0, page.samplesperpixel, bands):
        for top in range(0, page.imagelength, rows):
            for left in range(0, page.imagewidth, columns):
                yield slice(top, top + rows), slice(left, left + columns), slice(band, band + bands)


def is_decoded_to_rgb(page: Any) -> bool:
    """Say whether a page is stored as YCbCr, and `decode_samples` gives it as RGB."""
    if page.photometric != Photometric.YCBCR or page.samplesperpixel < 3:
        return False
    is_interleaved = page.planarconfig == INTERLEAVED
    return _needs_libtiff(page) or (page.compression in _GIVE_RGB and is_interleaved)


def blank_value(tags: Block, dtype: np.dtype) -> np.generic:
    """Return what an empty segment is read as: the no-data value, or else 0."""
    nodata = gdal.as_type(gdal.nodata_in_tags(tags), dtype)
    return dtype.type(0) if nodata is None else nodata


def decode_samples(page: Any, tags: Block) -> Samples:
    """Return the samples of a page that has passed `check_page`. Single bits come as uint8."""
    empty = empty_segments(page)
    if _needs_libtiff(page) and not empty:
        return Samples(_decode_with_libtiff(page, tags))

    dtype = np.dtype(np.uint8) if page.dtype == bool else page.dtype
    if page.is_contiguous and not empty:
        # The axes are: separate bands, depth, rows, columns, and interleaved bands.
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0].view(dtype)
        return Samples(planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1))

    values = np.empty((page.imagelength, page.imagewidth, page.samplesperpixel), dtype)
    can_lack_samples = bool(empty) or page.compression == Compression.LERC
    absent = np.zeros(values.shape, bool) if can_lack_samples else None
    places = list(windows(page))

    def decode(index: int) -> None:
        target = values[places[index]]
        if index in empty:
            blank = np.full_like(target, blank_value(tags, dtype))
            segment = Samples(blank, absent=np.ones(target.shape, bool))
        else:
            with quietly():  # This may be another thread.
                segment = _decode_segment(page, tags, index)
        # A tile may reach beyond the page, but must not fall short of it.
        rows, columns, _ = target.shape
        if segment.values[:rows, :columns].shape != target.shape:
            raise ValueError("a strip or tile has the wrong size")
        target[...] = segment.values[:rows, :columns]
        if absent is not None and segment.absent is not None:
            absent[places[index]] = segment.absent[:rows, :columns]

    # tifffile makes its decoder on first use, which must not happen in several threads at once.
    page.init_decode()
    thread_map(decode, range(len(places)))
    return Samples(values, absent if absent is not None and absent.any() else None)


def _decode_segment(page: Any, tags: Block, index: int) -> Samples:
    start = page.dataoffsets[index]
    data = tags.data[start : start + page.databytecounts[index]]
    if page.compression == Compression.JPEG:
        # The decoder would make up the rest of a lone strip that the end of the file cuts short.
        is_last_in_file = start + len(data) == len(tags.data)
        if is_last_in_file and END_OF_FILE not in data and page.jpegheader is None:
            raise ValueError("its pixels end too soon")
        return Samples(_decode_jpeg(page, data))
    if page.compression == Compression.LERC:
        return _decode_lerc(page, data, tags.order)
    values, _, _ = page.decode(data, index, jpegtables=page.jpegtables)
    return Samples(values[0])  # The one layer of its depth.


def _decode_jpeg(page: Any, data: bytes) -> np.ndarray:
    from imagecodecs import jpeg_decode

    # Left alone, the decoder takes any three bands for YCbCr. In TIFF they are that only if the
    # page says so, or the segment has a JFIF header of its own.
    rows, columns, bands = segment_shape(page)
    stored_as = None
    if bands == 3 and page.photometric == Photometric.YCBCR:
        stored_as = "YCbCr"
    elif bands == 3 and data[6:10] != b"JFIF":
        stored_as = "RGB"
    values = jpeg_decode(
        data,
        tables=page.jpegtables,
        header=page.jpegheader,
        colorspace=stored_as,
        outcolorspace="RGB" if bands == 3 else None,
        # A larger segment cannot state its own size. Any other's must not be overruled.
        shape=(rows, columns) if max(rows, columns) > _LONGEST_JPEG_SIDE else None,
    )
    return np.atleast_3d(values)


def _decode_lerc(page: Any, data: bytes, byte_order: str) -> Samples:
    """Decode a segment with its mask, which libtiff uses for NaN and for a plain alpha."""
    from imagecodecs import lerc_decode

    values, valid = lerc_decode(data, masks=True)
    # libtiff hands LERC the samples in the file's byte order. If that is big-endian, a few floats
    # look like NaN to it, and are masked and lost. GDAL shows them as 7e-41; here they are absent.
    values = values.view(byte_order + values.dtype.char)
    if valid is None:  # LERC stores no mask for a segment that is valid all over.
        valid = np.ones(values.shape[:2], bool)
    elif valid.ndim == 3:  # Bands whose masks differ are coded one after another.
        values = np.moveaxis(values, 0, -1)
        valid = np.moveaxis(valid, 0, -1)
    values = np.atleast_3d(values)
    valid = np.atleast_3d(valid)

    _, _, bands = segment_shape(page)
    if values.shape[2] == bands - 1:  # The mask stands for the last band, which is alpha.
        return Samples(np.dstack([values, valid * np.uint8(255)]))
    if values.dtype.kind == "f":
        values = np.where(valid, values, np.nan)
    return Samples(values, absent=~valid)


def _needs_libtiff(page: Any) -> bool:
    """Say whether the coding is one that libtiff knows better than tifffile does."""
    if page.compression in _ONLY_IN_LIBTIFF:
        return True
    is_8bit_colour = page.bitspersample == 8 and page.samplesperpixel == 3
    if page.photometric != Photometric.YCBCR or not is_8bit_colour:
        return False
    # JPEG undoes its own subsampling, and separate planes have it only if they say so.
    if page.compression == Compression.JPEG:
        return page.planarconfig != INTERLEAVED and page.subsampling not in (None, (1, 1))
    return page.is_subsampled


def _decode_with_libtiff(page: Any, tags: Block) -> np.ndarray:
    """Decode a page through Pillow, which gets a new first directory with only what it needs.

    So Pillow neither turns the picture nor warns of other tags, and reads any page of any BigTIFF.
    """
    entries = {}
    for tag in _FOR_LIBTIFF & tags.root.keys():
        entry = tags.root[tag]
        entries[tag] = tags.entry(LONG, *tags.numbers(entry)) if entry.kind == LONG8 else entry
    if page.samplesperpixel == 1:  # Then no inversion and no palette is applied.
        entries[Tag.PhotometricInterpretation] = tags.entry(SHORT, Photometric.BLACK_IS_ZERO)
    classic = Block.empty(tags.order)
    body = even(tags.data)
    bare = classic.header(len(body)) + body[HEADER_SIZE:] + classic.pack(entries, len(body))

    # Pillow applies its own limit on size only where it must make room for the pixels itself.
    image = TiffImagePlugin.TiffImageFile(io.BytesIO(bare))
    image.im = Image.new(image.mode, image.size).im
    image.load()
    values = np.atleast_3d(np.asarray(image.convert("L" if page.samplesperpixel == 1 else "RGB")))
    # Pillow has stretched fewer bits to 8.
    return values >> (8 - page.bitspersample)
