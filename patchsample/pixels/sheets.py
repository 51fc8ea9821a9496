"""Lay many small windows of a picture side by side, so that one fill serves them all.

Each window needs a margin, since its neighbours on the sheet come from elsewhere. A *strip* is a
picture that is too thin for margins. Its windows are laid end to end, so that their long sides stay
on the border. They need a margin at their ends alone.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from patchsample.pixels.tiles import Window, size_of

# A strip is at most this wide, which is less than any window, and at least this long.
_WIDEST_STRIP = 23
_SHORTEST_STRIP = 64


def axis_of_strip(shape: tuple[int, int]) -> int | None:
    """Return the axis along which a picture runs if it is a strip, and otherwise None."""
    if min(shape) <= _WIDEST_STRIP and max(shape) >= _SHORTEST_STRIP:
        return int(np.argmax(shape))
    return None


def inner_part(margin: int, shape: tuple[int, int]) -> Window:
    """Return the index that takes the margin off a window of a picture of this shape."""
    axis = axis_of_strip(shape)
    inner = slice(margin, -margin or None)
    rows = slice(None) if axis == 1 else inner
    columns = slice(None) if axis == 0 else inner
    return rows, columns


@dataclass(frozen=True, eq=False)
class Sheet:
    """Some `windows` of a picture, and their `places` on a sheet of this `shape`."""

    windows: list[Window]
    places: list[Window]
    shape: tuple[int, int]

    @classmethod
    def of(cls, windows: list[Window]) -> "Sheet":
        """Return a layout that is roughly square. The windows lie in rows, the tallest first."""
        sizes = [size_of(window) for window in windows]
        area = sum(height * width for height, width in sizes)
        widest = max(width for _, width in sizes)
        longest_row = widest * math.ceil(math.sqrt(area) / widest)

        places = list(windows)
        # The next window goes at (top, left). The sheet so far ends at (bottom, right).
        top = left = 0
        bottom = right = 0
        for number in sorted(range(len(sizes)), key=lambda number: -sizes[number][0]):
            height, width = sizes[number]
            if left + width > longest_row:
                top = bottom
                left = 0
            places[number] = np.s_[top : top + height, left : left + width]
            left += width
            bottom = max(bottom, top + height)
            right = max(right, left)
        return cls(windows, places, (bottom, right))

    @classmethod
    def end_to_end(cls, windows: list[Window], axis: int) -> "Sheet":
        """Return the layout for windows that span a strip, which runs along this axis."""
        places = []
        end = 0
        for rows, columns in windows:
            start = end
            end += size_of((rows, columns))[axis]
            along = slice(start, end)
            places.append((along, columns) if axis == 0 else (rows, along))
        last_rows, last_columns = places[-1]
        return cls(windows, places, (last_rows.stop, last_columns.stop))

    def gather(self, picture: np.ndarray, background: ArrayLike = 0) -> np.ndarray:
        """Return the sheet with the windows of a picture on it."""
        sheet = np.full((*self.shape, *picture.shape[2:]), background, picture.dtype)
        for window, place in zip(self.windows, self.places, strict=True):
            sheet[place] = picture[window]
        return sheet
