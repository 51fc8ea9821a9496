"""Fit the decoder's smoothness to the readings, as kriging fits a variogram.

On a fine mesh, the penalty γ·zᵀ(L + ℓ²·LM⁻¹L)z describes a Gaussian surface. Its variogram is
(log(r/2ℓ) + K₀(r/ℓ) + Euler's constant)/2π, and its readings have noise of variance γ, in the
same unit. So candidates for ℓ and γ are scored from the distances between samples, with no mesh.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

# The candidates for ℓ run from this share of the samples' spacing to this share of their extent.
_LENGTHS = 8
_MIN_LENGTH_IN_SPACINGS = 0.05
_MAX_LENGTH_IN_EXTENTS = 0.5
# The candidates for γ, as multiples of the variogram at the samples' spacing.
_NOISE_RATIOS = np.geomspace(0.003, 30, 9)
_SPACING_NEIGHBOR = 4
# The distance within which this share of the samples lies implies a spacing, were they even. No
# spacing counts as less than this share of that one.
_FAR_SHARE = 0.2
_MIN_SPACING_IF_UNEVEN = 0.2
# Below this many ℓ, the variogram is lost to rounding.
_MIN_SPACING_IN_LENGTHS = 1e-3

# A surface may vary this many times more slowly along one of these directions, in degrees.
_STRETCH = 1.5
_DIRECTIONS = (0, 45, 90, 135)
# A direction must raise the log-likelihood by this much, and by this much for each sample.
_MIN_GAIN = 1.0
_MIN_GAIN_PER_SAMPLE = 0.01

# Scoring takes the cube of the number of samples, so it looks at a few groups of them.
_MAX_GROUP_SIZE = 200
_MAX_GROUPS = 4
_MAX_COLUMNS = 48


@dataclass(frozen=True)
class Smoothness:
    """The parameters of the penalty γ·zᵀ(L + ℓ²·LM⁻¹L)z.

    Attributes
    ----------
    length
        ℓ. The surface bends like a plate over shorter distances, and like a membrane over longer.
    gamma
        γ, for samples that each have a weight of 1.
    direction
        The angle from the first axis along which the surface varies most slowly, in degrees. It is
        None if all directions are alike.
    """

    length: float
    gamma: float
    direction: float | None


@dataclass(frozen=True, eq=False)
class _Group:
    """Some samples with readings that have no gaps, and the quantity of each column."""

    points: np.ndarray
    readings: np.ndarray
    quantities: np.ndarray


def stretched(points: np.ndarray, direction: float | None) -> np.ndarray:
    """Return the points with distances along a direction shortened, and all areas kept."""
    if direction is None:
        return points
    cosine = np.cos(np.radians(direction))
    sine = np.sin(np.radians(direction))
    along_and_across = points @ np.array([[cosine, -sine], [sine, cosine]])
    return along_and_across * [_STRETCH**-0.5, _STRETCH**0.5]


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
    points: np.ndarray, readings: np.ndarray, quantities: np.ndarray
) -> list[Smoothness]:
    """Return the smoothness of each quantity.

    `readings` has a row for each point, with NaN for a gap. `quantities` numbers the quantity of
    each column, from 0.
    """
    spacing = typical_spacing(points)
    extent = np.ptp(points, axis=0).max()
    lengths = np.geomspace(
        _MIN_LENGTH_IN_SPACINGS * spacing, _MAX_LENGTH_IN_EXTENTS * extent, _LENGTHS
    )
    # On the sphere, no direction is the same everywhere.
    directions = (None, *_DIRECTIONS) if points.shape[1] == 2 else (None,)

    # Add up the scores of each quantity, for each direction, length and noise.
    count = quantities.max() + 1
    scores = np.zeros((count, len(directions), len(lengths), len(_NOISE_RATIOS)))
    samples = np.zeros(count)
    for group in _groups(points, readings, quantities):
        # The columns of a quantity are often much alike, so n of them count as √n.
        columns = np.bincount(group.quantities)[group.quantities]
        shares = (np.arange(count)[:, None] == group.quantities) / np.sqrt(columns)
        samples += len(group.points) * shares.sum(axis=1)
        for i, direction in enumerate(directions):
            distances = pdist(stretched(group.points, direction))
            for j, length in enumerate(lengths):
                variogram = squareform(_variogram(distances / length))
                gammas = _NOISE_RATIOS * _noise_unit(spacing, length)
                scores[:, i, j] += shares @ _scores(variogram, group.readings, gammas)

    return [
        _best(own_scores, own_samples, directions, lengths, spacing)
        for own_scores, own_samples in zip(scores, samples, strict=True)
    ]


def _variogram(distances: np.ndarray | float) -> np.ndarray:
    """Return half the variance of a difference over these distances, which are in units of ℓ."""
    r = np.maximum(distances, 1e-12)
    return np.maximum(np.log(r / 2) + special.k0(r) + np.euler_gamma, 0) / (2 * np.pi)


def _noise_unit(spacing: float, length: float) -> float:
    """Return the variogram at the samples' spacing, of which each candidate for γ is a multiple."""
    return float(_variogram(max(spacing / length, _MIN_SPACING_IN_LENGTHS)))


