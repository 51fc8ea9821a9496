"""Make a profile for a colour space that a file only names, so that every format can keep it."""

import numpy as np
from PIL.ExifTags import IFD, Interop
from PIL.ExifTags import Base as Tag

from patchsample.image.metadata import Metadata
from patchsample.image.metadata.directories import Block
from patchsample.image.metadata.profiles import (
    LEVELS,
    PRIMARIES,
    curve_profile,
    matrix_profile,
    srgb_to_light,
)

UNSPECIFIED = 2
_SRGB_PRIMARIES = 1
_HDR = (16, 18)  # PQ and HLG.
# The transfer characteristics of ITU-T H.273. Browsers show those of video with sRGB's curve.
_LIKE_SRGB = (0, 1, UNSPECIFIED, 6, 7, 11, 12, 13, 14, 15, *_HDR)
_EXPONENTS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}
_DECADES = {9: 2.0, 10: 2.5}

_ADOBE_RGB = (0.3127, 0.3290, 0.640, 0.330, 0.210, 0.710, 0.150, 0.060)
_ADOBE_EXPONENT = 563 / 256
_EXIF_SRGB, _EXIF_ADOBE_RGB = 1, 2


def from_code_points(
    primaries: int, transfer: int, channels: int, profile: bytes = b"", full_range: bool = True
) -> tuple[bytes, list[str]]:
    """Return the profile for a space named as in H.273, and any warning. sRGB needs no profile.

    If the file has a `profile` too, that is returned.
    """
    notes = []
    if transfer in _HDR:
        notes.append("the high dynamic range is not tone-mapped, so the colours will look flat")
    if profile:
        return profile, notes
    if primaries in (0, UNSPECIFIED) or channels == 1:
        primaries = _SRGB_PRIMARIES
    if primaries not in PRIMARIES or transfer not in (*_LIKE_SRGB, *_EXPONENTS, *_DECADES):
        name = f"primaries {primaries}, transfer {transfer}"
        return b"", [*notes, f"the colour space ({name}) is not known, and was taken as sRGB"]
    levels = LEVELS if full_range else ((255 * LEVELS - 16) / 219).clip(0, 1)
    if transfer in _EXPONENTS:
        light = levels ** _EXPONENTS[transfer]
    elif transfer in _DECADES:
        light = (levels > 0) * 10 ** (_DECADES[transfer] * (levels - 1))
    else:
        light = srgb_to_light(levels)
    return unless_srgb(PRIMARIES[primaries], light, channels), notes


def from_tags(block: Block, channels: int) -> bytes:
    """Return the profile for the space that the tags of a TIFF file or of EXIF data name."""
    details = block.child(block.root, IFD.Exif)
    space = block.number(details.get(Tag.ColorSpace))
    index = block.child(details, IFD.Interop).get(Interop.InteropIndex)
    if space == _EXIF_SRGB:
        return b""
    if space == _EXIF_ADOBE_RGB or (index and index.value[:3] == b"R03"):
        return curve_profile(_ADOBE_RGB, LEVELS**_ADOBE_EXPONENT, channels)

    srgb = PRIMARIES[_SRGB_PRIMARIES]
    white = block.numbers(block.root.get(Tag.WhitePoint)) or srgb[:2]
    points = (*white, *block.numbers(block.root.get(Tag.PrimaryChromaticities)))
    light = srgb_to_light(LEVELS)
    if table := block.numbers(block.root.get(Tag.TransferFunction)):
        table = table[: len(table) // 3] if len(table) % 3 == 0 else table  # One for each colour.
        light = np.interp(LEVELS, np.linspace(0, 1, len(table)), table).clip(0, 65535) / 65535
    elif (exponent := block.number(details.get(Tag.Gamma))) >= 1:
        light = LEVELS**exponent
    return unless_srgb(points if len(points) == 8 else srgb, light, channels)


def unless_srgb(chromaticity: tuple[float, ...], light: np.ndarray, channels: int) -> bytes:
    """Return the profile for these primaries and this curve, or nothing if they are sRGB's."""
    same_points = channels == 1 or np.allclose(chromaticity, PRIMARIES[_SRGB_PRIMARIES], atol=1e-3)
    if same_points and np.allclose(light, srgb_to_light(LEVELS), atol=1e-4):
        return b""
    return curve_profile(chromaticity, light, channels)


def profile_of(metadata: Metadata, channels: int) -> bytes:
    """Return a picture's profile, or make one for its PNG gamma and chromaticity."""
    if not (metadata.png_gamma or metadata.png_chromaticity):
        return metadata.icc_profile
    info = metadata.to_info()
    exponent = 1 / info["gamma"] if "gamma" in info else None
    return matrix_profile(info.get("chromaticity", PRIMARIES[_SRGB_PRIMARIES]), exponent, channels)
