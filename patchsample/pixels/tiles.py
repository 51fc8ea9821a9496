"""Cut a picture into overlapping tiles, each small enough to be worked on in the cache.

A tile holds its pixels in *planes*: flat float32 arrays with zeros all round, so that a neighbour
is a fixed step away and no kernel tests for an edge. Kernels take `LANES` pixels at once, and
visit only the *spans* of that length that they are given.
"""

import math
from collections.abc import Callable
from itertools import compress, pairwise, product
from typing import TypeVar

import numpy as np

from patchsample.numerics.operator import aligned_zeros
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, silent
from patchsample.runtime.simd import load, total

LANES = 16
MARGIN = 8  # Of zeros. No stencil may reach further.
SIDE, _HALOS_IN_A_SIDE = 512, 4

Value = TypeVar("Value")
Window = tuple[slice, slice]


class Tile:
    """A `core` of a picture, inside a `window` that adds a halo on each side."""

    def __init__(self, core: Window, halo: int, shape: tuple[int, ...]) -> None:
        rows, columns = (
            slice(max(0, part.start - halo), min(side, part.stop + halo))
            for part, side in zip(core, shape, strict=False)
        )
        self.core, self.window = core, (rows, columns)
        # Where the window ends though the picture goes on.
        top, left = (part.start > 0 for part in self.window)
        bottom, right = (part.stop < side for part, side in zip(self.window, shape, strict=False))
        edges = (np.s_[..., :2, :], np.s_[..., :2], np.s_[..., -2:, :], np.s_[..., -2:])
        self.rims = list(compress(edges, (top, left, bottom, right)))
        self.height, self.width = rows.stop - rows.start, columns.stop - columns.start
        # An odd number of cache lines, so that rows do not compete for the same sets of the cache.
        self.stride = (-(-(self.width + MARGIN) // LANES) | 1) * LANES
        self.size = ((self.height + 2 * MARGIN + 2) | 1) * self.stride
        self.room = self.size * (32 + 6 * math.prod(shape[2:]))  # What a fill takes, at most.
        self.memory, self.used = np.empty(0, np.float32), 0

    def planes(self, count: int) -> np.ndarray:
        """Return planes of zeros, which last as long as the work on this tile."""
        start, self.used = self.used, self.used + count * self.size
        if self.used > len(self.memory):
            return aligned_zeros((count, self.size), np.float32)
        planes = self.memory[start : self.used].reshape(count, -1)
        planes.fill(0)
        return planes

    def plane(self, values: np.ndarray | float | None = None) -> np.ndarray:
        """Return one plane, with these values in its window."""
        plane = self.planes(1)[0]
        if values is not None:
            self.view(plane)[:] = values
        return plane

    def view(self, planes: np.ndarray) -> np.ndarray:
        """Return the window of one or more planes, as rows and columns."""
        rows = planes.reshape(*planes.shape[:-1], -1, self.stride)
        return rows[..., MARGIN + 1 : MARGIN + 1 + self.height, : self.width]

    def core_view(self, planes: np.ndarray) -> np.ndarray:
        """Return the core of one or more planes, as rows and columns."""
        rows, columns = (
            slice(part.start - whole.start, part.stop - whole.start)
            for part, whole in zip(self.core, self.window, strict=True)
        )
        return self.view(planes)[..., rows, columns]

    def steps(self, offsets: np.ndarray) -> np.ndarray:
        """Return how far apart in a plane two pixels lie, for each offset (down, right)."""
        return offsets @ (self.stride, 1)

    def spans(self, plane: np.ndarray, *reaches: int) -> list[np.ndarray]:
        """Return, for each reach, the spans that come that near to where `plane` is positive."""
        occupied = np.zeros((self.height + 2 * MARGIN + 2, self.stride // LANES), bool)
        _find_occupied(plane, occupied.ravel())
        found = []
        for reach in reaches:
            starts = np.empty(occupied.size, np.intp)
            count = _list_spans(occupied, reach, self.height, -(-self.width // LANES), starts)
            found.append(starts[:count])
        return found


def corner(window: Window) -> tuple[int, int]:
    """Return the first row and column of a window."""
    return window[0].start, window[1].start


def tiles_of(shape: tuple[int, ...], halo: int) -> list[Tile]:
    """Return tiles of nearly equal size, whose cores cover a picture."""

    # With many channels, smaller tiles take no more memory.
    side = max(int(SIDE * min(1, 2 / math.prod(shape[2:]) ** 0.5)), _HALOS_IN_A_SIDE * halo, 1)

    def cuts(length: int) -> list[slice]:
        count = -(-length // side)
        if length == max(shape[:2]) and length >= 12 * halo + 64:  # Work for a second core.
            count = max(count, 2)
        return [slice(*ends) for ends in pairwise(i * length // count for i in range(count + 1))]

    return [Tile(core, halo, shape) for core in product(cuts(shape[0]), cuts(shape[1]))]


def over_tiles(
    function: Callable[[Tile], Value], tiles: list[Tile], progress: Progress = silent
) -> list[Value]:
    """Call `function` on each tile, on several threads."""
    # A tile hands its memory on to the next: fresh pages would cost a fifth of the time.
    spare: list[np.ndarray] = []
    done: list[Tile] = []
    room = max(tile.room for tile in tiles)

    def work(tile: Tile) -> Value:
        try:
            tile.memory = spare.pop()
        except IndexError:
            tile.memory = aligned_zeros((1, room), np.float32)[0]
        result = function(tile)
        spare.append(tile.memory)
        tile.memory, tile.used = np.empty(0, np.float32), 0
        done.append(tile)
        progress(len(done) / len(tiles))
        return result

    return thread_map(work, tiles)


@kernel
def _find_occupied(plane: np.ndarray, occupied: np.ndarray) -> None:
    for span in range(len(occupied)):
        occupied[span] = total(load(plane, span * LANES, LANES)) > 0


@kernel
def _list_spans(occupied: np.ndarray, reach: int, height: int, width: int, out: np.ndarray) -> int:
    count, aside = 0, int(reach > 0)
    for row in range(MARGIN + 1, MARGIN + 1 + height):
        for column in range(width):
            near = occupied[row, column]
            for y in range(max(0, row - reach), 0 if near else min(len(occupied), row + reach + 1)):
                near |= occupied[y, max(0, column - aside)] | occupied[y, column]
                near |= occupied[y, min(width - 1, column + aside)]
            out[count] = (row * occupied.shape[1] + column) * LANES
            count += near
    return count
