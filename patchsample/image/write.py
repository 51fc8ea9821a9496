"""Write a picture in any format that Pillow saves, so that it looks the same."""

import io
import math
import struct
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.convert import to_8bit
from patchsample.image.formats import npy
from patchsample.image.formats.png.writer import encode_png
from patchsample.image.formats.tiff.writer import encode_tiff
from patchsample.image.metadata import exif, photoshop, profiles, spaces
from patchsample.image.picture import Picture

_WITH_METADATA = {"JPEG", "WEBP", "AVIF"}
_WITH_ALPHA = {"WEBP", "AVIF", "TGA", "JPEG2000", "QOI", "ICO", "DDS"}
_COLOUR_ONLY = {"WEBP", "QOI"}
_NO_GREY_PROFILE = {"WEBP", "AVIF"}
_SAVED_INFO = ("icc_profile", "exif", "xmp", "dpi")
_MOST_IN_JPEG = {"exif": exif.MOST_IN_JPEG, "xmp": 65504, "iptc": 65506}  # Bytes in a segment.
_HIGHEST_DPI = {"JPEG": 65535, "MPO": 65535, "BMP": 5e7, "DIB": 5e7, "PDF": math.inf}
_LONGEST_SIDE = {
    "ICO": 256,
    "WEBP": 16383,
    "AVIF": 32768,  # libavif writes more, but does not read it.
    **dict.fromkeys(["JPEG", "MPO", "PDF"], 65500),
    **dict.fromkeys(["GIF", "PCX", "SGI", "TGA"], 65535),
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True, "method": 1},
    "AVIF": {"quality": 90, "subsampling": "4:4:4"},
}
_METADATA_NAMES = {
    "icc_profile": "colour profile",
    "png_gamma": "gamma",
    "dpi": "resolution",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
}


def format_for(suffix: str) -> str:
    """Return Pillow's name for the format that a file suffix implies."""
    kind = Image.registered_extensions().get(suffix.lower())
    if kind not in Image.SAVE or kind == "PSZ":
        raise InputError(
            f"cannot write {suffix!r} pictures: use .png, .jpg, .tif, .webp, .avif or .bmp"
        )
    return kind


def check_format(picture: Picture, suffix: str) -> str:
    """Return the format that a suffix implies, or raise an error if it cannot hold the picture."""
    if suffix.lower() == ".npy":
        return "NPY"
    kind, dtype = format_for(suffix), picture.values.dtype
    in_tiff = dtype.kind in "uif" and dtype.itemsize <= 8
    in_png = picture.channels in (1, 3) and dtype in (np.uint8, np.uint16)
    if not {"TIFF": in_tiff, "PNG": in_png}.get(kind, in_png and dtype == np.uint8):
        others = ".png, .tif or .npy" if in_png else ".tif or .npy" if in_tiff else ".npy"
        raise InputError(f"{kind} cannot be written with {picture.kind}: use {others}")
    return kind


def encode_picture(picture: Picture, kind: str = "PNG", **options: Any) -> tuple[bytes, list[str]]:
    """Return the bytes of a picture file, and warnings of what the format could not hold."""
    if kind == "PNG":
        return _encode_png(picture)
    if kind == "TIFF":
        return encode_tiff(picture)
    if kind == "NPY":
        return _encode_npy(picture)
    picture = to_8bit(picture)
    _check_fits(picture, kind)
    lost: list[str] = []
    picture = _fit_metadata(_fit_colours(picture, kind, lost), kind, lost)

    image, buffer = picture.to_pil(), io.BytesIO()
    if kind in _COLOUR_ONLY or (kind, image.mode) == ("AVIF", "LA"):
        image = image.convert(image.mode.replace("L", "RGB"))
    if kind == "GIF" and image.getcolors(256) is None:
        lost.append("GIF cannot hold more than 256 colours, so they were reduced")
    options = _OPTIONS.get(kind, {}) | options
    options |= {key: image.info[key] for key in _SAVED_INFO if key in image.info}
    if picture.metadata.iptc:
        options["extra"] = photoshop.jpeg_segment(picture.metadata.iptc)
    if kind == "ICO":
        options["sizes"] = [image.size]
    try:
        image.save(buffer, kind, **options)
    except (OSError, ValueError, RuntimeError, SyntaxError, OverflowError, struct.error) as error:
        raise InputError(f"cannot write this picture as {kind}: {error}") from error
    return buffer.getvalue(), lost


