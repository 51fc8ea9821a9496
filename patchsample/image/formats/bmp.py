"""BMP, whose later headers hold a colour space that Pillow passes over."""

import struct

import numpy as np

from patchsample.image.formats.common import open_checked
from patchsample.image.metadata import Metadata, plausible_dpi, profiles, spaces
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import RGB, Picture
from patchsample.image.pillow import grey_or_rgb

# The picture's header follows that of the file. It starts with its length, which tells its version.
_HEADER = 14
_VERSION_4 = 108
_VERSION_5 = 124
_SPACE_AT = _HEADER + 56
_PROFILE_AT = _HEADER + 112

# The kinds of colour space that are not sRGB.
_CALIBRATED = bytes(4)
_EMBEDDED = b"DEBM"


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the picture in a BMP file."""
    image = open_checked(data, "BMP", max_megapixels)
    metadata = Metadata(icc_profile=_profile(data), dpi=plausible_dpi(image.info.get("dpi")))
    return make_upright(grey_or_rgb(image, metadata))


def _profile(data: bytes) -> bytes:
    """Return the profile that a file holds or spells out, if any."""
    version = data[_HEADER]
    if version < _VERSION_4:
        return b""
    space, *primaries, _, green_gamma, _ = struct.unpack_from("<4s9i3I", data, _SPACE_AT)
    if space == _EMBEDDED and version >= _VERSION_5:
        start, length = struct.unpack_from("<II", data, _PROFILE_AT)
        return data[_HEADER + start : _HEADER + start + length]
    if space != _CALIBRATED:
        return b""
    # Both are in fixed point, with 30 and 16 bits after the point.
    return _calibrated_profile(np.reshape(primaries, (3, 3)) / 2**30, green_gamma / 2**16)


def _calibrated_profile(xyz: np.ndarray, exponent: float) -> bytes:
    """Return the profile for the XYZ of red, green and blue, which are the rows of `xyz`."""
    if xyz.sum(axis=1).min() <= 0 or not 1 <= exponent <= 3:
        return b""  # Most writers leave these fields at zero.
    white = xyz.sum(axis=0)
    colours = np.vstack([white, xyz])
    chromaticity = colours[:, :2] / colours.sum(axis=1, keepdims=True)
    # Some writers give bare chromaticities, which add up to 1 and tell nothing of the white.
    if np.allclose(xyz.sum(axis=1), 1, atol=0.01):
        chromaticity[0] = profiles.SRGB[:2]
    return spaces.unless_srgb(tuple(chromaticity.ravel()), profiles.LEVELS**exponent, RGB)
