"""Turn any Pillow image or array into a `Picture`, noting what that loses."""

import contextlib
import struct
from dataclasses import replace

import numpy as np
from PIL import ExifTags, Image, ImageOps

from patchsample.errors import InputError
from patchsample.image import profiles
from patchsample.image.picture import Picture

# Pillow hands over all tags of a TIFF as EXIF. These are the ones that do not describe its storage.
_DESCRIPTIVE_TAGS = {269, 270, 271, 272, 282, 283, 296, 305, 306, 315, 33432}


def depth_warning(bits: int) -> str:
    """Return the warning for a picture that had more than 8 bits a sample."""
    return f"the bit depth was scaled from {bits} bits a sample to 8"


def from_array(array: np.ndarray, white: int | None = None) -> Picture:
    """Return the picture in an array of shape (height, width) or (height, width, 1 to 4).

    uint16 runs from 0 to `white`, by default 65535. Floats run from 0 to 1 and other integers
    from 0 to 255; where the values go beyond that, the range is widened to hold them.
    """
    if array.ndim == 2:
        array = array[..., None]
    if array.ndim != 3 or array.shape[2] > 4 or array.size == 0 or array.dtype.kind not in "biuf":
        raise InputError(
            "a picture must be an array of numbers of shape (height, width) or (height, width, "
            f"1 to 4), not {array.dtype} of shape {array.shape}"
        )
    colours = 1 if array.shape[2] < 3 else 3
    pixels, notes = _to_bytes(array[..., :colours], white)
    alpha = _to_bytes(array[..., -1], white)[0] if array.shape[2] > colours else None
    return Picture(pixels, alpha, warnings=notes)


def _to_bytes(values: np.ndarray, white: int | None) -> tuple[np.ndarray, tuple[str, ...]]:
    if values.dtype == np.uint8:
        return np.ascontiguousarray(values), ()
    if values.dtype == bool:
        return np.where(values, np.uint8(255), np.uint8(0)), ()
    if white is None and (values.dtype.kind, values.itemsize) == ("u", 2):
        white = 65535
    if white:
        table = np.rint(np.arange(65536).clip(max=white) * (255 / white)).astype(np.uint8)
        return table[values], (depth_warning(white.bit_length()),)

    finite = np.isfinite(values)
    usual = 1 if values.dtype.kind == "f" else min(255, np.iinfo(values.dtype).max)
    low = float(values.min(initial=0, where=finite))
    high = float(values.max(initial=usual, where=finite))
    if (low, high, usual) == (0, 255, 255):
        return values.astype(np.uint8), ()
    notes = [f"the values from {low:g} to {high:g} were scaled to a bit depth of 8"]
    if not finite.all():
        notes.append("samples that are NaN or infinite became black or white")
    scaled = np.nan_to_num(values.astype(float), copy=False, nan=low, posinf=high, neginf=low)
    return np.rint((scaled - low) * (255 / (high - low))).astype(np.uint8), tuple(notes)


def from_pil(image: Image.Image, white: int | None = None) -> Picture:
    """Return what a viewer shows for `image`, which is left as it is."""
    image.load()
    exif, notes = _upright_exif(image)
    with contextlib.suppress(Exception):  # Damaged EXIF, which has its warning by now.
        if image.getexif().get(ExifTags.Base.Orientation, 1) != 1:
            # On a bare copy, since Pillow would also rewrite the EXIF, and can fail at that.
            bare = image.copy()
            bare.info = {}
            bare.getexif().clear()
            bare.getexif()[ExifTags.Base.Orientation] = image.getexif()[ExifTags.Base.Orientation]
            ImageOps.exif_transpose(bare, in_place=True)
            bare.info, image = image.info, bare
    info, profile = image.info, image.info.get("icc_profile") or b""

    if image.mode.startswith("I") or image.mode == "F":
        values = np.asarray(image)
        picture = from_array(values, white)
        if isinstance(info.get("transparency"), int):
            picture = replace(picture, alpha=_to_bytes(values != info["transparency"], None)[0])
    elif image.mode == "CMYK":
        rgb = profiles.to_srgb(image, profile) if profiles.describes(profile, 4) else None
        how = "through its colour profile" if rgb else "by a plain formula, for want of a profile"
        notes.append(f"CMYK was converted to sRGB {how}")
        picture, profile = from_array(np.asarray(rgb or image.convert("RGB"))), b""
    else:
        picture = _from_eight_bits(image, may_turn_grey=not profile)
        profile = b"" if image.mode == "LAB" else profile

    if profile and not profiles.describes(profile, picture.channels):
        notes.append("the colour profile was dropped: it is damaged, or for another colour space")
        profile = b""
    if not profile and "srgb" not in info:
        picture = replace(picture, **_png_colour_chunks(info))  # type: ignore[arg-type]
    return replace(picture, icc_profile=profile, exif=exif, warnings=(*picture.warnings, *notes))


def _from_eight_bits(image: Image.Image, may_turn_grey: bool) -> Picture:
    base = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    mode = base + "A" * image.has_transparency_data
    picture = from_array(np.asarray(image if image.mode == mode else image.convert(mode)))
    pixels = picture.pixels
    if image.mode in ("P", "PA") and may_turn_grey and (pixels == pixels[..., :1]).all():
        return replace(picture, pixels=pixels[..., :1].copy())
    return picture


def _png_colour_chunks(info: dict) -> dict[str, bytes]:
    chunks = {}
    with contextlib.suppress(struct.error, TypeError):
        if info.get("gamma"):
            chunks["png_gamma"] = struct.pack(">I", round(info["gamma"] * 1e5))
        if info.get("chromaticity"):
            points = (round(value * 1e5) for value in info["chromaticity"])
            chunks["png_chromaticity"] = struct.pack(">8I", *points)
    return chunks


def _upright_exif(image: Image.Image) -> tuple[bytes, list[str]]:
    """Return the EXIF block that goes with the picture once it is turned upright."""
    try:
        tags = image.getexif()
        raw = image.info.get("exif")
        if raw and tags.get(ExifTags.Base.Orientation, 1) == 1:
            # Untouched where possible: maker notes hold offsets that rewriting breaks.
            return (raw if raw.startswith(b"Exif\0\0") else b"Exif\0\0" + raw), []
        upright = Image.Exif()
        for tag, value in tags.items():
            if tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
                upright[tag] = dict(tags.get_ifd(tag))
            elif tag != ExifTags.Base.Orientation and (raw or tag in _DESCRIPTIVE_TAGS):
                upright[tag] = value
        if ExifTags.IFD.Interop in upright.get(ExifTags.IFD.Exif, {}):
            upright[ExifTags.IFD.Exif][ExifTags.IFD.Interop] = tags.get_ifd(ExifTags.IFD.Interop)
        return (upright.tobytes() if upright else b""), []
    except Exception:  # Pillow raises errors of many kinds for damaged tags.
        return b"", ["the EXIF data is damaged and was dropped"]
