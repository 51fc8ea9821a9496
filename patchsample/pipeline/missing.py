"""Tell which values of a picture are missing."""

import numpy as np
from numpy.typing import ArrayLike

from patchsample.errors import InputError
from patchsample.image.picture import Picture

_MOST_GREY = 0.25


def find_missing(
    raster: Picture, mask: np.ndarray | None, value: ArrayLike | None, hidden: np.ndarray | None
) -> np.ndarray | None:
    """Return booleans of shape (height, width, 1), or with a plane for each channel if they differ.

    NaN, infinity and the `hidden` entries are always missing. Transparency counts unless there is
    a mask. With nothing to go by, return None.
    """
    values, signs = raster.values, [] if hidden is None else [hidden]
    if mask is not None:
        signs.append(mask[..., None])
    elif raster.alpha is not None:
        signs.append(~(raster.alpha > 0)[..., None])
    if value is not None:
        signs.append(np.atleast_3d(_equal(values, np.atleast_1d(value)).all(axis=2)))
    if values.dtype.kind == "f":
        signs.append(~np.isfinite(values))
    if not signs:
        return None
    missing = signs[0]
    for sign in signs[1:]:
        missing = missing | sign
    is_even = missing.shape[2] == 1 or (missing == missing[..., :1]).all()
    return missing[..., :1] if is_even else missing


def _equal(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if len(wanted) not in (1, values.shape[2]):
        raise InputError(f"--missing has {len(wanted)} values, but a pixel has {values.shape[2]}")
    if values.dtype.kind == "f":  # −9999.9 as typed is not −9999.9 in float32.
        with np.errstate(over="ignore"):
            wanted = wanted.astype(values.dtype)
    return values == wanted


def as_mask(raster: Picture) -> tuple[np.ndarray, list[str]]:
    """Return where a mask is white, which is over half its brightest value, and any warning."""
    brightness = raster.values.max(axis=2)
    if brightness.dtype == bool and raster.alpha is None:
        return brightness, []
    if raster.inverted:
        brightness = (raster.white or brightness.max()) - brightness
    if raster.alpha is not None:  # As on a black background.
        brightness = brightness * raster.alpha.astype(np.float32)
    if not np.isfinite(brightness).all():
        raise InputError(
            "the mask holds NaN or infinity: make it 1 where a pixel is missing, else 0"
        )
    white = float(brightness.max())
    grey = np.mean((brightness > 0.1 * white) & (brightness < 0.9 * white))
    note = f"{grey:.0%} of the mask is neither black nor white; its brighter half counts as missing"
    return brightness > max(white / 2, 0), [note] * bool(grey > _MOST_GREY)
