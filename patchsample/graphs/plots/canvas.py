"""A figure whose panels each show the graph, on which nodes are then drawn."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from scipy import sparse

from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.plots.placing import place_nodes
from patchsample.report.plotting import new_figure

# More edges would only darken the page, and more dots would only cover each other.
_MAX_EDGES = 60_000
_MAX_DOTS = 200_000
# A graph with this many edges is drawn without any, as a sample of them would show no structure.
_HOPELESS_EDGES = 10 * _MAX_EDGES
# With this many places, a result is drawn as a map, with dots of this many times the area.
_MAP_NODES = 3000
_MAP_DOT_SCALE = 12
# More shapes than this are stored as pixels, which keeps an SVG or a PDF small.
_MAX_VECTOR_SHAPES = 5000

# Every node of a small graph is named. In a larger one, only a few marked nodes are.
SMALL_GRAPH_NODES = 20
_MAX_NAMES = 40
MAX_NAME_LENGTH = 24

# Sizes are in inches. The margins hold the titles, and a colour bar or a legend.
_SINGLE_PANEL_WIDTH = 8
_PANEL_WIDTH = 5.5
_MARGIN_WIDTH = 1.3
_MARGIN_HEIGHT = 0.9
_DPI = 130

# Without a date or a version in it, the same input gives the same file.
_METADATA = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Canvas:
    """A figure with the graph's edges in each of its panels. Areas are in square points."""

    def __init__(self, named: NamedGraph, panels: int) -> None:
        self.names = named.names
        self.xy = place_nodes(named.graph) if named.positions is None else named.positions

        # The panels have about the shape of the drawing, and lie two abreast.
        width, height = np.ptp(self.xy, axis=0)
        aspect = np.clip(height / width if width else 1, 0.35, 1.1)
        columns = min(panels, 2)
        rows = (panels + 1) // 2
        inches = _SINGLE_PANEL_WIDTH if panels == 1 else _PANEL_WIDTH
        self.figure = new_figure(
            columns * (inches + _MARGIN_WIDTH), rows * (inches * aspect + _MARGIN_HEIGHT)
        )
        self.panels = [self.figure.add_subplot(rows, columns, i + 1) for i in range(panels)]

        # Together, the dots cover about a sixth of a panel.
        area = 900 * inches**2 * aspect / named.graph.n_nodes
        self.dot_area = float(np.clip(area, 4, 110))
        # The many places of a map are drawn so large that they close up.
        self.result_area = self.dot_area
        if named.places and len(self.xy) >= _MAP_NODES:
            self.result_area = max(self.dot_area, _MAP_DOT_SCALE * area)

        self._draw_edges(named.graph.weights)
        for axes in self.panels:
            axes.set_aspect("equal", "datalim")
            axes.set_axis_off()

    def _draw_edges(self, weights: sparse.csr_array) -> None:
        edges = sparse.triu(weights).tocoo()
        count = edges.nnz if edges.nnz < _HOPELESS_EDGES else 0
        shown = shuffled(np.arange(count))[:_MAX_EDGES]
        segments = self.xy[np.column_stack([edges.row[shown], edges.col[shown]])]

        # The more edges there are, the fainter and thinner each is.
        opacity = float(np.clip(15 / np.sqrt(len(shown) + 1), 0.06, 0.6))
        for axes in self.panels:
            lines = LineCollection(
                list(segments), colors="0.45", linewidths=0.25 + opacity, alpha=opacity, zorder=0
            )
            lines.set_rasterized(len(shown) > _MAX_VECTOR_SHAPES)
            axes.add_collection(lines)

    def scatter(self, axes: Axes, nodes: np.ndarray, **style: Any) -> PathCollection:
        """Draw a dot for each of these nodes."""
        x, y = self.xy[nodes].T
        return axes.scatter(x, y, rasterized=len(nodes) > _MAX_VECTOR_SHAPES, **style)

    def marker_area(self, count: int) -> float:
        """Return the area of a dot that stands out from the others, if `count` dots have it."""
        return max(1.3 * self.dot_area, float(np.clip(8000 / (count + 1), 3, 45)))

    def write_names(self, axes: Axes, nodes: np.ndarray) -> None:
        """Name every node of a small graph, or else these nodes, if they are few."""
        if len(self.names) <= SMALL_GRAPH_NODES:
            nodes = np.arange(len(self.names))
        nodes = np.unique(nodes)
        if len(nodes) > _MAX_NAMES:
            return
        for node in nodes:
            axes.annotate(
                self.names[node][:MAX_NAME_LENGTH],
                xy=self.xy[node],
                xytext=(6, 6),
                textcoords="offset points",
                size=8,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            )

    def save(self, plot_format: str) -> bytes:
        """Return the figure as the bytes of a file."""
        buffer = io.BytesIO()
        # The font may lack some of a name's letters, which is not worth a warning.
        with warnings.catch_warnings(action="ignore"):
            self.figure.savefig(
                buffer, format=plot_format, dpi=_DPI, metadata=_METADATA[plot_format]
            )
        return buffer.getvalue()


def shuffled(nodes: np.ndarray) -> np.ndarray:
    """Return as many nodes as can be seen, in an order in which no class hides another."""
    return np.random.default_rng(0).permutation(nodes)[:_MAX_DOTS]
