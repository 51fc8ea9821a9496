"""Centre, scale and rotate the columns of a signal around a solve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.ordering import principal_axes
from patchsample.runtime.parallel import over_rows, serial_blas


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates for the channels, in which one tolerance suits them all.

    The decoder is linear, so it commutes with any mixing of channels. Along their principal axes
    most hold little energy, and reach the tolerance in a few iterations.
    """

    centre: np.ndarray
    spread: np.ndarray
    axes: np.ndarray | None

    @classmethod
    def fit(cls, values: np.ndarray, centre: np.ndarray, rotate: bool) -> "Frame":
        centred = values - centre
        spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(values))
        spread[spread == 0] = 1
        centred /= spread
        rotate = rotate and WIDTH < values.shape[1] <= 1024
        return cls(centre, spread, principal_axes(centred) if rotate else None)

    def enter(self, z: np.ndarray) -> None:
        """Change rows of channels to these coordinates, in place."""
        centre, spread, axes = self._as(z.dtype, self.axes)

        def change(rows: np.ndarray) -> None:
            rows -= centre
            rows /= spread
            if axes is not None:
                rows[:] = rows @ axes

        _in_pieces(change, z)

    def leave(self, z: np.ndarray) -> None:
        """Undo `enter`."""
        centre, spread, axes = self._as(z.dtype, None if self.axes is None else self.axes.T)

        def change(rows: np.ndarray) -> None:
            if axes is not None:
                rows[:] = rows @ axes
            rows *= spread
            rows += centre

        _in_pieces(change, z)

    def _as(
        self, dtype: np.dtype, axes: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        axes = None if axes is None else np.ascontiguousarray(axes, dtype)
        return self.centre.astype(dtype), self.spread.astype(dtype), axes


def _in_pieces(change: Callable[[np.ndarray], None], z: np.ndarray) -> None:
    """Work on pieces that stay in the cache, on all threads."""
    with serial_blas():
        over_rows(lambda start, stop: change(z[start:stop]), len(z), rows=2048)
