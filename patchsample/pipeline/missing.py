"""Tell which values of a picture are known, which are to be filled, and which are left out.

A value that is left out is neither read nor filled. Booleans here have the shape (height, width, 1)
if they hold for all bands, and otherwise a plane for each band.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from patchsample.errors import InputError
from patchsample.image.metadata import gdal
from patchsample.image.picture import Picture, one_plane_if_equal
from patchsample.image.stack import Page
from patchsample.report.wording import counted


@dataclass(frozen=True, eq=False)
class IncompletePage:
    """A page with its bands last, and the state of each of its values.

    Attributes
    ----------
    page
        The stored values, and what their file declares.
    known, wanted
        Which values may be read, and which are to be filled. The others are left out.
    is_marked
        Whether anything at all could have marked a value as missing.
    """

    page: Page
    known: np.ndarray
    wanted: np.ndarray
    is_marked: bool

    @property
    def values(self) -> np.ndarray:
        """The values, of shape (height, width, bands)."""
        return self.page.picture.values

    @property
    def left_out(self) -> np.ndarray:
        """Which values are neither known nor to be filled."""
        return ~(self.known | self.wanted)


def find_missing(
    page: Page,
    *,
    marked: np.ndarray | None,
    missing: Sequence[float] | None,
    masked: np.ndarray | None,
    warnings: list[str],
) -> IncompletePage:
    """Return a page with the state of each value. What was guessed is added to `warnings`.

    `marked` is what the user's mask marks, `missing` is the value that stands for a missing pixel,
    and `masked` is the mask of a masked array.
    """
    picture = page.picture

    # What the user has marked is always filled.
    by_user = [sign for sign in (marked, masked) if sign is not None]
    if missing is not None:
        by_user.append(_equal_to(missing, page, warnings))

    # What the file calls missing is filled too, unless there is a mask. Then it is left out.
    by_file = [] if page.missing is None else [page.missing]
    # Beside a mask, a picture that is transparent all over has its colours for data.
    if picture.alpha is not None and (marked is None or picture.alpha.any()):
        by_file.append(~(picture.alpha > 0)[..., None])

    not_finite = []
    if picture.values.dtype.kind == "f":
        not_finite.append(~np.isfinite(picture.values))

    signs = by_user + by_file + not_finite
    unknown = _any_of(signs, picture)
    if marked is None or not by_file:
        wanted = unknown
    else:
        # NaN is filled beside a mask too, unless the file declares it as its no-data.
        left_out = _any_of(by_file, picture) & ~_any_of(by_user, picture)
        wanted = one_plane_if_equal(unknown & ~left_out)
    return IncompletePage(page, known=~unknown, wanted=wanted, is_marked=bool(signs))


def limit_reach(
    known: np.ndarray, wanted: np.ndarray, *, holes_only: bool, max_distance: float | None
) -> np.ndarray:
    """Return `wanted` without the values that `holes_only` and `max_distance` leave out."""
    if not holes_only and max_distance is None:
        return wanted
    from scipy import ndimage

    in_reach = np.ones(known.shape, bool)
    for band in range(known.shape[2]):
        plane = known[..., band]
        if holes_only:
            # This adds to the known pixels each region that has no path to the border.
            in_reach[..., band] &= ndimage.binary_fill_holes(plane)
        if max_distance is not None:
            in_reach[..., band] &= ndimage.distance_transform_edt(~plane) <= max_distance
    return one_plane_if_equal(wanted & in_reach)


def _any_of(signs: list[np.ndarray], picture: Picture) -> np.ndarray:
    if not signs:
        return np.zeros((picture.height, picture.width, 1), bool)
    return one_plane_if_equal(reduce(np.logical_or, signs))


def _equal_to(missing: Sequence[float], page: Page, warnings: list[str]) -> np.ndarray:
    """Return the pixels whose bands all have the value `missing`."""
    values = page.picture.values
    n_bands = values.shape[2]
    if len(missing) not in (1, n_bands):
        raise InputError(f"`missing` has {len(missing)} values, but a pixel has {n_bands}")
    marker = np.asarray(missing)
    if values.dtype.kind == "f":  # −9999.9 as typed is not −9999.9 in float32.
        with np.errstate(over="ignore"):
            marker = marker.astype(values.dtype)
    equal = values == marker
    if len(missing) == 1 and gdal.is_float32_max(missing[0]):  # It is seldom typed in full.
        equal = np.asarray(gdal.NoData(dict.fromkeys(range(n_bands), missing[0])).find(values))
    in_all_bands = equal.all(axis=2, keepdims=True)

    # In an 8-bit photo, one channel often has the value by chance. In measurements it seldom does.
    if n_bands == 1 or len(missing) > 1 or values.dtype.itemsize == 1:
        return in_all_bands
    in_some_bands = equal & ~in_all_bands
    if page.missing is not None:
        in_some_bands &= ~page.missing
    if not in_some_bands.any():
        return in_all_bands
    n_pixels = int(np.count_nonzero(in_some_bands.any(axis=2)))
    found = f"{counted(n_pixels, 'pixel')} had {missing[0]:g}"
    if _is_no_measurement(float(missing[0]), values[~equal]):
        warnings.append(
            f"{found} in some bands only, where it was taken as missing, since it lies far from "
            "all other values; with a value for each band, `missing` marks only whole pixels"
        )
        return equal
    warnings.append(f"{found} in some bands only, where it counts as a known value")
    return in_all_bands


def _is_no_measurement(marker: float, others: np.ndarray) -> bool:
    """Say whether a value, such as −9999, is further from the others than they are spread."""
    others = others[np.isfinite(others)]
    if marker == 0 or others.dtype.kind == "u" or others.size == 0:
        return False  # Black and white are colours, however unlike the rest.
    lowest = float(others.min())
    highest = float(others.max())
    return max(lowest - marker, marker - highest) > highest - lowest
