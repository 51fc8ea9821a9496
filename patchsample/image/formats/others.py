"""Write any other format that Pillow saves, so that an 8-bit picture looks the same in it."""

import io
import math
import struct
from dataclasses import replace
from typing import Any

import numpy as np

from patchsample.errors import InputError
from patchsample.image.metadata import exif, photoshop, profiles, spaces
from patchsample.image.picture import GREY, Picture

# What each format holds.
_WITH_METADATA = {"JPEG", "WEBP", "AVIF"}  # A profile, EXIF and XMP.
_WITH_ALPHA = {"WEBP", "AVIF", "TGA", "JPEG2000", "QOI", "ICO", "DDS"}
_COLOUR_ONLY = {"WEBP", "QOI"}
_NO_GREY_PROFILE = {"WEBP", "AVIF"}
_MOST_IN_JPEG = {"exif": exif.MOST_IN_JPEG, "xmp": 65504, "iptc": 65506}  # Bytes in a segment.
_HIGHEST_DPI = {"JPEG": 65535, "MPO": 65535, "BMP": 5e7, "DIB": 5e7, "PDF": math.inf}
_LONGEST_SIDE = {
    "ICO": 256,
    "WEBP": 16383,
    "AVIF": 32768,  # libavif writes more, but does not read it.
    **dict.fromkeys(["JPEG", "MPO", "PDF"], 65500),
    **dict.fromkeys(["GIF", "PCX", "SGI", "TGA"], 65535),
}
_ICNS_SIZE = "1024×1024"
_GIF_COLOURS = 256

# Pillow's own defaults lose more than a restored picture should.
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True, "method": 1},
    "AVIF": {"quality": 90, "subsampling": "4:4:4"},
}
_SAVED_INFO = ("icc_profile", "exif", "xmp", "dpi")  # Pillow saves these only as options.
_PILLOW_ERRORS = (OSError, ValueError, RuntimeError, SyntaxError, OverflowError, struct.error)


def encode_with_pillow(
    picture: Picture, kind: str, options: dict[str, Any]
) -> tuple[bytes, list[str]]:
    """Return the bytes of a picture file, and warnings of what the format could not hold."""
    _check_size(picture, kind)

    # Each of these steps adds a warning for what it gives up.
    picture = replace(picture, warnings=())
    picture = _fit_profile(picture, kind)
    picture = _fit_alpha(picture, kind)
    picture = _fit_blocks(picture, kind)
    picture = _fit_resolution(picture, kind)
    warnings = list(picture.warnings)

    image = picture.to_pil()
    if kind in _COLOUR_ONLY or (kind == "AVIF" and image.mode == "LA"):
        image = image.convert(image.mode.replace("L", "RGB"))
    if kind == "GIF" and image.getcolors(_GIF_COLOURS) is None:
        warnings.append(f"GIF cannot hold more than {_GIF_COLOURS} colours, so they were reduced")

    options = _OPTIONS.get(kind, {}) | options
    options |= {key: image.info[key] for key in _SAVED_INFO if key in image.info}
    if picture.metadata.iptc:
        options["extra"] = photoshop.jpeg_segment(picture.metadata.iptc)
    if kind == "ICO":  # Otherwise Pillow writes a set of smaller icons.
        options["sizes"] = [image.size]

    buffer = io.BytesIO()
    try:
        image.save(buffer, kind, **options)
    except _PILLOW_ERRORS as error:
        raise InputError(f"cannot write this picture as {kind}: {error}") from error
    return buffer.getvalue(), warnings


def _check_size(picture: Picture, kind: str) -> None:
    """Refuse what Pillow would resize in silence, or write with a size that has wrapped round."""
    size = f"{picture.width}×{picture.height}"
    if kind == "ICNS" and size != _ICNS_SIZE:
        raise InputError(
            f"ICNS holds only {_ICNS_SIZE} pixels, and the picture is {size}: use .png"
        )
    if max(picture.width, picture.height) > _LONGEST_SIDE.get(kind, math.inf):
        raise InputError(
            f"{kind} holds at most {_LONGEST_SIDE[kind]:,} pixels a side, and the picture is "
            f"{size}: use .png or .tif"
        )


def _fit_profile(picture: Picture, kind: str) -> Picture:
    """Return the picture with its colour space as a profile, or in sRGB if the format has none."""
    profile = spaces.profile_of(picture.metadata, picture.channels)
    is_grey = picture.channels == GREY
    holds_profile = kind in _WITH_METADATA and not (is_grey and kind in _NO_GREY_PROFILE)
    if holds_profile or not profile:
        return picture.with_metadata(icc_profile=profile)

    without_alpha = Picture(picture.values).to_pil()
    converted = profiles.to_srgb(without_alpha, profile) or without_alpha.convert("RGB")
    picture = replace(picture, values=np.asarray(converted)[..., : picture.channels])
    return picture.with_metadata(icc_profile=b"").with_warnings(
        f"{kind} cannot hold the colour profile, so the colours were converted to sRGB"
    )


def _fit_alpha(picture: Picture, kind: str) -> Picture:
    """Return the picture as it looks on a white page, if the format has no alpha."""
    alpha = picture.alpha
    if alpha is None or kind in _WITH_ALPHA:
        return picture
    if alpha.min() < 255:
        picture = picture.with_warnings(
            f"{kind} cannot hold the transparency, so the picture was laid on white"
        )
    # The alpha scales how far a value lies from white. Adding 127 rounds the division.
    darkness = (255 - picture.values) * alpha[..., None].astype(np.uint16)
    on_white = 255 - (darkness + 127) // 255
    return replace(picture, values=on_white.astype(np.uint8), alpha=None)


def _fit_blocks(picture: Picture, kind: str) -> Picture:
    """Return the picture with only the EXIF, XMP and IPTC data that the format has room for."""
    for name in _MOST_IN_JPEG:
        if len(getattr(picture.metadata, name)) > _room_for(name, kind):
            picture = picture.with_metadata(**{name: b""})
            picture = picture.with_warnings(f"{kind} cannot hold the {name.upper()} data")
    if kind == "AVIF":  # Pillow rewrites a block that has the tag, which breaks a maker note.
        picture = picture.with_metadata(exif=exif.without_orientation(picture.metadata.exif))
    return picture


def _room_for(name: str, kind: str) -> float:
    """Return how many bytes of one field of `Metadata` a format holds."""
    if kind == "JPEG":
        return _MOST_IN_JPEG[name]
    if kind in _WITH_METADATA and name != "iptc":
        return math.inf
    return 0


def _fit_resolution(picture: Picture, kind: str) -> Picture:
    """Return the picture with its resolution where the format can hold it, if anywhere."""
    dpi = picture.metadata.dpi
    block = picture.metadata.exif
    if dpi is None or max(dpi) <= _HIGHEST_DPI.get(kind, 0):
        return picture

    # EXIF data can state it instead. In JPEG, a block that grows may no longer fit its segment.
    if kind in _WITH_METADATA and not (kind == "JPEG" and block):
        return picture.with_metadata(dpi=None, exif=exif.with_resolution(block, dpi))
    if exif.resolution(exif.parse(block)) != dpi:
        picture = picture.with_warnings(f"{kind} cannot hold the resolution")
    return picture.with_metadata(dpi=None)
