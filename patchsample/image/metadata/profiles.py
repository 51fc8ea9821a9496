"""Colour profiles: converting through them, and making one where a file only names its space."""

import io
import struct

import numpy as np
from PIL import Image

# White, red, green and blue as (x, y), under their numbers in ITU-T H.273.
PRIMARIES = {
    1: (0.3127, 0.3290, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060),  # sRGB
    4: (0.310, 0.316, 0.670, 0.330, 0.210, 0.710, 0.140, 0.080),  # NTSC of 1953
    5: (0.3127, 0.3290, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),  # PAL
    6: (0.3127, 0.3290, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),  # SMPTE 170M
    7: (0.3127, 0.3290, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),  # SMPTE 240M
    8: (0.310, 0.316, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),  # Film
    9: (0.3127, 0.3290, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    10: (1 / 3, 1 / 3, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0),  # XYZ
    11: (0.314, 0.351, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # DCI P3
    12: (0.3127, 0.3290, 0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # Display P3
    22: (0.3127, 0.3290, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),  # EBU 3213
}
LEVELS = np.linspace(0, 1, 256)
_GAMMA_5_3_AT_64 = 89  # The sRGB level of (64/255)^(5/3).
_D50 = np.array([0.9642, 1.0, 0.8249])
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


def describes(profile: bytes, channels: int) -> bool:
    """Say whether an ICC profile is for pictures with this many channels."""
    return profile[16:20] == {1: b"GRAY", 3: b"RGB ", 4: b"CMYK"}[channels]


def to_srgb(image: Image.Image, profile: bytes) -> Image.Image | None:
    """Convert an image without alpha through its profile; return None if that is unusable."""
    from PIL import ImageCms

    try:
        return ImageCms.profileToProfile(
            image, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB"
        )
    except ImageCms.PyCMSError:
        return None


def is_near_linear(profile: bytes, channels: int) -> bool:
    """Say whether a profile's shadows are shown much lighter than sRGB's, as in linear light."""
    if not profile:
        return False
    shown = to_srgb(Image.new("L" if channels == 1 else "RGB", (1, 1), "#404040"), profile)
    return shown is not None and np.asarray(shown)[0, 0, 1] > _GAMMA_5_3_AT_64


def srgb_to_light(levels: np.ndarray) -> np.ndarray:
    """Return the light that sRGB's levels stand for, both from 0 to 1."""
    return np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)


def matrix_profile(
    chromaticity: tuple[float, ...], exponent: float | None = None, channels: int = 3
) -> bytes:
    """Return an ICC profile for these primaries. Without an exponent, the curve is sRGB's."""
    light = srgb_to_light(LEVELS) if exponent is None else LEVELS**exponent
    return curve_profile(chromaticity, light, channels)


def _colorants(chromaticity: tuple[float, ...]) -> np.ndarray:
    """Return the XYZ of the primaries as columns, adapted to a white of D50."""
    x, y = np.reshape(chromaticity, (4, 2)).T
    points = np.array([x, y, 1 - x - y])
    white, primaries = points[:, 0] / y[0], points[:, 1:]
    adapt = np.linalg.inv(_BRADFORD) * (_BRADFORD @ _D50 / (_BRADFORD @ white)) @ _BRADFORD
    matrix = adapt @ (primaries * np.linalg.solve(primaries, white))
    if np.abs(matrix).max() > 100:
        raise np.linalg.LinAlgError
    return matrix


def curve_profile(chromaticity: tuple[float, ...], light: np.ndarray, channels: int) -> bytes:
    """Return an ICC profile for these primaries, and the light of each of `LEVELS`."""
    try:
        with np.errstate(all="raise", under="ignore"):
            matrix = _colorants(chromaticity)
    except (np.linalg.LinAlgError, FloatingPointError):  # Primaries that span no colour space.
        matrix = _colorants(PRIMARIES[1])
    curve = b"curv" + struct.pack(">II", 0, 256) + np.rint(light * 65535).astype(">u2").tobytes()

    def xyz(colour: np.ndarray) -> bytes:
        return b"XYZ \0\0\0\0" + np.rint(colour * 65536).astype(">i4").tobytes()

    name = b"Source colours\0"
    tags = {
        b"desc": b"desc" + struct.pack(">II", 0, len(name)) + name + bytes(81),
        b"cprt": b"text\0\0\0\0CC0\0",
        b"wtpt": xyz(_D50),
    }
    if channels == 1:
        tags[b"kTRC"] = curve
    else:
        for letter, column in zip((b"r", b"g", b"b"), matrix.T, strict=True):
            tags |= {letter + b"XYZ": xyz(column), letter + b"TRC": curve}
    table, body = struct.pack(">I", len(tags)), b""
    for tag, content in tags.items():
        table += tag + struct.pack(">II", 132 + 12 * len(tags) + len(body), len(content))
        body += content
    space = b"GRAY" if channels == 1 else b"RGB "
    header = struct.pack(">III", 128 + len(table) + len(body), 0, 0x02100000) + b"mntr" + space
    header += b"XYZ " + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + b"acsp" + bytes(28)
    return (header + xyz(_D50)[8:]).ljust(128, b"\0") + table + body
