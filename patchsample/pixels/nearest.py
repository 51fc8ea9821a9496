"""The nearest known pixel to each missing one."""

import numpy as np

from patchsample.pixels.kernels.nearest import find_nearest


class Nearest:
    """The nearest known pixels of a mask in which some pixel is known.

    A missing pixel's *depth* is its distance from the nearest known one.

    Attributes
    ----------
    rows, columns : the missing pixels, in reading order
    offsets : of shape (height, width, 2), how far down and right the nearest known pixel lies
    squared_depths : of shape (height, width)

    Examples
    --------
    >>> Nearest(np.array([[True, False, False, False, False, True]])).squared_depths
    array([[0., 1., 4., 4., 1., 0.]], dtype=float32)
    """

    def __init__(self, known: np.ndarray) -> None:
        missing = np.flatnonzero(~known)
        self.rows, self.columns = np.divmod(missing, known.shape[1])
        self.offsets = np.zeros((*known.shape, 2), np.int32)
        self.squared_depths = np.zeros(known.shape, np.float32)
        self.squared_depths.ravel()[missing] = np.inf
        find_nearest(
            rows=self.rows, columns=self.columns, offsets=self.offsets, squares=self.squared_depths
        )

    def depths(self, where: np.ndarray) -> np.ndarray:
        """Return the depths of the pixels that a mask marks."""
        return np.sqrt(self.squared_depths[where])

    def fill(self, values: np.ndarray) -> np.ndarray:
        """Return a copy of the values in which each missing pixel has those of its nearest."""
        down, right = self.offsets[self.rows, self.columns].T
        out = values.copy()
        out[self.rows, self.columns] = values[self.rows + down, self.columns + right]
        return out
