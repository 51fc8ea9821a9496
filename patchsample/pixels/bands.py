"""Fill in the bands of a picture, each of which may have its own gaps."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from patchsample.pixels.filling import fill_values
from patchsample.runtime.progress import Progress, parts, silent


@dataclass(frozen=True)
class HeldOut:
    """A band's error on known pixels that were hidden, and that of the nearest known pixel.

    Both are RMSEs in the stored units, or error rates for classes. They are None if unknown.
    """

    error: float | None = None
    baseline: float | None = None


@dataclass(frozen=True, eq=False)
class Filled:
    """The values filled in, a `HeldOut` for each band, and what to tell the user."""

    values: np.ndarray
    held_out: tuple[HeldOut, ...]
    warnings: tuple[str, ...]


def fill_bands(
    values: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
    *,
    guide: np.ndarray | None = None,
    gamma: float | None = None,
    classes: bool = False,
    progress: Progress = silent,
) -> Filled:
    """Fill in the `wanted` values from the `known` ones.

    `values` is (height, width, bands), and the masks are (height, width, 1 or bands). A value that
    is in neither mask is never read, and comes back as it was. So does a band with nothing known.
    """
    out = values.copy()
    count = values.shape[2]
    groups = [slice(None)] if known.shape[2] == 1 else [slice(c, c + 1) for c in range(count)]
    for bands, report in zip(groups, parts(progress, len(groups)), strict=True):
        here = known[..., bands][..., 0]
        if not here.any():
            continue
        if classes:
            nearest = ndimage.distance_transform_edt(
                ~here, return_distances=False, return_indices=True
            )
            filled = values[..., bands][tuple(nearest)]
        else:
            filled = fill_values(
                values[..., bands], here, guide=guide, gamma=gamma, progress=report
            )
        changed = np.broadcast_to(wanted, values.shape)[..., bands] | here[..., None]
        np.copyto(out[..., bands], filled, where=changed)
    return Filled(out, (HeldOut(),) * count, ())
