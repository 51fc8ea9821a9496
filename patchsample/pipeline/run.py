"""Take one picture through every stage."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from patchsample.archive.grid import PATCH
from patchsample.files.storage import prefix_errors
from patchsample.image import metrics
from patchsample.image.files import Source
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike, load_8bit
from patchsample.image.patches import grid_shape
from patchsample.image.picture import Picture
from patchsample.pipeline.encoding import Archived, make_archive
from patchsample.pipeline.experiment import Experiment, Reconstruction
from patchsample.pipeline.result import Result
from patchsample.pipeline.settings import Settings
from patchsample.runtime.parallel import ROWS_PER_TASK, thread_map
from patchsample.runtime.stages import Stages

# With up to this many patches, the decoder and the encoder each keep little more than one thread
# busy, and need little memory.
_MAX_PATCHES_SIDE_BY_SIDE = ROWS_PER_TASK
# With fewer than this many, both are too quick for that to matter.
_MIN_PATCHES_SIDE_BY_SIDE = 3200


def compress(
    picture: PictureLike,
    rate: float | str | None = None,
    *,
    keep: str = "patches",
    sampling: str | None = None,
    replacement: bool = False,
    paper: bool = False,
    seed: int | None = None,
    patch_size: int | None = None,
    neighbors: int | None = None,
    search: str | None = None,
    bandlimit: int | None = None,
    gamma: float | None = None,
    power: int | None = None,
    laplacian: str | None = None,
    target_snr: float | None = None,
    quality: float | None = None,
    target_size: int | str | None = None,
    target_psnr: float | None = None,
    archive_only: bool = False,
    no_archive: bool = False,
    strip: bool = False,
    progress: bool = False,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> Result:
    """Keep a share of a picture's patches or pixels, rebuild it from them, and make its archive.

    The options are the flags of `patchsample compress`. An option that is None takes its default.

    Parameters
    ----------
    picture : path, PIL image or array
    rate : float or str
        Draws as a share of the patches or pixels, such as 0.15 (the default) or "15%".
    keep : "patches" or "pixels"
        Rebuilding from patches needs the graph of the original. From pixels, `fill` rebuilds the
        picture with nothing else. Keeping pixels takes none of the options for the patches' graph
        and decoder, nor `replacement` or `paper`.
    sampling : "mixed", "estimated", "uniform", "optimal", "refined" or "adaptive"
        By default "mixed", which is 0.8·p̃ + 0.2·uniform, for patches, and "refined" for pixels.
        "adaptive" is for pixels only. It acts out a scan that sees only the pixels that it has
        kept, and it ignores the seed.
    replacement : bool
        Draw independently, so that some patches repeat.
    paper : bool
        Run the paper's experiment, which draws by "estimated" sampling with replacement.
    seed : int
        By default 0. The same seed gives the same result.
    patch_size, neighbors : int
        The side of a patch and its number of neighbours in the graph: by default 8 and 20.
    search : "auto" or "pynndescent"
        How the neighbours are found. pynndescent finds more of the true ones, and is slower.
    bandlimit : int
        The paper's k, which is by default a third of the draws.
    gamma, power, laplacian
        γ, the power of L in the decoder, and which L: by default 1, 1 and "combinatorial".
    target_snr : float
        Instead of `rate`: use the smallest that gives the reconstruction this SNR, in dB.
    quality : float
        The archive's quality, from 1 to 100. By default 75.
    target_size, target_psnr
        Instead of `quality`: the most bytes that the archive may take, like 200_000 or "200kB", or
        the least PSNR that it must have, in dB.
    archive_only, no_archive : bool
        Skip the reconstruction, or the archive.
    strip : bool
        Leave EXIF, XMP and IPTC, and any location in them, out of the archive.
    progress : bool
        Show progress bars on standard error.
    max_megapixels : float
        Refuse a larger picture.

    Returns
    -------
    Result
        The pictures, the archive and their figures. Nothing is written until `Result.save`.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.add.outer(np.arange(80), np.arange(80)).astype(np.uint8)
    >>> result = compress(ramp, rate=0.25)
    >>> result.kept, result.patches, result.snr_db > 20
    (25, 100, True)
    """
    settings = Settings.of(
        rate=rate,
        keep=keep,
        sampling=sampling,
        search=search,
        replacement=replacement,
        paper=paper,
        seed=seed,
        patch_size=patch_size,
        neighbors=neighbors,
        bandlimit=bandlimit,
        gamma=gamma,
        power=power,
        laplacian=laplacian,
        target_snr=target_snr,
        quality=quality,
        target_size=target_size,
        target_psnr=target_psnr,
        archive_only=archive_only,
        no_archive=no_archive,
        strip=strip,
    )
    stages = Stages(progress)
    with stages("read", quietly=True):
        loaded, source = load_8bit(picture, max_megapixels)
    with prefix_errors(source.path or source.name):
        return run(loaded, source, settings, stages)


def experiment_for(picture: Picture, settings: Settings, stages: Stages) -> Experiment:
    """Return the experiment that the settings ask for. The other one is not even imported."""
    if settings.keep == "pixels":
        from patchsample.pipeline.pixels import PixelExperiment

        return PixelExperiment(picture, settings, stages)
    from patchsample.pipeline.patches import PatchExperiment

    return PatchExperiment(picture, settings, stages)


def run(picture: Picture, source: Source, settings: Settings, stages: Stages) -> Result:
    """Sample and rebuild a picture, measure the outcome, and make its archive."""
    if _is_quicker_side_by_side(picture, settings):
        return _run_side_by_side(picture, source, settings, stages)

    experiment = experiment_for(picture, settings, stages)
    if settings.target_snr is None:
        rebuilt = experiment.reconstruct(settings)
    else:
        rebuilt = experiment.smallest_rate(settings, settings.target_snr)
    del experiment  # The graph is large, and the archive has no use for it.

    quality = _measure(picture, rebuilt, stages)
    archived = None
    if not settings.no_archive:
        # With `target_snr`, the archive records the rate that the search found.
        recorded = replace(settings, rate=rebuilt.rate)
        archived = make_archive(picture, rebuilt.kept, recorded, stages)
    return Result(picture, source, settings, rebuilt, quality, archived, stages.seconds)


def _is_quicker_side_by_side(picture: Picture, settings: Settings) -> bool:
    """Say whether the decoder and the encoder both run, once each and briefly."""
    n_patches = math.prod(grid_shape(picture.height, picture.width, settings.patch_size))
    targets = (settings.target_snr, settings.target_size, settings.target_psnr)
    return (
        settings.keep == "patches"
        and settings.patch_size <= PATCH
        and settings.power == 1
        and not (settings.archive_only or settings.no_archive)
        and all(target is None for target in targets)
        and _MIN_PATCHES_SIDE_BY_SIDE <= n_patches <= _MAX_PATCHES_SIDE_BY_SIDE
    )


def _run_side_by_side(
    picture: Picture, source: Source, settings: Settings, stages: Stages
) -> Result:
    """Do as `run` does, but make the archive while the picture is rebuilt."""
    from patchsample.pipeline.patches import PatchExperiment

    experiment = PatchExperiment(picture, settings, stages)
    draw, drawn = experiment.choose(settings)

    # Two bars cannot be drawn at once, so the archive's stages are shown afterwards.
    hidden = Stages()

    def encode() -> Archived:
        return make_archive(picture, drawn.kept, settings, hidden)

    def rebuild() -> tuple[Reconstruction, metrics.Quality | None]:
        rebuilt = experiment.rebuild(settings, draw, drawn)
        return rebuilt, _measure(picture, rebuilt, stages)

    jobs: list[Callable[[], Any]] = [encode, rebuild]
    archived, (rebuilt, quality) = thread_map(lambda job: job(), jobs)
    stages.adopt(hidden)
    return Result(picture, source, settings, rebuilt, quality, archived, stages.seconds)


def _measure(picture: Picture, rebuilt: Reconstruction, stages: Stages) -> metrics.Quality | None:
    """Return the quality of the reconstruction, if it has pixels."""
    if rebuilt.pixels is None:
        return None
    with stages("metrics", quietly=True):
        return metrics.measure(picture.values, rebuilt.pixels)
