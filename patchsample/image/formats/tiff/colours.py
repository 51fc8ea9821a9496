"""What the samples of a TIFF file stand for."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.convert import to_8bit
from patchsample.image.metadata.directories import Block
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_if_colourless, samples


class Photometric(IntEnum):
    WHITE_IS_ZERO = 0
    BLACK_IS_ZERO = 1
    RGB = 2
    PALETTE = 3
    MASK = 4
    CMYK = 5
    YCBCR = 6
    CIELAB = 8
    ICCLAB = 9


CONVERTED = {Photometric.CMYK: "CMYK", Photometric.CIELAB: "LAB", Photometric.ICCLAB: "LAB"}
_GIVE_RGB = (7, 33003, 33005, 34712, 34892)  # JPEG and JPEG 2000 undo YCbCr themselves.


def interpret(picture: Picture, page: Any, tags: Block) -> Picture:
    """Return the stored samples as grey, as RGB, or as the bands that they are."""
    if page.photometric == Photometric.PALETTE:
        colours = page.colormap.T
        colours = colours >> 8 if colours.max() > 255 else colours  # Some writers use 8 bits.
        values = colours.astype(np.uint8)[picture.values[..., 0]]
        return grey_if_colourless(replace(picture, values=values, white=None))
    if page.photometric in CONVERTED:
        return _to_srgb(picture, page.photometric)
    if page.photometric == Photometric.YCBCR and page.compression not in _GIVE_RGB:
        picture = _from_ycbcr(picture, tags)

    values = picture.values
    stated = int(max(tags.numbers(tags.root.get(Tag.MaxSampleValue)), default=0))
    if values.dtype.kind == "u" and values.itemsize > 1 and 0 < stated >= values.max():
        picture = replace(picture, white=min(stated, np.iinfo(values.dtype).max))
    if tags.number(tags.root.get(Tag.PhotometricInterpretation), page.bitspersample != 1) == 0:
        if values.dtype == np.uint8:
            return replace(picture, values=255 - values)
        return replace(picture, inverted=True)
    return picture


def _to_srgb(picture: Picture, photometric: Photometric) -> Picture:
    """Convert CMYK or Lab through 8 bits, which is what Pillow's colour engine takes."""
    mode, values = CONVERTED[photometric], picture.values
    if values.dtype.kind != "u" or (picture.channels < len(mode) and mode == "CMYK"):
        raise InputError(f"this kind of {mode} TIFF cannot be read: convert it to RGB")
    planes = [to_8bit(replace(picture, values=values[..., :1]))]
    for band in range(1, len(mode)):
        if band >= picture.channels:  # Lightness alone.
            plane = np.zeros_like(planes[0].values)
        elif mode == "CMYK":
            plane = to_8bit(Picture(values[..., band, None], white=picture.white)).values
        else:  # a* and b* are signed, or in ICC's form offset by 128.
            plane = (values[..., band, None] >> (8 * values.itemsize - 8)).astype(np.uint8)
            plane ^= 128 * (photometric == Photometric.ICCLAB)
        planes.append(replace(planes[0], values=plane))
    stack = np.dstack([plane.values for plane in planes])
    image = Image.frombytes(mode, (picture.width, picture.height), stack.tobytes())
    notes = [*planes[0].warnings]
    if picture.channels > len(mode):
        notes.append(f"of the {picture.channels} bands, only the first {len(mode)} were used")
    return replace(samples(image, picture.metadata), alpha=planes[0].alpha).with_warnings(*notes)


def _from_ycbcr(picture: Picture, tags: Block) -> Picture:
    """Convert luma and chroma at full resolution, as section 21 of TIFF 6.0 has it."""
    if picture.values.dtype != np.uint8 or picture.channels != 3:
        raise InputError("this kind of YCbCr TIFF cannot be read: convert it to RGB")
    red, green, blue = tags.numbers(tags.root.get(Tag.YCbCrCoefficients)) or (0.299, 0.587, 0.114)
    ends = tags.numbers(tags.root.get(Tag.ReferenceBlackWhite)) or (0, 255, 128, 255, 128, 255)
    zero, full = np.reshape(ends, (3, 2)).T.astype(np.float32)
    to_red, to_blue = np.array([1, 0, 2 - 2 * red]), np.array([1, 2 - 2 * blue, 0])
    to_green = (np.array([1, 0, 0]) - red * to_red - blue * to_blue) / green
    matrix = np.array([to_red, to_green, to_blue]) * (255, 127, 127) / (full - zero)
    rgb = (picture.values - zero) @ matrix.T.astype(np.float32)
    return replace(picture, values=np.rint(rgb).clip(0, 255).astype(np.uint8))