def _scores(variogram: np.ndarray, readings: np.ndarray, gammas: np.ndarray) -> np.ndarray:
    """Return how well each γ explains each column of readings, as a log-likelihood.

    It is the mean of two: the restricted likelihood, and that of the errors when each sample is
    left out in turn. The first is the steadier, and the second holds even if the model is wrong.
    """
    m = len(readings)

    # The mean is unknown, so only the contrasts count: the combinations whose weights sum to 0.
    # Subtracting 1/m gives the constant vector the lowest eigenvalue, −1, by which it is dropped.
    means = variogram.mean(axis=0)
    covariance = means + means[:, None] - means.mean() - variogram
    variances, basis = np.linalg.eigh(covariance - 1 / m)
    variances = variances[1:].clip(0)
    basis = basis[:, 1:]
    contrasts = basis.T @ readings

    scores = np.empty((readings.shape[1], len(gammas)))
    for index, gamma in enumerate(gammas):
        precisions = 1 / (variances + gamma)
        restricted = np.log(precisions).sum() - (m - 1) * np.log(precisions @ contrasts**2)
        errors = basis @ (precisions[:, None] * contrasts) / (basis**2 @ precisions)[:, None]
        left_out = -m * np.log(np.mean(errors**2, axis=0))
        scores[:, index] = (restricted + left_out) / 4
    return scores


def _best(
    scores: np.ndarray,
    samples: float,
    directions: tuple[int | None, ...],
    lengths: np.ndarray,
    spacing: float,
) -> Smoothness:
    """Return the likeliest direction, and in it the means of log ℓ and log γ by likelihood.

    With few samples the likelihood is flat, and its mean is much steadier than its peak.
    """
    evidence = special.logsumexp(scores, axis=(1, 2))
    evidence[0] += _MIN_GAIN + _MIN_GAIN_PER_SAMPLE * samples
    best = int(evidence.argmax())
    likelihood = special.softmax(scores[best])
    length = np.exp(likelihood.sum(axis=1) @ np.log(lengths))
    noise_ratio = np.exp(likelihood.sum(axis=0) @ np.log(_NOISE_RATIOS))
    gamma = noise_ratio * _noise_unit(spacing, length)
    return Smoothness(float(length), float(gamma), directions[best])


def columns_by_gaps(readings: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    """Split some columns into the sets that have their gaps in the same rows."""
    alike: dict[bytes, list[int]] = {}
    for column in columns.tolist():
        alike.setdefault(np.isnan(readings[:, column]).tobytes(), []).append(column)
    return [np.array(same) for same in alike.values()]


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
            varies = np.ptp(scaled, axis=0) > 1e-9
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
