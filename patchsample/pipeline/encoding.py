"""Make the archive that the settings ask for, and measure it by decoding it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from patchsample.archive import targets
from patchsample.archive.decoder import decode
from patchsample.archive.encoder import Encoder, step_for
from patchsample.archive.grid import PATCH
from patchsample.image import metrics
from patchsample.image.metadata import profiles
from patchsample.image.picture import Picture
from patchsample.pipeline.settings import DEFAULT_QUALITY, Settings
from patchsample.runtime.progress import Progress
from patchsample.runtime.stages import Stages

# A gAMA chunk above this value means nearly linear light. A usual picture has 45,455.
_LINEAR_GAMMA = 60_000
_BEST_QUALITY = 100
# An archive records these settings, for `patchsample info`.
_RECORDED = (
    "rate",
    "sampling",
    "replacement",
    "seed",
    "patch_size",
    "neighbors",
    "bandlimit",
    "laplacian",
    "quality",
    "target_size",
    "target_psnr",
)


@dataclass(frozen=True, eq=False)
class Archived:
    """An archive, and what decoding it gave."""

    data: bytes
    pixels: np.ndarray
    quality: metrics.Quality
    warnings: tuple[str, ...]


def make_archive(
    picture: Picture, kept: np.ndarray, settings: Settings, stages: Stages
) -> Archived:
    """Return the archive of a picture, given which patches of its grid are kept."""
    with stages("archive") as progress:
        data, warnings = _encode(picture, kept, settings, progress)
    with stages("check archive"):
        pixels = decode(data, max_megapixels=math.inf).values
        quality = metrics.measure(picture.values, pixels)
    return Archived(data, pixels, quality, tuple(warnings))


def make_encoder(
    picture: Picture, kept: np.ndarray, settings: Settings, links: bool = True
) -> Encoder:
    """Return the encoder for a picture, given which patches of its grid are kept."""
    # The archive's patches are 8×8, whatever the graph's are. One counts as kept if its middle is.
    rows = _middles(picture.height) // settings.patch_size
    columns = _middles(picture.width) // settings.patch_size
    recorded = {name: getattr(settings, name) for name in _RECORDED}
    if settings.keep != "patches":
        recorded["keep"] = settings.keep
    if settings.strip:
        picture = picture.stripped()
    return Encoder(picture, kept[np.ix_(rows, columns)], recorded, links=links)


def _middles(length: int) -> np.ndarray:
    """Return the middle pixel of each of the archive's patches, along one side of a picture."""
    return np.minimum(np.arange(0, length, PATCH) + PATCH // 2, length - 1)


def _default_quality(picture: Picture) -> float:
    """Return the quality for a picture when none is asked for."""
    # A viewer stretches the shadows of linear light, and every error there with them.
    metadata = picture.metadata
    has_linear_gamma = int.from_bytes(metadata.png_gamma, "big") > _LINEAR_GAMMA
    if has_linear_gamma or profiles.is_near_linear(metadata.icc_profile, picture.channels):
        return _BEST_QUALITY
    return DEFAULT_QUALITY


def _encode(
    picture: Picture, kept: np.ndarray, settings: Settings, progress: Progress
) -> tuple[bytes, list[str]]:
    """Return the file for the target or the quality, and warnings of a target that was missed."""
    if settings.target_size is not None:
        encoder = make_encoder(picture, kept, settings)
        return targets.encode_to_size(encoder, settings.target_size, progress)
    if settings.target_psnr is not None:
        encoder = make_encoder(picture, kept, settings)
        return targets.encode_to_psnr(encoder, settings.target_psnr, progress)
    quality = settings.quality or _default_quality(picture)
    encoder = make_encoder(picture, kept, replace(settings, quality=quality))
    return encoder.encode(step_for(quality), progress), []
