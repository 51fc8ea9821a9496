"""`fill`, for a user's picture of any type: in memory, or from file to file."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import overload

import numpy as np
from PIL import Image

from patchsample.core.checks import as_positive
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike
from patchsample.image.picture import Raster, opaque
from patchsample.image.rasters import check_format, encode_raster, raster_from_pil, read_raster
from patchsample.image.read import pillow_unguarded
from patchsample.pixels.filling import fill_values
from patchsample.pixels.missing import as_mask, find_missing
from patchsample.runtime.progress import parts
from patchsample.runtime.stages import Stages

_LOSSY = {"JPEG", "MPO", "AVIF", "GIF", "PDF", "HEIF"}


@overload
def fill(
    image: np.ndarray,
    mask: PictureLike | None = None,
    *,
    guide: PictureLike | None = None,
    gamma: float | None = None,
    progress: bool = False,
) -> np.ndarray: ...
@overload
def fill(
    image: str | os.PathLike[str] | Image.Image,
    mask: PictureLike | None = None,
    *,
    guide: PictureLike | None = None,
    gamma: float | None = None,
    progress: bool = False,
) -> Image.Image: ...
def fill(
    image: PictureLike,
    mask: PictureLike | None = None,
    *,
    guide: PictureLike | None = None,
    gamma: float | None = None,
    progress: bool = False,
) -> np.ndarray | Image.Image:
    """Fill in the missing pixels of a picture, on a graph of pixels with similar surroundings.

    Whatever lies under the missing pixels is never read. Nothing is invented: a wide hole gets a
    smooth fill, and all values stay within the range of the known ones.

    Parameters
    ----------
    image : array, PIL image or path
        An array is (height, width) or (height, width, channels), of any real type. None of its
        channels is taken as alpha.
    mask : array, PIL image or path, optional
        True or white where a pixel is missing. Without it, the transparent pixels are. NaN,
        infinity and the masked entries of a masked array are missing in either case.
    guide : array, PIL image or path, optional
        A second picture of the same scene and size, from which to take the graph.
    gamma : float, optional
        Smooth the known pixels too, for noisy samples: each becomes the mean of itself and,
        γ times, of its neighbours. By default they come back exactly.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    array or PIL image
        An array of the same shape and type for an array. Otherwise an upright PIL image.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(20.0), np.arange(30.0))
    >>> ramp[8:11, 5:25] = np.nan
    >>> fill(ramp)[9, 10:13].round(1)
    array([19., 20., 21.])
    """
    task = _Task.of(image, mask, guide, None, MAX_MEGAPIXELS)
    is_array = not isinstance(image, str | os.PathLike | Image.Image)
    if not is_array:
        with storage.naming(task.name):  # Refuse now what Pillow could not hold afterwards.
            replace(task.raster, values=task.raster.values[:1, :1], alpha=None).to_pil()
    filled = task.run(gamma, Stages(progress))
    for message in filled.warnings:
        warnings.warn(f"{task.name}: {message}", stacklevel=2)
    return filled.values.reshape(np.shape(image)) if is_array else filled.to_pil()  # type: ignore[arg-type]


def fill_file(
    picture: Path,
    output: Path | None,
    mask: Path | None,
    missing: Sequence[float] | None,
    guide: Path | None,
    gamma: float | None,
    force: bool,
    max_megapixels: float,
    stages: Stages,
) -> tuple[str, list[str]]:
    """Write a picture filled in. Return a line on what was done, and warnings."""
    task = _Task.of(picture, mask, guide, missing, max_megapixels)
    output = output or picture.with_name(f"{picture.stem}-filled{_suffix(picture, task.raster)}")
    storage.check_new_file(output, [path for path in (picture, mask, guide) if path], force)
    with storage.naming(output):
        kind = check_format(task.raster, output.suffix)
    filled = task.run(gamma, stages)
    with storage.naming(output):
        data, lost = encode_raster(filled, output.suffix)
    storage.write_file(output, data)

    if kind in _LOSSY and gamma is None:
        lost.append(f"{kind} is lossy, so the known pixels are no longer exact")
    count, total = np.count_nonzero(task.missing.any(axis=2)), filled.width * filled.height
    line = f"Filled {count:,} of {total:,} pixels ({100 * count / total:.3g}%): {output}"
    return line, [f"{picture}: {note}" for note in filled.warnings] + [
        f"{output}: {note}" for note in lost
    ]


def _suffix(picture: Path, raster: Raster) -> str:
    """Return that of a lossless format for these values: the picture's own, if it is one."""
    if picture.suffix.lower() in (".npy", ".tif", ".tiff"):
        return picture.suffix
    fits_png = raster.channels in (1, 3) and raster.values.dtype in (np.uint8, np.uint16)
    return ".png" if fits_png else ".tif"


