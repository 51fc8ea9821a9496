"""How well pictures are rebuilt from some of their pixels, beside what a user would do instead."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy.interpolate import griddata
from skimage import data

import patchsample as ps
from patchsample.batch.discovery import find_pictures
from patchsample.comparison.pixels import biharmonic, shrunk_and_enlarged
from patchsample.image import metrics
from patchsample.image.load import load_8bit

RATE = 0.15


def scattered(shape: tuple[int, ...]) -> np.ndarray:
    """Return a mask with 85% missing at random."""
    return np.random.default_rng(0).random(shape[:2]) >= RATE


def rows(shape: tuple[int, ...]) -> np.ndarray:
    """Return a mask with three rows in four missing."""
    return np.broadcast_to((np.arange(shape[0]) % 4 > 0)[:, None], shape[:2])


def strokes(shape: tuple[int, ...]) -> np.ndarray:
    """Return a mask with 1% missing, in lines 2 to 5 pixels wide and up to 200 long."""
    rng, image = np.random.default_rng(0), Image.new("1", (shape[1], shape[0]))
    while np.mean(image) < 0.01:
        for _ in range(1 + shape[0] * shape[1] // 500_000):
            start = rng.random(2) * image.size
            ends = [*start, *(start + rng.uniform(-140, 140, 2))]
            ImageDraw.Draw(image).line(ends, 1, int(rng.integers(2, 6)))
    return np.array(image)


def sampling(pictures: list[np.ndarray]) -> None:
    """Score each way to choose pixels by a fresh fill of the sampled picture."""

    def from_sampled(name: str) -> Callable[[np.ndarray], np.ndarray]:
        def rebuild(pixels: np.ndarray) -> np.ndarray:
            result = ps.compress(pixels, RATE, keep="pixels", sampling=name, no_archive=True)
            return np.atleast_3d(ps.fill(result.sampled))

        return rebuild

    methods = {name: from_sampled(name) for name in ("refined", "mixed", "estimated", "uniform")}
    methods["shrunk and enlarged"] = lambda pixels: shrunk_and_enlarged(pixels, RATE)
    for name, rebuild in methods.items():
        scores = [metrics.measure(pixels, rebuild(pixels)) for pixels in pictures]
        snr, ssim = np.mean([(score.snr_db, score.ssim) for score in scores], axis=0)
        print(f"{name:<22}SNR {snr:.2f} dB, SSIM {ssim:.3f}", flush=True)


def leads(
    pictures: list[np.ndarray], mask_of: Callable[..., np.ndarray]
) -> Iterator[tuple[float, float]]:
    """Yield the PSNR of `fill`, and that of `inpaint_biharmonic`."""
    for pixels in pictures:
        mask = mask_of(pixels.shape)
        yield (
            metrics.psnr(pixels, ps.fill(pixels, mask)),
            metrics.psnr(pixels, biharmonic(pixels, ~mask)),
        )


def filling(pictures: list[np.ndarray]) -> None:
    smooth = {"cell": data.cell()[..., None], "retina": data.retina()[450:962, 450:962]}
    for name, group in ({"the pictures": pictures} | {k: [v] for k, v in smooth.items()}).items():
        for mask_of in (scattered, rows, strokes):
            ours, theirs = np.transpose(list(leads(group, mask_of)))
            lead = (
                f"{np.mean(ours - theirs):+.2f} on biharmonic, at least {min(ours - theirs):+.2f}"
            )
            print(f"{name:<14}{mask_of.__name__:<11}PSNR {ours.mean():.2f} dB, {lead}", flush=True)


def guided(pictures: list[np.ndarray]) -> None:
    photo, _, depth = data.stereo_motorcycle()
    valid, on_grid = np.isfinite(depth), np.zeros(depth.shape, bool)
    on_grid[5::10, 5::10] = True
    at_random = np.random.default_rng(0).random(depth.shape) < 0.01
    for name, known in (("on a grid", on_grid & valid), ("at random", at_random & valid)):
        problem = (np.argwhere(known), depth[known], np.argwhere(valid))
        linear = griddata(*problem)
        linear = np.where(np.isnan(linear), griddata(*problem, "nearest"), linear)
        ours = ps.fill(depth, ~known, guide=photo)[valid]
        ours, theirs = (np.sqrt(np.mean((z - depth[valid]) ** 2)) for z in (ours, linear))
        lead = 20 * np.log10(theirs / ours)
        print(f"motorcycle, 1% {name}: RMSE {ours:.2f}, linear {theirs:.2f}, {lead:+.2f} dB")


def main() -> None:
    parts = {"sampling": sampling, "filling": filling, "guided": guided}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="pictures, or folders of them")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    found = find_pictures(arguments.pictures, False, Path("outputs")).inputs
    pictures = [load_8bit(item.path)[0].values for item in found]
    for name in [arguments.only] if arguments.only else parts:
        parts[name](pictures)


if __name__ == "__main__":
    main()
