"""Let the bands of a picture help each other, where they lack different pixels.

A band is predicted from others by linear regression. What the prediction leaves over is much
smaller than the band, so it is the remainder that gets filled in. The other bands may have gaps of
their own: so all are first filled alone, and then take turns for a few rounds.
"""

import numpy as np

from patchsample.pixels.scene import Group, Scene
from patchsample.pixels.splines import HARMONIC, fill_with_spline
from patchsample.runtime.blas import serial_blas

# A group of bands is predicted from at most this many others.
_MOST_PREDICTORS = 12
# The regression is fitted on the differences of those of so many pairs of pixels that are known.
# With many bands it takes fewer, to bound the number of differences.
_TRIED_PAIRS = 20_000
_MOST_DIFFERENCES = 100_000
_FEWEST_PAIRS = 1000
# The pixels of a pair lie up to this many mean depths of the holes apart, and two pixels more.
_DEPTHS_APART = 2
# There must be this many pairs for each predictor.
_PAIRS_PER_PREDICTOR = 10
# Differences beyond this many units are taken for outliers.
_LARGEST_DIFFERENCE = 1000
_RIDGE = 1e-4
_ROUNDS = 3


def predictions(scene: Scene) -> np.ndarray:
    """Return each band as the bands of the other groups predict it, up to a smooth remainder."""
    filled = scene.values.copy()
    predicted = np.zeros_like(filled)

    def refill(number: int) -> None:
        group = scene.groups[number]
        prediction = predicted[..., group.bands]
        start = scene.nearest[number].fill(filled[..., group.bands] - prediction)
        filled[..., group.bands] = prediction + fill_with_spline(start, group.known, HARMONIC)

    incomplete = [number for number, group in enumerate(scene.groups) if not group.known.all()]
    for number in incomplete:
        refill(number)
    # A group that is alone in having gaps learns nothing from a second round.
    for _ in range(_ROUNDS if len(incomplete) > 1 else 1):
        for number in incomplete:
            group = scene.groups[number]
            depth = float(scene.nearest[number].depths(~group.known).mean())
            predicted[..., group.bands] = _predict(filled, group, depth)
            refill(number)
    return predicted


def _predict(filled: np.ndarray, group: Group, depth: float) -> np.ndarray:
    """Return the combination of other bands whose local changes are most like the group's."""
    differences = _differences(filled, group.known, reach=round(_DEPTHS_APART * depth) + 2)
    own = differences[:, group.bands]
    others = np.delete(np.arange(filled.shape[2]), group.bands)
    count = min(_MOST_PREDICTORS, len(differences) // _PAIRS_PER_PREDICTOR)

    with serial_blas():
        # Take the bands that are most correlated with the group.
        norms = np.linalg.norm(differences, axis=0) + np.finfo(float).eps
        correlations = np.linalg.norm(own.T @ differences, axis=0) / norms
        chosen = others[np.argsort(-correlations[others], kind="stable")[:count]]

        predictors = differences[:, chosen] / norms[chosen]
        normal = predictors.T @ predictors + _RIDGE * np.eye(len(chosen))
        slopes = np.linalg.solve(normal, predictors.T @ own) / norms[chosen, None]
        return filled[..., chosen] @ slopes.astype(np.float32)


def _differences(filled: np.ndarray, known: np.ndarray, reach: int) -> np.ndarray:
    """Return the differences in all bands between known pixels that lie within `reach`."""
    rng = np.random.default_rng(0)
    height, width = known.shape
    rows, columns = np.divmod(rng.choice(np.flatnonzero(known), _TRIED_PAIRS), width)
    other_rows = (rows + rng.integers(-reach, reach + 1, _TRIED_PAIRS)).clip(0, height - 1)
    other_columns = (columns + rng.integers(-reach, reach + 1, _TRIED_PAIRS)).clip(0, width - 1)
    most = min(_TRIED_PAIRS, max(_FEWEST_PAIRS, _MOST_DIFFERENCES // filled.shape[2]))
    pairs = np.flatnonzero(known[other_rows, other_columns])[:most]

    differences = filled[rows[pairs], columns[pairs]]
    differences -= filled[other_rows[pairs], other_columns[pairs]]
    return differences[np.abs(differences).max(axis=1) < _LARGEST_DIFFERENCE].astype(float)
