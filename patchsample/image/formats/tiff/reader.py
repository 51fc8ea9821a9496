"""Read TIFF. tifffile gives the samples as stored, where Pillow garbles many types and layouts."""

import io
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.convert import unpremultiply
from patchsample.image.formats.common import frame_warnings, open_checked
from patchsample.image.formats.tiff.codes import REDUCED, Compression, ExtraSample, Photometric
from patchsample.image.formats.tiff.colours import CONVERTED, interpret
from patchsample.image.limits import check_bands
from patchsample.image.metadata import Metadata, exif, spaces, xmp
from patchsample.image.metadata.directories import Block
from patchsample.image.metadata.photoshop import iptc_in
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_or_rgb

_ONLY_IN_LIBTIFF = {
    Compression.FAX_RUNS,
    Compression.FAX_RUNS_IN_WORDS,
    Compression.FAX_GROUP_3,
    Compression.FAX_GROUP_4,
    Compression.OLD_JPEG,
    Compression.THUNDERSCAN,
}
_PHOTOSHOP_LAYERS = 37724
_CANON_RAW = b"CR\2\0"  # It follows the header.


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    with _opened(path) as tiff:
        return tiff.pages.first.imagewidth, tiff.pages.first.imagelength


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a TIFF file."""
    tags = Block(data)
    with _opened(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        _check(page, data, max_megapixels)
        metadata, warnings = _metadata(tags)
        warnings += _check_segments(page, len(data))

        needs_pillow = _needs_pillow(page)
        if needs_pillow:
            picture = grey_or_rgb(open_checked(data, "TIFF", max_megapixels), metadata)
        else:
            picture = interpret(_bands(page, metadata), page, tags)
        try:
            warnings += frame_warnings(len(tiff.pages))
        except Exception:  # tifffile has errors of many kinds for a broken chain of pages.
            warnings.append("only the first page was used; a later one is damaged")

    if not picture.metadata.icc_profile and page.photometric not in CONVERTED:
        picture = picture.with_metadata(icc_profile=spaces.from_tags(tags, picture.colours))
    # Pillow turns the picture as it decodes it.
    orientation = exif.orientation(tags) or xmp.orientation(metadata.xmp)
    picture = make_upright(picture, orientation, is_turned=needs_pillow, is_space_named=True)
    return picture.with_warnings(*warnings)


@contextmanager
def _opened(file: Path | io.BytesIO) -> Iterator[Any]:
    """Open a file, with tifffile's log of its oddities kept off the terminal."""
    import tifffile

    logger = logging.getLogger("tifffile")
    quiet = logging.NullHandler()
    logger.addHandler(quiet)
    try:
        with tifffile.TiffFile(file) as tiff:
            yield tiff
    finally:
        logger.removeHandler(quiet)


def _check(page: Any, data: bytes, max_megapixels: float) -> None:
    """Refuse a page that is too large, or that is no picture which we can read."""
    # Most raw formats are TIFF files that start with a preview, and hold the rest below it.
    if (page.subfiletype == REDUCED and page.subifds) or data[8:12] == _CANON_RAW:
        raise InputError("a camera raw file, of which only a preview can be read: develop it")
    check_bands(page.imagewidth, page.imagelength, page.samplesperpixel, max_megapixels)
    if page.photometric not in list(Photometric) or page.imagedepth > 1:
        raise InputError("this TIFF is neither a grey nor an RGB picture: convert it to one")
    if page.dtype is None or page.dtype.kind not in "biuf":
        raise InputError("this TIFF's samples are not of a type that can be read")
    if 0 in page.shaped:
        raise ValueError("it has no pixels")


def _check_segments(page: Any, file_size: int) -> list[str]:
    """Check the strips or tiles, since tifffile fills any that are missing with zeros."""
    # Some writers leave the length of a lone strip at 0, or let it run past the end of the file.
    starts = page.dataoffsets
    if len(starts) == 1 and starts[0]:
        rest = file_size - starts[0]
        page.databytecounts = (min(sum(page.databytecounts) or rest, rest),)

    # GDAL gives a segment that holds no data neither an offset nor a length.
    segments = list(zip(starts, page.databytecounts, strict=False))
    empty = segments.count((0, 0))
    whole = sum(0 < start < start + length <= file_size for start, length in segments)
    if whole == 0 or whole + empty < math.prod(page.chunked):
        raise ValueError("some of its pixels are missing")
    if empty:
        return [f"{empty} of its {len(segments)} strips or tiles hold no pixels"]
    return []


def _needs_pillow(page: Any) -> bool:
    """Say whether the coding is one that Pillow's libtiff knows better than tifffile does."""
    if page.compression in _ONLY_IN_LIBTIFF:
        return True
    is_8bit_colour = page.bitspersample == 8 and page.samplesperpixel == 3
    is_coded = page.compression == Compression.JPEG or page.is_subsampled
    return page.photometric == Photometric.YCBCR and is_8bit_colour and is_coded


def _bands(page: Any, metadata: Metadata) -> Picture:
    """Return the samples as stored. Only an extra sample that says so is alpha."""
    # The axes are: separate samples, rows, columns, and interleaved samples.
    planes = page.asarray(squeeze=False)[:, 0]
    values = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)

    bits = page.bitspersample
    if isinstance(bits, tuple):  # Such as 5, 6 and 5, which tifffile has stretched to 8.
        bits = 8 * values.itemsize
    white = 2**bits - 1 if values.dtype.kind == "u" and bits % 8 else None
    if values.dtype == bool:
        values = values.view(np.uint8)
    if bits < 8 and page.photometric != Photometric.PALETTE:
        values = np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)[values]
        white = None

    first_extra = values.shape[2] - len(page.extrasamples)
    for band, role in enumerate(page.extrasamples, first_extra):
        if role in (ExtraSample.PREMULTIPLIED_ALPHA, ExtraSample.ALPHA) and band > 0:
            is_last = band == values.shape[2] - 1
            others = values[..., :-1] if is_last else np.delete(values, band, axis=2)
            picture = Picture(others, values[..., band], metadata, white=white)
            return unpremultiply(picture) if role == ExtraSample.PREMULTIPLIED_ALPHA else picture
    return Picture(values, None, metadata, white=white)


def _metadata(tags: Block) -> tuple[Metadata, list[str]]:
    """Return the metadata in the first directory, and warnings of what cannot be kept."""

    def content(tag: int) -> bytes:
        return bytes(tags.root[tag].value) if tag in tags.root else b""

    block, warnings = exif.from_tiff(tags)
    if _PHOTOSHOP_LAYERS in tags.root:
        warnings.append("Photoshop's layers were left out")
    metadata = Metadata(
        icc_profile=content(Tag.InterColorProfile),
        exif=block,
        xmp=content(Tag.XMLPacket).rstrip(b"\0"),
        iptc=content(Tag.IPTCNAA) or iptc_in(content(Tag.ImageResources)),
    )
    return metadata, warnings
