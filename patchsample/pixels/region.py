"""The part of a tile that has to be worked on."""

import numpy as np

from patchsample.pixels.kernels.stencils import convolve, gaussian
from patchsample.pixels.tiles import MARGIN, Tile

REACH = 2  # No edge goes further down or across.


class Region:
    """The free pixels of a tile, and those around them. A thin scratch makes a small region.

    Attributes
    ----------
    inside, known, free : planes of 0 and 1. `inside` marks the window of the tile.
    spans : those that hold a free pixel
    near : those that hold a neighbour of one, or a neighbour's neighbour
    wide : those that a blur on `near` reads, with their neighbours
    scratch : two planes, for any use
    """

    def __init__(self, tile: Tile, known: np.ndarray, all_free: bool = False) -> None:
        self.tile, self.inside, self.known = tile, tile.plane(1), tile.plane(known)
        self.free = self.inside if all_free else np.subtract(self.inside, self.known, tile.plane())
        self.spans, self.near, self.wide = tile.spans(self.free, 0, 2 * REACH, 3 * REACH + MARGIN)
        self.scratch, self._across = tile.planes(2), tile.plane()

    def blur(
        self, plane: np.ndarray, sigma: float, out: np.ndarray, wide: bool = False
    ) -> np.ndarray:
        """Set `out` to a Gaussian blur on the near spans, or on the wide. The tile lies on 0."""
        convolve(self.wide, plane, gaussian(sigma), 1, self._across)
        convolve(
            self.wide if wide else self.near, self._across, gaussian(sigma), self.tile.stride, out
        )
        return out

    def grid_degrees(self) -> np.ndarray:
        """Return the plane of each pixel's degree on the 4-connected grid."""
        plane = self.tile.plane(4)
        degrees = self.tile.view(plane)
        for edge in (degrees[0], degrees[-1], degrees[:, 0], degrees[:, -1]):
            edge -= 1
        return plane
