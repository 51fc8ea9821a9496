"""The one way out: write a picture in any format, and say what the format could not hold."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.convert import to_8bit
from patchsample.image.formats import npy, pfm
from patchsample.image.formats.others import encode_with_pillow
from patchsample.image.formats.png.writer import encode_png
from patchsample.image.formats.tiff.writer import encode_tiff
from patchsample.image.picture import GREY, RGB, Picture

# The formats that we write ourselves, in any type that they hold.
_WRITERS: dict[str, Callable[[Picture], tuple[bytes, list[str]]]] = {
    "PNG": encode_png,
    "TIFF": encode_tiff,
    "NPY": npy.encode_npy,
    "PFM": pfm.encode_pfm,
}
# The formats that hold values to compute with, and no picture to look at.
_VALUE_FORMATS = {".npy": "NPY", ".pfm": "PFM"}
_SHRUNK_ROWS_AT_ONCE = 16


def format_for(suffix: str) -> str:
    """Return Pillow's name for the format that a file suffix implies."""
    kind = Image.registered_extensions().get(suffix.lower())
    # Our own plugin may have registered the archive, which is no picture to restore to.
    if kind not in Image.SAVE or kind == "PSZ":
        raise InputError(
            f"cannot write {suffix!r} pictures: use .png, .jpg, .tif, .webp, .avif or .bmp"
        )
    return kind


def format_of_suffix(suffix: str) -> str:
    """Return the format that a suffix implies for values of any type, which may be "NPY"."""
    return _VALUE_FORMATS.get(suffix.lower()) or format_for(suffix)


def check_format(picture: Picture, suffix: str) -> str:
    """Return the format that a suffix implies, or raise an error if it cannot hold the values."""
    kind = format_of_suffix(suffix)
    if holds(kind, picture):
        return kind
    if holds("PNG", picture):
        others = ".png, .tif or .npy"
    elif holds("TIFF", picture):
        others = ".tif or .npy"
    else:
        others = ".npy"
    raise InputError(f"{kind} cannot be written with {picture.description}: use {others}")


def holds(kind: str, picture: Picture) -> bool:
    """Say whether a format holds a picture's bands in their type."""
    dtype = picture.values.dtype
    if kind == "NPY":
        return True
    if kind == "TIFF":
        return dtype.kind in "uif" and dtype.itemsize <= 8
    if picture.channels not in (GREY, RGB):
        return False
    if kind == "PFM":
        return bool(np.can_cast(dtype, np.float32))
    return dtype == np.uint8 or (kind == "PNG" and dtype == np.uint16)


def encode_picture(picture: Picture, kind: str = "PNG", **options: Any) -> tuple[bytes, list[str]]:
    """Return the bytes of a picture file, and warnings of what the format could not hold.

    `kind` comes from `check_format`, or for 8 bits from `format_for`. `options` go to Pillow.
    """
    if kind in _WRITERS:
        return _WRITERS[kind](picture)
    return encode_with_pillow(to_8bit(picture), kind, options)


def shrink(picture: Picture, side: int) -> Picture:
    """Return an 8-bit picture reduced by a whole factor, to at most `side` pixels each way."""
    factor = math.ceil(max(picture.width, picture.height) / side)

    def reduce(levels: np.ndarray) -> np.ndarray:
        # Pillow copies what it is given, so it gets a strip at a time.
        rows = _SHRUNK_ROWS_AT_ONCE * factor
        strips = (Image.fromarray(levels[top : top + rows]) for top in range(0, len(levels), rows))
        return np.concatenate([np.asarray(strip.reduce(factor)) for strip in strips])

    # Pillow takes grey with no axis of channels.
    values = reduce(picture.values if picture.channels == RGB else picture.values[..., 0])
    alpha = None if picture.alpha is None else reduce(picture.alpha)
    return replace(picture, values=np.atleast_3d(values), alpha=alpha).with_metadata(dpi=None)
