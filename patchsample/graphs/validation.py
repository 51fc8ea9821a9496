"""Measure a decoder on samples that it was not shown, beside the plainest guess."""

import math
from dataclasses import dataclass

import numpy as np

from patchsample.core.sampling import Draw
from patchsample.graphs.decoding import Decoder, Readings
from patchsample.graphs.directions import mean_direction, turn_between
from patchsample.runtime.progress import Progress, parts

_FOLDS = 10
# With up to this many measured nodes, each is a fold of its own.
_LEAVE_ONE_OUT_NODES = 20
# Of two samples, each can only predict the other to be like itself.
_MIN_SAMPLES = 3
# Beyond this product of folds, nodes and columns, only some of the folds are tried. They hold out
# about _ENOUGH_NODES nodes, unless that takes more than _ENOUGH_FOLDS folds.
_MAX_WORK = 2_000_000
_ENOUGH_NODES = 100
_ENOUGH_FOLDS = 5
_MAX_TIMES = 48
# An error below this share of its unit is rounding.
_ROUNDING = 1e-9
# Readings are constant if their range is below this share of their size.
_CONSTANT = 1e-12
# An error must be this many times the baseline's to count as worse.
_CLEARLY_WORSE = 1.001


@dataclass(frozen=True)
class Score:
    """Our error and the baseline's, on `samples` held-out values.

    An error is an RMSE, or the share of wrong labels.
    """

    samples: int
    error: float
    baseline: float

    @property
    def worse(self) -> bool:
        """Whether the baseline did better, by more than rounding."""
        return self.error > _CLEARLY_WORSE * self.baseline


def cross_validate(
    decode: Decoder,
    draw: Draw,
    values: np.ndarray,
    *,
    angles: list[bool],
    n_nodes: int,
    labels: bool,
    progress: Progress,
) -> list[Score | None]:
    """Return a score for each quantity, or None if too few nodes measured it.

    `values` has a column for each time and quantity. A node is held out with all of its rows.
    `angles` says of each quantity whether it is a direction, whose error is the shortest turn.
    """
    quantities = len(angles)
    units = np.ones(quantities) if labels else _error_units(values, quantities)

    values = _thin_times(values, quantities)
    width = values.shape[1]
    quantity_of_column = np.arange(width) % quantities
    is_angle = np.array(angles)[quantity_of_column]
    counts = np.zeros(width)
    our_losses = np.zeros(width)
    baseline_losses = np.zeros(width)

    folds = _folds(draw.nodes, work_per_fold=n_nodes * width)
    for held, fold_progress in zip(folds, parts(progress, len(folds)), strict=True):
        # A column takes part if it has values both inside and outside the fold.
        columns = _has_values(values[held]) & _has_values(values[~held])
        if not columns.any():
            continue
        shown = values[~held][:, columns]
        truth = values[held][:, columns]
        rest = Draw(draw.nodes[~held], draw.probabilities[~held])
        readings = Readings(rest, shown, quantity_of_column[columns])
        ours = decode(readings, draw.nodes[held], fold_progress).signal

        # The commonest class is that of all samples. Among classes of equal size, the commonest of
        # those shown would always be one that was not held out.
        if labels:
            baseline = _commonest(values[:, columns])
        else:
            baseline = np.where(is_angle[columns], mean_direction(shown), np.nanmean(shown, axis=0))

        counts[columns] += np.count_nonzero(~np.isnan(truth), axis=0)
        unit = units[quantity_of_column[columns]]
        our_losses[columns] += _total_loss(ours, truth, labels, is_angle[columns], unit)
        baseline_losses[columns] += _total_loss(baseline, truth, labels, is_angle[columns], unit)

    # Pool the times of each quantity.
    counts = counts.reshape(-1, quantities).sum(axis=0)

    def errors(losses: np.ndarray) -> list[float]:
        mean = losses.reshape(-1, quantities).sum(axis=0) / np.maximum(counts, 1)
        error = mean if labels else np.sqrt(mean)
        # Errors at the level of rounding count as none, or a constant would seem badly rebuilt.
        return np.where(error > _ROUNDING, error * units, 0).tolist()

    figures = zip(counts, errors(our_losses), errors(baseline_losses), strict=True)
    return [
        Score(int(count), error, baseline_error) if count >= _MIN_SAMPLES else None
        for count, error, baseline_error in figures
    ]


def _error_units(values: np.ndarray, quantities: int) -> np.ndarray:
    """Return a size for each quantity: the range of its readings, or else their constant value.

    Errors are summed in this unit, so that their squares stay within the range of a float.
    """
    # Unlike min and max, fmin and fmax pass over gaps.
    ranges = np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values))
    widest = ranges.reshape(-1, quantities).max(axis=0)
    largest = np.abs(np.nan_to_num(values)).reshape(-1, quantities).max(axis=0)
    units = np.where(widest > _CONSTANT * largest, widest, largest)
    return np.where(units > 0, units, 1)


def _thin_times(values: np.ndarray, quantities: int) -> np.ndarray:
    """Return the columns of at most _MAX_TIMES of the times."""
    by_time = values.reshape(len(values), -1, quantities)
    if by_time.shape[1] <= _MAX_TIMES:
        return values
    # The choice is random, as a stride could keep to one hour of the day.
    times = np.random.default_rng(0).choice(by_time.shape[1], _MAX_TIMES, replace=False)
    return by_time[:, np.sort(times)].reshape(len(values), -1)


def _folds(nodes: np.ndarray, work_per_fold: int) -> list[np.ndarray]:
    """Return, for each fold that is worth its work, which rows it holds out."""
    distinct, node_of_row = np.unique(nodes, return_inverse=True)
    measured = len(distinct)
    count = measured if measured <= _LEAVE_ONE_OUT_NODES else _FOLDS
    fold_of_row = np.random.default_rng(0).permutation(measured)[node_of_row] % count

    affordable = _MAX_WORK // work_per_fold
    needed = min(math.ceil(_ENOUGH_NODES * count / measured), _ENOUGH_FOLDS)
    tried = min(count, max(affordable, needed))
    return [fold_of_row == fold for fold in range(tried)]


def _has_values(values: np.ndarray) -> np.ndarray:
    """Return, for each column, whether it holds anything but gaps."""
    return ~np.isnan(values).all(axis=0)


def _total_loss(
    guess: np.ndarray, truth: np.ndarray, labels: bool, is_angle: np.ndarray, unit: np.ndarray
) -> np.ndarray:
    """Return each column's number of wrong labels, or its sum of squared errors in its `unit`."""
    if labels:
        loss = guess != truth
    else:
        errors = np.where(is_angle, turn_between(truth, guess), guess - truth)
        loss = (errors / unit) ** 2
    return np.sum(loss, axis=0, where=~np.isnan(truth))


def _commonest(codes: np.ndarray) -> np.ndarray:
    """Return the commonest class of each column."""
    known_codes = [column[~np.isnan(column)].astype(int) for column in codes.T]
    return np.array([np.bincount(column).argmax() for column in known_codes])
