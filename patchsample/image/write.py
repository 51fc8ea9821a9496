"""Write a picture in any format that Pillow saves, so that it looks the same."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image import profiles
from patchsample.image.picture import Picture, describe_to_pillow
from patchsample.image.writers.png import encode_png

_WITH_METADATA = {"JPEG", "TIFF", "WEBP", "AVIF"}
_WITH_ALPHA = {"TIFF", "WEBP", "AVIF", "TGA", "JPEG2000", "QOI", "ICO", "DDS"}
_COLOUR_ONLY = {"WEBP", "QOI"}
_NO_GREY_PROFILE = {"WEBP", "AVIF"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True, "method": 1},
    "AVIF": {"quality": 90, "subsampling": "4:4:4"},
}


def format_for(suffix: str) -> str:
    """Return Pillow's name for the format that a file suffix implies."""
    kind = Image.registered_extensions().get(suffix.lower())
    if kind not in Image.SAVE or kind == "PSZ":
        raise InputError(
            f"cannot write {suffix!r} pictures: use .png, .jpg, .tif, .webp, .avif or .bmp"
        )
    return kind


def encode_picture(picture: Picture, kind: str = "PNG", **options: Any) -> tuple[bytes, list[str]]:
    """Return the bytes of a picture file, and warnings of what the format could not hold."""
    if kind == "PNG":
        return encode_png(picture), []
    lost = []
    options = _OPTIONS.get(kind, {}) | options
    if picture.png_gamma or picture.png_chromaticity:
        picture = replace(picture, icc_profile=_profile_from_png(picture))

    if picture.icc_profile and (
        kind not in _WITH_METADATA or (picture.channels == 1 and kind in _NO_GREY_PROFILE)
    ):
        plain = Picture(picture.pixels).to_pil()
        converted = profiles.to_srgb(plain, picture.icc_profile) or plain.convert("RGB")
        pixels = np.asarray(converted)[..., : picture.channels]
        picture = replace(picture, pixels=pixels, icc_profile=b"")
        lost.append(f"{kind} cannot hold the colour profile, so the colours were converted to sRGB")
    if picture.exif and (
        kind not in _WITH_METADATA or (kind == "JPEG" and len(picture.exif) > 65533)
    ):
        picture = replace(picture, exif=b"")
        lost.append(f"{kind} cannot hold the EXIF data")
    if picture.alpha is not None and kind not in _WITH_ALPHA:
        if picture.alpha.min() < 255:
            lost.append(f"{kind} cannot hold the transparency, so the picture was laid on white")
        picture = replace(picture, pixels=_on_white(picture.pixels, picture.alpha), alpha=None)

    image, buffer = picture.to_pil(), io.BytesIO()
    if kind in _COLOUR_ONLY or (kind, image.mode) == ("AVIF", "LA"):
        image = image.convert(image.mode.replace("L", "RGB"))
    options |= {key: image.info[key] for key in ("icc_profile", "exif") if key in image.info}
    try:
        image.save(buffer, kind, **options)
    except (OSError, ValueError, RuntimeError, SyntaxError) as error:
        raise InputError(f"cannot write this picture as {kind}: {error}") from error
    return buffer.getvalue(), lost


def shrink(picture: Picture, side: int) -> Picture:
    """Return the picture reduced by a whole factor, to at most `side` pixels wide and high."""
    factor = -(-max(picture.width, picture.height) // side)

    def reduce(plane: np.ndarray) -> np.ndarray:
        return np.asarray(Image.fromarray(plane).reduce(factor))

    pixels = reduce(picture.pixels if picture.channels == 3 else picture.pixels[..., 0])
    alpha = None if picture.alpha is None else reduce(picture.alpha)
    return replace(picture, pixels=np.atleast_3d(pixels), alpha=alpha)


def _on_white(pixels: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Return the pixels as they look on a white background."""
    ink = (255 - pixels) * alpha[..., None].astype(np.uint16)
    return (255 - (ink + 127) // 255).astype(np.uint8)


def _profile_from_png(picture: Picture) -> bytes:
    info = describe_to_pillow(
        png_gamma=picture.png_gamma, png_chromaticity=picture.png_chromaticity
    )
    exponent = 1 / info["gamma"] if info.get("gamma") else None
    primaries = info.get("chromaticity", profiles.PRIMARIES[1])
    try:
        with np.errstate(all="raise", under="ignore"):
            return profiles.matrix_profile(primaries, exponent, picture.channels)
    except (np.linalg.LinAlgError, FloatingPointError):  # Primaries that span no colour space.
        return profiles.matrix_profile(profiles.PRIMARIES[1], exponent, picture.channels)
