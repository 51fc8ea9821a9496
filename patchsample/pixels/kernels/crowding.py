"""Kernels for the crowding Σⱼ rⱼ⁻⁶ of each pixel, and for choosing by weight over crowding.

To find the best pixel quickly, the picture is cut into blocks, which are the leaves of a
tournament tree. Node k has the children 2k and 2k + 1, and holds the best score and pixel below it.
"""

import math

import numpy as np

from patchsample.runtime.compiling import helper, kernel, subroutine

_BLOCK = 8

# rⱼ⁻⁶ falls so fast that a sample is added only to the pixels within some reach. For an old
# sample, that is a multiple of the square root of its cell's area. For a new one, it is a multiple
# of the distance to the samples around it.
_OLD_REACH = 1.2
_NEW_REACH = 2.5

# Crowding is at least this, so that it does not underflow in float32.
_LEAST_CROWDING = 1e-36


def tree_size(height: int, width: int) -> int:
    """Return the length of the tree's arrays: twice the blocks, rounded up to a power of 2."""
    n_blocks = math.ceil(height / _BLOCK) * math.ceil(width / _BLOCK)
    return 2 * 2 ** math.ceil(math.log2(n_blocks))


@kernel
def initial_crowding(
    nearest: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    areas: np.ndarray,
    crowding: np.ndarray,
) -> None:
    """Sum the crowding of all samples. `crowding` and the scratch array `areas` start as zeros."""
    height, width = nearest.shape
    for y in range(height):
        for x in range(width):
            areas[nearest[y, x]] += 1

    for i in range(len(rows)):
        reach = int(_OLD_REACH * np.sqrt(areas[i])) + 1
        _add_sample(crowding, rows[i], columns[i], reach)

    # The far end of a long cell is out of reach, but its own sample must still count there.
    for y in range(height):
        for x in range(width):
            i = nearest[y, x]
            own = _influence(y - rows[i], x - columns[i])
            crowding[y, x] = max(crowding[y, x], own, _LEAST_CROWDING)


@kernel
def choose_best(
    weights: np.ndarray,
    crowding: np.ndarray,
    best_score: np.ndarray,
    best_pixel: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Fill `chosen` with flat indices, each time that of the highest weight over crowding.

    A chosen pixel loses its weight, and adds to the crowding. At least `len(chosen)` weights must
    be positive. `best_score` and `best_pixel` are the tree, as zeros of length `tree_size`.
    """
    height, width = weights.shape
    for top in range(0, height, _BLOCK):
        for left in range(0, width, _BLOCK):
            _update_block(weights, crowding, top, left, best_score, best_pixel)

    count = 0
    while count < len(chosen):
        y, x = divmod(best_pixel[1], width)
        # Scores only fall. So the tree may hold old ones, as long as its winner is checked.
        if _score(weights, crowding, y, x) >= best_score[1]:
            chosen[count] = best_pixel[1]
            count += 1
            weights[y, x] = 0
            distance = crowding[y, x] ** (-1 / 6)
            _add_sample(crowding, y, x, int(_NEW_REACH * distance) + 1)
        _update_block(weights, crowding, y - y % _BLOCK, x - x % _BLOCK, best_score, best_pixel)


@helper
def _influence(dy: int, dx: int) -> np.float32:
    """Return r⁻⁶ for a sample at this offset. On the sample itself, r counts as 1."""
    squared = max(np.float32(dy) * np.float32(dy) + np.float32(dx) * np.float32(dx), np.float32(1))
    return np.float32(1) / (squared * squared * squared)


@helper
def _score(weights: np.ndarray, crowding: np.ndarray, y: int, x: int) -> np.float64:
    return np.float64(weights[y, x]) / crowding[y, x]


@subroutine
def _add_sample(crowding: np.ndarray, row: int, column: int, reach: int) -> None:
    height, width = crowding.shape
    for y in range(max(0, row - reach), min(height, row + reach + 1)):
        for x in range(max(0, column - reach), min(width, column + reach + 1)):
            crowding[y, x] += _influence(y - row, x - column)


@subroutine
def _update_block(
    weights: np.ndarray,
    crowding: np.ndarray,
    top: int,
    left: int,
    best_score: np.ndarray,
    best_pixel: np.ndarray,
) -> None:
    """Find the best pixel of the block at (top, left), and replay its matches up to the root."""
    height, width = weights.shape
    highest = np.float64(-1)
    pixel = 0
    for y in range(top, min(height, top + _BLOCK)):
        for x in range(left, min(width, left + _BLOCK)):
            score = _score(weights, crowding, y, x)
            if score > highest:
                highest = score
                pixel = y * width + x

    blocks_in_row = (width + _BLOCK - 1) // _BLOCK
    first_leaf = len(best_score) // 2
    node = first_leaf + top // _BLOCK * blocks_in_row + left // _BLOCK
    best_score[node] = highest
    best_pixel[node] = pixel
    while node > 1:
        node //= 2
        winner = 2 * node
        if best_score[winner + 1] > best_score[winner]:
            winner += 1
        best_score[node] = best_score[winner]
        best_pixel[node] = best_pixel[winner]
