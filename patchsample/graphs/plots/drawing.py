"""Draw the nodes that were chosen, or the result, on the graph."""

from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.measurements.reading import Samples
from patchsample.graphs.plots.canvas import MAX_NAME_LENGTH, SMALL_GRAPH_NODES, Canvas, shuffled

_MAX_PANELS = 4
_MAX_TITLE_LENGTH = 60
# With more samples than this, their rings would hide the result.
_MAX_RINGS = 3000
# A smaller marker would be all rim.
_MIN_RIMMED_AREA = 10

# A user's $ starts no formula, and the same input gives the same file.
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "svg.hashsalt": "patchsample",
}
_PLAIN_COLOUR = "#8fa3b5"
_EXCLUDED_COLOUR = "0.15"
_MEASURED_COLOUR = "#0072b2"
_CHOSEN_COLOUR = "#d55e00"
# The ten strong colours of tab20 come first, and then the ten pale ones.
_CLASS_COLOURS = colormaps["tab20"](np.r_[0:20:2, 1:20:2])[:, :3]
_RARE_CLASS_GREY = 0.9


@rc_context(_STYLE)
def plot_choice(
    named: NamedGraph,
    chosen: np.ndarray,
    measured: np.ndarray,
    excluded: np.ndarray,
    plot_format: str,
) -> bytes:
    """Return a picture of the nodes to measure, beside those measured and those excluded."""
    canvas = Canvas(named, panels=1)
    axes = canvas.panels[0]
    chosen = np.unique(chosen)

    marked = np.concatenate([chosen, measured, excluded])
    others = np.setdiff1d(np.arange(len(named.names)), marked)
    canvas.scatter(axes, shuffled(others), s=0.5 * canvas.dot_area, color=_PLAIN_COLOUR, lw=0)

    legend: list[Line2D] = []

    def mark(nodes: np.ndarray, label: str, marker: str, colour: str, area: float) -> None:
        if len(nodes) == 0:
            return
        rim = 0.6 if area > _MIN_RIMMED_AREA else 0.0
        canvas.scatter(axes, nodes, s=area, marker=marker, color=colour, ec="white", lw=rim)
        legend.insert(0, _legend_entry(f"{len(nodes):,} {label}", colour, marker))

    # What is drawn last lies on top, and leads the legend.
    area = canvas.marker_area(len(chosen) + len(measured))
    mark(excluded, "excluded", marker="X", colour=_EXCLUDED_COLOUR, area=0.7 * canvas.dot_area)
    mark(measured, "measured", marker="s", colour=_MEASURED_COLOUR, area=area)
    mark(chosen, "to measure", marker="o", colour=_CHOSEN_COLOUR, area=area)

    canvas.write_names(axes, chosen)
    axes.set_title(f"{len(chosen):,} of {len(named.names):,} nodes to measure")
    canvas.figure.legend(handles=legend, loc="outside lower center", ncols=3, frameon=False)
    return canvas.save(plot_format)


@rc_context(_STYLE)
def plot_result(named: NamedGraph, samples: Samples, signal: np.ndarray, plot_format: str) -> bytes:
    """Return a picture of the first few quantities, or of one at a few times across the table."""
    columns = _columns_to_show(signal, len(samples.layout.quantities))
    canvas = Canvas(named, panels=len(columns))
    with_rings = len(samples.draw.nodes) <= _MAX_RINGS

    for axes, column in zip(canvas.panels, columns, strict=True):
        ringed = np.empty(0, np.intp)
        if with_rings:
            ringed = np.unique(samples.draw.nodes[~np.isnan(samples.values[:, column])])
        if samples.classes is None:
            is_angle = samples.angles[samples.quantity_of_column[column]]
            _draw_quantity(canvas, axes, signal[:, column], ringed, is_angle)
        else:
            _draw_classes(canvas, axes, signal[:, column].astype(int), ringed, samples.classes)
        if len(signal) <= SMALL_GRAPH_NODES:
            canvas.write_names(axes, ringed)
        axes.set_title(samples.layout.title(column)[:_MAX_TITLE_LENGTH])

    caption = ""
    if len(columns) < signal.shape[1]:
        caption += f"{len(columns)} of {signal.shape[1]:,} results. "
    if with_rings:
        caption += "Measured nodes are ringed in black."
    canvas.figure.supxlabel(caption, size=10)
    return canvas.save(plot_format)


