"""Take values of any type and size to units and back, and deal with those far beyond the rest.

A fill works in float32, which cannot hold a star and the noise of the sky in the same units. So the
first fill is in the units of the sky, with the star cut off. The missing pixels next to the star
are then filled again, in the star's units.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from patchsample.pixels.kernels.transfers import MOST_UNITS
from patchsample.pixels.levels import PyramidLevel
from patchsample.pixels.nearest import Nearest
from patchsample.pixels.scene import Bands, Scene
from patchsample.pixels.units import (
    UNITS_IN_SPREAD,
    known_limits,
    medians_and_spreads,
    shared_units,
)
from patchsample.runtime.compiling import read_only

# One fill serves extreme values that differ in size by up to this factor.
_SIZES_IN_A_FILL = 1e4
# A missing pixel is next to an extreme one within this many times its depth, and so many pixels.
_DEPTHS_NEAR = 3
_PIXELS_NEAR = 2
_EIGHT_NEIGHBORS = np.ones((3, 3), bool)


@dataclass(frozen=True, eq=False)
class Scale:
    """For each band, its median, its unit, and its lowest and its highest known value."""

    medians: np.ndarray
    units: np.ndarray
    lows: np.ndarray
    highs: np.ndarray

    @classmethod
    def of(cls, scene: Scene) -> "Scale":
        """Return the scale of a scene's known values."""
        medians, units, lows, highs = np.empty((4, scene.values.shape[2]))
        for group in scene.groups:
            values = scene.values[..., group.bands]
            medians[group.bands], spreads = medians_and_spreads(values, group.known)
            # Each group has a graph of its own, so other groups must not set its unit.
            units[group.bands] = shared_units(spreads, values.dtype)
            lows[group.bands], highs[group.bands] = known_limits(values, group.known).T
        return cls(medians, units, lows, highs)

    def of_bands(self, bands: Bands | int) -> "Scale":
        """Return the scale of some of the bands."""
        return Scale(self.medians[bands], self.units[bands], self.lows[bands], self.highs[bands])

    def has_extremes(self) -> bool:
        """Return whether any known value would be cut off."""
        furthest = np.maximum(self.highs - self.medians, self.medians - self.lows)
        return bool((furthest / MOST_UNITS > self.units).any())

    def are_extreme(self, values: np.ndarray) -> np.ndarray:
        """Return which of the values would be cut off."""
        return np.abs(self.to_units(values) - 1) >= MOST_UNITS

    def level(self, values: np.ndarray, known: np.ndarray) -> PyramidLevel:
        """Return the finest level of a pyramid in these units."""
        origins = self.medians - self.units
        return PyramidLevel(read_only(values), read_only(known), origins, self.units.copy())

    def to_units(self, values: np.ndarray) -> np.ndarray:
        """Return float32 values in units. Those that are not known may be anything."""
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = (values - self.medians) / self.units
        # Unlike `clip`, these turn NaN into a number.
        np.fmax(np.fmin(scaled, MOST_UNITS, out=scaled), -MOST_UNITS, out=scaled)
        # With the median at 1 rather than 0, flat regions never decay into slow denormal numbers.
        return scaled.astype(np.float32) + 1

    def from_units(self, scaled: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return values of this type, within the range of the known ones."""
        with np.errstate(over="ignore"):
            values = ((scaled - 1) * self.units + self.medians).clip(self.lows, self.highs)
        return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)


def larger_scale(scene: Scene, scale: Scale) -> tuple[Scene, Scale] | None:
    """Return the scene with only the pixels next to extreme values wanted, and a scale for those.

    The new scale suits the smallest of those values. Return None if there are no such pixels.
    """
    if not scale.has_extremes():
        return None
    wanted = np.zeros(scene.values.shape, bool)
    units = scale.units.copy()
    for group in scene.groups:
        if not scale.of_bands(group.bands).has_extremes():
            continue
        # Only the values on the rim of a hole reach into it.
        on_rim = group.known & ndimage.binary_dilation(group.wanted, _EIGHT_NEIGHBORS)
        for band in np.arange(len(units))[group.bands]:
            sizes = np.abs(scene.values[..., band][on_rim].astype(float) - scale.medians[band])
            is_extreme = sizes / MOST_UNITS > scale.units[band]
            if not is_extreme.any():
                continue
            sizes = sizes[is_extreme]
            units[band] = sizes[sizes / _SIZES_IN_A_FILL <= sizes.min()].max() / UNITS_IN_SPREAD
            extremes = np.zeros_like(on_rim)
            extremes[on_rim] = is_extreme
            wanted[..., band] = _next_to(extremes, group.known, group.wanted)
    if not wanted.any():
        return None
    return scene.wanting(wanted), replace(scale, units=units)


def _next_to(extremes: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the wanted pixels that lie near an extreme value, in a hole that touches one."""
    holes, _ = ndimage.label(wanted, _EIGHT_NEIGHBORS)
    touching = holes[ndimage.binary_dilation(extremes, _EIGHT_NEIGHBORS)]
    found = wanted & np.isin(holes, touching)
    reach = _DEPTHS_NEAR * Nearest(known).depths(found) + _PIXELS_NEAR
    found[found] = Nearest(extremes).depths(found) <= reach
    return found
