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

STRATEGIES = ("refined", "mixed", "uniform")
SHRUNK, BIHARMONIC = "shrunk and enlarged", "uniform pixels, inpaint_biharmonic"
WHOLE = "whole picture"
_CROP = 320  # inpaint_biharmonic takes some seconds on this, and minutes on a photo.


@dataclass(frozen=True)
class Point:
    """One picture rebuilt from a share of its pixels."""

    region: str
    method: str
    rate: float
    snr_db: float
    ssim: float


def sweep(pixels: np.ndarray, rates: Sequence[float], progress: Progress) -> list[Point]:
    """Try every method at every rate, with one seed: pixels are too many for it to matter."""
    regions = {WHOLE: pixels}
    if pixels.shape[0] * pixels.shape[1] > _CROP**2:
        top, left = (max(0, (side - _CROP) // 2) for side in pixels.shape[:2])
        crop = np.ascontiguousarray(pixels[top : top + _CROP, left : left + _CROP])
        regions[f"central {crop.shape[1]}×{crop.shape[0]}"] = crop
    points, cases = [], list(product(rates, regions))
    for done, (rate, region) in enumerate(cases, 1):
        original = regions[region]
        for method, rebuilt in _methods(original, rate, slow_peer=region == list(regions)[-1]):
            quality = metrics.measure(original, rebuilt)
            points.append(Point(region, method, rate, quality.snr_db, quality.ssim))
        progress(done / len(cases))
    return points


def _methods(pixels: np.ndarray, rate: float, slow_peer: bool) -> Iterator[tuple[str, np.ndarray]]:
    for name in STRATEGIES:
        settings = Settings.of(keep="pixels", sampling=name, rate=rate)
        rebuilt = PixelExperiment(Picture(pixels), settings, Stages()).reconstruct(settings)
        assert rebuilt.pixels is not None
        yield f"{name} pixels", rebuilt.pixels
        if name == "uniform" and slow_peer:
            yield BIHARMONIC, biharmonic(pixels, rebuilt.kept)
    yield SHRUNK, shrunk_and_enlarged(pixels, rate)


def biharmonic(pixels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return scikit-image's fill of the pixels that were not kept."""
    if kept.all():
        return pixels
    return to_levels(inpaint_biharmonic(pixels.astype(float), ~kept, channel_axis=-1))


def shrunk_and_enlarged(pixels: np.ndarray, rate: float) -> np.ndarray:
    """Return the picture resized to this share of its pixels and back, with Lanczos's filter."""
    image = Picture(pixels).to_pil()
    width, height = (max(1, round(side * math.sqrt(rate))) for side in image.size)
    small = image.resize((width, height), Image.Resampling.LANCZOS)
    return np.atleast_3d(np.asarray(small.resize(image.size, Image.Resampling.LANCZOS)))
