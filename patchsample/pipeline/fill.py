"""`fill`, for a user's picture of any type: in memory, or from file to file."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import overload

import numpy as np
from PIL import Image

from patchsample.files import storage
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike
from patchsample.image.picture import Picture
from patchsample.image.write import check_format, encode_picture
from patchsample.pipeline.fill_task import Task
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
    task = Task.of(image, mask, guide, None, MAX_MEGAPIXELS)
    is_array = not isinstance(image, str | os.PathLike | Image.Image)
    if not is_array:
        with storage.prefix_errors(task.name):  # Refuse now what Pillow could not hold afterwards.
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
    task = Task.of(picture, mask, guide, missing, max_megapixels)
    output = output or picture.with_name(f"{picture.stem}-filled{_suffix(picture, task.raster)}")
    storage.check_new_file(output, [path for path in (picture, mask, guide) if path], force)
    with storage.prefix_errors(output):
        kind = check_format(task.raster, output.suffix)
    filled = task.run(gamma, stages)
    with storage.prefix_errors(output):
        data, lost = encode_picture(filled, kind)
    storage.write_file(output, data)

    if kind in _LOSSY and gamma is None:
        lost.append(f"{kind} is lossy, so the known pixels are no longer exact")
    count, total = np.count_nonzero(task.missing.any(axis=2)), filled.width * filled.height
    line = f"Filled {count:,} of {total:,} pixels ({100 * count / total:.3g}%): {output}"
    notes = [f"{picture}: {note}" for note in filled.warnings]
    return line, notes + [f"{output}: {note}" for note in lost]


def _suffix(picture: Path, raster: Picture) -> str:
    """Return that of a lossless format for these values: the picture's own, if it is one."""
    if picture.suffix.lower() in (".npy", ".tif", ".tiff"):
        return picture.suffix
    fits_png = raster.channels in (1, 3) and raster.values.dtype in (np.uint8, np.uint16)
    return ".png" if fits_png else ".tif"
