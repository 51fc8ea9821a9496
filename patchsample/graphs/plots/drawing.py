"""Draw the nodes that were chosen, or the result, on the graph."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import sparse

from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.measurements.reading import Samples
from patchsample.graphs.plots.placing import place_nodes
from patchsample.report.plotting import new_figure

_EDGES = 60_000  # More would only darken the page.
_DOTS = 200_000  # More would only cover each other.
_RINGS = 3000
_NAMED = 40
_PANELS = 4
# A user's $ is no formula, and the same input gives the same file.
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "svg.hashsalt": "patchsample",
}
_METADATA = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_CLASS_COLOURS = colormaps["tab20"](np.r_[0:20:2, 1:20:2])[:, :3]


class _Canvas:
    """A figure with the graph's edges in each of its panels."""

    def __init__(self, named: NamedGraph, panels: int) -> None:
        self.names, n = named.names, named.graph.n_nodes
        self.xy = place_nodes(named.graph) if named.positions is None else named.positions
        wide, high = np.ptp(self.xy, axis=0)
        shape = np.clip(high / wide if wide else 1, 0.35, 1.1)
        across, down = min(panels, 2), (panels + 1) // 2
        inches = 8 if panels == 1 else 5.5
        self.figure: Figure = new_figure(across * (inches + 1.3), down * (inches * shape + 0.9))
        self.panels = [self.figure.add_subplot(down, across, i + 1) for i in range(panels)]
        self.dot = float(np.clip(900 * inches**2 * shape / n, 4, 110))
        edges = sparse.triu(named.graph.weights).tocoo()
        shown = _shuffled(np.arange(edges.nnz if edges.nnz < 10 * _EDGES else 0))[:_EDGES]
        segments = self.xy[np.c_[edges.row[shown], edges.col[shown]]]
        faint = float(np.clip(15 / np.sqrt(len(shown) + 1), 0.06, 0.6))
        for axes in self.panels:
            lines = LineCollection(
                list(segments), colors="0.45", linewidths=0.25 + faint, alpha=faint, zorder=0
            )
            lines.set_rasterized(len(shown) > 5000)
            axes.add_collection(lines)
            axes.set_aspect("equal", "datalim")
            axes.set_axis_off()

    def scatter(self, axes: Axes, nodes: np.ndarray, **style: Any) -> PathCollection:
        points = self.xy[nodes]
        return axes.scatter(*points.T, rasterized=len(points) > 5000, **style)

    def mark(self, count: int) -> float:
        """Return the size of a dot that stands out, if there are `count` of them."""
        return max(1.3 * self.dot, float(np.clip(8000 / (count + 1), 3, 45)))

    def name(self, axes: Axes, nodes: np.ndarray) -> None:
        """Name every node of a small graph, or else these, if they are few."""
        nodes = np.arange(len(self.names)) if len(self.names) <= _NAMED // 2 else np.unique(nodes)
        for node in nodes if len(nodes) <= _NAMED else ():
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
            text = self.names[node][:24]
            axes.annotate(text, self.xy[node], (6, 6), textcoords="offset points", size=8, bbox=box)

    def save(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        with warnings.catch_warnings(action="ignore"):  # The font may lack a name's letters.
            self.figure.savefig(buffer, format=kind, dpi=130, metadata=_METADATA[kind])
        return buffer.getvalue()


@rc_context(_STYLE)
def plot_choice(
    named: NamedGraph, chosen: np.ndarray, measured: np.ndarray, excluded: np.ndarray, kind: str
) -> bytes:
    """Return a picture of the nodes to measure, as "png", "svg" or "pdf"."""
    canvas, chosen = _Canvas(named, 1), np.unique(chosen)
    (axes,), size = canvas.panels, canvas.mark(len(chosen) + len(measured))
    others = np.setdiff1d(np.arange(len(named.names)), np.r_[chosen, measured, excluded])
    canvas.scatter(axes, _shuffled(others), s=0.5 * canvas.dot, color="#8fa3b5", linewidths=0)
    legend = []
    for nodes, label, marker, colour, area in (
        (excluded, "excluded", "X", "0.15", 0.7 * canvas.dot),
        (measured, "measured", "s", "#0072b2", size),
        (chosen, "to measure", "o", "#d55e00", size),
    ):
        if len(nodes):
            rim = 0.6 * (area > 10)
            canvas.scatter(axes, nodes, s=area, marker=marker, color=colour, ec="white", lw=rim)
            legend.append(_key(f"{len(nodes):,} {label}", colour, marker))
    canvas.name(axes, chosen)
    axes.set_title(f"{len(chosen):,} of {len(named.names):,} nodes to measure")
    canvas.figure.legend(handles=legend[::-1], loc="outside lower center", ncols=3, frameon=False)
    return canvas.save(kind)


@rc_context(_STYLE)
def plot_result(named: NamedGraph, samples: Samples, signal: np.ndarray, kind: str) -> bytes:
    """Return a picture of the first few quantities, or of one at a few times across the table."""
    filled, quantities = np.flatnonzero(~np.isnan(signal[0])), len(samples.layout.quantities)
    spread = np.unique(np.linspace(0, len(filled) - 1, _PANELS).round().astype(int))
    columns = filled[spread] if quantities == 1 else filled[:_PANELS]
    canvas = _Canvas(named, len(columns))
    order, ringed = _shuffled(np.arange(len(signal))), len(samples.draw.nodes) <= _RINGS
    for axes, column in zip(canvas.panels, columns, strict=True):
        values = signal[:, column]
        measured = np.unique(samples.draw.nodes[~np.isnan(samples.values[:, column])])
        measured = measured if ringed else measured[:0]
        size = canvas.mark(len(measured))
        ring = {"s": size, "edgecolors": "black", "linewidths": min(1.2, size / 40)}
        if samples.classes is None:
            scale = {"vmin": values.min(), "vmax": values.max(), "cmap": "viridis"}
            dots = canvas.scatter(axes, order, c=values[order], s=canvas.dot, lw=0, **scale)
            canvas.scatter(axes, measured, c=values[measured], **scale, **ring)
            canvas.figure.colorbar(dots, ax=axes, shrink=0.7)
        else:
            colours = _colour_classes(axes, values.astype(int), samples.classes)
            canvas.scatter(axes, order, c=colours[order], s=canvas.dot, lw=0)
            canvas.scatter(axes, measured, c=colours[measured], **ring)
        if len(signal) <= _NAMED // 2:
            canvas.name(axes, measured)
        axes.set_title(samples.layout.title(column)[:60])
    part = f"{len(columns)} of {signal.shape[1]:,} results. " * (len(columns) < signal.shape[1])
    canvas.figure.supxlabel(part + "Measured nodes are ringed in black." * ringed, size=10)
    return canvas.save(kind)


def _shuffled(nodes: np.ndarray) -> np.ndarray:
    """Return as many nodes as can be seen, in an order in which no class hides another."""
    return np.random.default_rng(0).permutation(nodes)[:_DOTS]


def _colour_classes(axes: Axes, codes: np.ndarray, classes: list[str]) -> np.ndarray:
    """Return each node's colour, and add a legend. Beyond twenty, the rarest classes are grey."""
    counts = np.bincount(codes, minlength=len(classes))
    shown = np.arange(len(classes))
    if len(classes) > len(_CLASS_COLOURS):
        shown = np.argsort(-counts, kind="stable")[: len(_CLASS_COLOURS)]
    ordered = sorted(shown, key=lambda c: (classes[c].isdecimal() * len(classes[c]), classes[c]))
    palette = np.full((len(classes), 3), 0.9)
    palette[ordered] = _CLASS_COLOURS[: len(ordered)]
    keys = [_key(f"{classes[c][:24]} ({counts[c]:,})", palette[c]) for c in ordered if counts[c]]
    if others := counts.sum() - counts[shown].sum():
        keys.append(_key(f"others ({others:,})", "0.9"))
    axes.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return palette[codes]


def _key(label: str, colour: Any, marker: str = "o") -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, color=colour, label=f" {label}")
