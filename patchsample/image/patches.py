"""Cut a picture into square patches, and join them again."""

import math

import numpy as np

from patchsample.runtime.parallel import over_rows

_ROWS_AT_ONCE = 1024


def grid_shape(height: int, width: int, size: int) -> tuple[int, int]:
    """Return how many rows and columns of patches cover a picture."""
    return math.ceil(height / size), math.ceil(width / size)


def cut(pixels: np.ndarray, size: int) -> np.ndarray:
    """Return a row for each patch, in reading order. Edge pixels repeat to fill the last ones.

    Examples
    --------
    >>> cut(np.zeros((20, 17, 3)), 8).shape
    (9, 192)
    """
    height, width, _ = pixels.shape
    rows, columns = grid_shape(height, width, size)
    if height % size or width % size:
        below = rows * size - height
        right = columns * size - width
        pixels = np.pad(pixels, ((0, below), (0, right), (0, 0)), mode="edge")
    # The axes are: row of patches, line within a patch, column of patches, samples of that line.
    lines = pixels.reshape(rows, size, columns, -1)
    return lines.swapaxes(1, 2).reshape(rows * columns, -1)


def join(patches: np.ndarray, shape: tuple[int, ...], size: int) -> np.ndarray:
    """Return the pixels, of shape (height, width, channels), that `cut` turns into `patches`."""
    height, width, channels = shape
    rows, columns = grid_shape(height, width, size)
    lines = patches.reshape(rows, columns, size, -1).swapaxes(1, 2)
    padded = lines.reshape(rows * size, columns * size, channels)
    return np.ascontiguousarray(padded[:height, :width])


def to_levels(values: np.ndarray) -> np.ndarray:
    """Return the nearest 8-bit levels. `values` is overwritten on the way."""
    levels = np.empty(values.shape, np.uint8)

    def convert(start: int, stop: int) -> None:
        rows = values[start:stop]
        np.rint(rows, out=rows)
        np.clip(rows, 0, 255, out=rows)
        levels[start:stop] = rows

    over_rows(convert, len(values), rows=_ROWS_AT_ONCE)
    return levels


def black_out(pixels: np.ndarray, kept: np.ndarray, size: int) -> np.ndarray:
    """Return the pixels with every patch black, apart from those `kept` on the grid."""
    height, width, channels = pixels.shape
    # A mask with an entry for every sample multiplies faster than one that is broadcast.
    lines = kept.repeat(size * channels, axis=1)[:, : width * channels]
    samples = pixels.reshape(height, width * channels)
    result = np.empty(samples.shape, pixels.dtype)
    # Taking one line of every patch at a time spares a mask of the picture's size.
    for line in range(min(size, height)):
        source = samples[line::size]
        np.multiply(source, lines[: len(source)], out=result[line::size])
    return result.reshape(pixels.shape)
