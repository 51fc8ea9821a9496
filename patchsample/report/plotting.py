"""What all plots share. Figures are made without pyplot, so they need no display and no globals."""

import io

from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of this size in inches, which lays itself out."""
    return Figure(figsize=(width, height), layout="constrained")


def figure_png(figure: Figure, dpi: float = 110) -> bytes:
    """Return the figure as a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()
