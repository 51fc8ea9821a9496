"""Section 5.1.3: the optimal distribution beside its estimate, drawn on the graphs."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse

from patchsample.core.distributions import optimal_distribution
from patchsample.files.spreadsheet import csv_bytes
from patchsample.paper.findings import Claim, Findings
from patchsample.paper.graphs import COMMUNITIES, TREE_LEVELS, paper_estimate, paper_graph
from patchsample.report.plotting import figure_png, new_figure
from patchsample.runtime.progress import Progress

# The figure has a column for each of these graphs, at its own k.
_BANDLIMITS = {"C5": 10, "Minnesota": 100, "bunny": 100, "path": 100, "tree": 64}
_MANY_SIGNALS = 200
_SIMILAR_DISTANCE = 0.25  # Two distributions count as similar below this total variation.
_PAPER_MAX_ALPHA = 3
_ROUNDING = 1e-6  # Values of n·p* that are closer than this count as equal.
_SCALE_PERCENTILE = 99  # The few highest values of p̃ must not stretch the scale of a plot.


@dataclass(frozen=True, eq=False)
class _Distributions:
    """A graph has p*, the paper's p̃, and a p̃ from many more random signals."""

    optimal: np.ndarray
    estimated: np.ndarray
    from_many_signals: np.ndarray

    def distance(self, p: np.ndarray | float) -> float:
        """Return the total variation between p and p*."""
        return float(np.abs(p - self.optimal).sum() / 2)


def run(quick: bool, rng: np.random.Generator, progress: Progress) -> Findings:
    """Return the figure of distributions. It has no trials to cut, so `quick` changes nothing."""
    results = {}
    for name, k in _BANDLIMITS.items():
        graph = paper_graph(name).graph
        results[name] = _Distributions(
            optimal=optimal_distribution(graph, k),
            estimated=paper_estimate(graph, k, rng),
            from_many_signals=paper_estimate(graph, k, rng, signals=_MANY_SIGNALS),
        )
        progress(len(results) / len(_BANDLIMITS))

    files = {"distributions.png": _plot(results), "distributions.csv": _table(results)}
    # First come the claims about p̃, and then those about the shape of p*.
    claims = [_estimate_claim(name, found) for name, found in results.items()]
    claims += [
        _community_claim(results["C5"].optimal),
        _path_claim(results["path"].optimal),
        _tree_claim(results["tree"].optimal),
        _least_probability_claim([found.optimal for found in results.values()]),
    ]
    remark = (
        f"Distances are in total variation from p*; under {_SIMILAR_DISTANCE} counts as similar."
    )
    return Findings(files, claims, remark)


def _table(results: dict[str, _Distributions]) -> bytes:
    """Return p* and p̃ at every node, as a CSV file."""
    rows = []
    for name, found in results.items():
        pairs = zip(found.optimal.tolist(), found.estimated.tolist(), strict=True)
        for node, (optimal, estimated) in enumerate(pairs):
            rows.append((name, _BANDLIMITS[name], node, optimal, estimated))
    return csv_bytes(("graph", "k", "node", "optimal", "estimated"), rows)


def _estimate_claim(name: str, found: _Distributions) -> Claim:
    """Check what the paper says of p̃ on one graph."""
    distance = found.distance(found.estimated)
    if name in ("path", "tree"):
        with_many_signals = found.distance(found.from_many_signals)
        return Claim(
            subject=f"{name}: p̃, then with {_MANY_SIGNALS} signals",
            paper="more signals bring it closer",
            ours=f"{distance:.3f}, {with_many_signals:.3f}",
            agrees=with_many_signals < distance,
        )

    # The distance of the uniform distribution gives the reader a scale.
    uniform_distance = found.distance(1 / len(found.optimal))
    return Claim(
        subject=f"{name}: p̃, uniform",
        paper="p̃ is similar to p*",
        ours=f"{distance:.3f}, {uniform_distance:.3f}",
        agrees=distance < _SIMILAR_DISTANCE,
    )


