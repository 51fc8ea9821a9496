"""BMP, whose later headers hold a colour space that Pillow passes over."""

import struct

import numpy as np

from patchsample.image.formats.common import open_image
from patchsample.image.metadata import Metadata, plausible_dpi, profiles, spaces
from patchsample.image.metadata.upright import settle
from patchsample.image.picture import Picture
from patchsample.image.pillow import samples

_HEADER = 14  # Where the picture's header starts, after that of the file.
_VERSION_4, _VERSION_5 = 108, 124  # The lengths of those headers.
_SPACE, _PROFILE = _HEADER + 56, _HEADER + 112
_CALIBRATED, _EMBEDDED = bytes(4), b"DEBM"


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the picture in a BMP file."""
    image = open_image(data, "BMP", max_megapixels)
    return settle(
        samples(image, Metadata(_profile(data), dpi=plausible_dpi(image.info.get("dpi"))))
    )


def _profile(data: bytes) -> bytes:
    if data[_HEADER] < _VERSION_4:
        return b""
    space, *numbers = struct.unpack_from("<4s9i3I", data, _SPACE)
    if space == _EMBEDDED and data[_HEADER] >= _VERSION_5:
        start, length = struct.unpack_from("<II", data, _PROFILE)
        return data[_HEADER + start : _HEADER + start + length]
    xyz, exponent = np.reshape(numbers[:9], (3, 3)) / 2**30, numbers[10] / 2**16
    if space != _CALIBRATED or xyz.sum(axis=1).min() <= 0 or not 1 <= exponent <= 3:
        return b""  # Most writers leave these fields at zero.
    points = np.vstack([xyz.sum(axis=0), xyz])
    points = points[:, :2] / points.sum(axis=1, keepdims=True)
    if np.allclose(xyz.sum(axis=1), 1, atol=0.01):  # Bare chromaticities, which give no white.
        points[0] = profiles.PRIMARIES[1][:2]
    return spaces.unless_srgb(tuple(points.ravel()), profiles.LEVELS**exponent, 3)
