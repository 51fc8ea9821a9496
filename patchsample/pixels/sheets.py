"""Lay many small windows of a picture side by side, so that one fill serves them all."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from patchsample.pixels.tiles import Window, size_of


@dataclass(frozen=True, eq=False)
class Sheet:
    """Some `windows` of a picture, and their `places` on a sheet of this `shape`.

    The windows lie in rows, the tallest first.
    """

    windows: list[Window]
    places: list[Window]
    shape: tuple[int, int]

    @classmethod
    def of(cls, windows: list[Window]) -> "Sheet":
        """Return a layout that is roughly square."""
        sizes = [size_of(window) for window in windows]
        area = sum(height * width for height, width in sizes)
        widest = max(width for _, width in sizes)
        longest_row = widest * math.ceil(math.sqrt(area) / widest)

        places = list(windows)
        top = left = bottom = right = 0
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

    def gather(self, picture: np.ndarray, background: ArrayLike = 0) -> np.ndarray:
        """Return the sheet with the windows of a picture on it."""
        sheet = np.full((*self.shape, *picture.shape[2:]), background, picture.dtype)
        for window, place in zip(self.windows, self.places, strict=True):
            sheet[place] = picture[window]
        return sheet
