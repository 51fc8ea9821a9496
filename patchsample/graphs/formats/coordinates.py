"""Latitudes and longitudes: read them, and turn them into points in space or on a map."""

import re

import numpy as np

from patchsample.errors import InputError
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import is_blank

EARTH_KM = 6371.0

# The letters that may go with an angle. The positive side comes first.
LATITUDE = "NS"
LONGITUDE = "EW"

# An angle has degrees, and perhaps minutes and seconds. Its letter may stand before or after it.
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""
    (?P<before>[NSEW]?) \s* (?P<sign>[+-]?)
    (?P<degrees>{_PART}) (?: \s*[°º˚D:]\s* | \s+ | (?=[NSEW]?$) )
    (?:
        (?P<minutes>{_PART}) (?: \s*['′’:]\s* | \s+ | (?=[NSEW]?$) )
        (?: (?P<seconds>{_PART}) \s* (?:"|″|”|''|’’)? )?
    )?
    \s* (?P<after>[NSEW]?)
    """,
    re.VERBOSE,
)
_WIDE_OCEAN = 90  # A map is cut in a stretch of this many degrees that has no point, if any.
_LEAST_SQUEEZE = 0.2  # Near a pole, a map would otherwise become a line.


def degrees(text: str, sides: str) -> float | None:
    """Return an angle, if `text` is one. `sides` is `LATITUDE` or `LONGITUDE`.

    Examples
    --------
    >>> degrees("48°51'18N", "NS"), degrees("W 3 30", "EW"), degrees("3°30'W", "NS")
    (48.855, -3.5, None)
    """
    found = _ANGLE.fullmatch(text.upper().replace("−", "-"))
    if not found:
        return None
    whole, minutes, seconds = (
        float((found[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    positive_side = sides[0]
    negative_side = sides[1]
    side = found["before"] + found["after"]
    has_minus = found["sign"] == "-"
    # A latitude has no E or W, and a minus sign contradicts N or E.
    if side not in ("", positive_side, negative_side) or max(minutes, seconds) > 60:
        return None
    if has_minus and side == positive_side:
        return None
    angle = (3600 * whole + 60 * minutes + seconds) / 3600
    return -angle if has_minus or side == negative_side else angle


def is_marked_angle(text: str, sides: str) -> bool:
    """Say whether a cell shows by itself that it is such an angle, as 48°51'N and 3.5W do."""
    has_degree_sign_or_point = re.search("[°º˚.]", text)
    has_side = any(side in text for side in sides)
    return bool(has_degree_sign_or_point) and has_side and degrees(text, sides) is not None


def read_degrees(cells: Cells, column: int, heading: str, sides: str) -> np.ndarray:
    """Return a column of latitudes or longitudes, with NaN for a blank."""
    what = "latitude" if sides == LATITUDE else "longitude"
    limit = 90 if sides == LATITUDE else 360
    angles = cells.decimals(column)
    # Only the cells that are not plain numbers in range need a closer look.
    for row in np.flatnonzero(~(np.abs(angles) <= limit)).tolist():
        text = cells.cell(row, column)
        if is_blank(text):
            continue
        angle = degrees(text, sides)
        if angle is None or abs(angle) > limit:
            raise InputError(
                f"line {cells.lines[row]}: {heading!r} is {text!r}, which is no {what}: write "
                f"degrees up to {limit}, like -48.855 or 48°51'18{sides[1]}"
            )
        angles[row] = angle
    return angles


def on_sphere(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """Return points in space, in kilometres. Chords rank neighbours as arcs do."""
    up = np.radians(latitudes)
    around = np.radians(longitudes)
    return EARTH_KM * np.c_[np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]


def flat_map(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """Return x and y on a map that is true at the middle latitude, and cut where no point is."""
    # Cut in the middle of the widest stretch without a point, or else at the date line.
    around = np.sort(longitudes % 360)
    stretches = np.diff(around, append=around[0] + 360)
    cut = 180
    if stretches.max() > _WIDE_OCEAN:
        cut = around[stretches.argmax()] + stretches.max() / 2

    # A degree of longitude shrinks with the cosine of the latitude.
    middle = (latitudes.min() + latitudes.max()) / 2
    squeeze = max(_LEAST_SQUEEZE, np.cos(np.radians(middle)))
    return np.c_[(longitudes - cut) % 360 * squeeze, latitudes]
