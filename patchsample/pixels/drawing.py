"""Draw pixels at random. Each function returns which are kept."""

import numpy as np

from patchsample.core.sampling import sample

_BLOCK_LEVELS = 5  # Blocks of 32×32.


def draw_uniformly(shape: tuple[int, int], m: int, rng: np.random.Generator) -> np.ndarray:
    """Keep any m pixels."""
    kept = np.zeros(shape, bool)
    kept.flat[rng.choice(kept.size, m, replace=False, shuffle=False)] = True
    return kept


def draw_evenly(p: np.ndarray, m: int, rng: np.random.Generator) -> np.ndarray:
    """Keep m pixels from the distribution p, so that every neighbourhood gets its share."""
    kept = np.zeros(p.shape, bool)
    kept.flat[sample(p.ravel(), m, replace=False, order=curve(*p.shape), rng=rng).nodes] = True
    return kept


def curve(height: int, width: int) -> np.ndarray:
    """Return the pixels' numbers along a Hilbert curve through each block in turn.

    Examples
    --------
    >>> curve(2, 4).tolist()
    [0, 4, 5, 1, 2, 3, 7, 6]
    """
    y = x = np.zeros(1, np.int32)
    for level in range(_BLOCK_LEVELS):
        side = 2**level
        y, x = np.r_[x, y + side, y + side, side - 1 - x], np.r_[y, x, x + side, 2 * side - 1 - y]
    side, bands = 2**_BLOCK_LEVELS, []
    rows, columns = np.tile(y, -(-width // side)), (np.arange(0, width, side)[:, None] + x).ravel()
    for top in range(0, height, side):
        bands.append(
            ((top + rows) * np.int64(width) + columns)[(top + rows < height) & (columns < width)]
        )
    return np.concatenate(bands)
