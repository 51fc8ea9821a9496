"""Draw ways to sample, and codecs, against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from patchsample.comparison import codecs, pixels, strategies
from patchsample.image.metrics import patch_errors
from patchsample.report import wording
from patchsample.report.plotting import figure_png, new_figure

_CROP_SIDE = 96
# A strategy has one colour, for patches and for pixels. "C0" is the first of Matplotlib's cycle.
_STRATEGY_COLOURS = {
    name: f"C{number}" for number, name in enumerate([*strategies.STRATEGIES, "adaptive"])
}
_STRATEGY_REMARKS = {"mixed": "default", "paper": "draws repeat"}
_PEER_COLOURS = {pixels.SHRUNK: "black", pixels.BIHARMONIC: "grey"}
_PEER_MARKERS = {pixels.SHRUNK: "x", pixels.BIHARMONIC: "+"}
_CODEC_MARKERS = "os^Dv<>P"  # Each character is one of Matplotlib's markers.


@dataclass(frozen=True)
class CodecCurve:
    """A codec's curve gives its PSNR and its SSIM at several sizes, in bits a pixel."""

    bpp: ArrayLike
    psnr_db: ArrayLike
    ssim: ArrayLike

    @classmethod
    def through(cls, points: Sequence[codecs.Point]) -> "CodecCurve":
        """Return the curve through these points."""
        return cls(
            bpp=[point.bpp for point in points],
            psnr_db=[point.psnr_db for point in points],
            ssim=[point.ssim for point in points],
        )


