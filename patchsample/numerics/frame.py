"""Centre, scale and rotate the columns of a signal around a solve."""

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
        z -= self.centre.astype(z.dtype)
        z /= self.spread.astype(z.dtype)
        if self.axes is not None:
            _rotate(z, self.axes)

    def leave(self, z: np.ndarray) -> None:
        if self.axes is not None:
            _rotate(z, self.axes.T)
        z *= self.spread.astype(z.dtype)
        z += self.centre.astype(z.dtype)


def _rotate(z: np.ndarray, matrix: np.ndarray) -> None:
    matrix = np.ascontiguousarray(matrix, z.dtype)

    def rotate(start: int, stop: int) -> None:
        z[start:stop] = z[start:stop] @ matrix

    with serial_blas():
        over_rows(rotate, len(z), rows=2048)
