"""The reconstruction's SNR under each strategy for sampling patches."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from patchsample.image import metrics
from patchsample.pipeline.experiment import Experiment
from patchsample.pipeline.settings import Settings
from patchsample.runtime.progress import Progress

# Only "paper" draws with replacement, so it keeps fewer patches than the others at one rate.
STRATEGIES = {
    "refined": Settings.of(sampling="refined"),
    "mixed": Settings.of(sampling="mixed"),
    "estimated": Settings.of(sampling="estimated"),
    "uniform": Settings.of(sampling="uniform"),
    "paper": Settings.of(paper=True),
}


@dataclass(frozen=True)
class Point:
    """A point scores one reconstruction. The fields are the columns of `sampling.csv`."""

    sampling: str
    rate: float
    seed: int
    kept_fraction: float
    snr_db: float


def sweep(
    experiment: Experiment, rates: list[float], seeds: int, progress: Progress
) -> list[Point]:
    """Try every strategy at every rate and seed. The strategies of one seed share their p̃."""
    points = []
    cases = list(product(rates, range(seeds), STRATEGIES))
    for rate, seed, name in cases:
        rebuilt = experiment.reconstruct(replace(STRATEGIES[name], rate=rate, seed=seed))
        assert rebuilt.pixels is not None
        snr = metrics.snr(experiment.picture.values, rebuilt.pixels)
        kept_fraction = float(rebuilt.kept.mean())
        points.append(Point(name, rate, seed, kept_fraction, snr))
        progress(len(points) / len(cases))
    return points


def by_rate(points: list[Point], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return one strategy's shares kept and its SNRs, each indexed by rate and seed."""
    n_rates = len({point.rate for point in points})
    # `sweep` lists all the seeds of one rate before it goes on to the next rate.
    chosen = [point for point in points if point.sampling == name]
    kept = np.reshape([point.kept_fraction for point in chosen], (n_rates, -1))
    snr = np.reshape([point.snr_db for point in chosen], (n_rates, -1))
    return kept, snr
