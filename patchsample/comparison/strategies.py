"""The reconstruction's SNR under each sampling strategy."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from matplotlib.ticker import PercentFormatter

from patchsample.image import metrics
from patchsample.pipeline.experiment import Experiment
from patchsample.pipeline.settings import Settings
from patchsample.report.plotting import figure_png, new_figure
from patchsample.report.wording import counted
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
        snr = metrics.snr(experiment.picture.pixels, rebuilt.pixels)
        points.append(Point(name, rate, seed, float(rebuilt.kept.mean()), snr))
        progress(len(points) / len(cases))
    return points


def by_rate(points: list[Point], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return one strategy's shares kept and SNRs, with a row for each rate."""
    values = np.array([(p.kept_fraction, p.snr_db) for p in points if p.sampling == name])
    values = values.reshape(len({p.rate for p in points}), -1, 2)
    return values[..., 0], values[..., 1]


def plot(points: list[Point], title: str) -> bytes:
    """Return SNR against the share kept: the mean over the seeds, and their range."""
    figure = new_figure(7.5, 5)
    axes = figure.subplots()
    for name, marker in zip(STRATEGIES, "os^Dv", strict=True):
        kept, snr = by_rate(points, name)
        label = {"mixed": "mixed (default)", "paper": "paper (draws repeat)"}.get(name, name)
        (line,) = axes.plot(kept.mean(axis=1), snr.mean(axis=1), marker=marker, label=label)
        spread = (snr.min(axis=1), snr.max(axis=1))
        axes.fill_between(
            kept.mean(axis=1), *spread, color=line.get_color(), alpha=0.2, linewidth=0
        )
    axes.set(xlabel="patches kept", ylabel="reconstruction SNR (dB)")
    axes.set_title(
        f"{title}: mean and range over {counted(snr.shape[1], 'seed')}", parse_math=False
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure_png(figure)
