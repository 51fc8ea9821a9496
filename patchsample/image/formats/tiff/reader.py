"""Read the first page of a TIFF file, as a viewer shows it."""

import io
from pathlib import Path
from typing import Any

from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.convert import unpremultiply
from patchsample.image.formats.common import MASK_LEFT_OUT, frame_warnings
from patchsample.image.formats.tiff import colours
from patchsample.image.formats.tiff.codes import MASK, PHOTOSHOP_LAYERS, REDUCED
from patchsample.image.formats.tiff.samples import check_page, decode_samples, empty_segments
from patchsample.image.metadata import Metadata, exif, spaces, xmp
from patchsample.image.metadata.directories import Block
from patchsample.image.metadata.photoshop import iptc_in
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import Picture

_CANON_RAW = b"CR\2\0"  # It follows the header.


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        return tiff.pages.first.imagewidth, tiff.pages.first.imagelength


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a TIFF file."""
    import tifffile

    tags = Block(data)
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        refuse_camera_raw(page, data)
        check_page(page, len(data), max_megapixels)
        metadata, warnings = read_metadata(tags)

        empty = len(empty_segments(page))
        segments = len(page.dataoffsets)
        if empty == segments:
            raise ValueError("some of its pixels are missing")
        if empty:
            warnings.append(f"{empty} of its {segments} strips or tiles hold no pixels")

        samples = decode_samples(page, tags).values
        try:
            warnings += frame_warnings(_count_pages(tiff, tags))
        except Exception:  # tifffile has errors of many kinds for a broken chain of pages.
            warnings.append("only the first page was used; a later one is damaged")
        if _has_mask(tags):
            warnings.append(MASK_LEFT_OUT)

    picture = colours.stretch_to_8_bits(colours.split_bands(samples, page, metadata), page)
    if colours.is_premultiplied(page):
        picture = unpremultiply(picture)
    picture = with_colour_space(colours.interpret(picture, page, tags), page, tags)
    picture = make_upright(picture, orientation_of(tags, metadata), is_space_named=True)
    return picture.with_warnings(*warnings)


def _count_pages(tiff: Any, tags: Block) -> int:
    """Return the number of pages, among which masks and overviews do not count."""
    count = 1
    # Making tifffile's view of each page would take far longer than reading one tag.
    for _ in range(len(tiff.pages) - 1):
        _, following = tags.link()
        tags = tags.with_root(following)
        if not _subfile_type(tags) & (REDUCED | MASK):
            count += 1
    return count


def _has_mask(tags: Block) -> bool:
    """Say whether the first page is followed by its mask, which is where GDAL puts it."""
    _, following = tags.link()
    return _subfile_type(tags.with_root(following)) == MASK


def _subfile_type(tags: Block) -> int:
    return int(tags.number(tags.root.get(Tag.NewSubfileType)))


def refuse_camera_raw(first_page: Any, data: bytes) -> None:
    """Raise an error for a raw file. Most are TIFF, with a preview first and the rest below it."""
    if (first_page.subfiletype == REDUCED and first_page.subifds) or data[8:12] == _CANON_RAW:
        raise InputError("a camera raw file, of which only a preview can be read: develop it")


def orientation_of(tags: Block, metadata: Metadata) -> int:
    """Return the orientation that a page states, in its tags or in its XMP."""
    return exif.orientation(tags) or xmp.orientation(metadata.xmp) or exif.UPRIGHT


def with_colour_space(picture: Picture, page: Any, tags: Block) -> Picture:
    """Return a picture with the profile for the space that its tags name, unless it has one."""
    if picture.metadata.icc_profile or page.photometric in colours.CONVERTED:
        return picture
    return picture.with_metadata(icc_profile=spaces.from_tags(tags, picture.colours))


def read_metadata(tags: Block) -> tuple[Metadata, list[str]]:
    """Return the metadata in a page's directory, and warnings of what a `Picture` cannot keep."""
    block, warnings = exif.from_tiff(tags)
    if PHOTOSHOP_LAYERS in tags.root:
        warnings.append("Photoshop's layers were left out")
    metadata = Metadata(
        icc_profile=tags.content(Tag.InterColorProfile),
        exif=block,
        xmp=tags.content(Tag.XMLPacket).rstrip(b"\0"),
        iptc=tags.content(Tag.IPTCNAA) or iptc_in(tags.content(Tag.ImageResources)),
    )
    return metadata, warnings
