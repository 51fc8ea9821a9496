"""Take one picture through every stage."""

from dataclasses import replace
from typing import Any

from patchsample.files.storage import naming
from patchsample.image import metrics
from patchsample.image.files import Source
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike, load
from patchsample.image.picture import Picture
from patchsample.pipeline.encoding import make_archive
from patchsample.pipeline.patches import PatchExperiment
from patchsample.pipeline.result import Result
from patchsample.pipeline.settings import Settings
from patchsample.runtime.stages import Stages


def compress(
    picture: PictureLike,
    rate: float | str | None = None,
    *,
    progress: bool = False,
    max_megapixels: float = MAX_MEGAPIXELS,
    **options: Any,
) -> Result:
    """Keep a share of a picture's patches, rebuild it from them, and make its archive.

    Nothing is written until `Result.save`.

    Parameters
    ----------
    picture : path, PIL image or array
    rate : float or str
        Draws as a share of the patches, such as 0.15 (the default) or "15%".
    progress : bool
        Show progress bars on standard error.
    **options
        The flags of `patchsample compress`, with underscores: sampling, replacement, paper, seed,
        patch_size, neighbors, bandlimit, gamma, power, laplacian, target_snr, quality,
        target_size, target_psnr, archive_only, no_archive and strip.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(80), np.arange(80)).astype(np.uint8)
    >>> result = compress(ramp, rate=0.25)
    >>> result.kept, result.patches, result.snr_db > 20
    (25, 100, True)
    """
    settings, stages = Settings.of(rate=rate, **options), Stages(progress)
    with stages("read", quietly=True):
        loaded, source = load(picture, max_megapixels)
    with naming(source.path or source.name):
        return run(loaded, source, settings, stages)


def run(picture: Picture, source: Source, settings: Settings, stages: Stages) -> Result:
    """Sample and rebuild a picture, measure the outcome, and make its archive."""
    experiment = PatchExperiment(picture, settings, stages)
    if settings.target_snr is None:
        rebuilt = experiment.reconstruct(settings)
    else:
        rebuilt = experiment.smallest_rate(settings, settings.target_snr)
    del experiment  # The graph is large, and the archive has no use for it.

    quality = None
    if rebuilt.pixels is not None:
        with stages("metrics", quietly=True):
            quality = metrics.measure(picture.pixels, rebuilt.pixels)
    archive = None
    if not settings.no_archive:
        archive = make_archive(picture, rebuilt.kept, replace(settings, rate=rebuilt.rate), stages)
    return Result(picture, source, settings, rebuilt, quality, archive, stages.seconds)
