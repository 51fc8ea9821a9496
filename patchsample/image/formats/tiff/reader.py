"""TIFF. tifffile gives the samples as stored, where Pillow garbles many types and layouts."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.convert import unpremultiply
from patchsample.image.formats.common import frame_warnings, open_image
from patchsample.image.formats.tiff.colours import CONVERTED, Photometric, interpret
from patchsample.image.limits import check_bands
from patchsample.image.metadata import Metadata, exif, spaces, xmp
from patchsample.image.metadata.directories import Block
from patchsample.image.metadata.photoshop import iptc_in
from patchsample.image.metadata.upright import settle
from patchsample.image.picture import Picture
from patchsample.image.pillow import samples

_PREMULTIPLIED, _STRAIGHT = 1, 2  # The extra samples that are alpha.
_PREVIEW = 1
_JPEG = 7
_ONLY_IN_LIBTIFF = (2, 3, 4, 6, 32771, 32809)  # Four kinds of fax, old JPEG and ThunderScan.
_LAYERS = 37724  # Photoshop's.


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
        metadata, notes = _metadata(tags)
        notes += _check_parts(page, len(data))
        if turned := _needs_pillow(page):
            picture = samples(open_image(data, "TIFF", max_megapixels), metadata)
        else:
            picture = interpret(_bands(page, metadata), page, tags)
        try:
            notes += frame_warnings(len(tiff.pages))
        except Exception:  # tifffile has errors of many kinds for a broken chain of pages.
            notes.append("only the first page was used; a later one is damaged")

    if not picture.metadata.icc_profile and page.photometric not in CONVERTED:
        profile = spaces.from_tags(tags, 1 if picture.channels < 3 else 3)
        picture = replace(picture, metadata=replace(picture.metadata, icc_profile=profile))
    orientation = exif.orientation(tags) or xmp.orientation(metadata.xmp)
    return settle(picture, orientation, turned=turned, named=True).with_warnings(*notes)


@contextmanager
def _opened(file: Path | io.BytesIO) -> Iterator[Any]:
    """Open a file, with tifffile's log of its oddities kept off the terminal."""
    import tifffile

    logger, quiet = logging.getLogger("tifffile"), logging.NullHandler()
    logger.addHandler(quiet)
    try:
        with tifffile.TiffFile(file) as tiff:
            yield tiff
    finally:
        logger.removeHandler(quiet)


def _check(page: Any, data: bytes, max_megapixels: float) -> None:
    if (page.subfiletype == _PREVIEW and page.subifds) or data[8:12] == b"CR\2\0":
        raise InputError("a camera raw file, of which only a preview can be read: develop it")
    check_bands(page.imagewidth, page.imagelength, page.samplesperpixel, max_megapixels)
    if page.photometric not in list(Photometric) or page.imagedepth > 1:
        raise InputError("this TIFF is neither a grey nor an RGB picture: convert it to one")
    if page.dtype is None or page.dtype.kind not in "biuf":
        raise InputError("this TIFF's samples are not of a type that can be read")
    if 0 in page.shaped:
        raise ValueError("it has no pixels")


def _check_parts(page: Any, file_size: int) -> list[str]:
    """Check the strips or tiles, since tifffile fills any that are missing with zeros."""
    starts = page.dataoffsets
    if len(starts) == 1 and starts[0]:  # Some writers leave the length of a lone strip wrong.
        rest = file_size - starts[0]
        page.databytecounts = (min(sum(page.databytecounts) or rest, rest),)
    parts = list(zip(starts, page.databytecounts, strict=False))
    empty = parts.count((0, 0))  # As GDAL leaves the parts that hold no data.
    whole = sum(0 < start < start + length <= file_size for start, length in parts)
    if not whole or whole + empty < np.prod(page.chunked):
        raise ValueError("some of its pixels are missing")
    return [f"{empty} of its {len(parts)} strips or tiles hold no pixels"] * bool(empty)


def _needs_pillow(page: Any) -> bool:
    """Say whether the coding is one that libtiff knows better. Pillow turns the picture too."""
    if page.compression in _ONLY_IN_LIBTIFF:
        return True
    plain = page.bitspersample == 8 and page.samplesperpixel == 3
    is_coded = page.compression == _JPEG or page.is_subsampled
    return plain and page.photometric == Photometric.YCBCR and is_coded


def _bands(page: Any, metadata: Metadata) -> Picture:
    """Return the samples as stored. Only an extra sample that says so is alpha."""
    planes = page.asarray(squeeze=False)[:, 0]  # Of separate samples, rows, columns and samples.
    values = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, -1)
    bits = page.bitspersample
    if isinstance(bits, tuple):  # Such as 5, 6 and 5, which tifffile has stretched to 8.
        bits = 8 * values.itemsize
    white = 2**bits - 1 if values.dtype.kind == "u" and bits % 8 else None
    values = values.view(np.uint8) if values.dtype == bool else values
    if bits < 8 and page.photometric != Photometric.PALETTE:
        values, white = np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)[values], None

    first_extra = values.shape[2] - len(page.extrasamples)
    for band, role in enumerate(page.extrasamples, first_extra):
        if role in (_PREMULTIPLIED, _STRAIGHT) and band > 0:
            others = values[..., :-1] if band == values.shape[2] - 1 else np.delete(values, band, 2)
            picture = Picture(others, values[..., band], metadata, white=white)
            return unpremultiply(picture) if role == _PREMULTIPLIED else picture
    return Picture(values, None, metadata, white=white)


def _metadata(tags: Block) -> tuple[Metadata, list[str]]:
    def content(tag: int) -> bytes:
        return bytes(tags.root[tag].value) if tag in tags.root else b""

    block, notes = exif.from_tiff(tags)
    metadata = Metadata(
        icc_profile=content(Tag.InterColorProfile),
        exif=block,
        xmp=content(Tag.XMLPacket).rstrip(b"\0"),
        iptc=content(Tag.IPTCNAA) or iptc_in(content(Tag.ImageResources)),
    )
    return metadata, notes + ["Photoshop's layers were left out"] * (_LAYERS in tags.root)
