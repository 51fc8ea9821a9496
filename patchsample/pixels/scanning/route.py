"""Put pixels in an order that keeps a probe's travel short."""

import numpy as np

from patchsample.pixels.kernels import tours

# Up to this many pixels, the tour is improved by 2-opt, whose cost grows with their square. A
# short tour needs it most, as one unlucky jump is a large part of its length.
_MOST_TO_IMPROVE = 500

_PIXELS_PER_BUCKET = 2


def short_route(indices: np.ndarray, width: int) -> np.ndarray:
    """Return the rows and columns of pixels, given by flat index, as a nearest-neighbour tour.

    Examples
    --------
    >>> short_route(np.array([9, 0, 4, 2]), 10).tolist()
    [[0, 0], [0, 2], [0, 4], [0, 9]]
    """
    rows, columns = np.divmod(indices, width)

    # Sort the pixels into square buckets, so that a search looks only nearby.
    area = (np.ptp(rows) + 1) * (np.ptp(columns) + 1)
    side = int(np.sqrt(_PIXELS_PER_BUCKET * area / len(indices))) + 1
    bucket_rows = (rows - rows.min()) // side
    bucket_columns = (columns - columns.min()) // side
    grid = (bucket_rows.max() + 1, bucket_columns.max() + 1)
    buckets = bucket_rows * grid[1] + bucket_columns
    counts = np.bincount(buckets, minlength=grid[0] * grid[1])
    starts = np.cumsum(counts) - counts
    by_bucket = np.argsort(buckets, kind="stable")
    points = np.column_stack([rows[by_bucket], columns[by_bucket]])

    tour = np.empty_like(points)
    tours.nearest_neighbour_tour(
        points=points,
        starts=starts.reshape(grid),
        counts=counts.reshape(grid),
        top=rows.min(),
        left=columns.min(),
        side=side,
        tour=tour,
    )
    if len(tour) <= _MOST_TO_IMPROVE:
        tours.two_opt(tour)
    return tour