@dataclass(frozen=True, eq=False)
class _Task:
    """A picture, its missing values and its guide, checked against each other."""

    name: str
    raster: Raster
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
    ) -> "_Task":
        name, raster = _read(image, "the picture", max_megapixels)
        hidden = np.atleast_3d(image.mask) if np.ma.is_masked(image) else None  # type: ignore[union-attr]
        marked = guide_values = None
        if mask is not None:
            mask_name, found = _read(mask, "the mask", max_megapixels, like=raster)
            with storage.naming(mask_name):
                marked, notes = as_mask(found)
            raster = raster.noting(*notes)
        if guide is not None:
            guide_name, found = _read(guide, "the guide", max_megapixels, like=raster)
            if found.values.dtype.kind == "f" and not np.isfinite(found.values).all():
                raise InputError(
                    f"{guide_name}: a guide must have no NaN or infinity: fill it first"
                )
            guide_values = found.values

        with storage.naming(name):
            missing = find_missing(raster, marked, value, hidden)
            if missing is None:
                raise InputError(
                    "nothing tells which pixels are missing: give a mask or --missing, "
                    "or make them transparent or NaN"
                )
            if missing.all(axis=(0, 1)).any():
                where = f" in channel {missing.all(axis=(0, 1)).argmax()}" * (missing.shape[2] > 1)
                raise InputError(
                    f"every pixel is missing{where}"
                    + ": white in a mask means missing" * (mask is not None)
                )
        return cls(name, raster, missing, guide_values, alpha_marks=mask is None)

    def run(self, gamma: float | None, stages: Stages) -> Raster:
        raster, missing, alpha = self.raster, self.missing, self.raster.alpha
        gamma = None if gamma is None else as_positive(gamma, "gamma")
        if not missing.any():
            raster = raster.noting("no pixel is missing, so none was filled in")

        with stages("fill") as progress:
            if missing.shape[2] == 1:
                values = fill_values(
                    raster.values,
                    ~missing[..., 0],
                    guide=self.guide,
                    gamma=gamma,
                    progress=progress,
                )
            else:
                values = np.empty_like(raster.values)
                for c, report in enumerate(parts(progress, raster.channels)):
                    band = raster.values[..., c : c + 1]
                    values[..., c : c + 1] = fill_values(
                        band, ~missing[..., c], guide=self.guide, gamma=gamma, progress=report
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
    source: PictureLike, role: str, max_megapixels: float, like: Raster | None = None
) -> tuple[str, Raster]:
    """Return what to call a picture, and its values."""
    if isinstance(source, str | os.PathLike):
        name, raster = str(source), read_raster(source, max_megapixels)
    elif isinstance(source, Image.Image):
        name = getattr(source, "filename", "") or role
        with storage.naming(name), pillow_unguarded():
            raster = raster_from_pil(source)
    else:
        name, array = role, np.asarray(source)
        if array.ndim not in (2, 3) or array.size == 0 or array.dtype.kind not in "biuf":
            raise InputError(
                f"{role} must be an array of real numbers of shape (height, width) or "
                f"(height, width, channels), not {array.dtype} of shape {array.shape}"
            )
        raster = Raster(np.atleast_3d(array))
    if like and (raster.width, raster.height) != (like.width, like.height):
        raise InputError(
            f"{name}: " * (name != role) + f"{role} is {raster.width}×{raster.height}, "
            f"but the picture is {like.width}×{like.height}"
        )
    return name, raster
