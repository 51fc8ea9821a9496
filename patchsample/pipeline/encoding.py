"""Make the archive that the settings ask for, and measure it by decoding it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from patchsample.archive import targets
from patchsample.archive.decoder import decode
from patchsample.archive.encoder import Encoder, step_for
from patchsample.image import metrics
from patchsample.image.metadata import profiles
from patchsample.image.patches import grid_shape
from patchsample.image.picture import Picture
from patchsample.pipeline.settings import DEFAULT_QUALITY, Settings
from patchsample.runtime.progress import Progress
from patchsample.runtime.stages import Stages

_LINEAR_GAMMA = 60_000  # In a gAMA chunk, where a usual picture has 45,455.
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
        data, notes = _encode(picture, kept, settings, progress)
    with stages("check archive"):
        pixels = decode(data, math.inf).values
        return Archived(data, pixels, metrics.measure(picture.values, pixels), tuple(notes))


def make_encoder(
    picture: Picture, kept: np.ndarray, settings: Settings, links: bool = True
) -> Encoder:
    """Return the encoder for a picture. The archive's patches are 8×8 whatever the graph's are."""
    centres = (
        np.minimum(8 * np.arange(count) + 4, side - 1) // settings.patch_size
        for count, side in zip(
            grid_shape(picture.height, picture.width, 8), picture.values.shape, strict=False
        )
    )
    recorded = {name: getattr(settings, name) for name in _RECORDED}
    if settings.keep != "patches":
        recorded["keep"] = settings.keep
    if settings.strip:
        picture = picture.stripped()
    return Encoder(picture, kept[np.ix_(*centres)], recorded, links=links)


def _default_quality(picture: Picture) -> float:
    """A viewer stretches the shadows of linear light, and every error there with them."""
    is_linear = int.from_bytes(
        picture.metadata.png_gamma
    ) > _LINEAR_GAMMA or profiles.is_near_linear(picture.metadata.icc_profile, picture.channels)
    return 100 if is_linear else DEFAULT_QUALITY


def _encode(
    picture: Picture, kept: np.ndarray, settings: Settings, progress: Progress
) -> tuple[bytes, list[str]]:
    if settings.target_size is not None:
        return targets.encode_to_size(
            make_encoder(picture, kept, settings), settings.target_size, progress
        )
    if settings.target_psnr is not None:
        return targets.encode_to_psnr(
            make_encoder(picture, kept, settings), settings.target_psnr, progress
        )
    quality = settings.quality or _default_quality(picture)
    encoder = make_encoder(picture, kept, replace(settings, quality=quality))
    return encoder.encode(step_for(quality), progress), []
