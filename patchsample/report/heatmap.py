"""Draw the sampling distribution over the grid of patches."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from patchsample.report.plotting import figure_png

_DPI = 110


def heatmap_png(importance: np.ndarray, exact: bool = False) -> bytes:
    """Return a map of p, in multiples of the uniform distribution.

    A few patches can be thousands of times likelier than the rest, so the scale is logarithmic,
    and leaves out the most extreme at either end.
    """
    rows, columns = importance.shape
    relative = np.maximum(importance * importance.size, 1e-6)
    low, high = np.percentile(relative, [1, 99.8])
    norm = LogNorm(min(low, 0.5), max(high, 2))

    # Laid out by hand, in pixels: an automatic layout draws everything twice.
    scale = 1100 / max(rows, columns)
    scale = int(scale) or scale
    wide, high = max(scale * columns, 30), max(scale * rows, 30)
    width, height = max(wide, 480) + 40, high + 150
    figure = Figure(figsize=(width / _DPI, height / _DPI))
    grid = figure.add_axes(((width - wide) // 2 / width, 100 / height, wide / width, high / height))
    image = grid.imshow(relative, norm=norm, cmap="inferno", interpolation="nearest", aspect="auto")
    grid.set_axis_off()
    name = "Optimal" if exact else "Estimated optimal"
    figure.text(0.5, 1 - 32 / height, f"{name} sampling distribution", ha="center", size=12)

    bar = figure.add_axes((0.5 - 220 / width, 66 / height, 440 / width, 18 / height))
    steps = (1, 2, 5) if norm.vmax / norm.vmin < 300 else (1,)  # type: ignore[operator]
    figure.colorbar(
        image,
        cax=bar,
        orientation="horizontal",
        extend="both",
        ticks=LogLocator(subs=steps),
        format=FuncFormatter(lambda value, _: f"{value:g}×"),
        label="probability of a patch, relative to uniform",
    )
    bar.xaxis.set_minor_locator(NullLocator())
    return figure_png(figure, _DPI)
