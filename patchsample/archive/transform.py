"""Orthonormal block transforms, with the coefficients of every block shared out among its patches.

A block is 4, 8, 16 or 32 pixels high and wide. Whatever its shape, each 8×8 patch ends up with 64
coefficients from low frequency to high, and the first stands for the patch's mean. So the
quantiser and the entropy coder see a plain grid of patches.

Planes are float32 arrays of shape (channels, height, width), and coefficients have shape
(rows, columns, channels, 64). A shape code is 4·i + j for a block of SIDES[i] × SIDES[j] pixels.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.parallel import over_rows
from patchsample.runtime.simd import load, rough_log2, splat, store, total

SIDES = (4, 8, 16, 32)
PLAIN = 5  # The code of an 8×8 block.
_TABLE = 32 * 32


def dct_matrix(size: int) -> np.ndarray:
    """Return the orthonormal DCT-II, with a row for each frequency."""
    return fft.dct(np.eye(size), norm="ortho", axis=0)


def basis(side: int) -> np.ndarray:
    """Return the transform along one side of a block: 8 rows for each patch that it spans."""
    if side >= 8:
        return dct_matrix(side).reshape(8, side // 8, side).swapaxes(0, 1).reshape(side, side)
    halves = np.kron(np.eye(2), dct_matrix(4)).reshape(2, 4, 8).swapaxes(0, 1).reshape(8, 8)
    halves[:2] = dct_matrix(2) @ halves[:2]
    return halves


def _table(matrices: list[np.ndarray]) -> np.ndarray:
    """Return each matrix, then each transpose, end to end in slots of one size."""
    rows = [m.ravel() for m in matrices] + [m.T.ravel() for m in matrices]
    return np.concatenate([np.pad(row, (0, _TABLE - len(row))) for row in rows], dtype=np.float32)


_BASES = _table([basis(side) for side in SIDES])


def forward(planes: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Return the coefficients of `planes`, cut into blocks as `shapes` says."""
    coefficients = np.empty((*shapes.shape, len(planes), 64), np.float32)
    _run(_transform, len(shapes), planes, shapes, coefficients, False)
    coefficients[..., 0] = _mix_means(coefficients[..., 0], shapes, inverse=True)
    return coefficients


