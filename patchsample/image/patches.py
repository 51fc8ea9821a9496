"""Cut a picture into square patches, and join them again."""

import numpy as np

from patchsample.runtime.parallel import over_rows


def grid_shape(height: int, width: int, size: int) -> tuple[int, int]:
    """Return how many rows and columns of patches cover a picture."""
    return -(-height // size), -(-width // size)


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
        pixels = np.pad(pixels, ((0, -height % size), (0, -width % size), (0, 0)), mode="edge")
    return pixels.reshape(rows, size, columns, -1).swapaxes(1, 2).reshape(rows * columns, -1)


def join(patches: np.ndarray, shape: tuple[int, ...], size: int) -> np.ndarray:
    """Return the pixels, of shape (height, width, channels), that `cut` turns into `patches`."""
    height, width, channels = shape
    rows, columns = grid_shape(height, width, size)
    pixels = patches.reshape(rows, columns, size, -1).swapaxes(1, 2)
    return np.ascontiguousarray(pixels.reshape(rows * size, -1, channels)[:height, :width])


def to_levels(values: np.ndarray) -> np.ndarray:
    """Return the nearest 8-bit levels. `values` is overwritten on the way."""
    levels = np.empty(values.shape, np.uint8)

    def convert(start: int, stop: int) -> None:
        rows = values[start:stop]
        levels[start:stop] = np.clip(np.rint(rows, out=rows), 0, 255, out=rows)

    over_rows(convert, len(values), rows=1024)
    return levels


def black_out(pixels: np.ndarray, kept: np.ndarray, size: int) -> np.ndarray:
    """Return the pixels with every patch black, apart from those `kept` on the grid."""
    height, width, channels = pixels.shape
    mask = kept.repeat(size * channels, axis=1)[:, : width * channels].repeat(size, axis=0)[:height]
    return pixels * mask.reshape(pixels.shape)
