"""Put points in an order in which similar ones are close together."""

import math
from functools import partial

import numpy as np

from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.operator import new_block
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.simd import load, splat, total

# This many points, of a few hundred dimensions each, fit in a core's cache.
ROWS_IN_CACHE = 2048

# The principal axes are those of at most this many of the points. With 8,192, refined sampling
# lost 0.13 dB on a 12-megapixel photo.
_SAMPLE_ROWS = 20_000
_MAX_FULL_BASIS = 1024

# Points are halved until a cell holds this many or fewer.
_LEAF_SIZE = 4
_TASKS_PER_LEVEL = 8
# A cell's main direction comes from a few steps of power iteration, on some of its points.
_POINTS_PER_DIRECTION = 256
_POWER_STEPS = 5
# These keep a direction from vanishing, and from being divided by zero.
_NUDGE = 1e-6
_TINY = 1e-30


def principal_axes(points: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis, as columns, from the direction of most variance down."""
    sample = _sample_rows(points).astype(float)
    sample -= sample.mean(axis=0)
    n_rows, dimensions = sample.shape
    with serial_blas():
        # For a few points in very many dimensions, a full basis would be mostly padding.
        if n_rows < dimensions and dimensions > _MAX_FULL_BASIS:
            return np.linalg.svd(sample, full_matrices=False).Vh.T
        return np.linalg.eigh(sample.T @ sample).eigenvectors[:, ::-1]


def _sample_rows(points: np.ndarray) -> np.ndarray:
    stride = len(points) // _SAMPLE_ROWS + 1
    return points[::stride]


def leading_coordinates(points: np.ndarray) -> np.ndarray:
    """Return a block of the coordinates of `points` along their first principal axes."""
    axes = principal_axes(points)[:, :WIDTH].astype(np.float32)
    centre = _sample_rows(points).mean(axis=0, dtype=float)
    centre = centre.astype(np.result_type(points.dtype, np.float32))
    block = new_block(len(points), np.float32)

    def project(start: int, stop: int) -> None:
        block[start:stop, : axes.shape[1]] = (points[start:stop] - centre) @ axes

    with serial_blas():
        over_rows(project, len(points), rows=ROWS_IN_CACHE)
    return block


def similarity_order(coordinates: np.ndarray) -> np.ndarray:
    """Halve the points again and again, at the median of their main direction of variance.

    `coordinates` comes from `leading_coordinates`. The result lists the points, leaf by leaf.
    """
    n = len(coordinates)
    depth = max(0, int(np.ceil(np.log2(n / _LEAF_SIZE))))

    # With room for 2^depth equal leaves, a level of the tree is a 2-D array with a row for each
    # cell. The spare slots repeat a point.
    n_leaves = 2**depth
    n_slots = math.ceil(n / n_leaves) * n_leaves
    order = np.arange(n_slots) * n // n_slots
    for level in range(depth):
        cells = order.reshape(2**level, -1)
        cells_per_task = max(1, len(cells) // _TASKS_PER_LEVEL)
        sort = partial(_sort_cells, coordinates=coordinates, cells=cells)
        over_rows(sort, len(cells), rows=cells_per_task)

    # Keep the first slot of each point. Of several writes to one place, the last one stays.
    first_slot = np.empty(n, np.intp)
    first_slot[order[::-1]] = np.arange(n_slots)[::-1]
    return order[np.sort(first_slot)]


def _sort_cells(start: int, stop: int, coordinates: np.ndarray, cells: np.ndarray) -> None:
    """Sort the points of each of these cells along its main direction, in place."""
    cells = cells[start:stop]
    scores = np.empty(cells.shape, np.float32)
    _score_cells(coordinates=coordinates, cells=cells, scores=scores)
    cells[:] = np.take_along_axis(cells, np.argsort(scores, axis=1), axis=1)


@kernel
def _score_cells(coordinates: np.ndarray, cells: np.ndarray, scores: np.ndarray) -> None:
    """Project the points of each cell on its main direction, which power iteration finds."""
    size = cells.shape[1]
    stride = size // _POINTS_PER_DIRECTION + 1
    n_sampled = (size + stride - 1) // stride
    for cell in range(len(cells)):
        mean = splat(0, load(coordinates, 0, WIDTH))
        for i in range(0, size, stride):
            mean += load(coordinates, cells[cell, i] * WIDTH, WIDTH)
        mean = (1 / n_sampled) * mean

        # Start from the first point to the last. A cell is sorted along its parent's direction,
        # so the new order runs the same way, and neighbouring cells meet at similar points.
        first = load(coordinates, cells[cell, 0] * WIDTH, WIDTH)
        last = load(coordinates, cells[cell, size - 1] * WIDTH, WIDTH)
        axis = last - first

        # Each step multiplies the direction by the covariance of the points.
        for _ in range(_POWER_STEPS):
            length = total(axis * axis) ** 0.5
            unit = _NUDGE + (1 / (length + _TINY)) * axis
            axis = splat(0, unit)
            for i in range(0, size, stride):
                point = load(coordinates, cells[cell, i] * WIDTH, WIDTH) - mean
                axis += total(point * unit) * point

        for i in range(size):
            point = load(coordinates, cells[cell, i] * WIDTH, WIDTH) - mean
            scores[cell, i] = total(point * axis)
