"""Measure a decoder on samples that it was not shown, beside the plainest guess."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patchsample.core.sampling import Draw
from patchsample.runtime.progress import Progress, parts

Decoder = Callable[[Draw, np.ndarray, Progress], np.ndarray]
"""From a draw and its values, with gaps, to a value for each node and column."""

_ONE_BY_ONE = 20  # With so few nodes measured, each is a fold of its own.
_FEWEST = 3  # Of two samples, each can only predict the other to be like itself.
_FOLDS = 10
_WORK = 2_000_000  # Folds × nodes × columns, beyond which only enough folds are tried.
_ENOUGH = 100  # Held-out nodes.
_TIMES = 48


@dataclass(frozen=True)
class Score:
    """The RMSE, or share of wrong labels, on `samples` held-out values: ours and the baseline's."""

    samples: int
    error: float
    baseline: float

    @property
    def worse(self) -> bool:
        """Whether the baseline did better, by more than rounding."""
        return self.error > 1.001 * self.baseline


def cross_validate(
    decode: Decoder,
    draw: Draw,
    values: np.ndarray,
    *,
    quantities: int,
    n_nodes: int,
    labels: bool,
    progress: Progress,
) -> list[Score | None]:
    """Return a score for each quantity, or None if too few nodes measured it.

    `values` has a column for each time and quantity. A node is held out with all of its rows. The
    baseline is the mean of the column's other samples, or the commonest class of them all: among
    even classes, that of the others would be just the one that was not held out.
    """
    by_time = values.reshape(len(values), -1, quantities)
    if by_time.shape[1] > _TIMES:  # At random, as a stride could keep to one hour of the day.
        times = np.random.default_rng(0).choice(by_time.shape[1], _TIMES, replace=False)
        values = by_time[:, np.sort(times)].reshape(len(values), -1)
    folds = _folds(draw.nodes, n_nodes * values.shape[1])
    totals = np.zeros((3, values.shape[1]))
    for held, report in zip(folds, parts(progress, len(folds)), strict=True):
        columns = ~np.isnan(values[~held]).all(axis=0) & ~np.isnan(values[held]).all(axis=0)
        if not columns.any():
            continue
        shown, truth = values[~held][:, columns], values[held][:, columns]
        rest = Draw(draw.nodes[~held], draw.probabilities[~held])
        ours = decode(rest, shown, report)[draw.nodes[held]]
        plain = _commonest(values[:, columns]) if labels else np.nanmean(shown, axis=0)
        known = ~np.isnan(truth)
        losses = [guess != truth if labels else (guess - truth) ** 2 for guess in (ours, plain)]
        totals[:, columns] += [np.sum(part, axis=0, where=known) for part in (known, *losses)]

    # Errors at the level of rounding are none, or a constant would seem badly rebuilt.
    floors = 0 if labels else 1e-9 * np.abs(np.nan_to_num(by_time)).max(axis=(0, 1))
    counts, *sums = totals.reshape(3, -1, quantities).sum(axis=1)
    means = np.array(sums) / np.maximum(counts, 1)
    errors = means if labels else np.sqrt(means)
    errors[errors <= floors] = 0
    return [
        Score(int(count), *pair) if count >= _FEWEST else None
        for count, pair in zip(counts, errors.T.tolist(), strict=True)
    ]


def _folds(nodes: np.ndarray, work: int) -> list[np.ndarray]:
    """Return, for each fold, which rows it holds out."""
    distinct, which = np.unique(nodes, return_inverse=True)
    count = len(distinct) if len(distinct) <= _ONE_BY_ONE else _FOLDS
    needed = min(-(-_ENOUGH * count // len(distinct)), 5)
    tried = min(count, max(_WORK // work, needed))
    fold = np.random.default_rng(0).permutation(len(distinct))[which] % count
    return [fold == number for number in range(tried)]


def _commonest(codes: np.ndarray) -> np.ndarray:
    return np.array([np.bincount(c[~np.isnan(c)].astype(int)).argmax() for c in codes.T])
