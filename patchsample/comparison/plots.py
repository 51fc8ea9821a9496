"""Draw codecs against each other."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from patchsample.comparison.codecs import OURS, Point
from patchsample.image.metrics import patch_errors
from patchsample.report import wording
from patchsample.report.plotting import figure_png, new_figure

_CROP = 96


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
