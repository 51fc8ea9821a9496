"""Cut a picture into overlapping tiles, each small enough to be worked on in the cache.

`kernels/spans.py` describes the *planes* in which a tile holds its pixels, and their *spans*.
"""

import math
from collections.abc import Callable
from itertools import pairwise, product
from typing import TypeVar

import numpy as np

from patchsample.numerics.operator import aligned_zeros
from patchsample.pixels.kernels.spans import FIRST_ROW, LANES, MARGIN, find_occupied, list_spans
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, silent

# The side of a tile's core, for a picture of up to `_USUAL_CHANNELS` channels.
SIDE = 512
_USUAL_CHANNELS = 4
# A core is at least this many halos wide, or most of the work would go into the halos.
_HALOS_IN_A_SIDE = 4
# A picture is cut in two, to give a second thread work, if it is this many halos and pixels long.
_HALOS_TO_SPLIT = 12
_PIXELS_TO_SPLIT = 64
# A fill takes at most this many planes, and this many more for each channel.
_SHARED_PLANES = 32
_PLANES_PER_CHANNEL = 6
# The width of a rim, which is as far as an edge of a graph reaches.
_RIM = 2

Value = TypeVar("Value")
Window = tuple[slice, slice]


def ceil_div(top: int, bottom: int) -> int:
    """Return top/bottom, rounded up."""
    return -(-top // bottom)


def corner(window: Window) -> tuple[int, int]:
    """Return the first row and column of a window."""
    rows, columns = window
    return rows.start, columns.start


def size_of(window: Window) -> tuple[int, int]:
    """Return the height and the width of a window."""
    rows, columns = window
    return rows.stop - rows.start, columns.stop - columns.start


def widened(window: Window, margin: int, shape: tuple[int, ...]) -> Window:
    """Return a window with a margin on each side, as far as a picture of this shape goes."""
    rows, columns = window
    return (
        slice(max(0, rows.start - margin), min(shape[0], rows.stop + margin)),
        slice(max(0, columns.start - margin), min(shape[1], columns.stop + margin)),
    )


class Tile:
    """A `core` of a picture, inside a `window` that adds a halo on each side.

    Attributes
    ----------
    height, width : the size of the window
    stride, size : the length of one row of a plane, and of the whole plane
    rims : an index into `view` for each side at which the window ends though the picture goes on
    """

    def __init__(self, core: Window, halo: int, shape: tuple[int, ...]) -> None:
        self.core = core
        self.window = widened(core, halo, shape)
        self.rims = _rims(self.window, shape)
        self.height, self.width = size_of(self.window)

        # A span fills one cache line. With an odd number of lines in a row, and of rows in a plane,
        # neither rows nor planes compete for the same sets of the cache.
        self.stride = _next_odd(ceil_div(self.width + MARGIN, LANES)) * LANES
        self.size = _next_odd(self.height + 2 * FIRST_ROW) * self.stride

        channels = math.prod(shape[2:])
        self.memory_needed = self.size * (_SHARED_PLANES + _PLANES_PER_CHANNEL * channels)
        self.use_memory(np.empty(0, np.float32))

    def use_memory(self, memory: np.ndarray) -> None:
        """Take all further planes from this array, for as long as it has room."""
        self._memory = memory
        self._used = 0

    def planes(self, count: int) -> np.ndarray:
        """Return planes of zeros, which last as long as the work on this tile."""
        start = self._used
        self._used += count * self.size
        if self._used > len(self._memory):
            return aligned_zeros((count, self.size), np.float32)
        planes = self._memory[start : self._used].reshape(count, -1)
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
        return rows[..., FIRST_ROW : FIRST_ROW + self.height, : self.width]

    def core_view(self, planes: np.ndarray) -> np.ndarray:
        """Return the core of one or more planes, as rows and columns."""
        top, left = corner(self.window)
        rows, columns = self.core
        return self.view(planes)[
            ..., rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]

    def steps(self, offsets: np.ndarray) -> np.ndarray:
        """Return how far apart in a plane two pixels lie, for each offset (down, right)."""
        return offsets @ (self.stride, 1)

    def spans(self, plane: np.ndarray, *reaches: int) -> list[np.ndarray]:
        """Return, for each reach, the spans that come that near to where `plane` is positive."""
        occupied = np.zeros((self.height + 2 * FIRST_ROW, self.stride // LANES), bool)
        find_occupied(plane=plane, occupied=occupied.ravel())
        found = []
        for reach in reaches:
            starts = np.empty(occupied.size, np.intp)
            count = list_spans(
                occupied=occupied,
                reach=reach,
                height=self.height,
                width=ceil_div(self.width, LANES),
                out=starts,
            )
            found.append(starts[:count])
        return found


def _next_odd(number: int) -> int:
    return number if number % 2 else number + 1


def _rims(window: Window, shape: tuple[int, ...]) -> list[tuple]:
    """Return an index for each side at which the window ends though the picture goes on."""
    rows, columns = window
    rims: list[tuple] = []
    if rows.start > 0:
        rims.append(np.s_[..., :_RIM, :])
    if columns.start > 0:
        rims.append(np.s_[..., :_RIM])
    if rows.stop < shape[0]:
        rims.append(np.s_[..., -_RIM:, :])
    if columns.stop < shape[1]:
        rims.append(np.s_[..., -_RIM:])
    return rims


def tiles_of(shape: tuple[int, ...], halo: int) -> list[Tile]:
    """Return tiles of nearly equal size, whose cores cover a picture."""
    # With many channels the tiles are smaller, so that they take no more memory.
    channels = math.prod(shape[2:])
    side = int(SIDE * min(1, math.sqrt(_USUAL_CHANNELS / channels)))
    side = max(side, _HALOS_IN_A_SIDE * halo, 1)

    def cut(length: int) -> list[slice]:
        count = ceil_div(length, side)
        is_longer_side = length == max(shape[:2])
        if is_longer_side and length >= _HALOS_TO_SPLIT * halo + _PIXELS_TO_SPLIT:
            count = max(count, 2)
        ends = [i * length // count for i in range(count + 1)]
        return [slice(start, stop) for start, stop in pairwise(ends)]

    return [Tile(core, halo, shape) for core in product(cut(shape[0]), cut(shape[1]))]


def over_tiles(
    function: Callable[[Tile], Value], tiles: list[Tile], progress: Progress = silent
) -> list[Value]:
    """Call `function` on each tile, on several threads."""
    # A tile hands its memory on to the next: fresh pages would cost a fifth of the time.
    spare: list[np.ndarray] = []
    memory_needed = max(tile.memory_needed for tile in tiles)
    # Appending to a list is safe from several threads, and adding to a number is not.
    done: list[Tile] = []

    def work(tile: Tile) -> Value:
        try:
            memory = spare.pop()
        except IndexError:
            memory = aligned_zeros((1, memory_needed), np.float32)[0]
        tile.use_memory(memory)
        result = function(tile)
        tile.use_memory(np.empty(0, np.float32))
        spare.append(memory)
        done.append(tile)
        progress(len(done) / len(tiles))
        return result

    return thread_map(work, tiles)
