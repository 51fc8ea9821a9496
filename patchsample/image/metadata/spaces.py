"""Make a profile for a colour space that a file only names, so that every format can keep it."""

import numpy as np
from PIL.ExifTags import IFD, Interop
from PIL.ExifTags import Base as Tag

from patchsample.image.metadata import Metadata
from patchsample.image.metadata.directories import Block
from patchsample.image.metadata.profiles import (
    LEVELS,
    PRIMARIES,
    SRGB,
    curve_profile,
    matrix_profile,
    srgb_to_light,
)

# ITU-T H.273 names a space by two code points: its primaries and its transfer characteristics.
UNSPECIFIED = 2
_RESERVED = 0
_SRGB_PRIMARIES = 1
_HDR_TRANSFERS = {16, 18}  # PQ and HLG.
# Browsers show the transfers of video, such as BT.709 and BT.2020, with sRGB's curve.
_VIDEO_TRANSFERS = {1, 6, 7, 11, 12, 14, 15}
_SRGB_TRANSFER = 13
_SHOWN_AS_SRGB = {_SRGB_TRANSFER, _RESERVED, UNSPECIFIED, *_VIDEO_TRANSFERS, *_HDR_TRANSFERS}
_POWER_LAWS = {4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6}  # The exponent of each.
_LOGARITHMIC = {9: 2.0, 10: 2.5}  # The decades that each spans.
_KNOWN_TRANSFERS = {*_SHOWN_AS_SRGB, *_POWER_LAWS, *_LOGARITHMIC}

# The levels of video that is not in full range.
_VIDEO_BLACK = 16
_VIDEO_WHITE = 235

_ADOBE_RGB = (0.3127, 0.3290, 0.640, 0.330, 0.210, 0.710, 0.150, 0.060)  # As in `PRIMARIES`.
_ADOBE_EXPONENT = 563 / 256
_ADOBE_INTEROP_INDEX = b"R03"
_EXIF_SRGB = 1
_EXIF_ADOBE_RGB = 2
_TRANSFER_TABLE_WHITE = 65535


def from_code_points(
    primaries: int, transfer: int, channels: int, profile: bytes = b"", full_range: bool = True
) -> tuple[bytes, list[str]]:
    """Return the profile for a space named as in H.273, and any warning. sRGB needs no profile.

    If the file has a `profile` too, that is returned.
    """
    warnings = []
    if transfer in _HDR_TRANSFERS:
        warnings.append("the high dynamic range is not tone-mapped, so the colours will look flat")
    if profile:
        return profile, warnings

    if primaries in (_RESERVED, UNSPECIFIED) or channels == 1:
        primaries = _SRGB_PRIMARIES
    if primaries not in PRIMARIES or transfer not in _KNOWN_TRANSFERS:
        name = f"primaries {primaries}, transfer {transfer}"
        warnings.append(f"the colour space ({name}) is not known, and was taken as sRGB")
        return b"", warnings
    light = _light_of_transfer(transfer, full_range)
    return unless_srgb(PRIMARIES[primaries], light, channels), warnings


def _light_of_transfer(transfer: int, full_range: bool) -> np.ndarray:
    """Return the light of each of `LEVELS` under one of H.273's transfer characteristics."""
    levels = LEVELS
    if not full_range:
        levels = ((255 * LEVELS - _VIDEO_BLACK) / (_VIDEO_WHITE - _VIDEO_BLACK)).clip(0, 1)
    if transfer in _POWER_LAWS:
        return levels ** _POWER_LAWS[transfer]
    if transfer in _LOGARITHMIC:
        return np.where(levels > 0, 10 ** (_LOGARITHMIC[transfer] * (levels - 1)), 0)
    return srgb_to_light(levels)


def from_tags(block: Block, channels: int) -> bytes:
    """Return the profile for the space that the tags of a TIFF file or of EXIF data name."""
    details = block.child(block.root, IFD.Exif)
    space = block.number(details.get(Tag.ColorSpace))
    if space == _EXIF_SRGB:
        return b""
    # Most cameras call Adobe RGB "uncalibrated", and name it in another directory.
    index = block.child(details, IFD.Interop).get(Interop.InteropIndex)
    if space == _EXIF_ADOBE_RGB or (index and index.value[:3] == _ADOBE_INTEROP_INDEX):
        return curve_profile(_ADOBE_RGB, LEVELS**_ADOBE_EXPONENT, channels)

    # Otherwise the tags may spell the space out. What they leave open is sRGB's.
    white = block.numbers(block.root.get(Tag.WhitePoint)) or SRGB[:2]
    chromaticity = (*white, *block.numbers(block.root.get(Tag.PrimaryChromaticities)))
    if len(chromaticity) != len(SRGB):
        chromaticity = SRGB
    table = block.numbers(block.root.get(Tag.TransferFunction))
    exponent = block.number(details.get(Tag.Gamma))
    if table:
        light = _light_of_table(table)
    elif exponent >= 1:
        light = LEVELS**exponent
    else:
        light = srgb_to_light(LEVELS)
    return unless_srgb(chromaticity, light, channels)


def _light_of_table(table: list[float]) -> np.ndarray:
    """Return the light of each of `LEVELS` under a TIFF's transfer function."""
    if len(table) % 3 == 0:  # There is a table for each colour, and the first stands for all.
        table = table[: len(table) // 3]
    light = np.interp(LEVELS, np.linspace(0, 1, len(table)), table)
    return light.clip(0, _TRANSFER_TABLE_WHITE) / _TRANSFER_TABLE_WHITE


def unless_srgb(chromaticity: tuple[float, ...], light: np.ndarray, channels: int) -> bytes:
    """Return the profile for these primaries and this curve, or nothing if they are sRGB's."""
    has_srgb_primaries = channels == 1 or np.allclose(chromaticity, SRGB, atol=1e-3)
    has_srgb_curve = np.allclose(light, srgb_to_light(LEVELS), atol=1e-4)
    if has_srgb_primaries and has_srgb_curve:
        return b""
    return curve_profile(chromaticity, light, channels)


def profile_of(metadata: Metadata, channels: int) -> bytes:
    """Return a picture's profile, or make one for its PNG gamma and chromaticity."""
    if not (metadata.png_gamma or metadata.png_chromaticity):
        return metadata.icc_profile
    info = metadata.to_info()
    # PNG's gamma leads from light to levels, and a profile's curve the other way.
    exponent = 1 / info["gamma"] if "gamma" in info else None
    return matrix_profile(info.get("chromaticity", SRGB), exponent, channels)
