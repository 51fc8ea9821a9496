"""Make the overviews of a page anew, from its new samples."""

from dataclasses import dataclass, replace

import numpy as np

from patchsample.image.metadata.gdal import NoData


@dataclass(frozen=True, eq=False)
class Content:
    """What a page is to hold. Each array is (height, width, 1 or bands), as the file stores it.

    Attributes
    ----------
    values : the samples, with any alpha among the bands
    missing : the samples that the file still declares missing, by any means
    masked : the pixels that the file's own mask is to mark
    absent : the samples that LERC's mask is to mark, or None
    nodata : the values that stand for no data
    alpha_band : the band that is alpha, or None
    picks : whether an overview picks values, and takes no mean of them
    """

    values: np.ndarray
    missing: np.ndarray
    masked: np.ndarray
    absent: np.ndarray | None = None
    nodata: NoData = NoData()  # noqa: RUF009 (It is frozen.)
    alpha_band: int | None = None
    picks: bool = False


def reduced(content: Content, size: tuple[int, int]) -> Content:
    """Return the content at a smaller height and width.

    A pixel is the mean of the valid samples that it covers, or else the first of them all.
    """
    height, width, bands = content.values.shape
    if size == (height, width):
        return content
    # Each new row and column starts at the nearest old one, as in GDAL.
    rows = np.floor(np.arange(size[0]) * height / size[0] + 0.5).astype(int)
    columns = np.floor(np.arange(size[1]) * width / size[1] + 0.5).astype(int)

    def pick(array: np.ndarray) -> np.ndarray:
        return array[np.ix_(rows, columns)]

    def add_up(array: np.ndarray) -> np.ndarray:
        # One `reduceat` down the rows would be far slower, and would copy them all as floats.
        sums = np.empty((*size, *array.shape[2:]))
        for row, strip in enumerate(np.split(array, rows[1:])):
            sums[row] = np.add.reduceat(strip.sum(axis=0, dtype=float), columns)
        return sums

    values = pick(content.values)
    if content.picks:
        masked = pick(content.masked)
        return replace(
            content, values=values, missing=pick(content.missing), masked=masked, absent=None
        )

    # A pixel that covers no valid sample keeps the picked one, which is the no-data value or NaN.
    missing = np.zeros(values.shape, bool)
    for band in range(bands):
        valid = _valid(content, band)
        counts = add_up(valid)
        means = add_up(np.where(valid, content.values[..., band], 0)) / np.maximum(counts, 1)
        missing[..., band] = counts == 0
        np.copyto(values[..., band], _in_type(means, values.dtype), where=counts > 0)
    values = content.nodata.avoid(values, missing)
    masked = add_up(~content.masked) == 0
    return replace(content, values=values, missing=missing, masked=masked, absent=None)


def _valid(content: Content, band: int) -> np.ndarray:
    """Return the samples of a band that count in a mean."""
    values = content.values
    valid = np.isfinite(values[..., band])
    if band == content.alpha_band:
        return valid
    valid &= ~np.broadcast_to(content.missing, values.shape)[..., band]
    if content.alpha_band is not None:
        valid &= values[..., content.alpha_band] > 0
    return valid


def _in_type(means: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return means.astype(dtype)
    # The largest 64-bit integer is no float, and would round up to one that overflows.
    highest = np.nextafter(float(np.iinfo(dtype).max) + 1, 0)
    return np.minimum(np.floor(means + 0.5), highest).astype(dtype)
