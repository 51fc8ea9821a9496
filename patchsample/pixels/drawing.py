"""Draw pixels at random. Each draw returns a mask of the pixels that are kept."""

import numpy as np

from patchsample.core.sampling import sample
from patchsample.pixels.tiles import ceil_div

# The Hilbert curve runs through square blocks of this side, which is a power of two.
_BLOCK_SIDE = 32


def draw_uniformly(shape: tuple[int, int], m: int, rng: np.random.Generator) -> np.ndarray:
    """Keep any m pixels."""
    kept = np.zeros(shape, bool)
    kept.flat[rng.choice(kept.size, m, replace=False, shuffle=False)] = True
    return kept


def draw_evenly(p: np.ndarray, m: int, rng: np.random.Generator) -> np.ndarray:
    """Keep m pixels from the distribution p, so that every neighbourhood gets its share."""
    draw = sample(p.ravel(), m, replace=False, order=curve(*p.shape), rng=rng)
    kept = np.zeros(p.shape, bool)
    kept.flat[draw.nodes] = True
    return kept


def curve(height: int, width: int) -> np.ndarray:
    """Return the pixels' numbers along a Hilbert curve through each block in turn.

    Examples
    --------
    >>> curve(2, 4).tolist()
    [0, 4, 5, 1, 2, 3, 7, 6]
    """
    # Repeat the curve of one block along a strip that is as wide as the picture.
    y, x = _hilbert_curve(_BLOCK_SIDE)
    rows = np.tile(y, ceil_div(width, _BLOCK_SIDE))
    columns = (np.arange(0, width, _BLOCK_SIDE)[:, None] + x).ravel()

    # Move that strip down the picture, and drop what falls outside.
    strips = []
    for top in range(0, height, _BLOCK_SIDE):
        numbers = (top + rows) * np.int64(width) + columns
        inside = (top + rows < height) & (columns < width)
        strips.append(numbers[inside])
    return np.concatenate(strips)


def _hilbert_curve(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and the columns along a Hilbert curve through a square."""
    if side == 1:
        return np.zeros(1, np.int32), np.zeros(1, np.int32)
    # Join four curves of half the side. The first and the last are mirrored in a diagonal.
    half = side // 2
    y, x = _hilbert_curve(half)
    rows = np.concatenate([x, y + half, y + half, half - 1 - x])
    columns = np.concatenate([y, x, x + half, side - 1 - y])
    return rows, columns
