"""Latitudes and longitudes."""

import re

import numpy as np

from patchsample.errors import InputError
from patchsample.tables.cells import Cells
from patchsample.tables.numbers import BLANKS

EARTH_KM = 6371.0
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([+-]?){_PART}(?:\s*[°º˚D:]\s*|\s+|(?=[NSEW]?$))"
    rf"(?:{_PART}(?:\s*['′’:]\s*|\s+|(?=[NSEW]?$))(?:{_PART}\s*(?:\"|″|”|''|’’)?)?)?\s*([NSEW]?)"
)


def degrees(text: str, sides: str) -> float | None:
    """Return an angle, if `text` is one. `sides` is "NS" or "EW".

    Examples
    --------
    >>> degrees("48°51'18N", "NS"), degrees("W 3 30", "EW"), degrees("3°30'W", "NS")
    (48.855, -3.5, None)
    """
    found = _ANGLE.fullmatch(text.upper().replace("−", "-"))
    if not found:
        return None
    before, sign, *parts, after = found.groups("0")
    whole, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
    side = before + after
    if side not in ("", *sides) or max(minutes, seconds) > 60 or (sign == "-" and side == sides[0]):
        return None
    angle = (3600 * whole + 60 * minutes + seconds) / 3600
    return -angle if sign == "-" or side == sides[1] else angle


def read_degrees(cells: Cells, column: int, heading: str, sides: str) -> np.ndarray:
    """Return a column of latitudes ("NS") or longitudes ("EW"), with NaN for a blank."""
    angles = cells.decimals(column)
    most, what = (90, "latitude") if sides == "NS" else (360, "longitude")
    for row in np.flatnonzero(~(np.abs(angles) <= most)).tolist():
        if (text := cells.cell(row, column)).casefold() in BLANKS:
            continue
        angle = degrees(text, sides)
        if angle is None or abs(angle) > most:
            raise InputError(
                f"line {cells.lines[row]}: {heading!r} is {text!r}, which is no {what}: write "
                f"degrees up to {most}, like -48.855 or 48°51'18{sides[1]}"
            )
        angles[row] = angle
    return angles


def on_sphere(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """Return points in space, in kilometres. Chords rank neighbours as arcs do."""
    up, around = np.radians(latitudes), np.radians(longitudes)
    return EARTH_KM * np.c_[np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]


def flat_map(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """Return x and y on a map that is true at the middle latitude, and cut where no point is."""
    around = np.sort(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    cut = around[gaps.argmax()] + gaps.max() / 2 if gaps.max() > 90 else 180
    squeeze = max(0.2, np.cos(np.radians((latitudes.min() + latitudes.max()) / 2)))
    return np.c_[(longitudes - cut) % 360 * squeeze, latitudes]
