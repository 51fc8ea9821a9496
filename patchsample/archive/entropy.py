"""Code the block shapes and the levels of a band of patches, each bit in its contexts."""

import numpy as np

from patchsample.archive.quantizer import NEXT_STATE, SCAN
from patchsample.archive.rangecoder import (
    CONTEXTS,
    DECODING,
    FAILED,
    POSITION,
    Coder,
    code_bit,
    code_number,
)
from patchsample.runtime.compiling import helper, kernel, subroutine

# The kinds of bit. Each has weights of its own.
_HEIGHT, _WIDTH, _ANY, _NONZERO, _ABOVE_ONE, _LARGER, _ESCAPE, _SIGN, _LAST, KINDS = range(10)
_UNSET = 255
_UNARY = 14
# For each patch and channel: the sum of its sizes, and how often its signs agreed with those of
# the first and of the second channel.
_SUM, _WITH_FIRST, _WITH_SECOND = range(3)
_GRID = 12  # Sizes of levels sit in a 12×12 grid with a border of zeros, (u, v) at (u + 2, v + 2).
_CELL = (SCAN // 8 + 2) * _GRID + SCAN % 8 + 2
_DIAGONAL = SCAN // 8 + SCAN % 8
# Classes from 0 to 15 for sums of sizes: x itself up to 4, then about 2·log₂ x.
_CLASS = np.searchsorted(
    [1, 2, 3, 4, 6, 8, 11, 15, 21, 30, 44, 66, 100, 160, 255], range(256), "right"
)


def code_band(
    coder: Coder, model: np.ndarray, shapes: np.ndarray, levels: np.ndarray, is_means: bool
) -> np.ndarray:
    """Write `shapes` and `levels`, or read them into zeroed arrays. Return each patch's bytes."""
    _, columns, channels, _ = levels.shape
    covered, spent = np.full(shapes.shape, _UNSET, np.uint8), np.zeros(shapes.shape, np.int32)
    # What the contexts need of the last two rows. Empty patches at either end, and two empty
    # channels before the first, stand for whatever lies outside.
    sizes = np.zeros((2, columns + 2, channels + 2, _GRID * _GRID), np.uint8)
    totals = np.zeros((2, columns + 2, channels + 2, 3), np.int64)
    arrays = (shapes, levels, covered, sizes, totals, spent)
    _code_band(coder.state, coder.data, model, int(is_means), *arrays)
    return spent


@helper
def _class(x: int) -> int:
    return _CLASS[x if x < 255 else 255]


@helper
def _cap(x: int, most: int) -> int:
    return x if x < most else most


@helper
def _sign(x: int) -> int:
    return 0 if x == 0 else 1 if x > 0 else 2


@kernel
def _code_band(
    state: np.ndarray,
    data: np.ndarray,
    model: np.ndarray,
    is_means: int,
    shapes: np.ndarray,
    levels: np.ndarray,
    covered: np.ndarray,
    sizes: np.ndarray,
    totals: np.ndarray,
    spent: np.ndarray,
) -> None:
    rows, columns, channels, _ = levels.shape
    for row in range(rows):
        for column in range(columns):
            if state[FAILED]:
                return
            start = state[POSITION]
            if covered[row, column] == _UNSET:
                _code_shape(state, data, model, shapes, covered, row, column)
            shapes[row, column] = shape = covered[row, column]
            for channel in range(channels):
                place = (row, column, channel, np.int64(shape), is_means)
                _code_levels(state, data, model, levels, sizes, totals, place)
            spent[row, column] = state[POSITION] - start


@subroutine
def _code_shape(
    state: np.ndarray,
    data: np.ndarray,
    model: np.ndarray,
    shapes: np.ndarray,
    covered: np.ndarray,
    row: int,
    column: int,
) -> None:
    """Code the block that starts here. One that would not fit cannot be expressed."""
    rows, columns = shapes.shape
    tallest = widest = 1
    while tallest < 3 and row % (1 << tallest) == 0 and row + (1 << tallest) <= rows:
        tallest += 1
    free = 1
    while free < 4 and column + free < columns and covered[row, column + free] == _UNSET:
        free += 1
    while column % (1 << widest) == 0 and (1 << widest) <= free:
        widest += 1
    left = np.int64(covered[row, column - 1]) if column else 5
    above = np.int64(covered[row - 1, column]) if row else 5

    shape = 0
    for kind in range(_HEIGHT, _WIDTH + 1):
        wanted = shapes[row, column] >> 2 if kind == _HEIGHT else shapes[row, column] & 3
        side = tallest if kind == _HEIGHT else widest
        while side:
            state[CONTEXTS] = (side * 4 + tallest) * 16 + widest * 4 + shape
            state[CONTEXTS + 1] = (side * 4 + shape) * 16 + left
            state[CONTEXTS + 2] = (side * 4 + shape) * 16 + above
            if code_bit(state, data, model, kind, np.int64(3), wanted == side):
                break
            side -= 1
        shape = 4 * shape + side
    for y in range(1 << (shape >> 2) >> 1 or 1):
        for x in range(1 << (shape & 3) >> 1 or 1):
            covered[row + y, column + x] = shape


@subroutine
def _code_levels(
    state: np.ndarray,
    data: np.ndarray,
    model: np.ndarray,
    levels: np.ndarray,
    sizes: np.ndarray,
    totals: np.ndarray,
    place: tuple[int, int, int, int, int],
) -> None:
    """Code one channel of one patch: whether it has any level, then each up to the last."""
    row, column, channel, shape, is_means = place
    now, up, x, z = row & 1, 1 - (row & 1), column + 1, channel + 2
    end = 0 if state[DECODING] else 63
    while end and levels[row, column, channel, SCAN[end]] == 0:
        end -= 1
    for cell in range(_GRID * _GRID if totals[now, x, z, _SUM] else 0):
        sizes[now, x, z, cell] = 0
    for field in range(3):
        totals[now, x, z, field] = 0

    # Whether the patches above and to the left are in the same block as this one.
    inside = 2 * (row & ((1 << (shape >> 2)) - 1) >> 1 > 0)
    inside += column & ((1 << (shape & 3)) - 1) >> 1 > 0
    plane = is_means * 3 + channel
    left, above = totals[now, x - 1, z, _SUM], totals[up, x, z, _SUM]
    corners = totals[up, x - 1, z, _SUM] + totals[up, x + 1, z, _SUM]
    earlier, earliest = totals[now, x, z - 1, _SUM], totals[now, x, z - 2, _SUM]
    state[CONTEXTS] = 16 * plane + _class(2 * (left + above) + corners)
    state[CONTEXTS + 1] = 64 * inside + 8 * _cap(_class(left), 7) + _cap(_class(above), 7)
    state[CONTEXTS + 2] = 64 * channel + 8 * _cap(_class(earlier), 7) + _class(earliest) // 2
    state[CONTEXTS + 3] = 64 * channel + 16 * inside + shape
    if not code_bit(state, data, model, np.int64(_ANY), np.int64(4), end > 0):
        return

    machine = count = run = 0
    ahead = left + above  # It and `earlier` count down what those patches still hold.
    for index in range(1, 64):
        at, cell, diagonal = SCAN[index], _CELL[index], _DIAGONAL[index]
        level = np.int64(levels[row, column, channel, at])
        close = np.int64(sizes[now, x, z, cell - 1]) + sizes[now, x, z, cell - _GRID]
        own, around, before = 2 * close, 0, 2 * np.int64(sizes[now, x, z - 2, cell])
        for offset in (-2, -2 * _GRID, -_GRID - 1, -_GRID + 1):
            own += sizes[now, x, z, cell + offset]
        for offset in (-_GRID, -1, 1, _GRID):
            around += np.int64(sizes[now, x - 1, z, cell + offset]) + sizes[up, x, z, cell + offset]
            before += sizes[now, x, z - 1, cell + offset]
        sides = np.int64(sizes[now, x - 1, z, cell]) + sizes[up, x, z, cell]
        beside = 2 * sides + sizes[up, x - 1, z, cell] + sizes[up, x + 1, z, cell] + around // 2
        same = np.int64(sizes[now, x, z - 1, cell])
        ahead, earlier = ahead - sides, earlier - same
        overall, odd = _class(own + beside), machine & 1
        axis = (at < 8) + 2 * (at & 7 == 0)
        state[CONTEXTS] = 12 * overall + 6 * odd + plane
        state[CONTEXTS + 1] = 16 * _class(own) + diagonal
        state[CONTEXTS + 2] = 64 * _cap(close, 3) + 4 * _class(beside) + inside
        state[CONTEXTS + 3] = 64 * channel + index
        state[CONTEXTS + 4] = 64 * channel + 16 * _cap(same, 3) + _class(before)
        state[CONTEXTS + 5] = 16 * shape + 4 * _cap(diagonal // 2, 3) + axis
        state[CONTEXTS + 6] = 16 * _class(count) + _class(run)
        size = 0
        while size < _UNARY:
            if size > 1:
                state[CONTEXTS + 3] = 16 * size + overall
            if not code_bit(
                state, data, model, _NONZERO + _cap(size, 2), np.int64(7), abs(level) > size
            ):
                break
            size += 1
        if size == _UNARY:
            size += code_number(state, data, model, np.int64(_ESCAPE), overall, abs(level) - _UNARY)

        if size:
            negative = _code_sign(state, data, model, levels, totals, place, at)
            levels[row, column, channel, at] = -size if negative else size
            sizes[now, x, z, cell] = _cap(size, 255)
            totals[now, x, z, _SUM] = count = count + _cap(size, 255)
            state[CONTEXTS] = 16 * _class(ahead) + _class(count)
            state[CONTEXTS + 1] = 64 * channel + index
            state[CONTEXTS + 2] = 16 * overall + 2 * _cap(2 * size - odd, 7) + is_means
            state[CONTEXTS + 3] = 64 * channel + 16 * inside + _class(earlier)
            state[CONTEXTS + 4] = 16 * shape + _class(run)
            state[CONTEXTS + 5] = 16 * _class(16 * count // index) + diagonal
            state[CONTEXTS + 6] = 16 * inside + _class(ahead)
            if index == 63 or code_bit(
                state, data, model, np.int64(_LAST), np.int64(7), index == end
            ):
                return
        run = 0 if size else run + 1
        machine = NEXT_STATE[machine, size & 1]


@subroutine
def _code_sign(
    state: np.ndarray,
    data: np.ndarray,
    model: np.ndarray,
    levels: np.ndarray,
    totals: np.ndarray,
    place: tuple[int, int, int, int, int],
    at: int,
) -> bool:
    """Code whether a level is negative. Along one edge, colour keeps its relation to brightness."""
    row, column, channel, shape, _ = place
    now, up, x, z = row & 1, 1 - (row & 1), column + 1, channel + 2
    back = _sign(levels[row, column, channel, at - 1]) if at & 7 else 0
    over = _sign(levels[row, column, channel, at - 8]) if at > 7 else 0
    both = _sign(levels[row, column, channel, at - 9]) if at > 7 and at & 7 else 0
    state[CONTEXTS] = 36 * back + 12 * over + 4 * both + 2 * (shape < 4) + (shape & 3 == 0)
    for other in range(channel):
        field, guide = _WITH_FIRST + other, np.int64(levels[row, column, other, at])
        lean = 2 * totals[now, x, z, field] + totals[now, x - 1, z, field] + totals[up, x, z, field]
        strength = 4 * _cap(abs(guide) // 2, 2) + _cap(_class(abs(lean)) // 2, 3)
        state[CONTEXTS + 1 + other] = (
            9 * (12 * (channel - 1) + strength) + 3 * _sign(guide) + _sign(lean)
        )
    is_negative = levels[row, column, channel, at] < 0
    is_negative = code_bit(state, data, model, np.int64(_SIGN), 1 + channel, is_negative)
    for other in range(channel):
        guide = np.int64(levels[row, column, other, at])
        agrees = 0 if guide == 0 else 1 if is_negative == (guide < 0) else -1
        totals[now, x, z, _WITH_FIRST + other] += agrees
    return is_negative
