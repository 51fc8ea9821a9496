"""Section 5.1.3: the optimal distribution beside its estimate, drawn on the graphs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse

from patchsample.core.distributions import optimal_distribution
from patchsample.files.spreadsheet import csv_bytes
from patchsample.paper.findings import Claim, Findings
from patchsample.paper.graphs import paper_estimate, paper_graph
from patchsample.report.plotting import figure_png, new_figure
from patchsample.runtime.progress import Progress

_CASES = {"C5": 10, "Minnesota": 100, "bunny": 100, "path": 100, "tree": 64}
_MANY_SIGNALS = 200


def run(quick: bool, rng: np.random.Generator, progress: Progress) -> Findings:
    """Return the figure of distributions. It has no trials to cut, so `quick` changes nothing."""
    figure = new_figure(15, 6.4)
    grid = figure.subplots(2, len(_CASES))
    rows: list[tuple[str, int, int, float, float]] = []
    claims, optima = [], {}
    for column, (name, k) in enumerate(_CASES.items()):
        graph = paper_graph(name).graph
        optima[name] = optimal = optimal_distribution(graph, k)
        estimated, finer = (
            paper_estimate(graph, k, rng),
            paper_estimate(graph, k, rng, _MANY_SIGNALS),
        )
        top = graph.n_nodes * max(optimal.max(), np.percentile(estimated, 99))
        for axes, p, label in zip(grid[:, column], (optimal, estimated), ("p*", "p̃"), strict=True):
            _draw(axes, name, graph.n_nodes * p, top)
            axes.set_title(f"{name}, k = {k}: {label}")
        rows += [
            (name, k, node, *pair)
            for node, pair in enumerate(zip(optimal.tolist(), estimated.tolist(), strict=True))
        ]

        near, nearer, flat = (
            np.abs(p - optimal).sum() / 2 for p in (estimated, finer, 1 / graph.n_nodes)
        )
        if name in ("path", "tree"):
            subject, ours = (
                f"{name}: p̃, then with {_MANY_SIGNALS} signals",
                f"{near:.3f}, {nearer:.3f}",
            )
            claims.append(Claim(subject, "more signals bring it closer", ours, nearer < near))
        else:
            claims.append(
                Claim(
                    f"{name}: p̃, uniform",
                    "p̃ is similar to p*",
                    f"{near:.3f}, {flat:.3f}",
                    near < 0.25,
                )
            )
        progress((column + 1) / len(_CASES))

    files = {
        "distributions.png": figure_png(figure, dpi=90),
        "distributions.csv": csv_bytes(("graph", "k", "node", "optimal", "estimated"), rows),
    }
    remark = "Distances are in total variation from p*; under 0.25 counts as similar."
    return Findings(files, claims + _shape_claims(optima), remark)


def _shape_claims(optima: dict[str, np.ndarray]) -> list[Claim]:
    small, large = 1000 * optima["C5"][:13].mean(), 1000 * optima["C5"][13:].mean()
    end, middle = 1000 * optima["path"][[0, 500]]
    levels = [1023 * optima["tree"][2**depth - 1 : 2 ** (depth + 1) - 1] for depth in range(10)]
    by_depth = (
        all(np.ptp(level) < 1e-6 for level in levels)
        and (np.diff([v[0] for v in levels]) > 0).all()
    )
    alpha = max(1 / np.sqrt(len(p) * p.min()) for p in optima.values())
    return [
        Claim(
            "C5: n·p* in the small community, others",
            "higher in the small",
            f"{small:.2f}, {large:.2f}",
            small > large,
        ),
        Claim(
            "path: n·p* at an end, in the middle",
            "higher at the ends",
            f"{end:.2f}, {middle:.2f}",
            end > middle,
        ),
        Claim(
            "tree: n·p* at the root, at a leaf",
            "grows with depth alone",
            f"{levels[0][0]:.2f}, {levels[-1][0]:.2f}",
            bool(by_depth),
        ),
        Claim("largest α, where min p* = 1/(α²n)", "at most 3", f"{alpha:.2f}", alpha <= 3),
    ]


def _draw(axes: Axes, name: str, relative: np.ndarray, top: float) -> None:
    if name == "path":
        axes.plot(relative, color="black", linewidth=0.8)
        axes.set(xlabel="node", ylabel="n·p", ylim=(0, 1.2 * top))
        return
    drawn = paper_graph(name)
    if name != "bunny":  # Its edges would hide it.
        edges = np.transpose(sparse.triu(drawn.graph.weights).nonzero())
        axes.add_collection(
            LineCollection(list(drawn.places[edges]), colors="0.8", linewidths=0.3, zorder=0)
        )
    order = np.argsort(relative)  # The likeliest on top.
    x, y = drawn.places[order].T
    dots = axes.scatter(x, y, c=relative[order], s=9, cmap="viridis_r", vmin=0, vmax=top)
    axes.set_axis_off()
    axes.figure.colorbar(dots, ax=axes, label="n·p", shrink=0.7)
