"""A file as `fill` reads it: the stored values of all its pages, and which it declares missing."""

import codecs
import os
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors
from patchsample.image import files
from patchsample.image.formats import pfm
from patchsample.image.formats.tiff.reader import refuse_camera_raw
from patchsample.image.formats.tiff.samples import empty_segments
from patchsample.image.formats.tiff.stored import StoredPage, read_mask, read_page
from patchsample.image.formats.tiff.subfiles import Subfiles, find_subfiles
from patchsample.image.limits import MAX_MEGAPIXELS, check_pages
from patchsample.image.load import PictureLike, load, read_values_file
from patchsample.image.metadata import gdal, profiles
from patchsample.image.metadata.upright import turn
from patchsample.image.picture import RGB, Picture, one_plane_if_equal, opaque
from patchsample.image.pillow import open_image
from patchsample.image.read import decode_picture, decoding
from patchsample.image.sidecars import AUX, MASK, read_sidecars, sidecar

_MAY_HAVE_A_PALETTE = ("BMP", "GIF", "PNG")
_EMPTY_TILES = "its empty tiles were taken as missing, though with no no-data value GDAL shows 0"


@dataclass(frozen=True, eq=False)
class Page:
    """One picture of a stack.

    Attributes
    ----------
    picture : the stored values, upright. No palette, stretch or inversion is applied to a TIFF's.
    missing : booleans of shape (height, width, 1 or bands) for the values that the file declares
        missing, or None if it has no way to. Transparency and undeclared NaN are not among them.
    has_classes : whether the file says that the values are classes, which have no mean
    nodata : the values that stand for no data
    stored : how the page lies in its file, if that is a TIFF
    """

    picture: Picture
    missing: np.ndarray | None = None
    has_classes: bool = False
    nodata: gdal.NoData = field(default_factory=gdal.NoData)
    stored: StoredPage | None = None

    @property
    def palette(self) -> np.ndarray | None:
        """The 8-bit RGB in which each value is shown, unless a viewer shows it as it is."""
        return None if self.stored is None else self.stored.palette

    @property
    def is_black_and_white(self) -> bool:
        """Whether the page has one bit a pixel, and no palette of its own."""
        return self.picture.white == 1 and not self.has_classes

    def shown(self) -> Picture:
        """Return the page as a viewer shows it: through its palette, and CMYK or Lab as RGB."""
        return self.picture if self.stored is None else self.stored.shown(self.picture)

    def as_indexed(self) -> Picture | None:
        """Return the picture that a palette of 256 colours shows, if the page is of that kind."""
        picture = self.picture
        is_one_byte = picture.channels == 1 and picture.values.dtype == np.uint8
        if self.palette is None or not is_one_byte or picture.alpha is not None:
            return None
        # A palette's colours are RGB, even if they are all grey.
        profile = picture.metadata.icc_profile
        if profile and not profiles.describes(profile, RGB):
            return None
        return replace(picture, white=None)

    def to_pil(self) -> Image.Image:
        """Return the page as a Pillow image, which keeps the stored values under any palette."""
        indexed = self.as_indexed()
        # Black and white come as 0 and 255, as they do from any other format.
        if indexed is None or self.is_black_and_white:
            return self.shown().to_pil()
        image = indexed.to_pil()
        image.putpalette(np.asarray(self.palette).tobytes())
        return image

    def first_pixel(self) -> "Page":
        """Return the page cut down to one pixel, which shows what a conversion will make of it."""
        picture = self.picture
        alpha = None if picture.alpha is None else picture.alpha[:1, :1]
        pixel = replace(picture, values=picture.values[:1, :1], alpha=alpha)
        return replace(self, picture=pixel, missing=None)


@dataclass(frozen=True, eq=False)
class Stack:
    """The pages of a file, and what it takes to write the file again.

    Attributes
    ----------
    kind : the file's format, or "ARRAY" or "PIL" for a picture that has no file
    pages : the pages, which may differ in size and type. Masks and overviews are not pages.
    warnings : what was lost or guessed in reading the file
    sidecars : the bytes of the files beside it
    subfiles : the structure of the file, if it is a TIFF
    pfm_scale : the scale in its header, if it is a PFM file
    """

    kind: str
    pages: tuple[Page, ...]
    warnings: tuple[str, ...] = ()
    sidecars: dict[str, bytes] = field(default_factory=dict)
    subfiles: Subfiles | None = None
    pfm_scale: float = 1.0


def load_stack(
    source: PictureLike, max_megapixels: float = MAX_MEGAPIXELS, *, role: str = "the picture"
) -> Stack:
    """Return the pages of a file with its sidecars, or a Pillow image or an array as one page."""
    if not isinstance(source, str | os.PathLike):
        kind = "PIL" if isinstance(source, Image.Image) else "ARRAY"
        return _of_one_picture(kind, load(source, max_megapixels, role=role))
    with prefix_errors(source):
        data = read_values_file(Path(source))
        return decode_stack(data, read_sidecars(Path(source)), max_megapixels)


