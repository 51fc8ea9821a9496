"""Between pixels and the planes that are coded."""

import numpy as np

from patchsample.runtime.compiling import kernel, read_only
from patchsample.runtime.parallel import over_rows

UNIT = 16384


def principal_colours(pixels: np.ndarray) -> np.ndarray:
    """Return, as rows of integers, the orthonormal colours along which the detail varies most."""
    sample = pixels[:: len(pixels) // 256 + 1].astype(np.int64)
    edges = (sample[:, 2:] - sample[:, :-2]).reshape(-1, pixels.shape[2])
    spread = edges.T @ edges + 1.0  # With no detail at all, the first colour is grey.
    colours = np.linalg.eigh(spread)[1].T[::-1]
    return np.rint(UNIT * colours * np.where(colours.sum(axis=1) < 0, -1, 1)[:, None]).astype(int)


def to_planes(pixels: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Return the amount of each colour, around mid-grey, with the sides padded to whole patches."""
    height, width, channels = pixels.shape
    planes = np.empty((channels, height + -height % 8, width + -width % 8), np.float32)
    matrix = np.ascontiguousarray(np.linalg.inv(colours.T / UNIT), np.float32)
    over_rows(_split, height, read_only(pixels), matrix, planes, rows=256)
    planes[:, :, width:] = planes[:, :, width - 1 : width]
    planes[:, height:] = planes[:, height - 1 : height]
    return planes


def to_pixels(planes: np.ndarray, colours: np.ndarray, height: int, width: int) -> np.ndarray:
    """Undo `to_planes`."""
    pixels = np.empty((height, width, len(planes)), np.uint8)
    matrix = np.ascontiguousarray(colours.T / UNIT, np.float32)

    def run(start: int, stop: int) -> None:
        _merge(start, stop, planes, matrix, np.empty(width, np.float32), pixels)

    over_rows(run, height, rows=256)
    return pixels


@kernel
def _split(
    start: int, stop: int, pixels: np.ndarray, matrix: np.ndarray, planes: np.ndarray
) -> None:
    _, width, channels = pixels.shape
    for y in range(start, stop):
        for plane in range(channels):
            for x in range(width):
                planes[plane, y, x] = 0
            for channel in range(channels):
                factor = matrix[plane, channel]
                for x in range(width):
                    planes[plane, y, x] += factor * (
                        np.float32(pixels[y, x, channel]) - np.float32(128)
                    )


@kernel
def _merge(
    start: int,
    stop: int,
    planes: np.ndarray,
    matrix: np.ndarray,
    line: np.ndarray,
    pixels: np.ndarray,
) -> None:
    _, width, channels = pixels.shape
    for y in range(start, stop):
        for channel in range(channels):
            for x in range(width):
                line[x] = 128.5
            for plane in range(channels):
                factor = matrix[channel, plane]
                for x in range(width):
                    line[x] += factor * planes[plane, y, x]
            for x in range(width):
                pixels[y, x, channel] = (
                    255 if line[x] >= 255 else int(line[x]) if line[x] > 0 else 0
                )
