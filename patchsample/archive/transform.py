"""Orthonormal block transforms, with the coefficients of every block shared out among its patches.

A block is 4, 8, 16 or 32 pixels high and wide. Whatever its shape, each 8×8 patch ends up with 64
coefficients from low frequency to high, and the first stands for the patch's mean. So the
quantiser and the entropy coder see a plain grid of patches.

Planes are float32 arrays of shape (channels, height, width), and coefficients have shape
(rows, columns, channels, 64). A shape code is 4·i + j for a block of SIDES[i] × SIDES[j] pixels.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from patchsample.archive.grid import COEFFICIENTS, PATCH
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.simd import load, rough_log2, splat, store, total

SIDES = (4, 8, 16, 32)
_SLOT = max(SIDES) ** 2  # The room for one basis, or for one block.
_TRANSPOSED = len(SIDES)  # In the table of bases, a transpose lies this many slots further on.


def shape_code(height: int, width: int) -> int:
    """Return the code of a block with these sides, in pixels."""
    return 4 * SIDES.index(height) + SIDES.index(width)


PLAIN = shape_code(PATCH, PATCH)


def dct_matrix(size: int) -> np.ndarray:
    """Return the orthonormal DCT-II, with a row for each frequency."""
    # scipy.fft has it too, but takes longer to import than a small picture takes to encode.
    frequency = np.arange(size)[:, None]
    position = np.arange(size) + 0.5
    matrix = np.sqrt(2 / size) * np.cos(np.pi * frequency * position / size)
    matrix[0] = np.sqrt(1 / size)
    return matrix


def basis(side: int) -> np.ndarray:
    """Return the transform along one side of a block: 8 rows for each patch that it spans."""
    if side >= PATCH:
        # The frequencies are dealt out to the patches in turn.
        dealt = dct_matrix(side).reshape(PATCH, side // PATCH, side).swapaxes(0, 1)
        return dealt.reshape(side, side)

    # Each half of the patch has a DCT of its own, and their rows alternate.
    halves = np.kron(np.eye(2), dct_matrix(side))
    halves = halves.reshape(2, side, PATCH).swapaxes(0, 1).reshape(PATCH, PATCH)
    # The two means become their sum and difference, so that the first row is the patch's mean.
    halves[:2] = dct_matrix(2) @ halves[:2]
    return halves


def _table_of_bases() -> np.ndarray:
    """Return each basis and then each transpose, end to end in slots of one size."""
    table = np.zeros((2 * len(SIDES), _SLOT), np.float32)
    for index, side in enumerate(SIDES):
        matrix = basis(side)
        table[index, : matrix.size] = matrix.ravel()
        table[index + _TRANSPOSED, : matrix.size] = matrix.T.ravel()
    return table.ravel()


_BASES = _table_of_bases()

# These DCTs mix the means within a block. Their sums often lie halfway between two float32 values,
# so the last digit can decide a pixel. Written out, they keep a stored file's pixels exactly.
_DCT_OF_SPAN = {
    2: np.array(
        [
            [0.7071067811865476, 0.7071067811865476],
            [0.7071067811865475, -0.7071067811865475],
        ]
    ),
    4: np.array(
        [
            [0.5000000000000001, 0.5000000000000001, 0.5000000000000001, 0.5000000000000001],
            [0.6532814824381883, 0.27059805007309845, -0.27059805007309845, -0.6532814824381883],
            [0.5, -0.5, -0.5, 0.5],
            [0.27059805007309845, -0.6532814824381883, 0.6532814824381883, -0.27059805007309845],
        ]
    ),
}


def forward(planes: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Return the coefficients of `planes`, cut into blocks as `shapes` says."""
    coefficients = np.empty((*shapes.shape, len(planes), COEFFICIENTS), np.float32)
    _transform_blocks(planes, shapes, coefficients, inverse=False)
    coefficients[..., 0] = _mix_means(coefficients[..., 0], shapes, inverse=True)
    return coefficients


