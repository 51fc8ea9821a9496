"""AVIF. Pillow decodes it, but tells neither its depth nor its colour space, and does not crop."""

import struct
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from patchsample.image.convert import depth_warning, split_alpha
from patchsample.image.formats import boxes, heif
from patchsample.image.formats.common import frame_warnings, open_image
from patchsample.image.metadata import Metadata, exif
from patchsample.image.picture import Picture
from patchsample.image.pillow import samples

_DEEP, _TWELVE_BITS, _MONOCHROME = 0x40, 0x20, 0x10  # Flags in the third byte of av1C.


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in an AVIF file."""
    image = open_image(data, "AVIF", max_megapixels)
    metadata = Metadata.from_info(image.info)
    # The container's turn counts, and Pillow has put it in the EXIF data.
    orientation = exif.orientation(exif.parse(metadata.exif)) or 1
    metadata = replace(metadata, exif=_stored_exif(image))
    contents = boxes.survey(data, metadata.xmp, image.n_frames)
    flags = int.from_bytes(contents.find(b"av1C")[2:3])
    bits = 8 if not flags & _DEEP else 12 if flags & _TWELVE_BITS else 10
    notes = frame_warnings(image.n_frames)

    if bits > 8 and exact:
        from imagecodecs import avif_decode

        picture = replace(split_alpha(avif_decode(data, 0)), metadata=metadata, white=2**bits - 1)
    else:
        picture = samples(image, metadata).with_warnings(*[depth_warning(bits)] * (bits > 8))
    if flags & _MONOCHROME:
        picture = replace(picture, values=picture.values[..., :1])
    picture = _crop(picture, contents.find(b"clap"))
    return heif.finish(picture, contents, contents.code_points(), exact, orientation).with_warnings(
        *notes
    )


def _stored_exif(image: Any) -> bytes:
    """Return the file's own EXIF data. Pillow's is rewritten, which breaks a maker note."""
    with suppress(AttributeError, ValueError):
        _, _, _, _, stored, _, _ = image._decoder.get_info()
        return stored or b""
    return image.info.get("exif", b"")


def _crop(picture: Picture, aperture: bytes) -> Picture:
    """Apply a clean aperture: a size, and the offset of its centre from the picture's."""
    if not aperture:
        return picture
    with suppress(struct.error, ZeroDivisionError):
        numbers = struct.unpack(">IIIIiIiI", aperture)
        width, height, across, down = map(Fraction, numbers[::2], numbers[1::2])
        left = int(across + (picture.width - width) / 2)
        top = int(down + (picture.height - height) / 2)
        right, bottom = left + round(width), top + round(height)
        if 0 <= left < right <= picture.width and 0 <= top < bottom <= picture.height:
            window = (slice(top, bottom), slice(left, right))
            alpha = None if picture.alpha is None else picture.alpha[window]
            return replace(picture, values=picture.values[window], alpha=alpha)
    return picture.with_warnings("its crop does not fit the picture, and was not applied")
