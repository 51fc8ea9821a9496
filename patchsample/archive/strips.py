"""Work on planes a strip of patches at a time.

The planes of a whole picture take four times the memory of its pixels. A strip takes little, and
stays in the processor's cache from one step to the next.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from patchsample.archive import colour, links
from patchsample.archive.grid import LARGEST_SPAN, PATCH, count_of, round_up
from patchsample.runtime.parallel import over_rows

Value = TypeVar("Value")

_PATCHES_PER_STRIP = 1536


def over_strips(function: Callable[[int, int], Value], grid: tuple[int, ...]) -> list[Value]:
    """Call `function(start, stop)` on ranges of a grid's rows that no block crosses."""
    rows, columns = grid
    strip_rows = round_up(count_of(_PATCHES_PER_STRIP, columns), LARGEST_SPAN)
    return over_rows(function, rows, rows=strip_rows)


class Planes(Protocol):
    """The planes of a layer that is to be encoded."""

    channels: int
    grid: tuple[int, int]

    def strip(self, start: int, stop: int) -> np.ndarray:
        """Return the planes of some rows of patches, as one contiguous array."""


class PicturePlanes:
    """The planes of a picture, which are made from its pixels whenever they are needed."""

    def __init__(self, pixels: np.ndarray) -> None:
        height, width, self.channels = pixels.shape
        self.grid = (count_of(height, PATCH), count_of(width, PATCH))
        self.colours = colour.principal_colours(pixels)
        self._pixels = pixels

    def strip(self, start: int, stop: int) -> np.ndarray:
        """Return the planes of some rows of patches."""
        return colour.to_planes(self._pixels[PATCH * start : PATCH * stop], self.colours)

    def details(self, patches: np.ndarray) -> np.ndarray:
        """Return some patches less their means, in an array of shape (patches, channels, 8, 8)."""
        height, width, _ = self._pixels.shape
        details = np.empty((len(patches), self.channels, PATCH, PATCH), np.float32)

        def gather(start: int, stop: int) -> None:
            # Beyond the picture, a patch repeats the last row and the last column.
            row, column = np.divmod(patches[start:stop, None], self.grid[1])
            y = np.minimum(PATCH * row + np.arange(PATCH), height - 1)
            x = np.minimum(PATCH * column + np.arange(PATCH), width - 1)
            # Side by side, the patches make a picture that is one patch high.
            pixels = self._pixels[y.T[:, :, None], x].reshape(PATCH, -1, self.channels)
            planes = colour.to_planes(pixels, self.colours)
            details[start:stop] = links.details(planes, np.arange(stop - start))

        over_rows(gather, len(patches), rows=_PATCHES_PER_STRIP)
        return details


class MeanPlanes:
    """The planes of an upper layer, which hold the means of the patches of the layer below."""

    def __init__(self, means: np.ndarray) -> None:
        rows, columns, self.channels = means.shape
        self.grid = (count_of(rows, PATCH), count_of(columns, PATCH))
        extra_rows = round_up(rows, PATCH) - rows
        extra_columns = round_up(columns, PATCH) - columns
        padded = np.pad(means, [(0, extra_rows), (0, extra_columns), (0, 0)], mode="edge")
        self._planes = padded.transpose(2, 0, 1)

    def strip(self, start: int, stop: int) -> np.ndarray:
        """Return the planes of some rows of patches."""
        return np.ascontiguousarray(self._planes[:, PATCH * start : PATCH * stop])