def _community_claim(p: np.ndarray) -> Claim:
    """Check that p* favours the small community of C5, whose nodes come first."""
    n = len(p)
    small_size = COMMUNITIES["C5"][0]
    small = n * p[:small_size].mean()
    others = n * p[small_size:].mean()
    return Claim(
        subject="C5: n·p* in the small community, others",
        paper="higher in the small",
        ours=f"{small:.2f}, {others:.2f}",
        agrees=small > others,
    )


def _path_claim(p: np.ndarray) -> Claim:
    """Check that p* favours the ends of the path."""
    n = len(p)
    end = n * p[0]
    middle = n * p[n // 2]
    return Claim(
        subject="path: n·p* at an end, in the middle",
        paper="higher at the ends",
        ours=f"{end:.2f}, {middle:.2f}",
        agrees=end > middle,
    )


def _tree_claim(p: np.ndarray) -> Claim:
    """Check that p* is constant on each level of the tree, and grows towards the leaves."""
    # The nodes are numbered level by level, and the level at depth d starts at node 2ᵈ − 1.
    starts = [2**depth - 1 for depth in range(1, TREE_LEVELS)]
    levels = np.split(len(p) * p, starts)
    is_constant = all(np.ptp(level) < _ROUNDING for level in levels)
    by_depth = [level[0] for level in levels]
    grows = bool((np.diff(by_depth) > 0).all())
    return Claim(
        subject="tree: n·p* at the root, at a leaf",
        paper="grows with depth alone",
        ours=f"{by_depth[0]:.2f}, {by_depth[-1]:.2f}",
        agrees=is_constant and grows,
    )


def _least_probability_claim(optima: list[np.ndarray]) -> Claim:
    """Check that no node of any graph is much less likely under p* than under uniform sampling."""
    # Solve min p* = 1/(α²n) for α on each graph, and take the worst.
    alpha = max(1 / np.sqrt(len(p) * p.min()) for p in optima)
    return Claim(
        subject="largest α, where min p* = 1/(α²n)",
        paper=f"at most {_PAPER_MAX_ALPHA}",
        ours=f"{alpha:.2f}",
        agrees=alpha <= _PAPER_MAX_ALPHA,
    )


def _plot(results: dict[str, _Distributions]) -> bytes:
    """Return a column for each graph, with p* above p̃."""
    figure = new_figure(width=15, height=6.4)
    panels = figure.subplots(2, len(results))
    for column, (name, found) in enumerate(results.items()):
        # Both panels show n·p, which is 1 under uniform sampling, on the same scale.
        n = len(found.optimal)
        top = n * max(found.optimal.max(), np.percentile(found.estimated, _SCALE_PERCENTILE))
        shown = {"p*": found.optimal, "p̃": found.estimated}
        for axes, (label, p) in zip(panels[:, column], shown.items(), strict=True):
            if name == "path":
                _draw_curve(axes, n * p, top)
            else:
                _draw_on_graph(axes, name, n * p, top)
            axes.set_title(f"{name}, k = {_BANDLIMITS[name]}: {label}")
    return figure_png(figure, dpi=90)


def _draw_curve(axes: Axes, values: np.ndarray, top: float) -> None:
    """Plot the values against the node's number."""
    axes.plot(values, color="black", linewidth=0.8)
    axes.set(xlabel="node", ylabel="n·p", ylim=(0, 1.2 * top))


def _draw_on_graph(axes: Axes, name: str, values: np.ndarray, top: float) -> None:
    """Draw the graph, with each node coloured by its value."""
    drawing = paper_graph(name)

    # The bunny has so many edges that they would hide it.
    if name != "bunny":
        edges = np.transpose(sparse.triu(drawing.graph.weights).nonzero())
        segments = list(drawing.coordinates[edges])
        axes.add_collection(LineCollection(segments, colors="0.8", linewidths=0.3, zorder=0))

    # The likeliest nodes are drawn last, so that they lie on top.
    order = np.argsort(values)
    x, y = drawing.coordinates[order].T
    dots = axes.scatter(x, y, c=values[order], s=9, cmap="viridis_r", vmin=0, vmax=top)
    axes.set_axis_off()
    axes.figure.colorbar(dots, ax=axes, label="n·p", shrink=0.7)
