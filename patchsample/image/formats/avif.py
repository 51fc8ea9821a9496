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
from patchsample.image.picture import Raster
from patchsample.image.pillow import samples

_DEEP, _TWELVE_BITS, _MONOCHROME = 0x40, 0x20, 0x10  # Flags in the third byte of av1C.


def read(data: bytes, max_megapixels: float, exact: bool) -> Raster:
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

        raster = replace(split_alpha(avif_decode(data, 0)), metadata=metadata, white=2**bits - 1)
    else:
        raster = samples(image, metadata).noting(*[depth_warning(bits)] * (bits > 8))
    if flags & _MONOCHROME:
        raster = replace(raster, values=raster.values[..., :1])
    raster = _crop(raster, contents.find(b"clap"))
    return heif.finish(raster, contents, contents.code_points(), exact, orientation).noting(*notes)


def _stored_exif(image: Any) -> bytes:
    """Return the file's own EXIF data. Pillow's is rewritten, which breaks a maker note."""
    with suppress(AttributeError, ValueError):
        _, _, _, _, stored, _, _ = image._decoder.get_info()
        return stored or b""
    return image.info.get("exif", b"")


def _crop(raster: Raster, aperture: bytes) -> Raster:
    """Apply a clean aperture: a size, and the offset of its centre from the picture's."""
    if not aperture:
        return raster
    with suppress(struct.error, ZeroDivisionError):
        numbers = struct.unpack(">IIIIiIiI", aperture)
        width, height, across, down = map(Fraction, numbers[::2], numbers[1::2])
        left = int(across + (raster.width - width) / 2)
        top = int(down + (raster.height - height) / 2)
        right, bottom = left + round(width), top + round(height)
        if 0 <= left < right <= raster.width and 0 <= top < bottom <= raster.height:
            window = (slice(top, bottom), slice(left, right))
            alpha = None if raster.alpha is None else raster.alpha[window]
            return replace(raster, values=raster.values[window], alpha=alpha)
    return raster.noting("its crop does not fit the picture, and was not applied")
