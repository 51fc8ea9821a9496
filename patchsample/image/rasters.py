"""Read and write measurements in their own type and range, never scaled to 8 bits."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors, read_head
from patchsample.image import files
from patchsample.image.convert import to_picture
from patchsample.image.formats import npy
from patchsample.image.formats.png.writer import encode_png
from patchsample.image.formats.tiff.writer import encode_tiff
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.picture import Raster
from patchsample.image.pillow import raster_from_pil
from patchsample.image.read import decode_raster
from patchsample.image.write import encode_picture, format_for

__all__ = ["Raster", "check_format", "encode_raster", "raster_from_pil", "read_raster"]

_METADATA_NAMES = {
    "icc_profile": "colour profile",
    "png_gamma": "gamma",
    "dpi": "resolution",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
}


def read_raster(path: str | os.PathLike[str], max_megapixels: float = MAX_MEGAPIXELS) -> Raster:
    """Return the first picture in a picture file or a .npy file. An error names the file.

    Fewer than 8 bits, palettes, CMYK and Lab become 8-bit grey or RGB, as for `compress`. The 10
    or 12 bits of HEIC and AVIF are stretched to 16. All other values are those of the file.
    """
    with prefix_errors(path):
        if read_head(Path(path)).startswith(npy.SIGNATURE):
            return npy.read(Path(path), max_megapixels)
        return decode_raster(files.read_picture_file(Path(path)), max_megapixels)


def check_format(raster: Raster, suffix: str) -> str:
    """Return the format that a suffix implies, or raise an error if it cannot hold the raster."""
    if suffix.lower() == ".npy":
        return "NPY"
    kind, dtype = format_for(suffix), raster.values.dtype
    in_tiff = dtype.kind in "uif" and dtype.itemsize <= 8
    in_png = raster.channels in (1, 3) and dtype in (np.uint8, np.uint16)
    if not {"TIFF": in_tiff, "PNG": in_png}.get(kind, in_png and dtype == np.uint8):
        others = ".png, .tif or .npy" if in_png else ".tif or .npy" if in_tiff else ".npy"
        raise InputError(f"{kind} cannot be written with {raster.kind}: use {others}")
    return kind


def encode_raster(raster: Raster, suffix: str) -> tuple[bytes, list[str]]:
    """Return a file with the same type and range, and warnings of what it could not hold."""
    kind = check_format(raster, suffix)
    if kind == "TIFF":
        return encode_tiff(raster)
    if kind == "NPY":
        return _encode_npy(raster)
    if kind != "PNG":
        return encode_picture(to_picture(replace(raster, warnings=())), kind)
    data, lost = encode_png(raster)
    if raster.inverted:
        lost.append("PNG cannot say that 0 is white, so a viewer will show a negative")
    elif raster.white and raster.white < np.iinfo(raster.values.dtype).max:
        lost.append(f"PNG cannot say that {raster.white} is white, so a viewer will show it dark")
    return data, lost


def _encode_npy(raster: Raster) -> tuple[bytes, list[str]]:
    lost = [name for key, name in _METADATA_NAMES.items() if getattr(raster.metadata, key)]
    if raster.alpha is not None:
        lost.append("transparency")
    is_flat = raster.channels == 1 and raster.flat
    data = npy.encode(raster.values[..., 0] if is_flat else raster.values)
    return data, [f".npy cannot hold the {' or the '.join(lost)}"] * bool(lost)