def backward(coefficients: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Undo `forward`. `coefficients` is overwritten."""
    rows, columns, channels, _ = coefficients.shape
    coefficients[..., 0] = _mix_means(coefficients[..., 0], shapes, inverse=False)
    planes = np.empty((channels, PATCH * rows, PATCH * columns), np.float32)
    _transform_blocks(planes, shapes, coefficients, inverse=True)
    return planes


def block_costs(planes: np.ndarray, shapes: Sequence[int], knee: float) -> dict[int, np.ndarray]:
    """Return, for each shape, Σ log₂(1 + (c/knee)²) over the coefficients c of each whole block.

    This follows distortion + λ·bits: it grows as c² where c would be dropped, and as log c above.
    """
    _, height, width = planes.shape
    half_done = np.empty(planes.size, np.float32)
    costs = {}
    # Blocks of one height share the transform down their columns.
    for down, same_height in groupby(sorted(shapes), key=lambda shape: shape // 4):
        _transform_columns(
            bases=_BASES, planes=planes.ravel(), planes_shape=planes.shape, down=down, out=half_done
        )
        for shape in same_height:
            block_height = max(PATCH, SIDES[down])
            block_width = max(PATCH, SIDES[shape % 4])
            costs[shape] = np.zeros((height // block_height, width // block_width), np.float32)
            _costs(
                bases=_BASES,
                scratch=np.empty(_SLOT, np.float32),
                half_done=half_done,
                planes_shape=planes.shape,
                shape=shape,
                scale=1 / knee,
                costs=costs[shape],
            )
    return costs


def _mix_means(first: np.ndarray, shapes: np.ndarray, inverse: bool) -> np.ndarray:
    """Take the DCT of the first coefficients of the patches in each large block, or its inverse.

    The inverse turns a block's lowest frequencies into a value for each patch, close to its mean.
    """
    first = first.copy()
    down_the_columns = (first, shapes // 4)
    along_the_rows = (first.swapaxes(0, 1), shapes.T % 4)
    for values, sides in (down_the_columns, along_the_rows):
        for span, dct in _DCT_OF_SPAN.items():
            # Gather the lines of patches whose block spans this many along the first axis.
            row, column = np.nonzero(sides[::span] == SIDES.index(PATCH * span))
            lines = (span * row + np.arange(span)[:, None], column)
            matrix = dct.T if inverse else dct
            values[lines] = np.einsum("ij,jkc->ikc", matrix, values[lines])
    return first


def _transform_blocks(
    planes: np.ndarray, shapes: np.ndarray, coefficients: np.ndarray, inverse: bool
) -> None:
    """Fill `coefficients` from `planes`, or with `inverse` the other way round."""
    # The planes go flat, like the other arrays, so that `multiply` is compiled only once.
    _transform(
        bases=_BASES,
        scratch=np.empty(2 * _SLOT, np.float32),
        planes=planes.ravel(),
        planes_shape=planes.shape,
        shapes=shapes,
        coefficients=coefficients,
        inverse=inverse,
    )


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
    """Set out = left·right. Each `at` is the offset and the row stride of a matrix in a flat array.

    `size` is (rows, inner, columns). The rows and the columns are multiples of 8.
    """
    rows, inner, columns = size
    left_offset, left_stride = at_left
    right_offset, right_stride = at_right
    out_offset, out_stride = at_out
    for i in range(0, rows, 8):
        for j in range(0, columns, 8):
            # A tile of 8×8 sums stays in registers. With fewer, each would wait for its last step.
            zero = splat(0, load(right, right_offset, 8))
            sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = zero
            for k in range(inner):
                row = load(right, right_offset + k * right_stride + j, 8)
                at = left_offset + i * left_stride + k
                sum0 += _entry(left, at) * row
                sum1 += _entry(left, at + left_stride) * row
                sum2 += _entry(left, at + 2 * left_stride) * row
                sum3 += _entry(left, at + 3 * left_stride) * row
                sum4 += _entry(left, at + 4 * left_stride) * row
                sum5 += _entry(left, at + 5 * left_stride) * row
                sum6 += _entry(left, at + 6 * left_stride) * row
                sum7 += _entry(left, at + 7 * left_stride) * row
            at = out_offset + i * out_stride + j
            store(out, at, sum0)
            store(out, at + out_stride, sum1)
            store(out, at + 2 * out_stride, sum2)
            store(out, at + 3 * out_stride, sum3)
            store(out, at + 4 * out_stride, sum4)
            store(out, at + 5 * out_stride, sum5)
            store(out, at + 6 * out_stride, sum6)
            store(out, at + 7 * out_stride, sum7)


@helper
def _entry(array: np.ndarray, at: int) -> float:
    """Return `array[at]`, without numba's test for a negative index."""
    return total(load(array, at, 1))


@helper
def patches_spanned(shape: int) -> tuple[int, int]:
    """Return a block's height and width in patches. A side of 4 stands for both halves of one."""
    down = shape // 4
    across = shape % 4
    high = 1 << (down - 1) if down else 1
    wide = 1 << (across - 1) if across else 1
    return high, wide


@helper
def _pixels_spanned(shape: int) -> tuple[int, int]:
    """Return a block's height and width in pixels."""
    high, wide = patches_spanned(shape)
    return PATCH * high, PATCH * wide


@helper
def _analyse(
    bases: np.ndarray, scratch: np.ndarray, planes: np.ndarray, block: tuple[int, int], shape: int
) -> None:
    """Leave the coefficients B·X·B′ᵀ of the block X in the first slot of `scratch`."""
    high, wide = _pixels_spanned(shape)
    down = (shape // 4 * _SLOT, high)
    across = ((shape % 4 + _TRANSPOSED) * _SLOT, wide)
    first = (np.int64(0), wide)
    second = (np.int64(_SLOT), wide)
    multiply(bases, down, planes, block, out=scratch, at_out=second, size=(high, high, wide))
    multiply(scratch, second, bases, across, out=scratch, at_out=first, size=(high, wide, wide))


@helper
def _synthesise(
    bases: np.ndarray, scratch: np.ndarray, planes: np.ndarray, block: tuple[int, int], shape: int
) -> None:
    """Set a block to Bᵀ·F·B′, for the coefficients F in the first slot of `scratch`."""
    high, wide = _pixels_spanned(shape)
    down = ((shape // 4 + _TRANSPOSED) * _SLOT, high)
    across = (shape % 4 * _SLOT, wide)
    first = (np.int64(0), wide)
    second = (np.int64(_SLOT), wide)
    multiply(bases, down, scratch, first, out=scratch, at_out=second, size=(high, high, wide))
    multiply(scratch, second, bases, across, out=planes, at_out=block, size=(high, wide, wide))


@kernel
def _transform(
    bases: np.ndarray,
    scratch: np.ndarray,
    planes: np.ndarray,
    planes_shape: tuple[int, int, int],
    shapes: np.ndarray,
    coefficients: np.ndarray,
    inverse: bool,
) -> None:
    """Transform each block, in either direction."""
    channels, height, width = planes_shape
    rows, columns = shapes.shape
    for row in range(rows):
        for column in range(columns):
            shape = np.int64(shapes[row, column])
            high, wide = _pixels_spanned(shape)
            # A block is transformed when its first patch comes up.
            if PATCH * row % high or PATCH * column % wide:
                continue
            for channel in range(channels):
                corner = (channel * height + PATCH * row) * width + PATCH * column
                if not inverse:
                    _analyse(bases, scratch, planes, block=(corner, width), shape=shape)

                # Each 8×8 tile of the block's coefficients belongs to the patch in its place.
                for y in range(high):
                    for x in range(wide // PATCH):
                        patch = (row + y // PATCH) * columns + column + x
                        in_patch = (patch * channels + channel) * COEFFICIENTS + y % PATCH * PATCH
                        in_block = y * wide + PATCH * x
                        if inverse:
                            store(scratch, in_block, load(coefficients, in_patch, 8))
                        else:
                            store(coefficients, in_patch, load(scratch, in_block, 8))
                if inverse:
                    _synthesise(bases, scratch, planes, block=(corner, width), shape=shape)


@kernel
def _transform_columns(
    bases: np.ndarray,
    planes: np.ndarray,
    planes_shape: tuple[int, int, int],
    down: int,
    out: np.ndarray,
) -> None:
    """Set `out` to B·X for each whole row X of blocks that are SIDES[down] high."""
    channels, height, width = planes_shape
    high, _ = _pixels_spanned(4 * down)
    basis = (down * _SLOT, high)
    for channel in range(channels):
        for top in range(0, height - high + 1, high):
            row = ((channel * height + top) * width, width)
            multiply(bases, basis, planes, row, out=out, at_out=row, size=(high, high, width))


@kernel
def _costs(
    bases: np.ndarray,
    scratch: np.ndarray,
    half_done: np.ndarray,
    planes_shape: tuple[int, int, int],
    shape: int,
    scale: float,
    costs: np.ndarray,
) -> None:
    """Fill in the costs of one shape, given the result of `_transform_columns`."""
    channels, height, width = planes_shape
    high, wide = _pixels_spanned(shape)
    across = ((shape % 4 + _TRANSPOSED) * _SLOT, wide)
    at_scratch = (np.int64(0), wide)
    size = (high, wide, wide)
    rows, columns = costs.shape
    for row in range(rows):
        for column in range(columns):
            cost = splat(0, load(scratch, 0, 16))
            for channel in range(channels):
                corner = (channel * height + high * row) * width + wide * column
                multiply(half_done, (corner, width), bases, across, scratch, at_scratch, size)
                # The means are coded in the layer above, so they cost nothing here.
                for y in range(0, high, PATCH):
                    for x in range(0, wide, PATCH):
                        scratch[y * wide + x] = 0
                for at in range(0, high * wide, 16):
                    value = scale * load(scratch, at, 16)
                    cost += rough_log2(1 + value * value)
            costs[row, column] = total(cost)