def backward(coefficients: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Undo `forward`. `coefficients` is overwritten."""
    rows, columns, channels, _ = coefficients.shape
    coefficients[..., 0] = _mix_means(coefficients[..., 0], shapes, inverse=False)
    planes = np.empty((channels, 8 * rows, 8 * columns), np.float32)
    _run(_transform, rows, planes, shapes, coefficients, True)
    return planes


def _mix_means(first: np.ndarray, shapes: np.ndarray, inverse: bool) -> np.ndarray:
    """Turn the lowest frequencies of each large block into a value for each patch, or back."""
    first = first.copy()
    for view, sides in ((first, shapes >> 2), (first.swapaxes(0, 1), shapes.T & 3)):
        for span in (2, 4):
            row, column = np.nonzero(sides[::span] == SIDES.index(8 * span))
            cells = span * row + np.arange(span)[:, None], column
            matrix = dct_matrix(span).T if inverse else dct_matrix(span)
            view[cells] = np.einsum("ij,jkc->ikc", matrix, view[cells])
    return first


def block_costs(planes: np.ndarray, shape: int, knee: float) -> np.ndarray:
    """Return Σ log₂(1 + (c/knee)²) over the coefficients c of each whole block of one shape.

    This follows distortion + λ·bits: it grows as c² where c would be dropped, and as log c above.
    """
    high, wide = (max(8, SIDES[index]) for index in divmod(shape, 4))
    costs = np.zeros((planes.shape[1] // high, planes.shape[2] // wide), np.float32)
    _run(_costs, len(costs), planes, shape, 1 / knee, costs)
    return costs


def _run(function: Callable[..., None], rows: int, planes: np.ndarray, *arguments: object) -> None:
    """Kernels get the planes flat, with their shape, so that `multiply` is compiled only once."""

    def run(start: int, stop: int) -> None:
        scratch = np.zeros(2 * _TABLE, np.float32)
        function(start, stop, _BASES, scratch, planes.ravel(), planes.shape, *arguments)

    over_rows(run, rows, rows=16)


@helper
def multiply(
    left: np.ndarray,
    at_left: tuple[int, int],
    right: np.ndarray,
    at_right: tuple[int, int],
    out: np.ndarray,
    at_out: tuple[int, int],
    size: tuple[int, int, int],
) -> None:
    """Set out = left·right. Each `at` is an offset and a row stride in a flat array.

    `size` is (rows, inner, columns). Rows are a multiple of 4, and columns of 8.
    """
    rows, inner, columns = size
    for i in range(0, rows, 4):
        for j in range(0, columns, 8):
            a = b = c = d = splat(0, load(right, at_right[0], 8))
            for k in range(inner):
                row = load(right, at_right[0] + k * at_right[1] + j, 8)
                at = at_left[0] + i * at_left[1] + k
                a += total(load(left, at, 1)) * row
                b += total(load(left, at + at_left[1], 1)) * row
                c += total(load(left, at + 2 * at_left[1], 1)) * row
                d += total(load(left, at + 3 * at_left[1], 1)) * row
            at = at_out[0] + i * at_out[1] + j
            store(out, at, a)
            store(out, at + at_out[1], b)
            store(out, at + 2 * at_out[1], c)
            store(out, at + 3 * at_out[1], d)


@helper
def _extent(shape: int) -> tuple[int, int]:
    """Return the pixels that a block covers. A side of 4 stands for two halves of a patch."""
    return 8 if shape < 4 else 4 << (shape >> 2), 8 if shape & 3 == 0 else 4 << (shape & 3)


@helper
def _analyse(
    bases: np.ndarray, scratch: np.ndarray, planes: np.ndarray, pixels: tuple[int, int], shape: int
) -> None:
    """Leave the coefficients of one block at the start of `scratch`."""
    high, wide = _extent(shape)
    down, across = ((shape >> 2) * _TABLE, high), ((4 + (shape & 3)) * _TABLE, wide)
    middle = (np.int64(_TABLE), wide)
    multiply(bases, down, planes, pixels, scratch, middle, (high, high, wide))
    multiply(scratch, middle, bases, across, scratch, (np.int64(0), wide), (high, wide, wide))


@kernel
def _transform(
    start: int,
    stop: int,
    bases: np.ndarray,
    scratch: np.ndarray,
    planes: np.ndarray,
    size: tuple[int, int, int],
    shapes: np.ndarray,
    coefficients: np.ndarray,
    inverse: bool,
) -> None:
    channels, height, width = size
    for row in range(start, stop):
        for column in range(shapes.shape[1]):
            shape = np.int64(shapes[row, column])
            high, wide = _extent(shape)
            if 8 * row % high or 8 * column % wide:
                continue
            for channel in range(channels):
                corner = (channel * height + 8 * row) * width + 8 * column
                if not inverse:
                    _analyse(bases, scratch, planes, (corner, width), shape)
                for y in range(high):
                    for x in range(wide // 8):
                        patch = (row + y // 8) * shapes.shape[1] + column + x
                        at = (patch * channels + channel) * 64 + y % 8 * 8
                        if inverse:
                            store(scratch, y * wide + 8 * x, load(coefficients, at, 8))
                        else:
                            store(coefficients, at, load(scratch, y * wide + 8 * x, 8))
                if inverse:
                    down, across = ((4 + (shape >> 2)) * _TABLE, high), ((shape & 3) * _TABLE, wide)
                    first, middle = (np.int64(0), wide), (np.int64(_TABLE), wide)
                    multiply(bases, down, scratch, first, scratch, middle, (high, high, wide))
                    pixels = (corner, width)
                    multiply(scratch, middle, bases, across, planes, pixels, (high, wide, wide))


@kernel
def _costs(
    start: int,
    stop: int,
    bases: np.ndarray,
    scratch: np.ndarray,
    planes: np.ndarray,
    size: tuple[int, int, int],
    shape: int,
    scale: float,
    costs: np.ndarray,
) -> None:
    channels, height, width = size
    high, wide = _extent(shape)
    for row in range(start, stop):
        for column in range(costs.shape[1]):
            cost = splat(0, load(scratch, 0, 16))
            for channel in range(channels):
                corner = (channel * height + high * row) * width + wide * column
                _analyse(bases, scratch, planes, (corner, width), shape)
                for y in range(0, high, 8):
                    for x in range(0, wide, 8):
                        scratch[y * wide + x] = 0  # The means are coded apart.
                for at in range(0, high * wide, 16):
                    value = scale * load(scratch, at, 16)
                    cost += rough_log2(1 + value * value)
            costs[row, column] = total(cost)
