"""Choose the shapes of the blocks."""

import numpy as np

from patchsample.archive.grid import LARGEST_SPAN, PATCH, round_up
from patchsample.archive.strips import Planes, over_strips
from patchsample.archive.transform import PLAIN, block_costs, shape_code

Span = tuple[int, int]  # A block's height and width, in patches.
Costs = dict[int, np.ndarray]  # For each shape code, the cost of each block of that shape.

# These are fitted, like the quantiser's constants, on seven photos that are not in the Kodak set.
KNEE = 0.19  # The knee of `block_costs`, in steps.
_COST_PER_BLOCK = 2.25
_COST_OF_HALVING = 19.0

_HALVED = (shape_code(4, 4), shape_code(4, 8), shape_code(8, 4))
_WITHIN_A_PATCH = (PLAIN, *_HALVED)
# Each span comes after the two that it can be split into.
_SPANS = ((1, 2), (2, 1), (1, 4), (4, 1), (2, 2), (2, 4), (4, 2), (4, 4))
# The encoder never uses these as blocks, only as parts of a split.
_UNTRIED_SPANS = ((1, 4), (4, 1))


def survey(planes: Planes, step: float) -> Costs:
    """Return, for each shape that the encoder tries, the cost of each block of that shape."""
    larger = [_shape_of(span) for span in _SPANS if span not in _UNTRIED_SPANS]
    shapes = (*_WITHIN_A_PATCH, *larger)

    def survey_strip(start: int, stop: int) -> Costs:
        return block_costs(planes.strip(start, stop), shapes, KNEE * step)

    strips = over_strips(survey_strip, planes.grid)
    costs = {}
    for shape in shapes:
        costs[shape] = np.concatenate([strip[shape] for strip in strips]) + _COST_PER_BLOCK
    for shape in _HALVED:
        costs[shape] += _COST_OF_HALVING
    return costs


def patch_costs(costs: Costs) -> np.ndarray:
    """Return the cost of each patch if it is coded on its own."""
    return np.min([costs[shape] for shape in _WITHIN_A_PATCH], axis=0)


def choose(costs: Costs) -> np.ndarray:
    """Return the shape code of each patch in the cheapest tiling, found by dynamic programming."""
    rows, columns = costs[PLAIN].shape
    padded_rows = round_up(rows, LARGEST_SPAN)
    padded_columns = round_up(columns, LARGEST_SPAN)

    def padded_costs(shape: int, span: Span, outside: float) -> np.ndarray:
        high, wide = span
        padded = np.full((padded_rows // high, padded_columns // wide), outside, np.float32)
        if shape in costs:
            whole_rows, whole_columns = costs[shape].shape
            padded[:whole_rows, :whole_columns] = costs[shape]
        return padded

    # For each span, `best` holds the least cost of each area of that size, and `tiling` the shapes
    # of the patches at that cost. A single patch outside the picture costs nothing.
    singles = np.array([padded_costs(shape, (1, 1), outside=0) for shape in _WITHIN_A_PATCH])
    best = {(1, 1): singles.min(axis=0)}
    tiling = {(1, 1): np.array(_WITHIN_A_PATCH, np.uint8)[singles.argmin(axis=0)]}

    for span in _SPANS:
        # The area may be one block, unless that would reach outside the picture.
        high, wide = span
        best[span] = padded_costs(_shape_of(span), span, outside=np.inf)
        tiling[span] = np.full((padded_rows, padded_columns), _shape_of(span), np.uint8)

        # It may also be cut in two along either axis, with each half tiled at its best.
        for axis, half in enumerate([(high // 2, wide), (high, wide // 2)]):
            if half not in best:
                continue
            pair_starts = range(0, best[half].shape[axis], 2)
            split = np.add.reduceat(best[half], pair_starts, axis)
            is_cheaper = (split < best[span]).repeat(high, axis=0).repeat(wide, axis=1)
            tiling[span] = np.where(is_cheaper, tiling[half], tiling[span])
            best[span] = np.minimum(split, best[span])
    return np.ascontiguousarray(tiling[LARGEST_SPAN, LARGEST_SPAN][:rows, :columns])


def _shape_of(span: Span) -> int:
    """Return the shape code of a block of whole patches."""
    high, wide = span
    return shape_code(PATCH * high, PATCH * wide)
