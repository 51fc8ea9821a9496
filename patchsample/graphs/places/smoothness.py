"""Fit the decoder's smoothness to the readings, as kriging fits a variogram.

Each candidate is scored from the distances between the samples, with no mesh.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from patchsample.graphs.places.space import merge_close
from patchsample.graphs.places.variogram import ORDERS, Smoothness, stretched, variogram

# The candidates for ℓ run from a share of the samples' spacing to a share of their extent. A higher
# order is only of use with a longer ℓ.
_LENGTHS = 8
_MIN_LENGTH_IN_SPACINGS = {1: 0.05, 2: 0.3, 3: 0.3}
_MAX_LENGTH_IN_EXTENTS = {1: 0.5, 2: 2.0, 3: 2.0}
# The candidates for γ, as multiples of the variogram at the samples' spacing. Readings are seldom
# exact, so the candidates below the usual range start with a lower log-likelihood.
_NOISE_RATIOS = np.geomspace(3e-6, 30, 15)
_LEAST_USUAL_NOISE = 0.002
_UNUSUAL_NOISE_SCORE = -3.0
# Each higher order must raise the log-likelihood by this much.
_MIN_GAIN_PER_ORDER = 1.0

_SPACING_NEIGHBOR = 4
# The distance within which this share of the samples lies implies a spacing, were they even. No
# spacing counts as less than this share of that one.
_FAR_SHARE = 0.2
_MIN_SPACING_IF_UNEVEN = 0.2
# Rows that are within this share of the spacing may be one station.
_SAME_STATION = 0.02
# Below this many ℓ, the variogram is lost to rounding.
_MIN_SPACING_IN_LENGTHS = 1e-2

# A surface may vary more slowly along one of these directions, in degrees.
_DIRECTIONS = (0, 45, 90, 135)
# A direction must raise the log-likelihood by this much, and by this much for each sample.
_MIN_GAIN = 1.0
_MIN_GAIN_PER_SAMPLE = 0.01

# Scoring takes the cube of the number of samples, so it looks at a few groups of them.
_MAX_GROUP_SIZE = 200
_MAX_GROUPS = 4
_MAX_COLUMNS = 48
# Readings that differ by less than this share of their range are equal.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class _Group:
    """Some samples with readings that have no gaps, and the quantity of each column."""

    points: np.ndarray
    readings: np.ndarray
    quantities: np.ndarray


def typical_spacing(points: np.ndarray) -> float:
    """Return the median distance from a place to its fourth nearest. Two places must differ."""
    distinct = np.unique(points, axis=0)
    near = min(_SPACING_NEIGHBOR, len(distinct) - 1)
    far = max(near, int(_FAR_SHARE * len(distinct)))
    probes = np.random.default_rng(0).permutation(distinct)[:_MAX_GROUP_SIZE]
    to_near, to_far = np.median(KDTree(distinct).query(probes, [near + 1, far + 1])[0], axis=0)

    # Repeated visits to a station lie a hair apart, which is not the spacing of the survey.
    if_even = to_far * np.sqrt(near / far)
    return float(max(to_near, _MIN_SPACING_IF_UNEVEN * if_even))


def fit_smoothness(
    points: np.ndarray, readings: np.ndarray, quantities: np.ndarray, for_mesh: bool = False
) -> list[Smoothness]:
    """Return the smoothness of each quantity.

    `readings` has a row for each point, with NaN for a gap. `quantities` numbers the quantity of
    each column, from 0. A mesh can carry only the first order, and no very small γ.
    """
    search = _Search(points, readings, quantities, for_mesh)
    return [search.best(quantity) for quantity in range(quantities.max() + 1)]


class _Search:
    """Scores the candidates that a quantity needs. Quantities with the same gaps share the work."""

    def __init__(
        self, points: np.ndarray, readings: np.ndarray, quantities: np.ndarray, for_mesh: bool
    ) -> None:
        self._spacing = typical_spacing(points)
        self._extent = np.ptp(points, axis=0).max()
        self._orders = ORDERS[:1] if for_mesh else ORDERS
        unusual = -np.inf if for_mesh else _UNUSUAL_NOISE_SCORE
        self._prior = np.where(_NOISE_RATIOS < _LEAST_USUAL_NOISE, unusual, 0.0)
        # On the sphere, no direction is the same everywhere.
        self._directions = _DIRECTIONS if points.shape[1] == 2 else ()
        rows = _without_copies(points, readings, _SAME_STATION * self._spacing)
        self._groups = _groups(points[rows], readings[rows], quantities)
        self._scored: dict[tuple[_Group, int, int | None], np.ndarray] = {}

    def best(self, quantity: int) -> Smoothness:
        """Return the likeliest order and direction, with the means of log ℓ and log γ in those.

        With few samples the likelihood is flat, and its mean is much steadier than its peak.
        """
        # The n columns of a quantity count as √n, as they do in the scores.
        n_readings = sum(
            len(group.points) * np.sqrt(np.count_nonzero(group.quantities == quantity))
            for group in self._groups
        )

        def evidence(order: int, direction: int | None) -> float:
            total = special.logsumexp(self._scores(quantity, order, direction))
            if direction is not None:
                total -= _MIN_GAIN + _MIN_GAIN_PER_SAMPLE * n_readings
            return float(total - _MIN_GAIN_PER_ORDER * order)

        order = max(self._orders, key=lambda order: evidence(order, None))
        direction = max((None, *self._directions), key=lambda angle: evidence(order, angle))

        # The likelihood has a row for each ℓ, and a column for each γ.
        likelihood = special.softmax(self._scores(quantity, order, direction))
        length = np.exp(likelihood.sum(axis=1) @ np.log(self._lengths(order)))
        noise_ratio = np.exp(likelihood.sum(axis=0) @ np.log(_NOISE_RATIOS))
        gamma = noise_ratio * self._noise_unit(order, length)
        return Smoothness(order, float(length), float(gamma), direction)

    def _scores(self, quantity: int, order: int, direction: int | None) -> np.ndarray:
        """Return a quantity's log-likelihood, for each candidate for ℓ and each for γ."""
        scores = np.tile(self._prior, (_LENGTHS, 1))
        for group in self._groups:
            is_of_quantity = group.quantities == quantity
            # The columns of a quantity are often much alike, so n of them count as √n.
            if is_of_quantity.any():
                of_columns = self._scores_of_columns(group, order, direction)[:, is_of_quantity]
                scores += of_columns.sum(axis=1) / np.sqrt(is_of_quantity.sum())
        return scores

    def _scores_of_columns(self, group: _Group, order: int, direction: int | None) -> np.ndarray:
        """Return the log-likelihood for each ℓ, each column of a group, and each γ."""
        if (group, order, direction) not in self._scored:
            distances = pdist(stretched(group.points, direction))
            scores = []
            for length in self._lengths(order):
                between = squareform(variogram(distances / length, order))
                gammas = _NOISE_RATIOS * self._noise_unit(order, length)
                scores.append(_log_likelihoods(between, group.readings, gammas))
            self._scored[group, order, direction] = np.array(scores)
        return self._scored[group, order, direction]

    def _lengths(self, order: int) -> np.ndarray:
        shortest = _MIN_LENGTH_IN_SPACINGS[order] * self._spacing
        longest = _MAX_LENGTH_IN_EXTENTS[order] * self._extent
        return np.geomspace(shortest, longest, _LENGTHS)

    def _noise_unit(self, order: int, length: float) -> float:
        """Return the variogram at the samples' spacing, of which each γ is a multiple."""
        return float(variogram(max(self._spacing / length, _MIN_SPACING_IN_LENGTHS), order))


