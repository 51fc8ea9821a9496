"""Arithmetic on directions in degrees, for which 360 is 0."""

import numpy as np

# A direction is rounded to this many decimals, so that a reading of 10 comes back as 10.
_DECIMALS = 9


def as_components(
    values: np.ndarray, quantities: np.ndarray, angles: list[bool]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values with a cosine for each direction, and all the sines as further columns.

    `quantities` numbers the quantity of each column, and `angles` says of each quantity whether it
    is a direction. The second result numbers the quantities of the new columns.
    """
    is_angle = np.array(angles)[quantities]
    radians = np.radians(values[:, is_angle])
    components = np.hstack([values, np.sin(radians)])
    components[:, np.flatnonzero(is_angle)] = np.cos(radians)
    return components, np.concatenate([quantities, quantities[is_angle]])


def from_components(components: np.ndarray, values: np.ndarray, is_angle: np.ndarray) -> np.ndarray:
    """Undo `as_components`. A direction starts at 0, or at −180 if its `values` go below 0."""
    width = len(is_angle)
    signal = components[:, :width].copy()
    degrees = np.degrees(np.arctan2(components[:, width:], signal[:, is_angle]))
    lowest = -180 if (values[:, is_angle] < 0).any() else 0
    # Rounding comes first too, or a hair below 0 would become 360.
    degrees = (degrees.round(_DECIMALS) - lowest) % 360 + lowest
    signal[:, is_angle] = degrees.round(_DECIMALS)
    return signal


def mean_direction(degrees: np.ndarray) -> np.ndarray:
    """Return the direction of the sum of each column's unit vectors. NaN is a gap."""
    radians = np.radians(degrees)
    sines = np.nansum(np.sin(radians), axis=0)
    cosines = np.nansum(np.cos(radians), axis=0)
    return np.degrees(np.arctan2(sines, cosines))


def turn_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the shortest turn from one direction to another, from −180 to 180."""
    return (end - start + 180) % 360 - 180
