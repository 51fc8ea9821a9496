"""What `compress` returns."""

import math
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchsample import __version__
from patchsample.files import storage
from patchsample.image.files import Source
from patchsample.image.metrics import Quality
from patchsample.image.patches import black_out
from patchsample.image.picture import Picture
from patchsample.pipeline.encoding import Archived
from patchsample.pipeline.experiment import Reconstruction
from patchsample.pipeline.settings import Settings
from patchsample.report import names
from patchsample.report.files import folder_files
from patchsample.runtime.stages import Stages


class Result:
    """The reconstruction of a picture from its kept patches, and its archive.

    What `archive_only` or `no_archive` skipped is None.
    """

    def __init__(
        self,
        picture: Picture,
        source: Source,
        settings: Settings,
        rebuilt: Reconstruction,
        quality: Quality | None,
        archived: Archived | None,
        seconds: dict[str, float],
    ) -> None:
        self._picture, self._source, self._settings = picture, source, settings
        self._rebuilt, self._quality, self._archived = rebuilt, quality, archived
        self._seconds = seconds

    def __repr__(self) -> str:
        snr = "" if self.snr_db is None else f", SNR {self.snr_db:.2f} dB"
        size = "" if self.archive is None else f", archive of {len(self.archive):,} bytes"
        return f"<Result: {self.kept:,} of {self.patches:,} patches kept{snr}{size}>"

    @property
    def patches(self) -> int:
        """The number of patches in the picture."""
        return self._rebuilt.kept.size

    @property
    def draws(self) -> int:
        """The number of draws. With replacement, some repeat."""
        return self._rebuilt.draws

    @property
    def kept(self) -> int:
        """The number of distinct patches drawn."""
        return int(self._rebuilt.kept.sum())

    @property
    def mask(self) -> np.ndarray:
        """Which patches were kept, as booleans on the grid of patches."""
        return self._rebuilt.kept

    @property
    def p(self) -> np.ndarray:
        """p̃ on the grid of patches, or p* with optimal sampling."""
        return self._rebuilt.importance

    @property
    def snr_db(self) -> float | None:
        """The reconstruction's SNR. It is infinite for an exact one."""
        return self._quality.snr_db if self._quality else None

    @property
    def psnr_db(self) -> float | None:
        """The reconstruction's PSNR."""
        return self._quality.psnr_db if self._quality else None

    @property
    def ssim(self) -> float | None:
        """The reconstruction's SSIM, on luma."""
        return self._quality.ssim if self._quality else None

    @property
    def converged(self) -> bool | None:
        """Whether the graph decoder reached its tolerance."""
        return self._rebuilt.converged

    @property
    def sampled(self) -> Image.Image:
        """The picture with every dropped patch black."""
        return self._sampled().to_pil()

    @property
    def reconstruction(self) -> Image.Image | None:
        """The picture rebuilt from the kept patches and the graph of the original."""
        pixels = self._rebuilt.pixels
        return None if pixels is None else self._picture.derived(pixels).to_pil()

    @property
    def archive(self) -> bytes | None:
        """The content of the .psz file."""
        return self._archived.data if self._archived else None

    @property
    def warnings(self) -> list[str]:
        """What was lost or missed on the way."""
        found = [*self._picture.warnings, *self._rebuilt.warnings]
        if self._archived:
            found += self._archived.warnings
            if len(self._archived.data) > (self._source.size or math.inf):
                found.append(
                    f"the archive is larger than its source: {len(self._archived.data):,} bytes "
                    f"against {self._source.size:,}"
                )
        return found

    @property
    def report(self) -> dict[str, Any]:
        """The figures, as in `report.json`."""
        picture, rebuilt = self._picture, self._rebuilt
        archive: dict[str, Any] | None = None
        if self._archived:
            size = len(self._archived.data)
            archive = {"bytes": size, "bpp": 8 * size / (picture.width * picture.height)}
            archive |= _figures(self._archived.quality)
        return {
            "source": self._source.as_dict(),
            "width": picture.width,
            "height": picture.height,
            "mode": picture.mode,
            "patches": rebuilt.kept.size,
            "draws": rebuilt.draws,
            "kept": int(rebuilt.kept.sum()),
            "kept_fraction": float(rebuilt.kept.mean()),
            "rate": rebuilt.rate,
            "bandlimit": rebuilt.bandlimit,
            "lambda_k": rebuilt.lambda_k,
            **_figures(self._quality),
            "converged": rebuilt.converged,
            "iterations": rebuilt.iterations,
            "unsampled_patches": rebuilt.unsampled,
            "archive": archive,
            "seed": self._settings.seed,
            "settings": self._settings.as_dict(),
            "seconds": {name: round(value, 3) for name, value in self._seconds.items()},
            "warnings": self.warnings,
            "version": __version__,
        }

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the files of `patchsample compress` into `folder`, and return its path.

        The result of a different picture is only replaced with `force`; the original never is.
        """
        folder = Path(folder)
        storage.check_writable(folder)
        files, source = render(self, Stages()), self._source
        with storage.naming(source.name):
            storage.check_replaceable(folder, list(files), source.as_dict(), source.path, force)
        storage.write_result(folder, files)
        return folder

    def _sampled(self) -> Picture:
        pixels = black_out(self._picture.pixels, self._rebuilt.kept, self._settings.patch_size)
        return self._picture.derived(pixels)


def render(result: Result, stages: Stages) -> dict[str, bytes]:
    """Return the content of each file in a result's folder."""
    picture, rebuilt, archived = result._picture, result._rebuilt, result._archived
    pictures = {}
    if rebuilt.pixels is not None:
        pictures[names.ORIGINAL] = picture.derived(picture.pixels)
        pictures[names.RECONSTRUCTION] = picture.derived(rebuilt.pixels)
        pictures[names.SAMPLED] = result._sampled()
        if archived:
            pictures[names.DECODED] = picture.derived(archived.pixels)
    flags = result._settings.as_flags()
    return folder_files(result.report, result.archive, pictures, rebuilt.importance, flags, stages)


def _figures(quality: Quality | None) -> dict[str, float | None]:
    """Return the quality for strict JSON, which has no infinity."""
    values = asdict(quality) if quality else dict.fromkeys(("snr_db", "psnr_db", "ssim"), math.nan)
    return {name: value if math.isfinite(value) else None for name, value in values.items()}
