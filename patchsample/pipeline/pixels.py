"""The experiment in which a node is a pixel, and the graph comes from the samples alone."""

from dataclasses import replace

from patchsample.core.sampling import mixture
from patchsample.image.picture import Picture
from patchsample.pipeline.experiment import (
    ESTIMATE_STREAM,
    SAMPLE_STREAM,
    Experiment,
    Reconstruction,
    draws_and_bandlimit,
    stage_rng,
)
from patchsample.pipeline.settings import Settings
from patchsample.pixels.drawing import draw_evenly, draw_uniformly
from patchsample.pixels.filling import fill_values
from patchsample.pixels.importance import estimate_importance
from patchsample.pixels.refinement import refine_pixels
from patchsample.pixels.scanning.choosing import simulate_scan
from patchsample.runtime.stages import Stages

_OPAQUE = 255
_ALPHA_WARNING = "only the colours were sampled: the reconstruction has the original's transparency"


class PixelExperiment(Experiment):
    """The pixels of a picture."""

    def __init__(self, picture: Picture, settings: Settings, stages: Stages) -> None:
        super().__init__(picture, (picture.height, picture.width), settings, stages)

    def reconstruct(self, settings: Settings) -> Reconstruction:
        """Choose pixels, and fill in the others as `fill` does."""
        drawn = self._draw(settings)
        if settings.archive_only:
            return drawn
        with self.stages("reconstruct") as progress:
            pixels = fill_values(self.picture.values, drawn.kept, progress=progress)
        rebuilt = replace(drawn, pixels=pixels, unsampled=0)

        alpha = self.picture.alpha
        if alpha is not None and alpha.min() < _OPAQUE:
            return replace(rebuilt, warnings=(_ALPHA_WARNING,))
        return rebuilt

    def _draw(self, settings: Settings) -> Reconstruction:
        """Return the kept pixels, with nothing rebuilt yet."""
        m, k = draws_and_bandlimit(settings, self.n_nodes)
        pixels = self.picture.values
        rng = stage_rng(settings, SAMPLE_STREAM)

        # Only the paper's distributions have a bandlimit and an importance.
        bandlimit = None
        importance = None
        lambda_k = None
        if settings.sampling == "uniform":
            with self.stages("sample", quietly=True):
                kept = draw_uniformly(self.grid, m, rng)
        elif settings.sampling == "refined":
            with self.stages("sample") as progress:
                kept = refine_pixels(pixels, m, rng, progress)
        elif settings.sampling == "adaptive":
            with self.stages("sample") as progress:
                kept = simulate_scan(pixels, m, progress)
        else:
            bandlimit = k
            with self.stages("estimate") as progress:
                estimate_rng = stage_rng(settings, ESTIMATE_STREAM)
                importance, lambda_k = estimate_importance(pixels, k, estimate_rng, progress)
            with self.stages("sample", quietly=True):
                kept = draw_evenly(mixture(importance, settings.sampling), m, rng)

        return Reconstruction(
            rate=settings.rate,
            draws=m,
            bandlimit=bandlimit,
            lambda_k=lambda_k,
            importance=importance,
            kept=kept,
            warnings=(),
        )
