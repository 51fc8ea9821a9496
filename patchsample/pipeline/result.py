"""What `compress` returns."""

import math
import os
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchsample import __version__
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image.files import Source, read_picture_file
from patchsample.image.metrics import Quality
from patchsample.image.patches import black_out
from patchsample.image.picture import Picture
from patchsample.pipeline.encoding import Archived
from patchsample.pipeline.experiment import Reconstruction
from patchsample.pipeline.settings import Settings
from patchsample.report import names, results
from patchsample.report.files import folder_files
from patchsample.runtime.stages import Stages


class Result:
    """The reconstruction of a picture from its kept patches or pixels, and its archive.

    What `archive_only` or `no_archive` skipped is None. Where pixels were kept, they are counted
    in the place of patches.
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
        self._picture = picture
        self._source = source
        self._settings = settings
        self._rebuilt = rebuilt
        self._quality = quality
        self._archived = archived
        self._seconds = seconds

    def __repr__(self) -> str:
        facts = [f"{self.kept:,} of {self.patches:,} {self._settings.keep} kept"]
        if self.snr_db is not None:
            facts.append(f"SNR {self.snr_db:.2f} dB")
        if self.archive is not None:
            facts.append(f"archive of {len(self.archive):,} bytes")
        return f"<Result: {', '.join(facts)}>"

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
        return int(np.count_nonzero(self._rebuilt.kept))

    @property
    def mask(self) -> np.ndarray:
        """Which patches were kept, as booleans on the grid of patches."""
        return self._rebuilt.kept

    @property
    def p(self) -> np.ndarray:
        """p̃ on the grid of patches, or p* with optimal sampling.

        Refined and uniform pixels need no p̃. For those it is 1/m on each kept pixel.
        """
        importance = self._rebuilt.importance
        return self.mask / self.kept if importance is None else importance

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
        """Whether the graph decoder reached its tolerance. None for pixels, where it has none."""
        return self._rebuilt.converged

    @property
    def sampled(self) -> Image.Image:
        """The picture with every dropped patch black, or every dropped pixel transparent black."""
        return self._sampled().to_pil()

    @property
    def reconstruction(self) -> Image.Image | None:
        """The picture rebuilt from the samples: for patches, with the graph of the original."""
        pixels = self._rebuilt.pixels
        return None if pixels is None else self._picture.derived(pixels).to_pil()

    @property
    def archive(self) -> bytes | None:
        """The content of the .psz file."""
        return self._archived.data if self._archived else None

    @property
    def warnings(self) -> list[str]:
        """What was lost or missed on the way."""
        warnings = [*self._picture.warnings, *self._rebuilt.warnings]
        if self._archived:
            warnings += self._archived.warnings
            size = len(self._archived.data)
            if self._source.size and size > self._source.size:
                warnings.append(
                    f"the archive is larger than its source: {size:,} bytes "
                    f"against {self._source.size:,}"
                )
        return warnings

    @property
    def report(self) -> dict[str, Any]:
        """The figures, as in `report.json`."""
        picture = self._picture
        rebuilt = self._rebuilt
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
            "kept": self.kept,
            "kept_fraction": self.kept / self.patches,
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
        """Write the files of `patchsample compress` into a folder.

        Parameters
        ----------
        folder : path
            It is made if need be. An earlier result of the same picture in it is replaced.
        force : bool
            Replace the result of a different picture too. The original is never replaced.

        Returns
        -------
        Path
            The folder.
        """
        folder = Path(folder)
        storage.check_writable(folder)
        source = self._source
        files = render(self, _content_of(source), Stages())
        with storage.prefix_errors(source.name):
            results.check_replaceable(folder, list(files), source.as_dict(), source.path, force)
        results.write_result(folder, files, {names.archive_name(source.name): source.path})
        return folder

    def _sampled(self) -> Picture:
        """Return the picture with only what was kept."""
        pixels = black_out(self._picture.values, self._rebuilt.kept, self._settings.patch_size)
        sampled = self._picture.derived(pixels)
        if self._settings.keep == "pixels":
            return replace(sampled, alpha=self.mask * np.uint8(255))
        return sampled


def render(result: Result, source: bytes, stages: Stages) -> dict[str, bytes]:
    """Return the content of each file in a result's folder. `source` is the picture's file."""
    picture = result._picture
    rebuilt = result._rebuilt
    archived = result._archived
    pictures = {}
    if rebuilt.pixels is not None:
        pictures[names.ORIGINAL] = picture.derived(picture.values)
        pictures[names.RECONSTRUCTION] = picture.derived(rebuilt.pixels)
        pictures[names.SAMPLED] = result._sampled()
        if archived:
            pictures[names.DECODED] = picture.derived(archived.pixels)
    return folder_files(
        report=result.report,
        archive=result.archive,
        pictures=pictures,
        importance=result.mask if result._settings.keep == "pixels" else result.p,
        flags=result._settings.as_flags(),
        source=source,
        stages=stages,
    )


def _content_of(source: Source) -> bytes:
    """Return the picture's file, if it can still be read. It only makes the folder smaller."""
    if source.path:
        with suppress(OSError, InputError):
            return read_picture_file(source.path)
    return b""


def _figures(quality: Quality | None) -> dict[str, float | None]:
    """Return the quality for strict JSON, which has no infinity."""
    if quality is None:
        return {"snr_db": None, "psnr_db": None, "ssim": None}
    figures = asdict(quality)
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}
