"""Turn the samples of a TIFF file into what a viewer shows."""

from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.convert import stretch, to_8bit
from patchsample.image.formats.tiff.codes import ExtraSample, Photometric
from patchsample.image.formats.tiff.samples import is_decoded_to_rgb
from patchsample.image.metadata import Metadata
from patchsample.image.metadata.directories import Block
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_if_colourless, grey_or_rgb

# The kinds that are converted to sRGB, with Pillow's mode for each.
CONVERTED = {Photometric.CMYK: "CMYK", Photometric.CIELAB: "LAB", Photometric.ICCLAB: "LAB"}

# TIFF's defaults for YCbCr: the shares of red, green and blue in luma, and each sample's range.
_LUMA_SHARES = (0.299, 0.587, 0.114)
_ZERO_AND_FULL = (0, 255, 128, 255, 128, 255)
_FULL_LUMA_AND_CHROMA = (255, 127, 127)


def alpha_band(page: Any) -> int | None:
    """Return the band of a page that is alpha. Only an extra sample that says so is."""
    first_extra = page.samplesperpixel - len(page.extrasamples)
    for band, role in enumerate(page.extrasamples, first_extra):
        if role in (ExtraSample.PREMULTIPLIED_ALPHA, ExtraSample.ALPHA) and band > 0:
            return band
    return None


def is_premultiplied(page: Any) -> bool:
    """Say whether a page's colours are stored multiplied by its alpha."""
    band = alpha_band(page)
    # The extra samples are the last bands, so they can be counted from the end.
    return band is not None and (
        page.extrasamples[band - page.samplesperpixel] == ExtraSample.PREMULTIPLIED_ALPHA
    )


def without_alpha(samples: np.ndarray, page: Any) -> np.ndarray:
    """Return all the bands of a page but its alpha."""
    band = alpha_band(page)
    if band is None:
        return samples
    is_last = band == samples.shape[2] - 1
    return samples[..., :-1] if is_last else np.delete(samples, band, axis=2)


def split_bands(samples: np.ndarray, page: Any, metadata: Metadata) -> Picture:
    """Return a page's samples as a picture, with the alpha apart and the white of its depth."""
    bits = page.bitspersample
    # tifffile has stretched mixed depths, such as 5, 6 and 5, to their whole type.
    is_packed = not isinstance(bits, tuple) and bits % 8 != 0 and samples.dtype.kind == "u"
    band = alpha_band(page)
    return Picture(
        values=without_alpha(samples, page),
        alpha=None if band is None else samples[..., band],
        metadata=metadata,
        white=2**bits - 1 if is_packed else None,
    )


def stretch_to_8_bits(picture: Picture, page: Any) -> Picture:
    """Return a picture of fewer than 8 bits with its white at 255, unless it has a palette."""
    if not picture.white or picture.white > 255 or page.photometric == Photometric.PALETTE:
        return picture
    return stretch(picture, np.uint8)


def interpret(picture: Picture, page: Any, tags: Block) -> Picture:
    """Return the stored samples as grey, as RGB, or as the bands that they are."""
    if page.photometric == Photometric.PALETTE:
        values = palette(page)[picture.values[..., 0]]
        return grey_if_colourless(replace(picture, values=values, white=None))
    if page.photometric in CONVERTED:
        return _to_srgb(picture, page.photometric)
    if page.photometric == Photometric.YCBCR and not is_decoded_to_rgb(page):
        picture = _from_ycbcr(picture, tags)

    picture = _with_stated_white(picture, tags)
    if not _is_white_at_zero(page, tags):
        return picture
    if picture.values.dtype == np.uint8:
        return replace(picture, values=255 - picture.values)
    return replace(picture, inverted=True)


def palette(page: Any) -> np.ndarray:
    """Return the 8-bit red, green and blue of each index."""
    colours = page.colormap.T
    if colours.max() > 255:  # A palette should have 16 bits, but some writers use 8.
        colours = colours >> 8
    return colours.astype(np.uint8)


def _with_stated_white(picture: Picture, tags: Block) -> Picture:
    """Return a deep picture with the file's largest sample value as white, unless it is untrue."""
    values = picture.values
    if values.dtype.kind != "u" or values.itemsize == 1:
        return picture
    stated = int(max(tags.numbers(tags.root.get(Tag.MaxSampleValue)), default=0))
    if stated <= 0 or values.max() > stated:
        return picture
    return replace(picture, white=min(stated, np.iinfo(values.dtype).max))


def _is_white_at_zero(page: Any, tags: Block) -> bool:
    entry = tags.root.get(Tag.PhotometricInterpretation)
    if entry is None:  # Only a fax is then taken as ink on paper.
        return page.bitspersample == 1
    return tags.number(entry) == Photometric.WHITE_IS_ZERO


def _to_srgb(picture: Picture, photometric: Photometric) -> Picture:
    """Convert CMYK or Lab through 8 bits, which is what Pillow's colour engine takes."""
    mode = CONVERTED[photometric]
    bands = len(mode)
    values = picture.values
    if values.dtype.kind != "u" or (mode == "CMYK" and picture.channels < bands):
        raise InputError(f"this kind of {mode} TIFF cannot be read: convert it to RGB")

    # The first band brings the alpha along, and any warning about the depth.
    first = to_8bit(replace(picture, values=values[..., :1]))
    planes = [first.values]
    for band in range(1, bands):
        if band >= picture.channels:  # Lab may have lightness alone.
            plane = np.zeros_like(first.values)
        elif mode == "CMYK":
            plane = to_8bit(Picture(values[..., band, None], white=picture.white)).values
        else:
            # Pillow takes a* and b* as signed bytes. In ICC's form they are offset by 128.
            plane = (values[..., band, None] >> (8 * values.itemsize - 8)).astype(np.uint8)
            if photometric == Photometric.ICCLAB:
                plane ^= 128
        planes.append(plane)

    image = Image.frombytes(mode, (picture.width, picture.height), np.dstack(planes).tobytes())
    converted = replace(grey_or_rgb(image, picture.metadata), alpha=first.alpha)
    warnings = list(first.warnings)
    if picture.channels > bands:
        warnings.append(f"of the {picture.channels} bands, only the first {bands} were used")
    return converted.with_warnings(*warnings)


def _from_ycbcr(picture: Picture, tags: Block) -> Picture:
    """Convert luma and chroma at full resolution, as section 21 of TIFF 6.0 has it."""
    if picture.values.dtype != np.uint8 or picture.channels != 3:
        raise InputError("this kind of YCbCr TIFF cannot be read: convert it to RGB")
    red, green, blue = tags.numbers(tags.root.get(Tag.YCbCrCoefficients)) or _LUMA_SHARES
    ranges = tags.numbers(tags.root.get(Tag.ReferenceBlackWhite)) or _ZERO_AND_FULL
    zero, full = np.reshape(ranges, (3, 2)).T.astype(np.float32)

    # Each colour is a sum of Y, Cb and Cr. Green is what red and blue leave of the luma.
    to_red = np.array([1, 0, 2 - 2 * red])
    to_blue = np.array([1, 2 - 2 * blue, 0])
    to_green = (np.array([1, 0, 0]) - red * to_red - blue * to_blue) / green
    matrix = np.array([to_red, to_green, to_blue]) * _FULL_LUMA_AND_CHROMA / (full - zero)

    rgb = (picture.values - zero) @ matrix.T.astype(np.float32)
    return replace(picture, values=np.rint(rgb).clip(0, 255).astype(np.uint8))
