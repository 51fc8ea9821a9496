"""The graph commands on surveys: filling in beside kriging, and choosing nodes beside k-means.

    python -m benchmarks.surveys DATA

DATA holds the four surveys that docs/graphs.md describes. The other fields are made here.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from benchmarks.measure import show
from patchsample.cli import patchsample
from patchsample.graphs.formats.coordinates import on_sphere

COUNTS = (50, 100, 200)
CHOSEN = 20
_FIELD_POINTS = 1000
_GRID_SIDE = 100


@dataclass(frozen=True, eq=False)
class Survey:
    """A reading at each place. `places` has the columns x and y, or lat and lon."""

    name: str
    places: pd.DataFrame
    readings: np.ndarray

    @property
    def points(self) -> np.ndarray:
        """The places as points between which a straight line measures distance."""
        if "lat" in self.places:
            return on_sphere(self.places["lat"].to_numpy(), self.places["lon"].to_numpy())
        return self.places.to_numpy(float)


def real_surveys(data: Path) -> Iterator[Survey]:
    """Yield some quantities of each public survey."""
    for name, file, axes, quantities in [
        ("California GPS", "california-gps.csv.xz", ["latitude", "longitude"], ["velocity_east"]),
        ("Jura", "jura.csv", ["Xloc", "Yloc"], ["Ni", "Co", "Zn"]),
        ("SIC97", "sic97.csv", ["X", "Y"], ["rainfall"]),
        ("SIC2004", "sic2004.csv", ["x", "y"], ["dayx"]),
    ]:
        table = pd.read_csv(data / file)
        headings = ["lat", "lon"] if "latitude" in axes else ["x", "y"]
        places = table[axes].set_axis(headings, axis=1)
        for quantity in quantities:
            yield Survey(f"{name}, {quantity}", places, table[quantity].to_numpy(float))


def made_up_surveys(seed: int) -> Iterator[Survey]:
    """Yield Gaussian fields, on scattered points, in clusters and along lines."""
    rng = np.random.default_rng(seed)
    n = _FIELD_POINTS
    scattered = rng.random((n, 2))
    clustered = rng.random((12, 2))[rng.integers(12, size=n)] + 0.04 * rng.standard_normal((n, 2))
    lines = np.column_stack([rng.integers(10, size=n) / 9, rng.random(n)])

    def field(name: str, points: np.ndarray, kernel: str, scale: float, noise: float) -> Survey:
        r = cdist(points, points) / scale
        covariance = (
            np.exp(-r) if kernel == "exponential" else (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r)
        )
        factor = np.linalg.cholesky(covariance + noise**2 * np.eye(n))
        return Survey(name, pd.DataFrame(points, columns=["x", "y"]), factor @ rng.normal(size=n))

    yield field("made up: rough", scattered, "exponential", scale=0.3, noise=0.05)
    yield field("made up: smooth", scattered, "Matérn", scale=0.3, noise=0.05)
    yield field("made up: noisy", scattered, "Matérn", scale=0.2, noise=0.6)
    yield field("made up: in clusters", clustered, "Matérn", scale=0.15, noise=0.2)
    yield field("made up: along lines", lines, "Matérn", scale=0.2, noise=0.1)


def run(scratch: Path, *arguments: object) -> pd.DataFrame:
    """Return the table that a graph command writes."""
    output = scratch / "output.csv"
    words = ["graph", *map(str, arguments), "-o", str(output), "--force", "-q"]
    CliRunner().invoke(patchsample, words, catch_exceptions=False, standalone_mode=False)
    return pd.read_csv(output)


def reconstructed(survey: Survey, nodes: np.ndarray, scratch: Path, *flags: object) -> np.ndarray:
    """Return what `graph reconstruct` makes of the readings at these nodes."""
    table = survey.places.assign(reading=pd.Series(survey.readings[nodes], nodes))
    path = scratch / "survey.csv"
    table.to_csv(path, index=False)
    return run(scratch, "reconstruct", path, path, "--points", *flags)["reading"].to_numpy()


def kriged(survey: Survey, nodes: np.ndarray) -> np.ndarray:
    """Return the mean of a Gaussian process, Matérn 3/2 with a nugget, fitted to the readings."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    points = survey.points / np.ptp(survey.points, axis=0).max()
    matern = kernels.Matern(0.2, length_scale_bounds=(1e-3, 1e2), nu=1.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(0.1)
    process = GaussianProcessRegressor(kernel, normalize_y=True)
    return process.fit(points[nodes], survey.readings[nodes]).predict(points)


def error_ratios(survey: Survey, m: int, seeds: range, scratch: Path) -> np.ndarray:
    """Return our mean RMSE over the Gaussian process's: by default, and with ten neighbours."""
    errors = []
    for seed in seeds:
        nodes = np.random.default_rng(seed).permutation(len(survey.readings))[:m]
        results = [
            kriged(survey, nodes),
            reconstructed(survey, nodes, scratch),
            reconstructed(survey, nodes, scratch, "--neighbors", 10),
        ]
        misses = np.delete(results - survey.readings, nodes, axis=1)
        errors.append(np.sqrt(np.mean(misses**2, axis=1)))
    peer, *ours = np.mean(errors, axis=0)
    return np.array(ours) / peer


def compare_filling(title: str, surveys: list[Survey], seeds: range, scratch: Path) -> None:
    """Print the ratios of each survey and number of samples, with their mean and their worst."""
    show(f"{title}: RMSE / kriging's", f"{COUNTS} samples; then with --neighbors 10")
    table = []
    for survey in surveys:
        ratios = np.array([error_ratios(survey, m, seeds, scratch) for m in COUNTS])
        show(f"  {survey.name}", "  ".join(f"{ratio:.2f}" for ratio in ratios.T.ravel()))
        table.extend(ratios)
    show("  mean", "{:.3f}; {:.3f}".format(*np.mean(table, axis=0)))
    show("  worst", "{:.3f}; {:.3f}".format(*np.max(table, axis=0)))


def compare_choice(name: str, points: np.ndarray, scratch: Path, *graph: object) -> None:
    """Print the mean distance to the nearest chosen node over k-means', and a uniform draw's."""
    from sklearn.cluster import KMeans

    def mean_distance(centres: np.ndarray) -> float:
        return float(KDTree(centres).query(points)[0].mean())

    peer = mean_distance(KMeans(CHOSEN, n_init=10, random_state=0).fit(points).cluster_centers_)
    chosen = run(scratch, "sample", *graph, "--samples", CHOSEN)["node"].to_numpy()
    rng = np.random.default_rng(0)
    uniform = np.mean([mean_distance(rng.permutation(points)[:CHOSEN]) for _ in range(10)])
    show(f"  {name}", f"{mean_distance(points[chosen]) / peer:.2f}  {uniform / peer:.2f}")


def compare_choices(surveys: list[Survey], scratch: Path) -> None:
    """Compare the choices on each survey's places, and on a grid that is given as edges."""
    show(f"Distance to the nearest of {CHOSEN} / k-means'", "ours, and a uniform draw")
    path = scratch / "graph.csv"
    for survey in {survey.places.to_numpy().tobytes(): survey for survey in surveys}.values():
        survey.places.to_csv(path, index=False)
        compare_choice(survey.name, survey.points, scratch, path, "--points")

    points = np.argwhere(np.ones((_GRID_SIDE, _GRID_SIDE)))
    edges = KDTree(points).query_pairs(1, output_type="ndarray")
    pd.DataFrame(edges, columns=["source", "target"]).to_csv(path, index=False)
    compare_choice(f"a {_GRID_SIDE}×{_GRID_SIDE} grid, as edges", points, scratch, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the surveys")
    parser.add_argument("--draws", type=int, default=5, help="how many draws to average")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first draw")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.draws)
    real = list(real_surveys(arguments.data))
    made_up = list(made_up_surveys(arguments.seed))

    # scikit-learn warns whenever a fitted parameter comes to its bound.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        compare_choices(real + made_up, Path(folder))
        compare_filling("Real surveys", real, seeds, Path(folder))
        compare_filling("Made-up fields", made_up, seeds, Path(folder))


if __name__ == "__main__":
    main()
