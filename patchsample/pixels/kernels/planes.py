"""A kernel that fits a plane through each sample, to the samples whose cells touch its own."""

import numpy as np

from patchsample.runtime.compiling import helper, kernel

# The columns of `moments`: the sums of w, w·dy², w·dy·dx and w·dx² over a sample's neighbours.
_WEIGHT = 0
_YY = 1
_YX = 2
_XX = 3

# The share of the trace that is added to the diagonal, for neighbours that lie on one line.
_RIDGE = 1e-3


@kernel
def fit_planes(
    nearest: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    readings: np.ndarray,
    moments: np.ndarray,
    products: np.ndarray,
    variation: np.ndarray,
    misfit: np.ndarray,
    distance: np.ndarray,
) -> None:
    """Fit the planes by weighted least squares.

    A neighbour at (dy, dx) differs by df in each channel. Its weight w is the length of the border
    between the two cells, over the distance between the two samples.

    `moments` and `products`, the sums of w·df·dy and w·df·dx, are scratch arrays. The results are
    weighted means over each sample's neighbours: `variation` of df², `misfit` of the squared
    residual, and `distance` as a root mean square. All five arrays must start as zeros.
    """
    # Each pair of adjacent pixels in different cells is a piece of a border.
    height, width = nearest.shape
    for y in range(height):
        for x in range(width):
            here = nearest[y, x]
            right = nearest[y, min(x + 1, width - 1)]
            below = nearest[min(y + 1, height - 1), x]
            for other in (right, below):
                if other != here:
                    _add_border(here, other, rows, columns, readings, moments, products, variation)

    for i in range(len(rows)):
        weight = moments[i, _WEIGHT]
        if weight == 0:  # The only sample.
            distance[i] = 1
            continue

        # The plane explains bᵀM⁻¹b of the variation, for the moments M and a channel's products b.
        trace = moments[i, _YY] + moments[i, _XX]
        yy = moments[i, _YY] + _RIDGE * trace
        xx = moments[i, _XX] + _RIDGE * trace
        yx = moments[i, _YX]
        explained = 0.0
        for channel in range(readings.shape[1]):
            by = products[i, channel, 0]
            bx = products[i, channel, 1]
            explained += xx * by * by - 2 * yx * by * bx + yy * bx * bx
        explained /= yy * xx - yx * yx

        misfit[i] = max(0.0, variation[i] - explained) / weight
        variation[i] /= weight
        distance[i] = np.sqrt(trace / weight)


@helper
def _add_border(
    i: int,
    j: int,
    rows: np.ndarray,
    columns: np.ndarray,
    readings: np.ndarray,
    moments: np.ndarray,
    products: np.ndarray,
    variation: np.ndarray,
) -> None:
    """Add one piece of the border between samples i and j to the sums of both.

    Seen from j, dy, dx and df all change sign, so each of their products is the same.
    """
    dy = np.float32(rows[j] - rows[i])
    dx = np.float32(columns[j] - columns[i])
    # A slanted border is a staircase, with more pieces than its length. This norm makes up for it.
    w = np.float32(1) / (abs(dy) + abs(dx))
    for sample in (i, j):
        moments[sample, _WEIGHT] += w
        moments[sample, _YY] += w * dy * dy
        moments[sample, _YX] += w * dy * dx
        moments[sample, _XX] += w * dx * dx
    for channel in range(readings.shape[1]):
        df = readings[j, channel] - readings[i, channel]
        if np.isnan(df):
            continue
        for sample in (i, j):
            variation[sample] += w * df * df
            products[sample, channel, 0] += w * df * dy
            products[sample, channel, 1] += w * df * dx