def _encode_png(picture: Picture) -> tuple[bytes, list[str]]:
    data, lost = encode_png(picture)
    if picture.inverted:
        lost.append("PNG cannot say that 0 is white, so a viewer will show a negative")
    elif picture.white and picture.white < np.iinfo(picture.values.dtype).max:
        lost.append(f"PNG cannot say that {picture.white} is white, so a viewer will show it dark")
    return data, lost


def _encode_npy(picture: Picture) -> tuple[bytes, list[str]]:
    lost = [name for key, name in _METADATA_NAMES.items() if getattr(picture.metadata, key)]
    if picture.alpha is not None:
        lost.append("transparency")
    is_flat = picture.channels == 1 and picture.flat
    data = npy.encode(picture.values[..., 0] if is_flat else picture.values)
    return data, [f".npy cannot hold the {' or the '.join(lost)}"] * bool(lost)


def _check_fits(picture: Picture, kind: str) -> None:
    """Refuse what Pillow would resize in silence, or write with a size that has wrapped round."""
    size = f"{picture.width}×{picture.height}"
    if kind == "ICNS" and size != "1024×1024":
        raise InputError(f"ICNS holds only 1024×1024 pixels, and the picture is {size}: use .png")
    if max(picture.width, picture.height) > _LONGEST_SIDE.get(kind, math.inf):
        raise InputError(
            f"{kind} holds at most {_LONGEST_SIDE[kind]:,} pixels a side, and the picture is "
            f"{size}: use .png or .tif"
        )


def _fit_colours(picture: Picture, kind: str, lost: list[str]) -> Picture:
    """Return the picture as it has to be to look the same in this format."""
    picture = picture.with_metadata(
        icc_profile=spaces.profile_of(picture.metadata, picture.channels)
    )
    if picture.metadata.icc_profile and (
        kind not in _WITH_METADATA or (picture.channels == 1 and kind in _NO_GREY_PROFILE)
    ):
        plain = Picture(picture.values).to_pil()
        converted = profiles.to_srgb(plain, picture.metadata.icc_profile) or plain.convert("RGB")
        pixels = np.asarray(converted)[..., : picture.channels]
        picture = replace(picture, values=pixels).with_metadata(icc_profile=b"")
        lost.append(f"{kind} cannot hold the colour profile, so the colours were converted to sRGB")
    if picture.alpha is not None and kind not in _WITH_ALPHA:
        if picture.alpha.min() < 255:
            lost.append(f"{kind} cannot hold the transparency, so the picture was laid on white")
        picture = replace(picture, values=_on_white(picture.values, picture.alpha), alpha=None)
    return picture


def _fit_metadata(picture: Picture, kind: str, lost: list[str]) -> Picture:
    """Return the picture with only the metadata that this format holds."""
    for name, most_in_jpeg in _MOST_IN_JPEG.items():
        is_held = kind in _WITH_METADATA and name != "iptc"
        room = most_in_jpeg if kind == "JPEG" else math.inf if is_held else 0
        if len(getattr(picture.metadata, name)) > room:
            picture = picture.with_metadata(**{name: b""})
            lost.append(f"{kind} cannot hold the {name.upper()} data")
    if kind == "AVIF":  # Pillow rewrites a block that has the tag, which breaks a maker note.
        picture = picture.with_metadata(exif=exif.without_orientation(picture.metadata.exif))

    dpi = picture.metadata.dpi
    if dpi is None or max(dpi) <= _HIGHEST_DPI.get(kind, 0):
        return picture
    if kind in _WITH_METADATA and (kind != "JPEG" or not picture.metadata.exif):
        return picture.with_metadata(
            dpi=None, exif=exif.with_resolution(picture.metadata.exif, dpi)
        )
    if exif.resolution(exif.parse(picture.metadata.exif)) != dpi:
        lost.append(f"{kind} cannot hold the resolution")
    return picture.with_metadata(dpi=None)


def shrink(picture: Picture, side: int) -> Picture:
    """Return the picture reduced by a whole factor, to at most `side` pixels wide and high."""
    factor = -(-max(picture.width, picture.height) // side)

    def reduce(plane: np.ndarray) -> np.ndarray:
        return np.asarray(Image.fromarray(plane).reduce(factor))

    pixels = reduce(picture.values if picture.channels == 3 else picture.values[..., 0])
    alpha = None if picture.alpha is None else reduce(picture.alpha)
    return replace(picture, values=np.atleast_3d(pixels), alpha=alpha).with_metadata(dpi=None)


def _on_white(pixels: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Return the pixels as they look on a white background."""
    ink = (255 - pixels) * alpha[..., None].astype(np.uint16)
    return (255 - (ink + 127) // 255).astype(np.uint8)
