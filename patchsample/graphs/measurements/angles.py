"""Find the measurements that are directions, whose mean must be taken around the circle."""

import shlex

import numpy as np

from patchsample.graphs.guesses import were
from patchsample.graphs.headings import is_direction

# Under any other heading, directions show only when there are enough of them, they come this
# close to both 0 and 360, and they leave most of the circle between those empty.
_ENOUGH_VALUES = 10
_NEAR_NORTH = 20
_FULL_TURN_IN_RADIANS = 6.3  # This is 2π, rounded up.


def warn_of_angles(
    quantities: list[str], values: np.ndarray, named: list[bool], warnings: list[str]
) -> None:
    """Warn of quantities that look like directions but are not `named` so, and of the reverse.

    `values` has a column for each time and quantity, time by time.
    """
    suspects = []
    for index, heading in enumerate(quantities):
        readings = values[:, index :: len(quantities)]
        known = readings[~np.isnan(readings)]
        if not len(known):
            continue
        if named[index]:
            warnings += _warn_if_not_degrees(heading, known)
        elif _looks_like_angles(heading, known):
            suspects.append(heading)
    if suspects:
        warnings.append(
            f"{were(suspects)} taken as plain numbers, so that 350 and 10 average to 180: for "
            f"directions in degrees, pass --angles {shlex.quote(','.join(suspects))}"
        )


def _warn_if_not_degrees(heading: str, known: np.ndarray) -> list[str]:
    """Return a warning if some directions look like a code, such as 999, or like radians."""
    largest = known[np.abs(known).argmax()]
    if abs(largest) > 360:
        return [
            f"{heading!r} has {largest:g}, which was taken as {largest % 360:g} degrees: if it "
            "stands for no direction, leave the cell blank"
        ]
    if abs(largest) < _FULL_TURN_IN_RADIANS and np.ptp(known) > np.pi:
        return [f"{heading!r} was taken as degrees: if it is in radians, convert it"]
    return []


def _looks_like_angles(heading: str, known: np.ndarray) -> bool:
    # Within half a circle, plain numbers give much the same result.
    if known.min() < -180 or known.max() > 360 or np.ptp(known) <= 180:
        return False
    if is_direction(heading):
        return True
    spans_north = 0 <= known.min() < _NEAR_NORTH and known.max() > 360 - _NEAR_NORTH
    return bool(
        len(known) >= _ENOUGH_VALUES and spans_north and np.diff(np.sort(known)).max() > 180
    )
