"""Code the block shapes and the levels of a band of patches, each bit in its contexts.

A context sums up, in one number below 256, something that is already known when a bit is coded.
The format fixes them all. "A band" in docs/format.md lists them, under the names that they have
here. The size of a level is its absolute value.
"""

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
from patchsample.archive.transform import PLAIN, patches_spanned
from patchsample.runtime.compiling import helper, kernel, subroutine

# The kinds of bit. Each has weights of its own.
KINDS = 9
_HEIGHT, _WIDTH, _ANY, _NONZERO, _ABOVE_ONE, _LARGER, _ESCAPE, _SIGN, _LAST = range(KINDS)

_UNCOVERED = 255  # This stands for the shape of a patch that no block covers yet.
_UNARY_LIMIT = 14  # A size is coded in unary up to here, and the rest as a number.

# The totals of each patch and channel: the sum of its sizes, and by how many its signs agreed
# more often than not with those of the first channel and of the second.
_N_TOTALS = 3
_SUM, _AGREEMENT_WITH_FIRST, _AGREEMENT_WITH_SECOND = range(_N_TOTALS)

# The sizes of a patch sit in a 12×12 grid with a border of zeros, (u, v) at (u + 2, v + 2).
_GRID = 12
_CELL = (SCAN // 8 + 2) * _GRID + SCAN % 8 + 2
_DIAGONAL = SCAN // 8 + SCAN % 8

# A sum of sizes x falls in a class from 0 to 15: x itself up to 4, and then about 2·log₂ x.
_CLASS_STARTS = [1, 2, 3, 4, 6, 8, 11, 15, 21, 30, 44, 66, 100, 160, 255]
_CLASS = np.searchsorted(_CLASS_STARTS, range(256), "right")


def code_band(
    coder: Coder, model: np.ndarray, shapes: np.ndarray, levels: np.ndarray, is_upper: bool
) -> np.ndarray:
    """Write `shapes` and `levels`, or read them into zeroed arrays. Return each patch's bytes.

    `is_upper` says that the band belongs to a layer of means, and not to the picture itself.
    """
    _, columns, channels, _ = levels.shape
    spent = np.zeros(shapes.shape, np.int32)
    # The contexts look back on this row and the one above. An empty patch at either end of a row,
    # and two empty channels before the first, stand for whatever lies outside.
    history = (2, columns + 2, channels + 2)
    _code_band(
        state=coder.state,
        data=coder.data,
        model=model,
        upper=int(is_upper),
        shapes=shapes,
        levels=levels,
        covered=np.full(shapes.shape, _UNCOVERED, np.uint8),
        sizes=np.zeros((*history, _GRID * _GRID), np.uint8),
        totals=np.zeros((*history, _N_TOTALS), np.int64),
        spent=spent,
    )
    return spent


@helper
def _class(x: int) -> int:
    """Return the class of a sum of sizes, which the format calls K(x)."""
    return _CLASS[x if x < 255 else 255]


@helper
def _cap(x: int, most: int) -> int:
    """Return min(x, most). The built-in function takes numba far longer to compile."""
    return x if x < most else most


@helper
def _sign(x: int) -> int:
    """Return 0, 1 or 2 for a value that is zero, positive or negative."""
    if x == 0:
        return 0
    return 1 if x > 0 else 2


@kernel
def _code_band(
    state: np.ndarray,
    data: np.ndarray,
    model: np.ndarray,
    upper: int,
    shapes: np.ndarray,
    levels: np.ndarray,
    covered: np.ndarray,
    sizes: np.ndarray,
    totals: np.ndarray,
    spent: np.ndarray,
) -> None:
    """Code the patches in reading order. `covered` collects the shapes that are known so far."""
    rows, columns, channels, _ = levels.shape
    for row in range(rows):
        for column in range(columns):
            if state[FAILED]:
                return
            start = state[POSITION]
            if covered[row, column] == _UNCOVERED:
                _code_shape(state, data, model, shapes, covered, row, column)
            shapes[row, column] = covered[row, column]
            shape = np.int64(covered[row, column])
            for channel in range(channels):
                place = (row, column, channel)
                _code_levels(state, data, model, levels, sizes, totals, place, shape, upper)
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
    """Code the shape of the block that starts here. One that would not fit cannot be expressed."""
    rows, columns = shapes.shape

    # Find the longest sides that fit, as indices of SIDES. Index i + 1 spans 2ⁱ patches, and a
    # block starts at a multiple of its span.
    tallest = 1
    while tallest < 3 and row % (1 << tallest) == 0 and row + (1 << tallest) <= rows:
        tallest += 1
    free = 1
    while free < 4 and column + free < columns and covered[row, column + free] == _UNCOVERED:
        free += 1
    widest = 1
    while column % (1 << widest) == 0 and (1 << widest) <= free:
        widest += 1
    left = np.int64(covered[row, column - 1]) if column else PLAIN
    above = np.int64(covered[row - 1, column]) if row else PLAIN

    # For the height and then the width, each bit says "this side", from the longest one down.
    # While the width is coded, `shape` holds the index of the height.
    shape = 0
    for kind in range(_HEIGHT, _WIDTH + 1):
        if kind == _HEIGHT:
            wanted = shapes[row, column] // 4
            side = tallest
        else:
            wanted = shapes[row, column] % 4
            side = widest
        while side:
            state[CONTEXTS] = 64 * side + 16 * tallest + 4 * widest + shape
            state[CONTEXTS + 1] = 64 * side + 16 * shape + left
            state[CONTEXTS + 2] = 64 * side + 16 * shape + above
            if code_bit(state, data, model, kind, n_contexts=np.int64(3), bit=wanted == side):
                break
            side -= 1
        shape = 4 * shape + side

    high, wide = patches_spanned(shape)
    for y in range(high):
        for x in range(wide):
            covered[row + y, column + x] = shape


@subroutine
def _code_levels(
    state: np.ndarray,
    data: np.ndarray,
    model: np.ndarray,
    levels: np.ndarray,
    sizes: np.ndarray,
    totals: np.ndarray,
    place: tuple[int, int, int],
    shape: int,
    upper: int,
) -> None:
    """Code one channel of one patch: whether it has any level, then each level up to the last."""
    row, column, channel = place
    # In `sizes` and `totals`, this patch is at [now, x, z], and the one above it at [up, x, z].
    now = row & 1
    up = 1 - now
    x = column + 1
    z = channel + 2

    # A writer finds the last level that is not zero.
    end = 0 if state[DECODING] else 63
    while end and levels[row, column, channel, SCAN[end]] == 0:
        end -= 1

    # Forget the patch that had this place two rows ago.
    if totals[now, x, z, _SUM]:
        for cell in range(_GRID * _GRID):
            sizes[now, x, z, cell] = 0
    for field in range(_N_TOTALS):
        totals[now, x, z, field] = 0

    # `inside` says whether the patches above and to the left are in the same block as this one.
    high, wide = patches_spanned(shape)
    inside = 2 * (row & (high - 1) > 0) + (column & (wide - 1) > 0)
    plane = 3 * upper + channel

    # The first bit says whether there is any level at all.
    left = totals[now, x - 1, z, _SUM]
    above = totals[up, x, z, _SUM]
    corners = totals[up, x - 1, z, _SUM] + totals[up, x + 1, z, _SUM]
    earlier = totals[now, x, z - 1, _SUM]
    earliest = totals[now, x, z - 2, _SUM]
    state[CONTEXTS] = 16 * plane + _class(2 * (left + above) + corners)
    state[CONTEXTS + 1] = 64 * inside + 8 * _cap(_class(left), 7) + _cap(_class(above), 7)
    state[CONTEXTS + 2] = 64 * channel + 8 * _cap(_class(earlier), 7) + _class(earliest) // 2
    state[CONTEXTS + 3] = 64 * channel + 16 * inside + shape
    if not code_bit(state, data, model, np.int64(_ANY), n_contexts=np.int64(4), bit=end > 0):
        return

    quantizer_state = 0
    so_far = 0  # The sum of this patch's sizes.
    run = 0  # The zeros since the last other level.
    ahead = left + above  # This and `earlier` count down what those patches still hold.
    for index in range(1, 64):
        at = SCAN[index]
        diagonal = _DIAGONAL[index]
        cell = _CELL[index]
        close, own, sides, beside, same, before = _sizes_around(sizes, now, x, z, cell)
        ahead -= sides
        earlier -= same
        overall = _class(own + beside)
        odd = quantizer_state & 1
        on_axis = (at < 8) + 2 * (at % 8 == 0)

        # The size comes in unary: each bit says that it is larger still.
        state[CONTEXTS] = 12 * overall + 6 * odd + plane
        state[CONTEXTS + 1] = 16 * _class(own) + diagonal
        state[CONTEXTS + 2] = 64 * _cap(close, 3) + 4 * _class(beside) + inside
        state[CONTEXTS + 3] = 64 * channel + index
        state[CONTEXTS + 4] = 64 * channel + 16 * _cap(same, 3) + _class(before)
        state[CONTEXTS + 5] = 16 * shape + 4 * _cap(diagonal // 2, 3) + on_axis
        state[CONTEXTS + 6] = 16 * _class(so_far) + _class(run)
        wanted = abs(np.int64(levels[row, column, channel, at]))
        size = 0
        while size < _UNARY_LIMIT:
            kind = _cap(_NONZERO + size, _LARGER)
            if kind == _LARGER:
                state[CONTEXTS + 3] = 16 * size + overall
            if not code_bit(state, data, model, kind, n_contexts=np.int64(7), bit=wanted > size):
                break
            size += 1
        if size == _UNARY_LIMIT:
            rest = wanted - _UNARY_LIMIT
            size += code_number(state, data, model, np.int64(_ESCAPE), hint=overall, number=rest)
        quantizer_state = NEXT_STATE[quantizer_state, size & 1]
        if size == 0:
            run += 1
            continue

        is_negative = _code_sign(state, data, model, levels, totals, place, shape, at)
        levels[row, column, channel, at] = -size if is_negative else size
        sizes[now, x, z, cell] = _cap(size, 255)
        so_far += _cap(size, 255)
        totals[now, x, z, _SUM] = so_far
        if index == 63:
            return

        # One more bit says whether that was the last level.
        state[CONTEXTS] = 16 * _class(ahead) + _class(so_far)
        state[CONTEXTS + 1] = 64 * channel + index
        state[CONTEXTS + 2] = 16 * overall + 2 * _cap(2 * size - odd, 7) + upper
        state[CONTEXTS + 3] = 64 * channel + 16 * inside + _class(earlier)
        state[CONTEXTS + 4] = 16 * shape + _class(run)
        state[CONTEXTS + 5] = 16 * _class(16 * so_far // index) + diagonal
        state[CONTEXTS + 6] = 16 * inside + _class(ahead)
        if code_bit(state, data, model, np.int64(_LAST), n_contexts=np.int64(7), bit=index == end):
            return
        run = 0


@helper
def _sizes_around(sizes: np.ndarray, now: int, x: int, z: int, cell: int) -> tuple[int, ...]:
    """Return weighted sums of the known sizes at and near one frequency."""
    up = 1 - now

    # In this patch, the lower frequencies are known.
    close = np.int64(sizes[now, x, z, cell - 1]) + sizes[now, x, z, cell - _GRID]
    own = 2 * close
    for offset in (-2, -2 * _GRID, -_GRID - 1, -_GRID + 1):
        own += sizes[now, x, z, cell + offset]

    # In the patches to the left and above, and in the earlier channels, all frequencies are known.
    around = 0
    before = 2 * np.int64(sizes[now, x, z - 2, cell])
    for offset in (-_GRID, -1, 1, _GRID):
        around += np.int64(sizes[now, x - 1, z, cell + offset]) + sizes[up, x, z, cell + offset]
        before += sizes[now, x, z - 1, cell + offset]
    sides = np.int64(sizes[now, x - 1, z, cell]) + sizes[up, x, z, cell]
    beside = 2 * sides + sizes[up, x - 1, z, cell] + sizes[up, x + 1, z, cell] + around // 2
    same = np.int64(sizes[now, x, z - 1, cell])
    return close, own, sides, beside, same, before  # type: ignore[return-value]


@subroutine
def _code_sign(
    state: np.ndarray,
    data: np.ndarray,
    model: np.ndarray,
    levels: np.ndarray,
    totals: np.ndarray,
    place: tuple[int, int, int],
    shape: int,
    at: int,
) -> bool:
    """Code whether a level is negative."""
    row, column, channel = place
    now = row & 1
    up = 1 - now
    x = column + 1
    z = channel + 2

    # The first context holds the signs at the three next lower frequencies.
    has_left = at % 8 > 0
    has_above = at >= 8
    left = _sign(levels[row, column, channel, at - 1]) if has_left else 0
    above = _sign(levels[row, column, channel, at - 8]) if has_above else 0
    corner = _sign(levels[row, column, channel, at - 9]) if has_left and has_above else 0
    halved = 2 * (shape // 4 == 0) + (shape % 4 == 0)
    state[CONTEXTS] = 36 * left + 12 * above + 4 * corner + halved

    # Along one edge, colour keeps its relation to brightness. So each earlier channel gives a
    # context: its level here, and how its signs have agreed with ours in and near this patch.
    for other in range(channel):
        field = _AGREEMENT_WITH_FIRST + other
        guide = np.int64(levels[row, column, other, at])
        lean = 2 * totals[now, x, z, field] + totals[now, x - 1, z, field] + totals[up, x, z, field]
        strength = 4 * _cap(abs(guide) // 2, 2) + _cap(_class(abs(lean)) // 2, 3)
        signs = 3 * _sign(guide) + _sign(lean)
        state[CONTEXTS + 1 + other] = 9 * (12 * (channel - 1) + strength) + signs
    wanted = levels[row, column, channel, at] < 0
    is_negative = code_bit(state, data, model, np.int64(_SIGN), n_contexts=1 + channel, bit=wanted)

    for other in range(channel):
        guide = np.int64(levels[row, column, other, at])
        if guide != 0:
            agrees = is_negative == (guide < 0)
            totals[now, x, z, _AGREEMENT_WITH_FIRST + other] += 1 if agrees else -1
    return is_negative