def sampling(
    patch_points: list[strategies.Point], pixel_points: list[pixels.Point], title: str
) -> bytes:
    """Return a plot of SNR against the share kept, on the whole picture and on any crop of it."""
    regions = pixels.by_region(pixel_points)
    # The width allows for the legend, and for a panel for each region.
    figure = new_figure(width=3.2 + 5 * len(regions), height=5.2)
    panels = figure.subplots(1, len(regions), squeeze=False)[0]
    for axes, (region, curves) in zip(panels, regions.items(), strict=True):
        for method, curve in curves.items():
            _draw_pixel_curve(axes, method, curve)
        # Patches were tried on the whole picture only.
        if region == pixels.WHOLE:
            for name in strategies.STRATEGIES:
                _draw_patch_curve(axes, name, patch_points)
        axes.set(xlabel="share kept", ylabel="reconstruction SNR (dB)", title=region)
        axes.xaxis.set_major_locator(MaxNLocator(nbins=5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(xmax=1))
        axes.grid(alpha=0.3)

    # The legend names each method once. Taking the crop first keeps the pixels' methods together.
    lines: dict[str, Artist] = {}
    for axes in reversed(panels):
        for line in axes.get_lines():
            lines[str(line.get_label())] = line
    figure.legend(handles=list(lines.values()), loc="outside right center")

    # The title is a file's name, in which a dollar sign must not start a formula.
    seeds = wording.counted(len({point.seed for point in patch_points}), "seed")
    figure.suptitle(f"{title} (patches: mean and range over {seeds})", parse_math=False)
    return figure_png(figure)


def _draw_pixel_curve(axes: Axes, method: str, curve: list[pixels.Point]) -> None:
    """Draw one of our methods as a solid line, or a peer as a dotted one."""
    if method in pixels.STRATEGY_OF_METHOD:
        colour = _STRATEGY_COLOURS[pixels.STRATEGY_OF_METHOD[method]]
        marker = "o"
        style = "-"
    else:
        colour = _PEER_COLOURS[method]
        marker = _PEER_MARKERS[method]
        style = ":"
    rates = [point.rate for point in curve]
    snrs = [point.snr_db for point in curve]
    axes.plot(rates, snrs, linestyle=style, color=colour, marker=marker, label=method)


def _draw_patch_curve(axes: Axes, name: str, points: list[strategies.Point]) -> None:
    """Draw a strategy's mean SNR over the seeds as a dashed line, and shade its range."""
    kept, snr = strategies.by_rate(points, name)
    # Plot the share that was kept, which is below the rate if draws repeat.
    share = kept.mean(axis=1)
    colour = _STRATEGY_COLOURS[name]
    label = f"{name} patches"
    if name in _STRATEGY_REMARKS:
        label += f" ({_STRATEGY_REMARKS[name]})"
    axes.plot(share, snr.mean(axis=1), "s--", color=colour, markerfacecolor="none", label=label)
    axes.fill_between(share, snr.min(axis=1), snr.max(axis=1), color=colour, alpha=0.2, linewidth=0)


def rate_distortion(curves: Mapping[str, CodecCurve], title: str) -> bytes:
    """Return a plot of each codec's PSNR and SSIM against the size of its files."""
    figure = new_figure(width=11, height=4.6)
    psnr_axes, ssim_axes = figure.subplots(1, 2)
    for (name, curve), marker in zip(curves.items(), _CODEC_MARKERS, strict=False):
        # Our curve is thick, so that it still shows under a curve that covers it.
        linewidth = 3.5 if name == codecs.OURS else 1.2
        style = {"marker": marker, "markersize": 4, "linewidth": linewidth, "label": name}
        psnr_axes.plot(curve.bpp, curve.psnr_db, **style)
        ssim_axes.plot(curve.bpp, curve.ssim, **style)

    psnr_axes.set_ylabel("PSNR (dB)")
    ssim_axes.set_ylabel("SSIM of the luma")
    for axes in (psnr_axes, ssim_axes):
        axes.set_xlabel("bits a pixel")
        axes.grid(alpha=0.3)
    ssim_axes.legend()
    figure.suptitle(title, parse_math=False)
    return figure_png(figure)


def crops(original: np.ndarray, decoded: Sequence[tuple[codecs.Point, np.ndarray]]) -> bytes:
    """Return two places of the picture, enlarged, with a column for each codec."""
    columns = {"original": original}
    for point, values in decoded:
        columns[f"{point.codec}\n{wording.size(point.bytes)}, {point.psnr_db:.2f} dB"] = values
    places = _places_to_show(original, [values for _, values in decoded])

    figure = new_figure(width=2.7 * len(columns), height=5.9)
    panels = figure.subplots(len(places), len(columns), squeeze=False)
    for row, (label, (top, left)) in zip(panels, places.items(), strict=True):
        for axes, values in zip(row, columns.values(), strict=True):
            crop = values[top : top + _CROP_SIDE, left : left + _CROP_SIDE]
            # Matplotlib would show a single channel in false colours.
            rgb = np.broadcast_to(crop, (*crop.shape[:2], 3))
            axes.imshow(rgb, interpolation="nearest")
            axes.set(xticks=[], yticks=[])
        row[0].set_ylabel(f"{label} place, at ({left}, {top})")
    for axes, title in zip(panels[0], columns, strict=True):
        axes.set_title(title)
    return figure_png(figure)


def _places_to_show(original: np.ndarray, decoded: list[np.ndarray]) -> dict[str, tuple[int, int]]:
    """Return the top and left of the square where the codecs err most, and of a typical one."""
    # Cut the picture into squares, and add up all the codecs' errors in each.
    errors = np.sum([patch_errors(original, values, _CROP_SIDE) for values in decoded], axis=0)

    # Leave out the squares that the border cuts off, unless there are no others.
    height, width = original.shape[:2]
    rows = max(1, height // _CROP_SIDE)
    columns = max(1, width // _CROP_SIDE)
    ranked = np.argsort(errors[:rows, :columns], axis=None)

    def corner(square: int) -> tuple[int, int]:
        row, column = divmod(int(square), columns)
        return row * _CROP_SIDE, column * _CROP_SIDE

    return {"hardest": corner(ranked[-1]), "typical": corner(ranked[len(ranked) // 2])}
