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
SRGB = PRIMARIES[1]
LEVELS = np.linspace(0, 1, 256)  # The levels at which a curve is given.

_SPACE_NAMES = {1: b"GRAY", 3: b"RGB ", 4: b"CMYK"}  # By the number of channels.
_SPACE_IN_HEADER = slice(16, 20)
_HEADER_SIZE = 128
_TAG_ENTRY_SIZE = 12
_VERSION_2_1 = 0x02100000
_FIXED_DATE = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)  # So a profile has the same bytes every day.

# A profile is near linear if it shows this dark grey lighter than a gamma of 5/3 would.
_DARK_GREY = "#404040"
_DARK_GREY_AT_GAMMA_5_3 = 89

_D50 = np.array([0.9642, 1.0, 0.8249])  # The white of every ICC profile, in XYZ.
# From XYZ to the cone responses, in which one white is adapted to another.
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_LARGEST_COLORANT = 100  # Real ones are near 1, so the primaries beyond this lie on a line.


def describes(profile: bytes, channels: int) -> bool:
    """Say whether an ICC profile is for pictures with this many channels."""
    return profile[_SPACE_IN_HEADER] == _SPACE_NAMES[channels]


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
    grey = Image.new("L" if channels == 1 else "RGB", (1, 1), _DARK_GREY)
    shown = to_srgb(grey, profile)
    if shown is None:
        return False
    _, green, _ = np.asarray(shown)[0, 0]
    return green > _DARK_GREY_AT_GAMMA_5_3


def srgb_to_light(levels: np.ndarray) -> np.ndarray:
    """Return the light that sRGB's levels stand for, both from 0 to 1."""
    return np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)


def matrix_profile(
    chromaticity: tuple[float, ...], exponent: float | None = None, channels: int = 3
) -> bytes:
    """Return an ICC profile for these primaries. Without an exponent, the curve is sRGB's."""
    light = srgb_to_light(LEVELS) if exponent is None else LEVELS**exponent
    return curve_profile(chromaticity, light, channels)


def curve_profile(chromaticity: tuple[float, ...], light: np.ndarray, channels: int) -> bytes:
    """Return an ICC profile for these primaries, and the light of each of `LEVELS`."""
    try:
        with np.errstate(all="raise", under="ignore"):
            colorants = _colorants(chromaticity)
    except (np.linalg.LinAlgError, FloatingPointError):  # Primaries that span no colour space.
        colorants = _colorants(SRGB)

    # Every profile needs a description, a copyright and a white point.
    name = b"Source colours\0"
    empty_translations = bytes(81)
    tags = {
        b"desc": b"desc" + struct.pack(">II", 0, len(name)) + name + empty_translations,
        b"cprt": b"text\0\0\0\0CC0\0",
        b"wtpt": _xyz_tag(_D50),
    }
    # Grey has one curve. Each of red, green and blue has a colorant and a curve.
    table = np.rint(light * 65535).astype(">u2")
    curve = b"curv" + struct.pack(">II", 0, len(table)) + table.tobytes()
    if channels == 1:
        tags[b"kTRC"] = curve
        return _assemble(tags, _SPACE_NAMES[1])
    for letter, colorant in zip((b"r", b"g", b"b"), colorants.T, strict=True):
        tags[letter + b"XYZ"] = _xyz_tag(colorant)
        tags[letter + b"TRC"] = curve
    return _assemble(tags, _SPACE_NAMES[3])


def _colorants(chromaticity: tuple[float, ...]) -> np.ndarray:
    """Return the XYZ of the primaries as columns, adapted to a white of D50."""
    x, y = np.reshape(chromaticity, (4, 2)).T
    points = np.array([x, y, 1 - x - y])
    white = points[:, 0] / y[0]

    # Scale the primaries so that they add up to the white.
    primaries = points[:, 1:]
    primaries = primaries * np.linalg.solve(primaries, white)

    # Scale each cone's response so that the white becomes D50.
    gains = _BRADFORD @ _D50 / (_BRADFORD @ white)
    adaptation = (np.linalg.inv(_BRADFORD) * gains) @ _BRADFORD
    colorants = adaptation @ primaries
    if np.abs(colorants).max() > _LARGEST_COLORANT:
        raise np.linalg.LinAlgError
    return colorants


def _fixed_point(numbers: np.ndarray) -> bytes:
    """Return numbers in ICC's form, with 16 bits before the point and 16 after it."""
    return np.rint(numbers * 65536).astype(">i4").tobytes()


def _xyz_tag(colour: np.ndarray) -> bytes:
    return b"XYZ \0\0\0\0" + _fixed_point(colour)


def _assemble(tags: dict[bytes, bytes], space: bytes) -> bytes:
    """Return a display's profile: a header, a table of its tags, and their contents."""
    table = struct.pack(">I", len(tags))
    body_start = _HEADER_SIZE + len(table) + _TAG_ENTRY_SIZE * len(tags)
    body = b""
    for tag, content in tags.items():
        table += tag + struct.pack(">II", body_start + len(body), len(content))
        body += content

    fields = [
        struct.pack(">III", body_start + len(body), 0, _VERSION_2_1),
        b"mntr",  # The class of device: a monitor.
        space,
        b"XYZ ",  # The space that it converts to.
        _FIXED_DATE,
        b"acsp",  # The signature of every profile.
        bytes(28),  # No platform, flags, maker, model, attributes or intent.
        _fixed_point(_D50),
    ]
    return b"".join(fields).ljust(_HEADER_SIZE, b"\0") + table + body
