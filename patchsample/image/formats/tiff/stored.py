"""A page of a TIFF file as `fill` needs it: its stored values, and what the file says of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL.ExifTags import Base as Tag

from patchsample.image.convert import unpremultiply
from patchsample.image.formats.tiff import colours
from patchsample.image.formats.tiff.codes import LERC_PARAMETERS, PHOTOSHOP_LAYERS, Photometric
from patchsample.image.formats.tiff.overviews import Content
from patchsample.image.formats.tiff.reader import orientation_of, read_metadata, with_colour_space
from patchsample.image.formats.tiff.rewriter import OF_OLD_BYTES, OF_YCBCR
from patchsample.image.formats.tiff.samples import Samples, check_page, decode_samples
from patchsample.image.formats.tiff.subfiles import Subfile
from patchsample.image.metadata import exif, gdal
from patchsample.image.metadata.upright import make_upright, turn, turn_back
from patchsample.image.picture import Picture, opaque

# A display table runs smoothly from colour to colour, and a palette of classes jumps.
_LARGEST_SMOOTH_STEP = 24  # In levels of 8 bits.
_FEWEST_SMOOTH_STEPS = 15
_SMOOTH_STEPS_FOR_A_JUMP = 10

_RPC = 50844
_IMAGEJ = {50838, 50839}
# The tags that another format has its own way to say, or no need of.
_UNDERSTOOD = {
    *range(Tag.NewSubfileType, Tag.FillOrder + 1),
    *(Tag.Orientation, Tag.SamplesPerPixel, Tag.RowsPerStrip, Tag.PlanarConfiguration),
    *(Tag.MinSampleValue, Tag.MaxSampleValue, Tag.SMinSampleValue, Tag.SMaxSampleValue),
    *(Tag.Predictor, Tag.TileWidth, Tag.TileLength, Tag.ExtraSamples, Tag.SampleFormat),
    *(Tag.ColorMap, Tag.WhitePoint, Tag.PrimaryChromaticities, Tag.TransferFunction, Tag.InkSet),
    *(Tag.InterColorProfile, Tag.XMLPacket, Tag.IPTCNAA, Tag.ImageResources, Tag.PageNumber),
    *(gdal.METADATA_TAG, gdal.NODATA_TAG, LERC_PARAMETERS, PHOTOSHOP_LAYERS, _RPC, *_IMAGEJ),
    *OF_OLD_BYTES,
    *OF_YCBCR,
    *exif.DESCRIPTIVE,
}


@dataclass(frozen=True, eq=False)
class StoredPage:
    """One page, decoded.

    Attributes
    ----------
    subfile : where it lies in the file
    samples : its samples in the file's orientation, with any alpha among the bands
    picture : the same values upright, with the alpha apart and divided out
    orientation : the turn that leads from the one to the other
    masked : the upright pixels that the file's own mask marks, or None if it has no mask
    warnings : what is lost if the page goes to another format than TIFF
    """

    subfile: Subfile
    samples: Samples
    picture: Picture
    orientation: int
    masked: np.ndarray | None
    warnings: tuple[str, ...]

    @property
    def absent(self) -> np.ndarray | None:
        """The upright values that the file does not hold, as in a sparse tile."""
        absent = self.samples.absent
        if absent is None:
            return None
        return turn(colours.without_alpha(absent, self.subfile.page), self.orientation)

    @property
    def palette(self) -> np.ndarray | None:
        """The 8-bit RGB in which each value is shown, unless a viewer shows it as it is."""
        page = self.subfile.page
        if page.photometric == Photometric.PALETTE:
            return colours.palette(page)
        if self.picture.channels > 1 or self.picture.values.dtype != np.uint8:
            return None
        # Grey of few bits, or with 0 as white, is shown through a palette that no tag spells out.
        values = np.arange(2**page.bitspersample, dtype=np.uint8).reshape(1, -1, 1)
        levels = self.shown(Picture(values, white=self.picture.white)).values
        return None if np.array_equal(levels, values) else levels[0, :, :1].repeat(3, axis=1)

    @property
    def may_have_classes(self) -> bool:
        """Whether the page has a palette, of which the file does not say what it is for."""
        page = self.subfile.page
        # In a microscope's file the values are measurements, however they are coloured.
        if page.parent.pages.first.is_imagej:
            return False
        return page.photometric == Photometric.PALETTE or self._has_palette_beside_grey

    @property
    def _has_palette_beside_grey(self) -> bool:
        """Whether the page is called grey, but has a palette that GDAL shows it through.

        GDAL writes such a page when it is given the palette after the pixels.
        """
        page = self.subfile.page
        is_grey = page.photometric == Photometric.BLACK_IS_ZERO and self.picture.channels == 1
        return is_grey and np.ndim(page.colormap) == 2

    @property
    def has_classes(self) -> bool:
        """Whether the page has a palette that is no display table."""
        if not self.may_have_classes:
            return False
        steps = np.abs(np.diff(colours.palette(self.subfile.page).astype(int), axis=0)).max(axis=1)
        jumps = int(np.count_nonzero(steps > _LARGEST_SMOOTH_STEP))
        smooth = int(np.count_nonzero(steps)) - jumps
        return smooth < max(_FEWEST_SMOOTH_STEPS, _SMOOTH_STEPS_FOR_A_JUMP * jumps)

    @property
    def has_incidental_look(self) -> bool:
        """Whether the page's writer chose how it is shown, and its user only the values."""
        # ImageJ gives its masks an inverting table, and tifffile stores booleans with 0 as white.
        page = self.subfile.page
        first = page.parent.pages.first
        return bool(first.is_imagej or (first.is_shaped and page.bitspersample == 1))

    def shown(self, picture: Picture) -> Picture:
        """Return values of this page as a viewer shows them: as grey, RGB, or plain bands."""
        page = self.subfile.page
        tags = self.subfile.tags
        picture = replace(picture, values=_flip_chroma_sign(picture.values, page))
        picture = colours.interpret(colours.stretch_to_8_bits(picture, page), page, tags)
        # Only now is it known which profile fits the colours.
        return make_upright(
            with_colour_space(picture, page, tags), exif.UPRIGHT, is_space_named=True
        )

    def to_samples(self, picture: Picture) -> np.ndarray:
        """Return new upright values and their alpha in the form of `samples`."""
        page = self.subfile.page
        dtype = self.samples.values.dtype
        full = self.picture.white or opaque(dtype)
        values = _flip_chroma_sign(picture.values, page)
        band = colours.alpha_band(page)
        if band is not None:
            alpha = picture.alpha
            if alpha is None:
                alpha = np.full(values.shape[:2], full, dtype)
            if self.picture.white:
                alpha = np.minimum(alpha, full)
            if colours.is_premultiplied(page):
                values = self._premultiplied(values, alpha, full)
            values = np.insert(values, band, alpha, axis=2)
        if self.picture.white:  # A value beyond the bit depth would wrap round.
            values = np.minimum(values, full)
        return turn_back(values, self.orientation)

    def _premultiplied(self, values: np.ndarray, alpha: np.ndarray, full: int) -> np.ndarray:
        """Multiply values by their alpha. Those that have not changed come back as stored."""
        product = values * (alpha[..., None] / full)
        if values.dtype.kind != "f":
            product = np.rint(product)
        page = self.subfile.page
        stored = turn(colours.without_alpha(self.samples.values, page), self.orientation)
        is_same = (values == self.picture.values) & (alpha == self.picture.alpha)[..., None]
        return np.where(is_same, stored, product.astype(values.dtype))

    def to_content(
        self, picture: Picture, missing: np.ndarray, nodata: gdal.NoData, has_classes: bool
    ) -> Content:
        """Return what to write for new values, of which those in `missing` are still missing."""
        page = self.subfile.page
        masked = np.zeros((picture.height, picture.width, 1), bool)
        if self.masked is not None:
            masked = still_masked(self.masked, missing)
        # In the file, alpha is one of the bands, and is never missing.
        band = colours.alpha_band(page)
        if band is not None:
            missing = np.insert(np.broadcast_to(missing, picture.values.shape), band, False, axis=2)
            nodata = gdal.with_band_inserted(nodata, band)
        missing = turn_back(missing, self.orientation)

        # A mean of Lab's signed bytes would be as wrong as one of classes.
        has_no_mean = has_classes or page.photometric == Photometric.CIELAB
        items = self.subfile.tags.content(gdal.METADATA_TAG)
        return Content(
            values=self.to_samples(picture),
            missing=missing,
            masked=turn_back(masked, self.orientation),
            absent=None if self.samples.absent is None else self.samples.absent & missing,
            nodata=nodata,
            alpha_band=band,
            picks=has_no_mean or gdal.resamples_by_picking(items),
        )

    def only_in_tiff(self) -> list[str]:
        """Return in words what this page's tags hold that no other format does."""
        tags = self.subfile.tags
        page = self.subfile.page
        words = []
        if tags.root.keys() & {*exif.GEOTIFF, _RPC}:
            words.append("georeferencing")
        if gdal.NODATA_TAG in tags.root:
            words.append("no-data value")
        if self.masked is not None or self.samples.absent is not None:
            words.append("mask")
        if self._has_palette_beside_grey:
            words.append("palette")
        words += gdal.describe(tags.content(gdal.METADATA_TAG))
        if page.is_imagej:
            words.append("ImageJ metadata")
        if page.is_ome:
            words.append("OME metadata")
        if self.subfile.overviews:
            words.append("overviews")
        others = sorted(tags.root.keys() - _UNDERSTOOD)
        if others:
            words.append(f"TIFF tags numbered {', '.join(map(str, others))}")
        return words


