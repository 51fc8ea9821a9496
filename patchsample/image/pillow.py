"""Open a file with Pillow, and take the values and the metadata out of a Pillow image."""

import importlib
import io
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from patchsample.image.convert import keyed_alpha, split_alpha
from patchsample.image.metadata import Metadata, exif, profiles, spaces
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import Picture

# How Pillow spells each format in the names of its plugin and its class.
_PLUGINS = {"AVIF": "Avif", "BMP": "Bmp", "GIF": "Gif", "JPEG": "Jpeg", "PNG": "Png", "PPM": "Ppm"}
_GREY_MODES = {"1", "L", "LA", "La"}
_PALETTE_MODES = {"P", "PA"}
_CONVERTED_MODES = {"CMYK", "LAB"}
_BYTES_AT_ONCE = 1 << 19
_MADE_UP_DPI = (72, 72)  # Pillow gives this for a JPEG whose EXIF states no resolution.


def open_image(file: bytes | BinaryIO, kind: str) -> Any:
    """Return Pillow's image of a file, not yet decoded, whatever its size.

    `Image.open` applies a limit that belongs to the whole process, and is the host program's to
    set. So the format's class is called directly, and the caller checks the size.
    """
    name = _PLUGINS[kind]
    image_class = getattr(importlib.import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")
    try:
        return image_class(io.BytesIO(file) if isinstance(file, bytes) else file)
    except SyntaxError as error:  # This is how a plugin says that it cannot read a header.
        raise UnidentifiedImageError(str(error)) from error


def from_pil(image: Image.Image) -> Picture:
    """Return what a viewer shows for `image`, which is left as it is."""
    image.load()
    metadata = Metadata.from_info(image.info)
    is_jpeg = image.format in ("JPEG", "MPO")
    if is_jpeg and metadata.dpi == _MADE_UP_DPI and not image.info.get("jfif_unit"):
        metadata = replace(metadata, dpi=None)

    # The tags of a TIFF file are not in `info`, so ask Pillow for them.
    warnings = []
    orientation = None
    try:
        tags = image.getexif()
        orientation = int(tags.get(Tag.Orientation, exif.UPRIGHT))
        metadata = replace(metadata, exif=metadata.exif or _descriptive_exif(tags))
    except Exception:  # Pillow raises errors of many kinds for damaged tags.
        metadata = replace(metadata, exif=b"")
        warnings.append(exif.DAMAGED)

    picture = grey_or_rgb(image, metadata).with_warnings(*warnings)
    space = image.info.get("nclx_profile")  # From pillow-heif's plugin.
    if space:
        picture = in_space(picture, space["color_primaries"], space["transfer_characteristics"])
    is_srgb = "srgb" in image.info or is_converted(image)
    return make_upright(picture, orientation, is_space_named=is_srgb)


def grey_or_rgb(image: Image.Image, metadata: Metadata) -> Picture:
    """Return an image's values as grey or RGB, not yet upright."""
    if image.mode.startswith("I") or image.mode == "F":
        return _deep_grey(image, metadata)

    # The profile of CMYK or Lab is spent in the conversion, and is untrue of the result.
    warnings = []
    profile = metadata.icc_profile
    if is_converted(image):
        metadata = replace(metadata, icc_profile=b"")
    if image.mode == "CMYK":
        rgb = profiles.to_srgb(image, profile) if profiles.describes(profile, channels=4) else None
        if rgb is None:
            warnings.append("CMYK was converted to sRGB by a plain formula, for want of a profile")
        else:
            warnings.append("CMYK was converted to sRGB through its colour profile")
            image = rgb

    mode = "L" if image.mode in _GREY_MODES else "RGB"
    if image.has_transparency_data:
        mode += "A"
    converted = image if image.mode == mode else image.convert(mode)
    picture = replace(split_alpha(_to_array(converted)), metadata=metadata)
    if image.mode in _PALETTE_MODES:
        picture = grey_if_colourless(picture)
    return picture.with_warnings(*warnings)


def _to_array(image: Image.Image) -> np.ndarray:
    """Return the samples of an 8-bit image. `np.asarray` alone would hold them three times."""
    bands = len(image.getbands())
    samples = np.empty((image.height, image.width, bands), np.uint8)
    rows_at_once = _BYTES_AT_ONCE // max(1, image.width * bands) + 1
    for top in range(0, image.height, rows_at_once):
        rows = min(rows_at_once, image.height - top)
        samples[top : top + rows] = np.atleast_3d(rows_of(image, top, rows))
    return samples


def rows_of(image: Image.Image, top: int, rows: int) -> np.ndarray:
    """Return some rows of an image. Unlike `crop`, this ignores the host's limit on size."""
    strip = Image.new(image.mode, (image.width, rows))
    strip.paste(image, (0, -top))
    return np.asarray(strip)


def _deep_grey(image: Image.Image, metadata: Metadata) -> Picture:
    """Return the one band of an image of 16 or 32 bits, in this machine's byte order."""
    values = np.atleast_3d(np.asarray(image))
    values = values.astype(values.dtype.name, copy=False)
    key = image.info.get("transparency")
    alpha = keyed_alpha(values, key) if isinstance(key, int) else None
    return Picture(values, alpha, metadata)


def is_converted(image: Image.Image) -> bool:
    """Say whether `grey_or_rgb` converts an image to sRGB."""
    return image.mode in _CONVERTED_MODES


def grey_if_colourless(picture: Picture) -> Picture:
    """Return the RGB that a palette gave as grey, if it has no colour and no profile."""
    red = picture.values[..., :1]
    if picture.metadata.icc_profile or (picture.values != red).any():
        return picture
    return replace(picture, values=red.copy())


def in_space(picture: Picture, primaries: int, transfer: int, full_range: bool = True) -> Picture:
    """Return a picture with the profile for a space named as in H.273, unless it has one."""
    profile, warnings = spaces.from_code_points(
        primaries, transfer, picture.channels, picture.metadata.icc_profile, full_range
    )
    return picture.with_metadata(icc_profile=profile).with_warnings(*warnings)


def _descriptive_exif(tags: Image.Exif) -> bytes:
    """Return EXIF data for tags that came as no block, as those of a TIFF file do."""
    kept = Image.Exif()
    for tag in exif.DESCRIPTIVE & tags.keys():
        # A tag that points to a directory must be given the directory's content.
        is_pointer = tag in (IFD.Exif, IFD.GPSInfo)
        kept[tag] = dict(tags.get_ifd(tag)) if is_pointer else tags[tag]
    if IFD.Interop in kept.get(IFD.Exif, {}):
        kept[IFD.Exif][IFD.Interop] = tags.get_ifd(IFD.Interop)
    return kept.tobytes() if kept else b""
