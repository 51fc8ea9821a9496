"""What `compress` returns."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from patchsample.files import storage
from patchsample.pipeline.record import Record
from patchsample.runtime.stages import Stages


class Result:
    """The reconstruction of a picture from its kept patches, and its archive.

    What `archive_only` or `no_archive` skipped is None.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._trial, self._quality = record, record.trial, record.quality

    def __repr__(self) -> str:
        snr = "" if self.snr_db is None else f", SNR {self.snr_db:.2f} dB"
        size = "" if self.archive is None else f", archive of {len(self.archive):,} bytes"
        return f"<Result: {self.kept:,} of {self.patches:,} patches kept{snr}{size}>"

    @property
    def patches(self) -> int:
        """The number of patches in the picture."""
        return self._trial.kept.size

    @property
    def draws(self) -> int:
        """The number of draws. With replacement, some repeat."""
        return self._trial.draws

    @property
    def kept(self) -> int:
        """The number of distinct patches drawn."""
        return int(self._trial.kept.sum())

    @property
    def mask(self) -> np.ndarray:
        """Which patches were kept, as booleans on the grid of patches."""
        return self._trial.kept

    @property
    def p(self) -> np.ndarray:
        """p̃ on the grid of patches, or p* with optimal sampling."""
        return self._trial.importance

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
        return self._trial.converged

    @property
    def sampled(self) -> Image.Image:
        """The picture with every dropped patch black."""
        return self._record.sampled().to_pil()

    @property
    def reconstruction(self) -> Image.Image | None:
        """The picture rebuilt from the kept patches and the graph of the original."""
        pixels = self._trial.pixels
        return None if pixels is None else self._record.picture.derived(pixels).to_pil()

    @property
    def archive(self) -> bytes | None:
        """The content of the .psz file."""
        return self._record.archived.data if self._record.archived else None

    @property
    def warnings(self) -> list[str]:
        """What was lost or missed on the way."""
        return self._record.warnings

    @property
    def report(self) -> dict[str, Any]:
        """The figures, as in `report.json`."""
        return self._record.report

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the files of `patchsample compress` into `folder`, and return its path.

        The result of a different picture is only replaced with `force`; the original never is.
        """
        from patchsample.report.files import render

        folder = Path(folder)
        storage.check_writable(folder)
        files, source = render(self._record, Stages()), self._record.source
        with storage.naming(source.name):
            storage.check_replaceable(folder, list(files), source.as_dict(), source.path, force)
        storage.write_result(folder, files)
        return folder
