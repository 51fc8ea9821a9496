"""Find the measurements that are directions, whose mean must be taken around the circle."""

import shlex

import numpy as np

from patchsample.graphs.guesses import were
from patchsample.graphs.headings import is_direction

# Under any other heading, directions show only when there are enough of them, they come this
# close to both 0 and 360, and they leave most of the circle between those empty.
_ENOUGH_VALUES = 10
_NEAR_NORTH = 20


def warn_of_angles(
    quantities: list[str], values: np.ndarray, named: list[bool], warnings: list[str]
) -> None:
    """Warn of the quantities that look like directions, and were not `named` as such.

    `values` has a column for each time and quantity, time by time.
    """
    suspects = [
        heading
        for index, heading in enumerate(quantities)
        if not named[index] and _looks_like_angles(heading, values[:, index :: len(quantities)])
    ]
    if suspects:
        warnings.append(
            f"{were(suspects)} taken as plain numbers, so that 350 and 10 average to 180: for "
            f"directions in degrees, pass --angles {shlex.quote(','.join(suspects))}"
        )


def _looks_like_angles(heading: str, values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    # Within half a circle, plain numbers give much the same result.
    if not len(known) or known.min() < -180 or known.max() > 360 or np.ptp(known) <= 180:
        return False
    if is_direction(heading):
        return True
    spans_north = 0 <= known.min() < _NEAR_NORTH and known.max() > 360 - _NEAR_NORTH
    return bool(
        len(known) >= _ENOUGH_VALUES and spans_north and np.diff(np.sort(known)).max() > 180
    )
