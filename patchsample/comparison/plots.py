"""Draw ways to sample, and codecs, against each other."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from patchsample.comparison import pixels as by_pixels
from patchsample.comparison import strategies
from patchsample.comparison.codecs import OURS, Point
from patchsample.image.metrics import patch_errors
from patchsample.report import wording
from patchsample.report.plotting import figure_png, new_figure

_CROP = 96
# A strategy has one colour, for patches and for pixels.
_COLOURS = {name: f"C{number}" for number, name in enumerate(strategies.STRATEGIES)}
_PEERS = {by_pixels.SHRUNK: ("black", "x"), by_pixels.BIHARMONIC: ("grey", "+")}


def sampling(patches: list[strategies.Point], pixels: list[by_pixels.Point], title: str) -> bytes:
    """Return SNR against the share kept, on the whole picture and on any crop of it."""
    regions = list(dict.fromkeys(point.region for point in pixels))
    figure = new_figure(3.2 + 5 * len(regions), 5.2)
    panels = dict(zip(regions, figure.subplots(1, len(regions), squeeze=False)[0], strict=True))
    for region, method in dict.fromkeys((point.region, point.method) for point in pixels):
        curve = [(p.rate, p.snr_db) for p in pixels if (p.region, p.method) == (region, method)]
        colour, marker = _PEERS.get(method) or (_COLOURS[method.split()[0]], "o")
        style = ":" if method in _PEERS else "-"
        panels[region].plot(*np.transpose(curve), style, color=colour, marker=marker, label=method)
    for name, colour in _COLOURS.items():
        kept, snr = strategies.by_rate(patches, name)
        share, whole = kept.mean(axis=1), panels[by_pixels.WHOLE]
        label = f"{name} patches" + {"mixed": " (default)", "paper": " (draws repeat)"}.get(
            name, ""
        )
        whole.plot(
            share, snr.mean(axis=1), "s--", color=colour, markerfacecolor="none", label=label
        )
        whole.fill_between(share, snr.min(axis=1), snr.max(axis=1), color=colour, alpha=0.2, lw=0)
    lines: dict[str, Artist] = {}
    for region, axes in reversed(panels.items()):
        axes.set(xlabel="share kept", ylabel="reconstruction SNR (dB)", title=region)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(alpha=0.3)
        lines |= {str(line.get_label()): line for line in axes.get_lines()}
    figure.legend(handles=list(lines.values()), loc="outside right center")
    seeds = wording.counted(snr.shape[1], "seed")
    figure.suptitle(f"{title} (patches: mean and range over {seeds})", parse_math=False)
    return figure_png(figure)


def rate_distortion(
    curves: Mapping[str, tuple[ArrayLike, ArrayLike, ArrayLike]], title: str
) -> bytes:
    """Return PSNR and SSIM against size, from each codec's bits a pixel, PSNR and SSIM."""
    figure = new_figure(11, 4.6)
    for column, axes in enumerate(figure.subplots(1, 2), 1):
        for (name, curve), marker in zip(curves.items(), "os^Dv<>P", strict=False):
            axes.plot(
                curve[0],
                curve[column],
                marker=marker,
                markersize=4,
                linewidth=3.5 if name == OURS else 1.2,
                label=name,
            )
        axes.set(xlabel="bits a pixel", ylabel="PSNR (dB)" if column == 1 else "SSIM of the luma")
        axes.grid(alpha=0.3)
    axes.legend()
    figure.suptitle(title, parse_math=False)
    return figure_png(figure)


def crops(original: np.ndarray, decoded: Sequence[tuple[Point, np.ndarray]]) -> bytes:
    """Return two enlarged places side by side: where the codecs err most, and a typical one."""
    errors = np.sum([patch_errors(original, pixels, _CROP) for _, pixels in decoded], axis=0)
    whole = errors[: max(1, len(original) // _CROP), : max(1, original.shape[1] // _CROP)]
    ranked = np.argsort(whole, axis=None)
    columns = [("original", original)] + [
        (f"{point.codec}\n{wording.size(point.bytes)}, {point.psnr_db:.2f} dB", pixels)
        for point, pixels in decoded
    ]
    figure = new_figure(2.7 * len(columns), 5.9)
    grid = figure.subplots(2, len(columns), squeeze=False)
    for row, (place, label) in zip(
        grid, ((ranked[-1], "hardest"), (ranked[len(ranked) // 2], "typical")), strict=True
    ):
        top, left = (_CROP * int(index) for index in np.unravel_index(place, whole.shape))
        for axes, (title, pixels) in zip(row, columns, strict=True):
            crop = pixels[top : top + _CROP, left : left + _CROP]
            axes.imshow(np.broadcast_to(crop, (*crop.shape[:2], 3)), interpolation="nearest")
            axes.set(xticks=[], yticks=[], title=title if label == "hardest" else "")
        row[0].set_ylabel(f"{label} place, at ({left}, {top})")
    return figure_png(figure)
