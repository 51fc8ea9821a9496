"""TIFF."""

import io
from dataclasses import replace

import numpy as np
from PIL import UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.convert import from_array, from_pil
from patchsample.image.formats.common import finish, frame_warnings, open_image
from patchsample.image.limits import check_size
from patchsample.image.picture import Picture

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_UNSIGNED, _SIGNED = 1, 2
_PREVIEW = 1
_SEPARATE_PLANES = 2


def read(data: bytes, max_megapixels: float) -> Picture:
    """Return the first picture in a TIFF file."""
    try:
        image, notes = open_image(data, "TIFF", max_megapixels)
    except UnidentifiedImageError:
        return _read_deep(data, max_megapixels)
    tags = image.tag_v2
    if (tags.get(Tag.NewSubfileType) == _PREVIEW and Tag.SubIFDs in tags) or data[
        8:12
    ] == b"CR\2\0":
        raise InputError("a camera raw file, of which only a preview can be read: develop it")
    bits = max(tags.get(Tag.BitsPerSample, (1,)))
    planar = tags.get(Tag.PlanarConfiguration) == _SEPARATE_PLANES and len(image.getbands()) > 1
    sample = (tags.get(Tag.SampleFormat, (_UNSIGNED,))[0], bits)
    # Pillow garbles deep colour in separate planes, and the sign of uint32 and of int8.
    if (bits > 8 and planar) or sample in ((_UNSIGNED, 32), (_SIGNED, 8)):
        return _read_deep(data, max_megapixels)
    picture = finish(image, notes, bits, wide="I;16")
    if bits > 8 and tags.get(Tag.PhotometricInterpretation) == _WHITE_IS_ZERO:
        return replace(picture, pixels=255 - picture.pixels)
    return picture


def _read_deep(data: bytes, max_megapixels: float) -> Picture:
    """Read the TIFF files that Pillow does not: colour in floats or wide integers, above all."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page, pages = tiff.pages.first, len(tiff.pages)
        check_size(page.imagewidth, page.imagelength, max_megapixels)
        if (
            page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB)
            or page.samplesperpixel > 4
            or page.imagedepth > 1
        ):
            raise InputError("this TIFF is neither a grey nor an RGB picture: convert it to one")
        try:
            array = page.asarray()
        except (ImportError, KeyError, ValueError) as error:
            if "imagecodecs" not in str(error):
                raise
            raise InputError("this TIFF's compression needs: pip install imagecodecs") from None
        scaled = from_array(np.moveaxis(array, 0, -1) if page.axes[0] == "S" else array)
        if page.photometric == _WHITE_IS_ZERO:
            scaled = replace(scaled, pixels=255 - scaled.pixels)
        image = scaled.to_pil()
        image.info["icc_profile"] = page.tags.valueof("InterColorProfile")
        image.getexif()[Tag.Orientation] = int(page.tags.valueof("Orientation", 1))
    notes = frame_warnings(pages)
    picture = from_pil(image)
    return replace(picture, warnings=(*scaled.warnings, *picture.warnings, *notes))
