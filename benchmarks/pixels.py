"""How well pictures are rebuilt from some of their pixels, beside what a user would do instead."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import griddata
from skimage import data

import patchsample as ps
from benchmarks import rasters
from benchmarks.holes import RATE, rows, scattered, strokes
from patchsample.batch.discovery import find_pictures
from patchsample.comparison.pixels import biharmonic, shrunk_and_enlarged
from patchsample.image import metrics
from patchsample.image.load import load_8bit
from patchsample.image.patches import to_levels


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


def filling(pictures: list[np.ndarray]) -> None:
    """Print the PSNR of `fill`, and its lead over `inpaint_biharmonic` and over GDAL."""
    groups = {
        "the pictures": pictures,
        "cell": [data.cell()[..., None]],
        "retina": [data.retina()[450:962, 450:962]],
    }
    for name, group in groups.items():
        for mask_of in (scattered, rows, strokes):
            scores = [_scores(pixels, mask_of(pixels.shape)) for pixels in group]
            ours, scikit_image, gdal = np.transpose(scores)
            leads = ours - scikit_image
            print(
                f"{name:<14}{mask_of.__name__:<11}PSNR {ours.mean():.2f} dB, "
                f"{leads.mean():+.2f} on biharmonic, at least {leads.min():+.2f}, "
                f"{np.mean(ours - gdal):+.2f} on GDAL",
                flush=True,
            )


def _scores(pixels: np.ndarray, mask: np.ndarray) -> list[float]:
    """Return the PSNR of `fill`, of `inpaint_biharmonic` and of GDAL."""
    fills = [
        ps.fill(pixels, mask),
        biharmonic(pixels, ~mask),
        to_levels(rasters.gdal(pixels, mask)),
    ]
    return [metrics.psnr(pixels, filled) for filled in fills]


def guided(pictures: list[np.ndarray]) -> None:
    """Set a guided fill from 1% of a depth map beside linear interpolation."""
    photo, _, depth = data.stereo_motorcycle()
    valid = np.isfinite(depth)
    on_grid = np.zeros(depth.shape, bool)
    on_grid[5::10, 5::10] = True
    at_random = ~scattered(depth.shape, kept=0.01)
    for name, known in (("on a grid", on_grid & valid), ("at random", at_random & valid)):
        problem = (np.argwhere(known), depth[known], np.argwhere(valid))
        linear = griddata(*problem)
        linear = np.where(np.isnan(linear), griddata(*problem, "nearest"), linear)
        ours = ps.fill(depth, ~known, guide=photo)[valid]
        ours, theirs = (np.sqrt(np.mean((z - depth[valid]) ** 2)) for z in (ours, linear))
        lead = 20 * np.log10(theirs / ours)
        print(f"motorcycle, 1% {name}: RMSE {ours:.2f}, linear {theirs:.2f}, {lead:+.2f} dB")


PICTURE_PARTS = {"sampling": sampling, "filling": filling, "guided": guided}
RASTER_PARTS = {
    "terrain": rasters.terrain,
    "smooth": rasters.smooth,
    "rough": rasters.rough,
    "depth": rasters.depth,
    "bands": rasters.bands,
}


def main() -> None:
    parts = [*PICTURE_PARTS, *RASTER_PARTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="pictures, or folders of them")
    parser.add_argument("--terrain", type=Path, nargs="+", default=[], help="rasters of heights")
    parser.add_argument("--rasters", type=Path, nargs="+", default=[], help="rougher rasters")
    parser.add_argument("--depth", type=Path, nargs=2, metavar=("DEPTH", "GUIDE"))
    parser.add_argument("--seeds", type=int, default=3, help="how many masks of each kind")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    found = find_pictures(arguments.pictures, False, Path("outputs")).inputs
    pictures = [load_8bit(item.path)[0].values for item in found]
    inputs = rasters.Inputs(
        pictures=pictures,
        terrain=arguments.terrain,
        rasters=arguments.rasters,
        depth=arguments.depth,
        seeds=range(arguments.seeds),
    )
    for name in arguments.only:
        if name in PICTURE_PARTS:
            PICTURE_PARTS[name](pictures)
        else:
            print(f"{name}: our RMSE over that of each other fill, as mean (range)")
            RASTER_PARTS[name](inputs)


if __name__ == "__main__":
    main()
