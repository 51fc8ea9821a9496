"""Keeping pixels, beside what a user would do instead with as many."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from PIL import Image
from skimage.restoration import inpaint_biharmonic

from patchsample.image import metrics
from patchsample.image.patches import to_levels
from patchsample.image.picture import Picture
from patchsample.pipeline.pixels import PixelExperiment
from patchsample.pipeline.settings import Settings
from patchsample.runtime.progress import Progress
from patchsample.runtime.stages import Stages

# Our methods, by their names in the results, each with the strategy that chooses its pixels.
STRATEGY_OF_METHOD = {
    "refined pixels": "refined",
    "adaptive pixels": "adaptive",
    "mixed pixels": "mixed",
    "uniform pixels": "uniform",
}
# The two peers.
SHRUNK = "shrunk and enlarged"
BIHARMONIC = "uniform pixels, inpaint_biharmonic"

WHOLE = "whole picture"
_CROP_SIDE = 320  # inpaint_biharmonic takes some seconds on such a crop, and minutes on a photo.


@dataclass(frozen=True)
class Point:
    """A point scores one picture that was rebuilt from a share of its pixels.

    The fields are the columns of `pixels.csv`.
    """

    region: str
    method: str
    rate: float
    snr_db: float
    ssim: float


def sweep(pixels: np.ndarray, rates: Sequence[float], progress: Progress) -> list[Point]:
    """Try every method at every rate. One seed is enough, as there are so many pixels."""
    # The biharmonic fill is slow, so it gets only a crop of a large picture. The other methods run
    # on that crop too, to be compared with it.
    regions = {WHOLE: pixels}
    smallest_region = WHOLE
    height, width = pixels.shape[:2]
    if height * width > _CROP_SIDE**2:
        crop = _central_crop(pixels)
        smallest_region = f"central {crop.shape[1]}×{crop.shape[0]}"
        regions[smallest_region] = crop

    points = []
    cases = list(product(rates, regions))
    for done, (rate, region) in enumerate(cases, start=1):
        original = regions[region]
        with_biharmonic = region == smallest_region
        for method, rebuilt in _reconstructions(original, rate, with_biharmonic):
            scores = metrics.measure(original, rebuilt)
            points.append(Point(region, method, rate, scores.snr_db, scores.ssim))
        progress(done / len(cases))
    return points


def by_region(points: Sequence[Point]) -> dict[str, dict[str, list[Point]]]:
    """Return each region's curves, by method."""
    regions: dict[str, dict[str, list[Point]]] = {}
    for point in points:
        curves = regions.setdefault(point.region, {})
        curves.setdefault(point.method, []).append(point)
    return regions


def biharmonic(pixels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return scikit-image's fill of the pixels that were not kept."""
    # At rate 1 there is nothing to fill.
    if kept.all():
        return pixels
    return to_levels(inpaint_biharmonic(pixels.astype(float), ~kept, channel_axis=-1))


def shrunk_and_enlarged(pixels: np.ndarray, rate: float) -> np.ndarray:
    """Return the picture resized to this share of its pixels and back, with Lanczos's filter."""
    image = Picture(pixels).to_pil()
    # The rate is a share of the area, so each side shrinks by its square root.
    scale = math.sqrt(rate)
    width = max(1, round(image.width * scale))
    height = max(1, round(image.height * scale))
    small = image.resize((width, height), Image.Resampling.LANCZOS)
    enlarged = small.resize(image.size, Image.Resampling.LANCZOS)
    return np.atleast_3d(np.asarray(enlarged))


def _central_crop(pixels: np.ndarray) -> np.ndarray:
    height, width = pixels.shape[:2]
    top = max(0, (height - _CROP_SIDE) // 2)
    left = max(0, (width - _CROP_SIDE) // 2)
    return np.ascontiguousarray(pixels[top : top + _CROP_SIDE, left : left + _CROP_SIDE])


def _reconstructions(
    pixels: np.ndarray, rate: float, with_biharmonic: bool
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each method's name, and the picture that it rebuilds."""
    for method, strategy in STRATEGY_OF_METHOD.items():
        settings = Settings.of(keep="pixels", sampling=strategy, rate=rate)
        rebuilt = PixelExperiment(Picture(pixels), settings, Stages()).reconstruct(settings)
        assert rebuilt.pixels is not None
        yield method, rebuilt.pixels

        # The peer fills in from the very pixels that our uniform draw kept.
        if strategy == "uniform" and with_biharmonic:
            yield BIHARMONIC, biharmonic(pixels, rebuilt.kept)
    yield SHRUNK, shrunk_and_enlarged(pixels, rate)
