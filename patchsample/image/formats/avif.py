"""AVIF. Pillow decodes it, but tells neither its depth nor its colour space, and does not crop."""

import struct
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from patchsample.image.convert import depth_warning, split_alpha
from patchsample.image.formats import boxes, heif
from patchsample.image.formats.common import frame_warnings, open_checked
from patchsample.image.metadata import Metadata, exif
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_or_rgb

# Flags in the third byte of the av1C property.
_DEEP = 0x40
_TWELVE_BITS = 0x20
_MONOCHROME = 0x10

_BAD_CROP = "its crop does not fit the picture, and was not applied"


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in an AVIF file."""
    image = open_checked(data, "AVIF", max_megapixels)
    metadata = Metadata.from_info(image.info)
    # The container's turn counts, and Pillow has put it in the EXIF data.
    orientation = exif.orientation(exif.parse(metadata.exif)) or exif.UPRIGHT
    metadata = replace(metadata, exif=_stored_exif(image))

    contents = boxes.survey(data, metadata.xmp, image.n_frames)
    flags = int.from_bytes(contents.find(b"av1C")[2:3])
    bits = _bit_depth(flags)
    if bits == 8:
        picture = grey_or_rgb(image, metadata)
    elif not exact:
        picture = grey_or_rgb(image, metadata).with_warnings(depth_warning(bits))
    else:
        from imagecodecs import avif_decode  # Pillow gives only 8 bits.

        picture = split_alpha(avif_decode(data, 0))
        picture = replace(picture, metadata=metadata, white=2**bits - 1)
    if flags & _MONOCHROME:
        picture = replace(picture, values=picture.values[..., :1])

    picture = _crop(picture, contents.find(b"clap"))
    picture = heif.finish(picture, contents, contents.code_points(), exact, orientation)
    return picture.with_warnings(*frame_warnings(image.n_frames))


def _bit_depth(flags: int) -> int:
    if not flags & _DEEP:
        return 8
    return 12 if flags & _TWELVE_BITS else 10


def _stored_exif(image: Any) -> bytes:
    """Return the file's own EXIF data. Pillow's is rewritten, which breaks a maker note."""
    # The decoder is private to Pillow, so another release may lack it or answer otherwise.
    with suppress(AttributeError, ValueError):
        _, _, _, _, stored, _, _ = image._decoder.get_info()
        return stored or b""
    return image.info.get("exif", b"")


def _crop(picture: Picture, aperture: bytes) -> Picture:
    """Apply a clean aperture: a size, and the offset of its centre from the picture's."""
    if not aperture:
        return picture
    try:
        # Each of the four is a numerator and a denominator.
        numbers = struct.unpack(">IIIIiIiI", aperture)
        width, height, across, down = map(Fraction, numbers[::2], numbers[1::2])
    except (struct.error, ZeroDivisionError):
        return picture.with_warnings(_BAD_CROP)

    left = int(across + (picture.width - width) / 2)
    top = int(down + (picture.height - height) / 2)
    right = left + round(width)
    bottom = top + round(height)
    if not (0 <= left < right <= picture.width and 0 <= top < bottom <= picture.height):
        return picture.with_warnings(_BAD_CROP)
    alpha = None if picture.alpha is None else picture.alpha[top:bottom, left:right]
    return replace(picture, values=picture.values[top:bottom, left:right], alpha=alpha)
