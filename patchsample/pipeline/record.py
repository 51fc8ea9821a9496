"""Everything that one run of the pipeline found."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from patchsample import __version__
from patchsample.image.files import Source
from patchsample.image.metrics import Quality
from patchsample.image.patches import black_out
from patchsample.image.picture import Picture
from patchsample.pipeline.settings import Settings


@dataclass(frozen=True, eq=False)
class Trial:
    """One draw, and the picture rebuilt from it. `importance` and `kept` lie on the patch grid."""

    rate: float
    draws: int
    bandlimit: int
    lambda_k: float
    importance: np.ndarray
    kept: np.ndarray
    warnings: tuple[str, ...]
    pixels: np.ndarray | None = None
    converged: bool | None = None
    iterations: int | None = None
    unsampled: int | None = None


@dataclass(frozen=True, eq=False)
class Archived:
    """An archive, and what decoding it gave."""

    data: bytes
    pixels: np.ndarray
    quality: Quality
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Record:
    """A picture and what became of it. `quality` is that of the reconstruction."""

    picture: Picture
    source: Source
    settings: Settings
    trial: Trial
    quality: Quality | None
    archived: Archived | None
    seconds: dict[str, float]

    def sampled(self) -> Picture:
        """Return the picture with every dropped patch black."""
        pixels = black_out(self.picture.pixels, self.trial.kept, self.settings.patch_size)
        return self.picture.derived(pixels)

    @property
    def warnings(self) -> list[str]:
        """What was lost or missed on the way."""
        found = [*self.picture.warnings, *self.trial.warnings]
        if self.archived:
            found += self.archived.warnings
            if len(self.archived.data) > (self.source.size or math.inf):
                found.append(
                    f"the archive is larger than its source: {len(self.archived.data):,} bytes "
                    f"against {self.source.size:,}"
                )
        return found

    @property
    def report(self) -> dict[str, Any]:
        """The figures, as in `report.json`."""
        picture, trial = self.picture, self.trial
        archive: dict[str, Any] | None = None
        if self.archived:
            size = len(self.archived.data)
            archive = {"bytes": size, "bpp": 8 * size / (picture.width * picture.height)}
            archive |= _figures(self.archived.quality)
        return {
            "source": self.source.as_dict(),
            "width": picture.width,
            "height": picture.height,
            "mode": picture.mode,
            "patches": trial.kept.size,
            "draws": trial.draws,
            "kept": int(trial.kept.sum()),
            "kept_fraction": float(trial.kept.mean()),
            "rate": trial.rate,
            "bandlimit": trial.bandlimit,
            "lambda_k": trial.lambda_k,
            **_figures(self.quality),
            "converged": trial.converged,
            "iterations": trial.iterations,
            "unsampled_patches": trial.unsampled,
            "archive": archive,
            "seed": self.settings.seed,
            "settings": self.settings.as_dict(),
            "seconds": {name: round(value, 3) for name, value in self.seconds.items()},
            "warnings": self.warnings,
            "version": __version__,
        }


def _figures(quality: Quality | None) -> dict[str, float | None]:
    """Return the quality for strict JSON, which has no infinity."""
    values = asdict(quality) if quality else dict.fromkeys(("snr_db", "psnr_db", "ssim"), math.nan)
    return {name: value if math.isfinite(value) else None for name, value in values.items()}
