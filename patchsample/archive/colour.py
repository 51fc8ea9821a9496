"""Convert between pixels and the planes that are coded.

A plane holds the amount of one colour in each pixel, counted from mid-grey. The colours are chosen
for each picture, so that the first plane has most of the detail.
"""

import numpy as np

from patchsample.archive.grid import PATCH, round_up
from patchsample.runtime.compiling import kernel, read_only

UNIT = 16384  # A file stores each colour as integers, in this many parts of 1.
_MID_GREY = 128
_SAMPLED_ROWS = 256  # About this many rows decide the colours.


def principal_colours(pixels: np.ndarray) -> np.ndarray:
    """Return, as rows of integers, the orthonormal colours along which the detail varies most."""
    height, _, channels = pixels.shape
    sample = pixels[:: height // _SAMPLED_ROWS + 1].astype(np.int16)

    # The detail is measured by the differences between pixels that lie two apart in a row.
    differences = (sample[:, 2:] - sample[:, :-2]).reshape(-1, channels)
    # Whole numbers of this size add up exactly in float64, so the order of the sum is no matter.
    differences = differences.astype(float)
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
    line = np.empty(width, np.float32)
    _split(pixels=read_only(pixels), matrix=matrix, line=line, planes=planes)

    # The padding repeats the last column and the last row.
    planes[:, :, width:] = planes[:, :, width - 1 : width]
    planes[:, height:] = planes[:, height - 1 : height]
    return planes


def to_pixels(planes: np.ndarray, colours: np.ndarray, out: np.ndarray) -> None:
    """Undo `to_planes`: fill the pixels `out` with the nearest 8-bit levels."""
    matrix = np.ascontiguousarray(colours.T / UNIT, np.float32)
    line = np.empty(out.shape[1], np.float32)
    _merge(planes=planes, matrix=matrix, line=line, pixels=out)


@kernel
def _split(pixels: np.ndarray, matrix: np.ndarray, line: np.ndarray, planes: np.ndarray) -> None:
    """Set `planes` to matrix·(pixel − mid-grey). `line` is scratch for one row."""
    height, width, channels = pixels.shape
    for y in range(height):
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
def _merge(planes: np.ndarray, matrix: np.ndarray, line: np.ndarray, pixels: np.ndarray) -> None:
    """Set `pixels` to mid-grey + matrix·planes. `line` is scratch for one row."""
    height, width, channels = pixels.shape
    for y in range(height):
        for channel in range(channels):
            # The half makes the truncation below round to the nearest level.
            for x in range(width):
                line[x] = _MID_GREY + 0.5
            for plane in range(channels):
                factor = matrix[channel, plane]
                for x in range(width):
                    line[x] += factor * planes[plane, y, x]
            for x in range(width):
                # NaN, which a damaged file can give, fails the first test and becomes 0.
                level = line[x] if line[x] > 0 else np.float32(0)
                line[x] = level if level < 255 else np.float32(255)
            for x in range(width):
                pixels[y, x, channel] = np.int32(line[x])