def _columns_to_show(signal: np.ndarray, quantities: int) -> np.ndarray:
    filled = np.flatnonzero(~np.isnan(signal[0]))
    if quantities > 1:
        return filled[:_MAX_PANELS]
    # The columns are times, so the panels go evenly from the first to the last.
    evenly = np.linspace(0, len(filled) - 1, _MAX_PANELS).round().astype(int)
    return filled[np.unique(evenly)]


def _draw_quantity(
    canvas: Canvas, axes: Axes, values: np.ndarray, ringed: np.ndarray, is_angle: bool
) -> None:
    nodes = shuffled(np.arange(len(values)))
    scale = {"vmin": values.min(), "vmax": values.max(), "cmap": "viridis"}
    # The colours of directions go round a circle, so that 359 looks like 1.
    if is_angle:
        lowest = -180 if values.min() < 0 else 0
        scale = {"vmin": lowest, "vmax": lowest + 360, "cmap": "twilight_shifted"}
    dots = canvas.scatter(axes, nodes, c=values[nodes], s=canvas.result_area, lw=0, **scale)
    canvas.scatter(axes, ringed, c=values[ringed], **scale, **_ring_style(canvas, len(ringed)))
    canvas.figure.colorbar(dots, ax=axes, shrink=0.7)


def _draw_classes(
    canvas: Canvas, axes: Axes, codes: np.ndarray, ringed: np.ndarray, classes: list[str]
) -> None:
    nodes = shuffled(np.arange(len(codes)))
    palette, legend = _colour_classes(np.bincount(codes, minlength=len(classes)), classes)
    axes.legend(
        handles=legend, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
    )
    canvas.scatter(axes, nodes, c=palette[codes[nodes]], s=canvas.result_area, lw=0)
    canvas.scatter(axes, ringed, c=palette[codes[ringed]], **_ring_style(canvas, len(ringed)))


def _ring_style(canvas: Canvas, count: int) -> dict[str, Any]:
    area = canvas.marker_area(count)
    return {"s": area, "edgecolors": "black", "linewidths": min(1.2, area / 40)}


def _colour_classes(counts: np.ndarray, classes: list[str]) -> tuple[np.ndarray, list[Line2D]]:
    """Return each class's colour, and a legend. If the colours run out, rare classes are grey."""
    coloured = np.arange(len(classes))
    if len(classes) > len(_CLASS_COLOURS):
        coloured = np.argsort(-counts, kind="stable")[: len(_CLASS_COLOURS)]
    ordered = sorted(coloured, key=lambda code: _sort_key(classes[code]))

    palette = np.full((len(classes), 3), _RARE_CLASS_GREY)
    palette[ordered] = _CLASS_COLOURS[: len(ordered)]

    legend = [
        _legend_entry(f"{classes[code][:MAX_NAME_LENGTH]} ({counts[code]:,})", palette[code])
        for code in ordered
        if counts[code]
    ]
    others = counts.sum() - counts[coloured].sum()
    if others:
        legend.append(_legend_entry(f"others ({others:,})", str(_RARE_CLASS_GREY)))
    return palette, legend


def _sort_key(name: str) -> tuple[int, str]:
    """Return a key that puts words in order, and then whole numbers, with 9 before 10."""
    digits = len(name) if name.isdecimal() else 0
    return digits, name


def _legend_entry(label: str, colour: Any, marker: str = "o") -> Line2D:
    # Matplotlib hides a label that starts with an underscore, so each starts with a space.
    return Line2D([], [], linestyle="", marker=marker, color=colour, label=f" {label}")
