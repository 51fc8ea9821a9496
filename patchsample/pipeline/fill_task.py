"""What there is to fill: a picture, its missing values and its guide, in any form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image.load import PictureLike, load, name_of
from patchsample.image.picture import Picture, opaque
from patchsample.options import as_positive
from patchsample.pipeline.missing import as_mask, find_missing
from patchsample.pixels.filling import fill_values
from patchsample.runtime.progress import parts
from patchsample.runtime.stages import Stages


@dataclass(frozen=True, eq=False)
class Task:
    """A picture, its missing values and its guide, checked against each other."""

    name: str
    raster: Picture
    missing: np.ndarray
    guide: np.ndarray | None
    alpha_marks: bool  # Whether the transparency says what is missing, rather than being data.

    @classmethod
    def of(
        cls,
        image: PictureLike,
        mask: PictureLike | None,
        guide: PictureLike | None,
        value: Sequence[float] | None,
        max_megapixels: float,
    ) -> "Task":
        """Read and check them. `value` marks missing pixels."""
        name, raster = _read(image, "the picture", max_megapixels)
        hidden = np.atleast_3d(image.mask) if np.ma.is_masked(image) else None  # type: ignore[union-attr]
        marked = guide_values = None
        if mask is not None:
            mask_name, found = _read(mask, "the mask", max_megapixels, like=raster)
            with storage.prefix_errors(mask_name):
                marked, notes = as_mask(found)
            raster = raster.with_warnings(*notes)
        if guide is not None:
            guide_name, found = _read(guide, "the guide", max_megapixels, like=raster)
            if found.values.dtype.kind == "f" and not np.isfinite(found.values).all():
                raise InputError(
                    f"{guide_name}: a guide must have no NaN or infinity: fill it first"
                )
            guide_values = found.values

        with storage.prefix_errors(name):
            missing = find_missing(raster, marked, value, hidden)
            if missing is None:
                raise InputError(
                    "nothing tells which pixels are missing: give `mask`, "
                    "or make them transparent or NaN"
                )
            if missing.all(axis=(0, 1)).any():
                where = f" in channel {missing.all(axis=(0, 1)).argmax()}" * (missing.shape[2] > 1)
                raise InputError(
                    f"every pixel is missing{where}"
                    + ": white in a mask means missing" * (mask is not None)
                )
        return cls(name, raster, missing, guide_values, alpha_marks=mask is None)

    def run(self, gamma: float | None, stages: Stages) -> Picture:
        """Return the picture filled in, with its warnings."""
        raster, missing, alpha = self.raster, self.missing, self.raster.alpha
        gamma = None if gamma is None else as_positive(gamma, "gamma")
        if not missing.any():
            raster = raster.with_warnings("no pixel is missing, so none was filled in")

        with stages("fill") as progress:
            fill = partial(fill_values, guide=self.guide, gamma=gamma)
            if missing.shape[2] == 1:
                values = fill(raster.values, ~missing[..., 0], progress=progress)
            else:  # Each channel has its own gaps, and so its own graph.
                values = np.empty_like(raster.values)
                for c, report in enumerate(parts(progress, raster.channels)):
                    values[..., [c]] = fill(
                        raster.values[..., [c]], ~missing[..., c], progress=report
                    )
        if alpha is not None:
            known, full = np.asarray(~missing.all(axis=2)), alpha.dtype.type(opaque(alpha.dtype))
            if self.alpha_marks:
                alpha = np.where(known, alpha, full)
                alpha = None if (alpha == full).all() else alpha
            else:
                alpha = fill_values(alpha[..., None], known)[..., 0]
        return replace(raster, values=values, alpha=alpha)


def _read(
    source: PictureLike, role: str, max_megapixels: float, like: Picture | None = None
) -> tuple[str, Picture]:
    """Return what to call a picture, and its values."""
    name = name_of(source, role)
    raster = load(source, max_megapixels, role=role)
    if like and (raster.width, raster.height) != (like.width, like.height):
        raise InputError(
            f"{name}: " * (name != role) + f"{role} is {raster.width}×{raster.height}, "
            f"but the picture is {like.width}×{like.height}"
        )
    return name, raster
