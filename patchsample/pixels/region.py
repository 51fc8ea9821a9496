"""The part of a tile that has to be worked on."""

from functools import cache

import numpy as np

from patchsample.pixels.kernels.spans import MARGIN
from patchsample.pixels.kernels.stencils import convolve
from patchsample.pixels.tiles import Tile

# No edge of a graph goes further than this down or across.
REACH = 2
# A Gaussian window is cut off at this many σ.
_TRUNCATE = 2.2


class Region:
    """The free pixels of a tile, and those around them. A thin scratch makes a small region.

    A pixel is free if the decoder may change it: if it is missing, or with `all_free`.

    Attributes
    ----------
    inside, known, free : planes of 0 and 1. `inside` marks the window of the tile.
    spans : the spans that hold a free pixel
    near : the spans that hold a neighbour of a free pixel, or a neighbour's neighbour
    wide : the spans that a blur on `near` reads, with their neighbours
    scratch : two planes, for any use
    """

    def __init__(self, tile: Tile, known: np.ndarray, all_free: bool = False) -> None:
        self.tile = tile
        self.inside = tile.plane(1)
        self.known = tile.plane(known)
        if all_free:
            self.free = self.inside
        else:
            self.free = np.subtract(self.inside, self.known, out=tile.plane())
        self.spans, self.near, self.wide = tile.spans(self.free, 0, 2 * REACH, 3 * REACH + MARGIN)
        self.scratch = tile.planes(2)
        self._blurred_rows = tile.plane()

    def blur(
        self, plane: np.ndarray, sigma: float, out: np.ndarray, wide: bool = False
    ) -> np.ndarray:
        """Set `out` to a Gaussian blur on the near spans, or on the wide ones, and return it.

        All that lies outside the tile counts as 0.
        """
        taps = _gaussian_taps(sigma)
        spans = self.wide if wide else self.near
        convolve(spans=self.wide, x=plane, taps=taps, step=1, out=self._blurred_rows)
        convolve(spans=spans, x=self._blurred_rows, taps=taps, step=self.tile.stride, out=out)
        return out

    def grid_degrees(self) -> np.ndarray:
        """Return the plane of each pixel's degree on the 4-connected grid."""
        plane = self.tile.plane(4)
        degrees = self.tile.view(plane)
        for border in (degrees[0], degrees[-1], degrees[:, 0], degrees[:, -1]):
            border -= 1
        return plane


@cache
def _gaussian_taps(sigma: float) -> np.ndarray:
    """Return the taps of a Gaussian window, from the centre out."""
    reach = min(MARGIN, max(1, round(_TRUNCATE * sigma)))
    taps = np.exp(-0.5 * (np.arange(reach + 1) / sigma) ** 2)
    # Each tap counts on both sides, but for the centre, which is 1.
    return (taps / (2 * taps.sum() - 1)).astype(np.float32)
