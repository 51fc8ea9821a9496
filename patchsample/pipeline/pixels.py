"""The experiment in which a node is a pixel, and the graph comes from the samples alone."""

from dataclasses import replace

from patchsample.core.sampling import mixture
from patchsample.image.picture import Picture
from patchsample.pipeline.experiment import (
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
from patchsample.runtime.stages import Stages

_ALPHA = "only the colours were sampled: the reconstruction has the original's transparency"


class PixelExperiment(Experiment):
    """The pixels of a picture."""

    def __init__(self, picture: Picture, settings: Settings, stages: Stages) -> None:
        super().__init__(picture, (picture.height, picture.width), settings, stages)

    def reconstruct(self, settings: Settings) -> Reconstruction:
        """Choose pixels, and fill in the others as `fill` does."""
        drawn, alpha = self._draw(settings), self.picture.alpha
        if settings.archive_only:
            return drawn
        with self.stages("reconstruct") as progress:
            pixels = fill_values(self.picture.values, drawn.kept, progress=progress)
        notes = (_ALPHA,) if alpha is not None and alpha.min() < 255 else ()
        return replace(drawn, pixels=pixels, unsampled=0, warnings=notes)

    def _draw(self, settings: Settings) -> Reconstruction:
        m, k = draws_and_bandlimit(settings, self.n_nodes)
        pixels, rng = self.picture.values, stage_rng(settings, 2)
        if settings.sampling in ("mixed", "estimated"):
            with self.stages("estimate") as progress:
                p, lambda_k = estimate_importance(pixels, k, stage_rng(settings, 1), progress)
            with self.stages("sample", quietly=True):
                kept = draw_evenly(mixture(p, settings.sampling), m, rng)
            return Reconstruction(settings.rate, m, k, lambda_k, p, kept, ())

        with self.stages("sample", quietly=settings.sampling == "uniform") as progress:
            if settings.sampling == "uniform":
                kept = draw_uniformly(self.grid, m, rng)
            else:
                kept = refine_pixels(pixels, m, rng, progress)
        return Reconstruction(settings.rate, m, None, None, None, kept, ())