def decode_stack(
    data: bytes, sidecars: dict[str, bytes], max_megapixels: float = MAX_MEGAPIXELS
) -> Stack:
    """Return the pages in the bytes of a file, given those of its sidecars."""
    kind = files.format_of_values(data)
    if kind == "TIFF":
        with decoding(kind):
            stack = _of_tiff(data, max_megapixels)
    else:
        stack = _of_one_picture(kind, decode_picture(data, max_megapixels))
    if kind == "PFM":
        stack = replace(stack, pfm_scale=pfm.scale_of(data))
    if kind == "NPY":  # No program looks for an array's sidecars, so these are another file's.
        return stack
    stack = replace(stack, sidecars=sidecars)
    if kind in _MAY_HAVE_A_PALETTE and sidecar(sidecars, AUX):
        with decoding(kind):
            stack = _with_transparent_index(stack, open_image(data, kind))
    return _with_declarations(stack, max_megapixels)


def _of_one_picture(kind: str, picture: Picture) -> Stack:
    return Stack(kind, (Page(replace(picture, warnings=())),), picture.warnings)


def _of_tiff(data: bytes, max_megapixels: float) -> Stack:
    """Return the pages of a TIFF file, with what their masks and empty segments mark."""
    subfiles = find_subfiles(data)
    refuse_camera_raw(subfiles.chain[0].page, data)
    samples = sum(subfile.page.size for subfile in subfiles.pages)
    check_pages(len(subfiles.pages), samples, max_megapixels)

    pages = []
    for subfile in subfiles.pages:
        stored = read_page(subfile, max_megapixels)
        missing = _either(stored.masked, stored.absent)
        pages.append(Page(stored.picture, missing, stored.has_classes, stored=stored))
    return Stack("TIFF", tuple(pages), tuple(subfiles.warnings), subfiles=subfiles)


def _with_transparent_index(stack: Stack, image: Image.Image) -> Stack:
    """Make transparent the entry of a palette that an .aux.xml file declares as no-data.

    What that file says of the band holds for the indices. It is untrue of their colours, which
    are what we read and write, so it is dropped.
    """
    if image.mode != "P":
        return stack
    key = AUX if AUX in stack.sidecars else AUX.upper()
    aux = stack.sidecars[key]
    stack = replace(stack, sidecars=stack.sidecars | {key: gdal.without_bands(aux)})
    index = gdal.read_nodata(None, _parse_aux(aux), bands=1).values.get(0)
    if index is None:
        return stack

    indices = np.atleast_3d(np.asarray(image))
    picture = stack.pages[0].picture
    is_nodata = turn(indices, picture.turned_by)[..., 0] == index
    alpha = opaque(picture.values.dtype) if picture.alpha is None else picture.alpha
    picture = replace(picture, alpha=np.where(is_nodata, 0, alpha).astype(picture.values.dtype))
    return replace(stack, pages=(Page(picture),))


def _with_declarations(stack: Stack, max_megapixels: float) -> Stack:
    """Add to each page what its no-data values mark, and to the first what the sidecars say."""
    aux = _parse_aux(sidecar(stack.sidecars, AUX))
    warnings = list(stack.warnings)
    pages = []
    for page in stack.pages:
        # GDAL takes the first page for the raster, so the sidecars speak of that one.
        is_first = page is stack.pages[0]
        tags = page.stored.subfile.tags if page.stored else None
        nodata = gdal.read_nodata(tags, aux if is_first else None, page.picture.channels)
        missing = _either(page.missing, nodata.find(page.picture.values))
        has_classes = page.has_classes
        if is_first:
            missing = _either(missing, sidecar_mask(stack, max_megapixels))
            has_classes = has_classes or gdal.names_classes(aux)
        pages.append(replace(page, missing=missing, has_classes=has_classes, nodata=nodata))

        is_sparse = page.stored is not None and empty_segments(page.stored.subfile.page)
        if is_sparse and not nodata.values and _EMPTY_TILES not in warnings:
            warnings.append(_EMPTY_TILES)
    return replace(stack, pages=tuple(pages), warnings=tuple(warnings))


def _parse_aux(data: bytes | None) -> ElementTree.Element | None:
    """Return the XML of an .aux.xml file. A damaged one is an error, as it may hide no-data."""
    if data is None or not data.strip():
        return None
    try:
        # GDAL writes text in whatever encoding it was given, and Latin-1 takes any byte.
        return ElementTree.fromstring(data.removeprefix(codecs.BOM_UTF8).decode("latin-1").strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"its .aux.xml file is damaged ({error}): mend or remove it") from error


def sidecar_mask(stack: Stack, max_megapixels: float) -> np.ndarray | None:
    """Return the upright values of the first page that an .msk file marks, if there is one."""
    data = sidecar(stack.sidecars, MASK)
    if data is None:
        return None
    page = stack.pages[0]
    with prefix_errors("its .msk file"):
        with decoding("TIFF"):
            masked = read_mask(find_subfiles(data).pages[0], page.picture.channels, max_megapixels)
        masked = turn(masked, page.picture.turned_by)
        height, width, _ = masked.shape
        if (height, width) != (page.picture.height, page.picture.width):
            raise InputError(
                f"the mask is {width}×{height}, but the picture is "
                f"{page.picture.width}×{page.picture.height}: mend or remove it"
            )
    return masked


def _either(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    """Return what either of two masks marks, in one plane if all the bands agree."""
    masks = [mask for mask in (first, second) if mask is not None]
    if not masks:
        return None
    return one_plane_if_equal(reduce(np.logical_or, masks))
