"""Choose the shapes of the blocks."""

import numpy as np

from patchsample.archive.transform import PLAIN, block_costs

# Fitted, like the quantiser's constants, on seven photos that are not in the Kodak set.
KNEE = 0.19  # In steps.
_PER_BLOCK, _PER_SPLIT = 2.25, 19.0

_WITHIN_A_PATCH = (PLAIN, 0, 1, 4)
# Height and width in patches, each after the two that it can be split into.
_SPANS = ((1, 2), (2, 1), (1, 4), (4, 1), (2, 2), (2, 4), (4, 2), (4, 4))
_TRIED = ((1, 2), (2, 1), (2, 2), (2, 4), (4, 2), (4, 4))

Span = tuple[int, int]


def survey(planes: np.ndarray, step: float) -> dict[int, np.ndarray]:
    """Return, for each shape that the encoder tries, the cost of each block of that shape."""
    costs = {}
    for shape in (*_WITHIN_A_PATCH, *map(_code, _TRIED)):
        costs[shape] = block_costs(planes, shape, KNEE * step) + _PER_BLOCK
    for shape in _WITHIN_A_PATCH[1:]:
        costs[shape] += _PER_SPLIT
    return costs


def patch_costs(costs: dict[int, np.ndarray]) -> np.ndarray:
    """Return the cost of each patch if it is coded on its own."""
    return np.min([costs[shape] for shape in _WITHIN_A_PATCH], axis=0)


def choose(costs: dict[int, np.ndarray]) -> np.ndarray:
    """Return the shape code of each patch in the cheapest tiling, found by dynamic programming."""
    rows, columns = costs[PLAIN].shape
    tall, broad = rows + -rows % 4, columns + -columns % 4

    def padded(shape: int, span: Span, outside: float) -> np.ndarray:
        cost = np.full((tall // span[0], broad // span[1]), outside, np.float32)
        if shape in costs:
            cost[: len(costs[shape]), : costs[shape].shape[1]] = costs[shape]
        return cost

    singles = np.array([padded(shape, (1, 1), 0) for shape in _WITHIN_A_PATCH])
    best = {(1, 1): singles.min(axis=0)}
    tiling = {(1, 1): np.array(_WITHIN_A_PATCH, np.uint8)[singles.argmin(axis=0)]}
    for span in _SPANS:
        high, wide = span
        best[span] = padded(_code(span), span, np.inf)
        tiling[span] = np.full((tall, broad), _code(span), np.uint8)
        for half, axis in (((high // 2, wide), 0), ((high, wide // 2), 1)):
            if half in best:
                split = np.add.reduceat(best[half], range(0, best[half].shape[axis], 2), axis)
                cheaper = (split < best[span]).repeat(high, axis=0).repeat(wide, axis=1)
                tiling[span] = np.where(cheaper, tiling[half], tiling[span])
                best[span] = np.minimum(split, best[span])
    return np.ascontiguousarray(tiling[4, 4][:rows, :columns])


def _code(span: Span) -> int:
    return 4 * span[0].bit_length() + span[1].bit_length()