def _log_likelihoods(between: np.ndarray, readings: np.ndarray, gammas: np.ndarray) -> np.ndarray:
    """Return how well each γ explains each column of readings, given the variogram `between` them.

    A score is the mean of two log-likelihoods: the restricted one, and that of the errors when each
    sample is left out in turn. The first is steadier, and the second holds for a wrong model too.
    """
    m = len(readings)

    # The mean is unknown, so only the contrasts count: the combinations whose weights sum to 0.
    # Subtracting 1/m gives the constant vector the lowest eigenvalue, −1, by which it is dropped.
    means = between.mean(axis=0)
    covariance = means + means[:, None] - means.mean() - between
    variances, basis = np.linalg.eigh(covariance - 1 / m)
    variances = variances[1:].clip(0)
    basis = basis[:, 1:]
    contrasts = basis.T @ readings

    scores = np.empty((readings.shape[1], len(gammas)))
    for index, gamma in enumerate(gammas):
        precisions = 1 / (variances + gamma)
        # Each of the two is twice a log-likelihood, at the best scale of the variogram.
        restricted = np.log(precisions).sum() - (m - 1) * np.log(precisions @ contrasts**2)
        errors = basis @ (precisions[:, None] * contrasts) / (basis**2 @ precisions)[:, None]
        left_out = -m * np.log(np.mean(errors**2, axis=0))
        scores[:, index] = (restricted + left_out) / 4
    return scores


