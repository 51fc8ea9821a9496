"""Accuracy of the graph commands on public data, beside peers; and the speed of reading edges.

    python -m benchmarks.graphs DATA

DATA holds cora/edges.txt, cora/labels.txt, molene/stations.csv and molene/temperatures.csv, as
docs/graphs.md describes them. The digits come with scikit-learn.
"""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from benchmarks.measure import show, show_ratio, timed
from patchsample.cli import patchsample
from patchsample.graphs.formats.coordinates import degrees, on_sphere
from patchsample.graphs.graphs import GraphFile, read_graph

SEEDS = 10
Method = Callable[[np.ndarray], np.ndarray]
"""From the measured nodes to a value for every node."""


class Commands:
    """The two commands, run as a user would on one graph. `truth` has a row for each node."""

    def __init__(self, file: GraphFile, truth: pd.DataFrame, labels: bool, scratch: Path) -> None:
        self.named = read_graph(file)
        self.truth, self.labels, self.scratch = truth.reindex(self.named.names), labels, scratch
        self.graph = [file.path, *["--points"] * file.points]
        self.silent = self.truth.isna().all(axis=1).to_numpy()

    def run(self, command: str, *arguments: object) -> pd.DataFrame:
        (output := self.scratch / "output.csv").unlink(missing_ok=True)
        words = ["graph", command, *self.graph, *arguments, "-o", output, "-q"]
        CliRunner().invoke(
            patchsample, list(map(str, words)), catch_exceptions=False, standalone_mode=False
        )
        return pd.read_csv(output, dtype={"node": str}).set_index("node")

    def choose(self, m: int, *arguments: object) -> np.ndarray:
        if self.silent.any():
            self.truth.index[self.silent].to_series().to_csv(self.scratch / "no.csv", index=False)
            arguments += ("--exclude", self.scratch / "no.csv")
        return self.truth.index.get_indexer(self.run("sample", "--samples", m, *arguments).index)

    def fill(self, nodes: np.ndarray) -> np.ndarray:
        self.truth.iloc[nodes].to_csv(measured := self.scratch / "measured.csv")
        result = self.run("reconstruct", measured, *["--labels"] * self.labels)
        return result.reindex(index=self.truth.index, columns=self.truth.columns).to_numpy()

    def score(self, method: Method, nodes: np.ndarray) -> float:
        """Return the percentage right, or the RMSE, on the nodes that were not measured."""
        truth = np.delete(self.truth.to_numpy(), nodes, axis=0)
        result = np.delete(method(nodes).reshape(self.truth.shape), nodes, axis=0)
        if self.labels:
            return 100 * np.mean(result == truth)
        return np.sqrt(np.mean((result - truth)[~np.isnan(truth)] ** 2))

    def compare(self, title: str, m: int, peers: dict[str, Method]) -> None:
        greedy = self.choose(m)
        uniform = [self.choose(m, "--sampling", "uniform", "--seed", s) for s in range(SEEDS)]
        show(title, f"{'greedy':<10}uniform: mean (range) of {SEEDS}")
        digits = 1 if self.labels else 2
        for name, method in {"graph reconstruct": self.fill, **peers}.items():
            drawn = [self.score(method, nodes) for nodes in uniform]
            best, mean, low, high = (
                f"{figure:.{digits}f}"
                for figure in (self.score(method, greedy), np.mean(drawn), min(drawn), max(drawn))
            )
            show(f"  {name}", f"{best:<10}{mean} ({low}–{high})")
        paper = [self.choose(m, "--bandlimit", m // 3, "--seed", s) for s in range(SEEDS)]
        mean = np.mean([self.score(self.fill, nodes) for nodes in paper])
        show(f"  graph reconstruct, after --bandlimit {m // 3}", f"{mean:.{digits}f}")


def inverse_distance(distances: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Shepard's weights, 1/d², from each node to the measured ones, whose `values` have gaps."""
    weights = 1 / np.maximum(distances, 1e-9) ** 2 + 1e-300
    return weights @ np.nan_to_num(values) / (weights @ ~np.isnan(values))


def label_peers(task: Commands, distances: Callable[[np.ndarray], np.ndarray]) -> dict[str, Method]:
    from pygsp import graphs, learning
    from scipy import sparse
    from sklearn.semi_supervised import LabelSpreading

    truth, weights = task.truth.to_numpy().ravel(), sparse.csr_matrix(task.named.graph.weights)
    graph, n = graphs.Graph(weights), len(truth)

    def shepard(nodes: np.ndarray) -> np.ndarray:
        return inverse_distance(distances(nodes), np.eye(truth.max() + 1)[truth[nodes]]).argmax(1)

    def tikhonov(nodes: np.ndarray) -> np.ndarray:
        known = np.isin(np.arange(n), nodes)
        return learning.classification_tikhonov(graph, truth * known, known, tau=0.1).argmax(1)

    def spreading(alpha: float) -> Method:
        def spread(nodes: np.ndarray) -> np.ndarray:
            model = LabelSpreading(lambda *_: weights.copy(), alpha=alpha, max_iter=1000)
            known = np.where(np.isin(np.arange(n), nodes), truth, -1)
            return model.fit(np.zeros((n, 1)), known).transduction_

        return spread

    return {
        "inverse-distance weighting": shepard,
        "PyGSP, Tikhonov": tikhonov,
        **{f"scikit-learn, label spreading, α = {a}": spreading(a) for a in (0.2, 0.9, 0.99)},
    }


def cora(data: Path, scratch: Path) -> None:
    from scipy.sparse import csgraph

    truth = pd.read_csv(data / "labels.txt", sep=" ", names=["node", "label"], dtype={"node": str})
    task = Commands(GraphFile(data / "edges.txt"), truth.set_index("node"), True, scratch)

    def hops(nodes: np.ndarray) -> np.ndarray:
        return csgraph.dijkstra(task.named.graph.weights, indices=nodes, unweighted=True).T

    task.compare("Cora, 140 labels, % right", 140, label_peers(task, hops))


def digits(scratch: Path) -> None:
    from scipy.spatial.distance import cdist
    from sklearn.datasets import load_digits

    pixels, labels = load_digits(return_X_y=True, as_frame=True)
    pixels.index = labels.index = pixels.index.astype(str).rename("node")
    pixels.to_csv(path := scratch / "digits.csv")
    task = Commands(GraphFile(path, points=True), labels.to_frame(), True, scratch)
    peers = label_peers(task, lambda nodes: cdist(pixels, pixels.iloc[nodes]))
    task.compare("Digits, 50 labels, % right", 50, peers)


def molene(data: Path, scratch: Path) -> None:
    from pygsp import graphs, learning
    from scipy.spatial.distance import cdist

    hours = pd.read_csv(data / "temperatures.csv", index_col="time").T.rename_axis("node")
    task = Commands(GraphFile(data / "stations.csv", points=True), hours, False, scratch)
    truth, stations = task.truth.to_numpy(), pd.read_csv(data / "stations.csv")
    places = on_sphere(
        np.array([degrees(text, "NS") for text in stations["Latitude"]]),
        np.array([degrees(text, "EW") for text in stations["Longitude"]]),
    )
    graph = graphs.Graph(task.named.graph.weights)

    def shepard(nodes: np.ndarray) -> np.ndarray:
        return inverse_distance(cdist(places, places[nodes]), truth[nodes])

    def tikhonov(nodes: np.ndarray) -> np.ndarray:
        known = np.isin(np.arange(len(truth)), nodes)[:, None] & ~np.isnan(truth)
        columns = zip(np.nan_to_num(truth).T, known.T, strict=True)
        return np.array([learning.regression_tikhonov(graph, *pair, tau=0) for pair in columns]).T

    def mean(nodes: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.nanmean(truth[nodes], axis=0), truth.shape)

    peers = {"inverse-distance weighting": shepard, "PyGSP, Tikhonov": tikhonov, "the mean": mean}
    task.compare("Molène, 12 stations, RMSE in K", 12, peers)


def edge_list(photo: Path, repeats: int) -> None:
    """Time the whole way from a file to a checked graph, where pandas only parses the file."""
    rng, n, rows = np.random.default_rng(0), 1_000_000, 5_000_000
    ends = rng.integers(n, size=(rows, 2))
    numbered = pd.DataFrame(ends, columns=["source", "target"])
    # An edge that comes twice must have one weight.
    weighted = numbered.assign(weight=np.sin(ends.sum(axis=1)) / 3 + 0.5)
    named = "n" + numbered.astype(str)
    tables = {"numbers": numbered, "numbers, weights": weighted, "names": named}
    with tempfile.TemporaryDirectory() as scratch:
        for kind, table in tables.items():
            table.to_csv(path := Path(scratch, "edges.csv"), index=False)
            read_graph(GraphFile(path))
            runs = [
                (timed(partial(read_graph, GraphFile(path))), timed(partial(pd.read_csv, path)))
                for _ in range(repeats)
            ]
            show_ratio(f"5 million edges ({kind}) / read_csv", *zip(*runs, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds cora/ and molene/")
    data = parser.parse_args().data
    # The peers warn of the components that no sample reaches.
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        cora(data / "cora", Path(scratch))
        molene(data / "molene", Path(scratch))
        digits(Path(scratch))


if __name__ == "__main__":
    main()
