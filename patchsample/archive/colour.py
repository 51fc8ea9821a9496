"""Convert between pixels and the planes that are coded.

A plane holds the amount of one colour in each pixel, counted from mid-grey. The colours are chosen
for each picture, so that the first plane has most of the detail.
"""

import numpy as np

from patchsample.archive.grid import PATCH, round_up
from patchsample.runtime.compiling import kernel, read_only
from patchsample.runtime.parallel import over_rows

UNIT = 16384  # A file stores each colour as integers, in this many parts of 1.
_MID_GREY = 128
_SAMPLED_ROWS = 256  # About this many rows decide the colours.
_ROWS_PER_TASK = 256


def principal_colours(pixels: np.ndarray) -> np.ndarray:
    """Return, as rows of integers, the orthonormal colours along which the detail varies most."""
    height, _, channels = pixels.shape
    sample = pixels[:: height // _SAMPLED_ROWS + 1].astype(np.int64)

    # The detail is measured by the differences between pixels that lie two apart in a row.
    differences = (sample[:, 2:] - sample[:, :-2]).reshape(-1, channels)
    # Adding 1 to every entry makes the first colour grey when there is no detail at all.
    scatter = differences.T @ differences + 1.0
    colours = np.linalg.eigh(scatter).eigenvectors.T[::-1]

    # An eigenvector has either sign. Take the one that points towards white.
    signs = np.where(colours.sum(axis=1) < 0, -1, 1)
    return np.rint(UNIT * colours * signs[:, None]).astype(int)


def to_planes(pixels: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Return the amount of each colour in each pixel, with the sides padded to whole patches."""
    height, width, channels = pixels.shape
    planes = np.empty((channels, round_up(height, PATCH), round_up(width, PATCH)), np.float32)
    # The rounded colours are not quite orthonormal, so their transpose is not their inverse.
    matrix = np.ascontiguousarray(np.linalg.inv(colours.T / UNIT), np.float32)
    pixels = read_only(pixels)

    def split(start: int, stop: int) -> None:
        line = np.empty(width, np.float32)
        _split(start, stop, pixels=pixels, matrix=matrix, line=line, planes=planes)

    over_rows(split, height, rows=_ROWS_PER_TASK)

    # The padding repeats the last column and the last row.
    planes[:, :, width:] = planes[:, :, width - 1 : width]
    planes[:, height:] = planes[:, height - 1 : height]
    return planes


def to_pixels(planes: np.ndarray, colours: np.ndarray, height: int, width: int) -> np.ndarray:
    """Undo `to_planes`, rounding to the nearest 8-bit levels."""
    pixels = np.empty((height, width, len(planes)), np.uint8)
    matrix = np.ascontiguousarray(colours.T / UNIT, np.float32)

    def merge(start: int, stop: int) -> None:
        line = np.empty(width, np.float32)
        _merge(start, stop, planes=planes, matrix=matrix, line=line, pixels=pixels)

    over_rows(merge, height, rows=_ROWS_PER_TASK)
    return pixels


@kernel
def _split(
    start: int,
    stop: int,
    pixels: np.ndarray,
    matrix: np.ndarray,
    line: np.ndarray,
    planes: np.ndarray,
) -> None:
    """Set some rows of `planes` to matrix·(pixel − mid-grey). `line` is scratch for one row."""
    _, width, channels = pixels.shape
    for y in range(start, stop):
        for plane in range(channels):
            for x in range(width):
                planes[plane, y, x] = 0
        for channel in range(channels):
            for x in range(width):
                line[x] = np.float32(pixels[y, x, channel]) - np.float32(_MID_GREY)
            for plane in range(channels):
                factor = matrix[plane, channel]
                for x in range(width):
                    planes[plane, y, x] += factor * line[x]


@kernel
def _merge(
    start: int,
    stop: int,
    planes: np.ndarray,
    matrix: np.ndarray,
    line: np.ndarray,
    pixels: np.ndarray,
) -> None:
    """Set some rows of `pixels` to mid-grey + matrix·planes. `line` is scratch for one row."""
    _, width, channels = pixels.shape
    for y in range(start, stop):
        for channel in range(channels):
            # The half makes the truncation below round to the nearest level.
            for x in range(width):
                line[x] = _MID_GREY + 0.5
            for plane in range(channels):
                factor = matrix[channel, plane]
                for x in range(width):
                    line[x] += factor * planes[plane, y, x]
            for x in range(width):
                if line[x] >= 255:
                    pixels[y, x, channel] = 255
                elif line[x] > 0:
                    pixels[y, x, channel] = int(line[x])
                else:  # NaN, which a damaged file can give, ends here too.
                    pixels[y, x, channel] = 0
