"""How rough the picture is around each pixel, as far as its samples tell.

Two samples are neighbours if their Voronoi cells touch. A sample's roughness is how far its
neighbours lie from the plane that fits them best, as a fill gets a plane right by itself.
"""

import numpy as np
from scipy import ndimage

from patchsample.pixels.kernels.planes import fit_planes
from patchsample.pixels.scanning.cells import Cells

# The share of the whole variation that counts beside the misfit. A steep slope may hide an edge.
_SLOPE_SHARE = 0.2

# The width over which roughness is averaged, in mean distances between samples.
_BLUR_WIDTH = 1.2

# No place counts as smoother than this share of the mean roughness. So even a flat region gets
# about this share of the mean density of samples, and exploring never stops.
_EXPLORING = 0.35

# A picture that is the same all over still has estimates that vary by chance. If their standard
# deviation over their mean is below _CHANCE_VARIATION, the median squared roughness is added
# _EVENING times, which evens the samples out. From _TRUE_VARIATION on, nothing is added.
_CHANCE_VARIATION = 0.38
_TRUE_VARIATION = 0.5
_EVENING = 1.5

# Readings that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-12

# The statistics of the roughness are taken on about this many pixels.
_STATISTICS_PIXELS = 50_000


def roughness_map(
    values: np.ndarray, known: np.ndarray, free: np.ndarray, cells: Cells
) -> np.ndarray:
    """Return a positive float32 for each pixel, which is about 1 on average.

    The arguments are those of `next_pixels`.
    """
    # Pixels that are neither measured nor free are no part of the scan, and set no scale.
    in_scan = free.copy()
    in_scan[cells.rows, cells.columns] = True
    spacing = np.sqrt(np.count_nonzero(in_scan) / len(cells.rows))

    readings = _standardized_readings(values, known, cells)
    roughness = _sample_roughness(readings, cells)[cells.nearest]
    odd_width = 2 * int(_BLUR_WIDTH * spacing / 2) + 1
    ndimage.uniform_filter(roughness, odd_width, output=roughness)

    typical = roughness[in_scan]
    typical = typical[:: 1 + len(typical) // _STATISTICS_PIXELS]
    mean = typical.mean()
    if mean <= 0:
        return np.ones_like(roughness)

    # Add the floors for exploring and for evening out, in squares.
    variation = typical.std() / mean
    evening = np.interp(variation, (_CHANCE_VARIATION, _TRUE_VARIATION), (_EVENING, 0))
    floor = _EXPLORING**2 + evening * (np.median(typical) / mean) ** 2
    roughness /= mean
    roughness *= roughness
    roughness += np.float32(floor)
    return np.sqrt(roughness, out=roughness)


def _standardized_readings(values: np.ndarray, known: np.ndarray, cells: Cells) -> np.ndarray:
    """Return a row for each sample, with each channel in units of its standard deviation.

    A value that is not known is NaN.
    """
    stored = values[cells.rows, cells.columns]
    is_known = np.broadcast_to(known[cells.rows, cells.columns], stored.shape)
    readings = np.full(stored.shape, np.nan, np.float32)
    for channel in range(stored.shape[1]):
        here = is_known[:, channel]
        column = stored[here, channel].astype(np.float64)
        if not column.any():
            continue
        # Scale first, so that the squares of the largest floats do not overflow.
        column /= np.abs(column).max()
        deviation = column.std()
        if deviation > _ROUNDING:
            readings[here, channel] = (column - column.mean()) / deviation
    return readings


def _sample_roughness(readings: np.ndarray, cells: Cells) -> np.ndarray:
    """Return the roughness at each sample."""
    n_samples, n_channels = readings.shape
    variation = np.zeros(n_samples, np.float32)
    misfit = np.zeros(n_samples, np.float32)
    distance = np.zeros(n_samples, np.float32)
    fit_planes(
        nearest=cells.nearest,
        rows=cells.rows,
        columns=cells.columns,
        readings=readings,
        moments=np.zeros((n_samples, 4), np.float32),
        products=np.zeros((n_samples, n_channels, 2), np.float32),
        variation=variation,
        misfit=misfit,
        distance=distance,
    )
    # Across an edge, the squared difference for each pixel of distance is what stays the same
    # along the whole edge, however the samples happen to lie.
    return np.sqrt((misfit + _SLOPE_SHARE * variation) / distance)
