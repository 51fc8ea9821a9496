"""A picture with its masks and its guide."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patchsample.pixels.nearest import Nearest
from patchsample.pixels.sheets import Sheet
from patchsample.runtime.forking import cached_property

Bands = slice | np.ndarray


class Group(NamedTuple):
    """Some `bands` that share their masks, and those masks, of shape (height, width)."""

    bands: Bands
    known: np.ndarray
    wanted: np.ndarray


@dataclass(frozen=True, eq=False)
class Scene:
    """What a fill works on. Every array is (height, width, something).

    Attributes
    ----------
    values : only the known ones are ever read
    known, wanted : a plane for each group of bands. What is in neither is left out.
    bands : the bands of each group
    guide : a second picture from which to take the graph, if there is one
    """

    values: np.ndarray
    known: np.ndarray
    wanted: np.ndarray
    bands: Sequence[Bands]
    guide: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        known: np.ndarray,
        wanted: np.ndarray,
        guide: np.ndarray | None = None,
    ) -> "Scene":
        """Group the bands by their masks, each of which has one plane or one for each band."""
        if known.shape[2] == wanted.shape[2] == 1:
            return cls(values, known, wanted, [slice(None)], guide)
        known = np.broadcast_to(known, values.shape)
        wanted = np.broadcast_to(wanted, values.shape)
        by_masks: dict[bytes, list[int]] = {}
        for band in range(values.shape[2]):
            key = np.packbits([known[..., band], wanted[..., band]]).tobytes()
            by_masks.setdefault(key, []).append(band)
        firsts = [bands[0] for bands in by_masks.values()]
        groups = [_as_index(bands) for bands in by_masks.values()]
        return cls(values, known[..., firsts], wanted[..., firsts], groups, guide)

    def wanting(self, wanted: np.ndarray) -> "Scene":
        """Return the scene with other values wanted. `wanted` has a plane for each band."""
        return Scene.of(self.values, self._by_band(self.known), wanted, self.guide)

    @property
    def shape(self) -> tuple[int, int]:
        """The height and the width."""
        return self.values.shape[0], self.values.shape[1]

    @cached_property
    def groups(self) -> list[Group]:
        """The groups of bands, each with its masks."""
        known = np.ascontiguousarray(np.moveaxis(self.known, 2, 0))
        wanted = np.ascontiguousarray(np.moveaxis(self.wanted, 2, 0))
        return [Group(*parts) for parts in zip(self.bands, known, wanted, strict=True)]

    @cached_property
    def nearest(self) -> list[Nearest]:
        """The nearest known pixels of each group."""
        return [Nearest(group.known) for group in self.groups]

    @cached_property
    def some_known_pixel(self) -> np.ndarray:
        """A known value of each band."""
        pixel = np.empty(self.values.shape[2], self.values.dtype)
        for group in self.groups:
            row, column = np.unravel_index(group.known.argmax(), self.shape)
            pixel[group.bands] = self.values[row, column, group.bands]
        return pixel

    def wanted_bands(self) -> np.ndarray:
        """Return `wanted` with one plane, or with a plane for each band."""
        return self._by_band(self.wanted)

    def _by_band(self, mask: np.ndarray) -> np.ndarray:
        if len(self.bands) == 1:
            return mask
        planes = np.empty(self.values.shape[2], int)
        for number, bands in enumerate(self.bands):
            planes[bands] = number
        return mask[..., planes]

    def on_sheet(self, sheet: Sheet) -> "Scene":
        """Return copies of some windows, laid out on a sheet."""
        guide = None if self.guide is None else sheet.gather(self.guide)
        # The space between the windows counts as known, so no work goes into it.
        values = sheet.gather(self.values, background=self.some_known_pixel)
        known = sheet.gather(self.known, background=True)
        return Scene(values, known, sheet.gather(self.wanted), self.bands, guide)


def _as_index(bands: list[int]) -> Bands:
    """Return an index for some bands. It is a slice if it can be, which spares copies."""
    if bands[-1] - bands[0] == len(bands) - 1:
        return slice(bands[0], bands[-1] + 1)
    return np.array(bands)


def any_group(mask: np.ndarray) -> np.ndarray:
    """Return the pixels that a mask with a plane for each group marks in any of them."""
    if mask.shape[2] == 1:
        return mask[..., 0]
    return np.asarray(mask.any(axis=2))