def read_page(subfile: Subfile, max_megapixels: float) -> StoredPage:
    """Decode a page and its mask."""
    page = subfile.page
    tags = subfile.tags
    samples = read_samples(subfile, max_megapixels)
    metadata, warnings = read_metadata(tags)
    orientation = orientation_of(tags, metadata)

    picture = colours.split_bands(samples.values, page, metadata)
    if colours.is_premultiplied(page):
        picture = unpremultiply(picture)
    picture = replace(picture, values=_flip_chroma_sign(picture.values, page))
    # The profile may be for the colours of a palette or for inks, so it is set aside meanwhile.
    picture = make_upright(picture.with_metadata(icc_profile=b""), orientation, is_space_named=True)
    warnings += picture.warnings
    picture = replace(picture.with_metadata(icc_profile=metadata.icc_profile), warnings=())

    masked = None
    if subfile.mask is not None:
        masked = turn(read_mask(subfile.mask, picture.channels, max_megapixels), orientation)
    return StoredPage(subfile, samples, picture, orientation, masked, tuple(warnings))


def read_samples(subfile: Subfile, max_megapixels: float) -> Samples:
    """Check a subfile, and decode it."""
    check_page(subfile.page, len(subfile.tags.data), max_megapixels)
    return decode_samples(subfile.page, subfile.tags)


def read_mask(mask: Subfile, bands: int, max_megapixels: float) -> np.ndarray:
    """Return where a mask is 0, with one plane for all the bands or a plane for each."""
    masked = read_samples(mask, max_megapixels).values == 0
    return masked if masked.shape[2] == bands else masked.all(axis=2, keepdims=True)


def still_masked(masked: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return a mask without the filled values. A pixel stays masked while any band needs that."""
    if masked.shape[2] == 1:
        return masked & missing.any(axis=2, keepdims=True)
    return masked & missing


def _flip_chroma_sign(values: np.ndarray, page: Any) -> np.ndarray:
    """Offset the signed a* and b* of Lab by half their range, or undo that.

    They are stored in an unsigned type, where −1 lies at the far end from 0.
    """
    if page.photometric != Photometric.CIELAB or values.dtype.kind != "u":
        return values
    flipped = values.copy()
    flipped[..., 1:3] ^= values.dtype.type(1 << (8 * values.itemsize - 1))
    return flipped
