"""`ps.select_pixels`: choose the next pixels of a scan, for a picture in memory."""

import warnings
from collections.abc import Sequence

import numpy as np

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike
from patchsample.options import as_count
from patchsample.pipeline.incomplete import Incomplete, Marking, read_incomplete
from patchsample.pipeline.layers import Layer
from patchsample.pipeline.masks import marked_pixels
from patchsample.pixels.scanning.choosing import next_pixels
from patchsample.pixels.scanning.route import short_route
from patchsample.report.wording import counted


def select_pixels(
    image: PictureLike,
    m: int,
    mask: PictureLike | None = None,
    *,
    exclude: PictureLike | None = None,
    missing: float | Sequence[float] | None = None,
    channel_axis: int = -1,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> np.ndarray:
    """Choose the m pixels to measure next, from those that have been measured.

    They go where the picture is rough and samples are few. With nothing measured, they are an even
    spread. Whatever lies under the missing pixels is never read, no state is kept, and the same
    input always gives the same pixels.

    Parameters
    ----------
    image : array, PIL image or path
        The scan so far, with any type, units and number of bands. Its missing pixels are told as
        for `fill`. A pixel counts as measured once any of its bands is known.
    m : int
        How many pixels to choose, from 1 to all that are left.
    mask : array, PIL image or path, optional
        True or white where a pixel has not been measured.
    exclude : array, PIL image or path, optional
        True or white where no pixel may be chosen.
    missing, channel_axis, max_megapixels
        As for `fill`.

    Returns
    -------
    array of shape (m, 2)
        Rows and columns from 0, in an order that keeps a probe's travel short.

    Examples
    --------
    >>> scan = np.full((40, 60), np.nan)
    >>> select_pixels(scan, 2).tolist()
    [[20, 15], [20, 45]]
    """
    m = as_count(m, "`m`")
    # scikit-image's users write None for a picture of one band.
    marking = Marking(missing=missing, channel_axis=-1 if channel_axis is None else channel_axis)
    picture = read_incomplete(image, mask, marking, max_megapixels=max_megapixels)
    scan = Scan(picture, exclude, max_megapixels)
    pixels = scan.choose(m)
    for message in scan.warnings:
        warnings.warn(f"{picture.name}: {message}", stacklevel=2)
    return pixels


class Scan:
    """A picture that is partly measured. The pages of a stack count as further bands.

    Attributes
    ----------
    measured, free : booleans of shape (height, width). Only a free pixel may be chosen.
    """

    def __init__(
        self, picture: Incomplete, exclude: PictureLike | None, max_megapixels: float
    ) -> None:
        self.name = picture.name
        self.warnings = list(picture.warnings)
        with prefix_errors(picture.name):
            self._values, self._known = _all_bands(picture)
        self.measured = np.asarray(self._known.any(axis=2))

        is_wanted = np.logical_or.reduce([page.wanted.any(axis=2) for page in picture.pages])
        self.free = is_wanted & ~self.measured
        if exclude is not None:
            layer = Layer.read(exclude, "the excluded region", max_megapixels)
            marks, mask_warnings = marked_pixels(
                layer,
                [page.page.picture for page in picture.pages],
                channel_axis=picture.channel_axis,
            )
            self.warnings += mask_warnings
            for marked in marks:
                self.free &= ~marked.any(axis=2)

    def choose(self, m: int) -> np.ndarray:
        """Return the rows and columns of the next m pixels, in the order to visit them."""
        n_free = int(np.count_nonzero(self.free))
        if m > n_free:
            n_measured = int(np.count_nonzero(self.measured))
            n_barred = self.free.size - n_free - n_measured
            raise InputError(
                f"{self.name}: cannot choose {counted(m, 'pixel')} from the {n_free:,} left: "
                f"{n_measured:,} are measured, and {n_barred:,} are excluded or left out"
            )
        indices = next_pixels(self._values, self._known, self.free, m)
        return short_route(indices, width=self.free.shape[1])


def _all_bands(picture: Incomplete) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of all pages as the bands of one array, and which of them are known."""
    pages = picture.pages
    if not any(page.is_marked for page in pages):
        raise InputError(
            "nothing tells which pixels are not measured yet: give `mask` or `missing`, "
            "or make them transparent or NaN"
        )
    if len(pages) == 1:
        return pages[0].values, pages[0].known
    if len({page.values.shape[:2] for page in pages}) > 1:
        raise InputError("its pages differ in size, so they are not one scan")
    values = np.dstack([page.values for page in pages])
    known = np.dstack([np.broadcast_to(page.known, page.values.shape) for page in pages])
    return values, known
