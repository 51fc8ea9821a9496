"""Centre, scale and rotate the columns of a signal around a solve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.operator import column_products
from patchsample.numerics.ordering import ROWS_IN_CACHE, principal_axes
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.parallel import over_rows

# With more channels than this, a rotation costs more than the iterations that it saves.
_MAX_ROTATED_CHANNELS = 1024
# Below this size, the squares of a channel underflow and lose their digits.
_LEAST_TO_SQUARE = 1e-150


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates for the channels, in which one tolerance suits them all.

    The decoder is linear, so it commutes with any mixing of channels. Along their principal axes
    most channels hold little energy, and reach the tolerance in a few iterations.
    """

    centre: np.ndarray
    spread: np.ndarray
    axes: np.ndarray | None

    @classmethod
    def fit(cls, values: np.ndarray, centre: np.ndarray, rotate: bool) -> "Frame":
        """Return the frame in which each channel of `values` has a spread of 1 around `centre`."""
        centred = values - centre
        spread = _root_mean_squares(centred)
        spread[spread == 0] = 1
        centred /= spread

        # The columns of one block iterate together, so within a block a rotation gains nothing.
        if rotate and WIDTH < values.shape[1] <= _MAX_ROTATED_CHANNELS:
            return cls(centre, spread, principal_axes(centred))
        return cls(centre, spread, axes=None)

    def enter(self, z: np.ndarray) -> None:
        """Change rows of channels to these coordinates, in place."""
        centre = self.centre.astype(z.dtype)
        spread = self.spread.astype(z.dtype)
        rotation = None if self.axes is None else np.ascontiguousarray(self.axes, z.dtype)

        def change(rows: np.ndarray) -> None:
            rows -= centre
            rows /= spread
            if rotation is not None:
                rows[:] = rows @ rotation

        _in_pieces(change, z)

    def leave(self, z: np.ndarray) -> None:
        """Undo `enter`."""
        centre = self.centre.astype(z.dtype)
        spread = self.spread.astype(z.dtype)
        rotation = None if self.axes is None else np.ascontiguousarray(self.axes.T, z.dtype)

        def change(rows: np.ndarray) -> None:
            if rotation is not None:
                rows[:] = rows @ rotation
            rows *= spread
            rows += centre

        _in_pieces(change, z)


def _root_mean_squares(values: np.ndarray) -> np.ndarray:
    """Return the root mean square of each column, however large or small its values are."""
    sizes = np.sqrt(column_products(values, values) / len(values))
    # `hypot` neither overflows nor underflows, but it is too slow to use on every column.
    is_lost = np.isinf(sizes) | (sizes < _LEAST_TO_SQUARE)
    sizes[is_lost] = np.hypot.reduce(np.abs(values[:, is_lost]) / np.sqrt(len(values)), axis=0)
    return sizes


def _in_pieces(change: Callable[[np.ndarray], None], z: np.ndarray) -> None:
    """Work on pieces that stay in the cache, on all threads."""
    with serial_blas():
        over_rows(lambda start, stop: change(z[start:stop]), len(z), rows=ROWS_IN_CACHE)