def columns_by_gaps(readings: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    """Split some columns into the sets that have their gaps in the same rows."""
    alike: dict[bytes, list[int]] = {}
    for column in columns.tolist():
        alike.setdefault(np.isnan(readings[:, column]).tobytes(), []).append(column)
    return [np.array(same) for same in alike.values()]


def _without_copies(points: np.ndarray, readings: np.ndarray, cell: float) -> np.ndarray:
    """Return the rows that do not repeat the readings of an earlier row at about the same place.

    A node that is drawn twice, or a station that is listed twice, would pass for a lack of noise.
    """
    _, station_of_row = merge_close(points, cell)
    keys = np.column_stack([station_of_row, np.nan_to_num(readings, nan=np.inf)])
    return np.sort(np.unique(keys, axis=0, return_index=True)[1])


def _groups(points: np.ndarray, readings: np.ndarray, quantities: np.ndarray) -> list[_Group]:
    """Return the groups of samples to score, with each column scaled to a range of 1."""
    low = np.fmin.reduce(readings)
    ranges = np.fmax.reduce(readings) - low
    counts = np.count_nonzero(~np.isnan(readings), axis=0)
    rng = np.random.default_rng(0)

    # Take each quantity's fullest columns. A constant column says nothing of smoothness.
    wanted = []
    for quantity in range(quantities.max() + 1):
        columns = rng.permutation(np.flatnonzero((quantities == quantity) & (ranges > 0)))
        fullest = columns[np.argsort(-counts[columns], kind="stable")][:_MAX_COLUMNS]
        wanted += columns_by_gaps(readings, fullest)[:_MAX_GROUPS]
    if not wanted:
        return []

    # Quantities that have the same gaps share the work.
    groups = []
    for columns in columns_by_gaps(readings, np.concatenate(wanted)):
        known = np.flatnonzero(~np.isnan(readings[:, columns[0]]))
        for subset in _subsets(points[known], rng):
            rows = known[subset]
            scaled = (readings[np.ix_(rows, columns)] - low[columns]) / ranges[columns]
            varies = np.ptp(scaled, axis=0) > _ROUNDING
            if varies.any():
                groups.append(_Group(points[rows], scaled[:, varies], quantities[columns][varies]))
    return groups


def _subsets(points: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """Return all the points if they are few, or else one sparse subset and a few dense patches."""
    m = len(points)
    if m <= _MAX_GROUP_SIZE:
        return [np.arange(m)]
    scattered = rng.permutation(m)[:_MAX_GROUP_SIZE]
    centres = scattered[: min(m // _MAX_GROUP_SIZE, _MAX_GROUPS - 1)]
    _, patches = KDTree(points).query(points[centres], _MAX_GROUP_SIZE)
    return [scattered, *patches]
