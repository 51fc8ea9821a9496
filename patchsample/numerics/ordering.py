"""Put points in an order in which similar ones are close together."""

import numpy as np

from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.operator import new_block
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows, serial_blas, thread_map
from patchsample.runtime.simd import load, splat, total

_SAMPLE_ROWS = 20_000
_LEAF = 4


def principal_axes(points: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis, as columns, from the direction of most variance down."""
    sample = points[:: len(points) // _SAMPLE_ROWS + 1].astype(float)
    sample -= sample.mean(axis=0)
    with serial_blas():
        if len(sample) < sample.shape[1] > 1024:  # A full basis would be mostly padding.
            return np.linalg.svd(sample, full_matrices=False)[2].T
        return np.linalg.eigh(sample.T @ sample)[1][:, ::-1]


def leading_coordinates(points: np.ndarray) -> np.ndarray:
    """Return a block of the coordinates of `points` along their first principal axes."""
    axes = principal_axes(points)[:, :WIDTH].astype(np.float32)
    centre = points[:: len(points) // _SAMPLE_ROWS + 1].mean(axis=0, dtype=float)
    centre = centre.astype(np.result_type(points.dtype, np.float32))
    block = new_block(len(points), np.float32)

    def project(start: int, stop: int) -> None:
        block[start:stop, : axes.shape[1]] = (points[start:stop] - centre) @ axes

    with serial_blas():
        over_rows(project, len(points), rows=2048)
    return block


def similarity_order(coordinates: np.ndarray) -> np.ndarray:
    """Halve the points again and again, at the median of their main direction of variance.

    `coordinates` comes from `leading_coordinates`. Returns the points' numbers, leaf by leaf.
    """
    n = len(coordinates)
    depth = max(0, int(np.ceil(np.log2(n / _LEAF))))
    # With room for 2^depth equal leaves, a level of the tree is one argsort of a 2-D array.
    slots = -(-n // 2**depth) * 2**depth
    order = np.arange(slots) * n // slots  # Spare slots repeat a point, and are dropped below.
    scores = np.empty(slots, np.float32)
    for level in range(depth):
        cells, keys = order.reshape(2**level, -1), scores.reshape(2**level, -1)

        def split(rows: slice, cells: np.ndarray = cells, keys: np.ndarray = keys) -> None:
            _score_cells(coordinates, cells[rows], keys[rows])
            ranks = np.argsort(keys[rows], axis=1)
            cells[rows] = np.take_along_axis(cells[rows], ranks, axis=1)

        step = max(1, len(cells) // 8)
        thread_map(split, [slice(at, at + step) for at in range(0, len(cells), step)])
    first = np.empty(n, np.intp)
    first[order[::-1]] = np.arange(slots)[::-1]
    return order[np.sort(first)]


@kernel
def _score_cells(coordinates: np.ndarray, cells: np.ndarray, scores: np.ndarray) -> None:
    """Project the points of each cell on its main direction, found by power iteration."""
    size = cells.shape[1]
    stride = size // 256 + 1
    for cell in range(len(cells)):
        mean = splat(0, load(coordinates, 0, WIDTH))
        for i in range(0, size, stride):
            mean += load(coordinates, cells[cell, i] * WIDTH, WIDTH)
        mean = (1 / ((size + stride - 1) // stride)) * mean
        # From the first point to the last: cells are sorted along their parent's direction, so
        # the new order runs the same way and neighbouring cells meet at similar points.
        axis = load(coordinates, cells[cell, size - 1] * WIDTH, WIDTH)
        axis = axis - load(coordinates, cells[cell, 0] * WIDTH, WIDTH)
        for _ in range(5):
            axis = 1e-6 + (1 / (total(axis * axis) ** 0.5 + 1e-30)) * axis
            image = splat(0, axis)
            for i in range(0, size, stride):
                point = load(coordinates, cells[cell, i] * WIDTH, WIDTH) - mean
                image += total(point * axis) * point
            axis = image
        for i in range(size):
            point = load(coordinates, cells[cell, i] * WIDTH, WIDTH) - mean
            scores[cell, i] = total(point * axis)
