"""`ps.fill`: fill in a picture in memory."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import overload

import numpy as np
from PIL import Image

from patchsample.files.storage import prefix_errors
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike
from patchsample.image.stack import Page
from patchsample.pipeline.axes import LAST_AXIS
from patchsample.pipeline.fill_pages import fill_pages, without_needless_alpha
from patchsample.pipeline.incomplete import Incomplete, Marking, read_incomplete, with_palette_guess
from patchsample.pipeline.layers import Layer
from patchsample.runtime.stages import Stages


@overload
def fill(
    image: np.ndarray,
    mask: PictureLike | None = None,
    *,
    missing: float | Sequence[float] | None = None,
    channel_axis: int = -1,
    holes_only: bool = False,
    max_distance: float | None = None,
    classes: bool = False,
    guide: PictureLike | None = None,
    gamma: float | None = None,
    progress: bool = False,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> np.ndarray: ...
@overload
def fill(
    image: str | os.PathLike[str] | Image.Image,
    mask: PictureLike | None = None,
    *,
    missing: float | Sequence[float] | None = None,
    channel_axis: int = -1,
    holes_only: bool = False,
    max_distance: float | None = None,
    classes: bool = False,
    guide: PictureLike | None = None,
    gamma: float | None = None,
    progress: bool = False,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> Image.Image: ...
def fill(
    image: PictureLike,
    mask: PictureLike | None = None,
    *,
    missing: float | Sequence[float] | None = None,
    channel_axis: int = -1,
    holes_only: bool = False,
    max_distance: float | None = None,
    classes: bool = False,
    guide: PictureLike | None = None,
    gamma: float | None = None,
    progress: bool = False,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> np.ndarray | Image.Image:
    """Fill in the missing pixels of a picture, on a graph of pixels with similar surroundings.

    Whatever lies under the missing pixels is never read. Nothing is invented: a wide hole gets a
    smooth fill. A value that is left out is neither read nor filled, and comes back as it was.

    Parameters
    ----------
    image : array, PIL image or path
        An array has two axes, or a third for its bands, and any real type. None of its bands is
        taken as alpha. NaN, infinity and the masked entries of a masked array are missing, each in
        its own band. Of a file with several pages, the first is filled.
    mask : array, PIL image or path, optional
        True, white or flagged where a pixel is missing. A mask with the picture's bands counts band
        by band. Without a mask, transparent pixels and a file's declared no-data are filled. With
        one, they are left out.
    missing : number or sequence of numbers, optional
        The value of a missing pixel, such as -9999 or (255, 0, 255).
    channel_axis : int
        The axis of an array that holds its bands. It is 0 for what rasterio reads.
    holes_only : bool
        Leave out the missing regions that touch the border.
    max_distance : float, optional
        Leave out the missing pixels that are further than this many pixels from a known one.
    classes : bool
        The values are classes: fill with values that occur, and never with a mean.
    guide : array, PIL image or path, optional
        A second picture of the same scene and size, whose edges the fill may follow.
    gamma : float, optional
        Smooth the known pixels too, for noisy samples: each becomes the mean of itself and,
        γ times, of its neighbours. By default they come back exactly.
    progress : bool
        Show progress on standard error.
    max_megapixels : float
        Refuse a larger picture.

    Returns
    -------
    array or PIL image
        An array gives an array of the same shape and type. If a masked array has values that are
        left out, the result masks those. Anything else gives an upright PIL image.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(20.0), np.arange(30.0))
    >>> ramp[8:11, 5:25] = np.nan
    >>> fill(ramp)[9, 10:13].round(1)
    array([19., 20., 21.])

    Bands first, with a border that is to stay as it is:

    >>> bands = np.full((2, 3, 4), 7)
    >>> bands[:, 1, 1] = bands[:, :, 3] = -1
    >>> fill(bands, missing=-1, channel_axis=0, holes_only=True)[0, 1]
    array([ 7,  7,  7, -1])
    """
    marking = Marking(
        missing=missing,
        # scikit-image's users write None for a picture of one band. We do not guess for it.
        channel_axis=-1 if channel_axis is None else channel_axis,
        holes_only=holes_only,
        max_distance=max_distance,
    )
    picture = read_incomplete(image, mask, marking, max_megapixels=max_megapixels)
    if not classes:
        picture = with_palette_guess(picture)
    is_array = not isinstance(image, str | os.PathLike | Image.Image)
    if not is_array:
        picture = _as_pillow_can_hold(picture)
    guide_layer = None if guide is None else Layer.read(guide, "the guide", max_megapixels)

    filled = fill_pages(
        picture,
        classes=classes,
        guide=guide_layer,
        gamma=gamma,
        stages=Stages(progress),
        measure=False,
    )
    for message in filled.warnings:
        warnings.warn(f"{picture.name}: {message}", stacklevel=2)

    [page] = filled.pages
    if is_array:
        return _as_array(page, image, picture.channel_axis)
    if not picture.has_mask:
        page = without_needless_alpha(page)
    return page.to_pil()


def _as_pillow_can_hold(picture: Incomplete) -> Incomplete:
    """Return the first page alone. Refuse it before the work if Pillow cannot hold its type."""
    first = picture.pages[0]
    pixel = first.page.first_pixel()
    with prefix_errors(picture.name):
        # Its alpha may only mark what is missing, and then it is gone after the fill.
        replace(pixel, picture=replace(pixel.picture, alpha=None)).to_pil()

    messages = [*picture.warnings, *pixel.shown().warnings]
    if len(picture.pages) > 1:
        messages.append(
            f"only the first of its {len(picture.pages)} pages was filled: the command fills all"
        )
    return replace(picture, pages=[first], warnings=messages)


def _as_array(page: Page, original: PictureLike, channel_axis: int) -> np.ndarray:
    """Return a filled page in the shape of the user's array."""
    shape = np.shape(original)  # type: ignore[arg-type]
    values = np.moveaxis(page.picture.values, LAST_AXIS, channel_axis).reshape(shape)
    if not isinstance(original, np.ma.MaskedArray) or page.missing is None:
        return values
    left_out = np.broadcast_to(page.missing, page.picture.values.shape)
    left_out = np.moveaxis(left_out, LAST_AXIS, channel_axis).reshape(shape)
    return np.ma.masked_array(values, left_out.copy(), fill_value=original.fill_value)
