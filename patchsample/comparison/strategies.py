"""The reconstruction's SNR under each strategy for sampling patches."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from patchsample.image import metrics
from patchsample.pipeline.experiment import Experiment
from patchsample.pipeline.settings import Settings
from patchsample.runtime.progress import Progress

STRATEGIES = {
    "refined": Settings.of(sampling="refined"),
    "mixed": Settings.of(sampling="mixed"),
    "estimated": Settings.of(sampling="estimated"),
    "uniform": Settings.of(sampling="uniform"),
    "paper": Settings.of(paper=True),
}


@dataclass(frozen=True)
class Point:
    """One reconstruction."""

    sampling: str
    rate: float
    seed: int
    kept_fraction: float
    snr_db: float


def sweep(
    experiment: Experiment, rates: list[float], seeds: int, progress: Progress
) -> list[Point]:
    """Try every strategy at every rate and seed. The strategies of one seed share their p̃."""
    points, cases = [], list(product(rates, range(seeds), STRATEGIES))
    for rate, seed, name in cases:
        rebuilt = experiment.reconstruct(replace(STRATEGIES[name], rate=rate, seed=seed))
        assert rebuilt.pixels is not None
        snr = metrics.snr(experiment.picture.values, rebuilt.pixels)
        points.append(Point(name, rate, seed, float(rebuilt.kept.mean()), snr))
        progress(len(points) / len(cases))
    return points


def by_rate(points: list[Point], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return one strategy's shares kept and SNRs, with a row for each rate."""
    values = np.array([(p.kept_fraction, p.snr_db) for p in points if p.sampling == name])
    values = values.reshape(len({p.rate for p in points}), -1, 2)
    return values[..., 0], values[..., 1]
