"""The Voronoi cells of the samples: each pixel belongs to the sample that is nearest to it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage


@dataclass(frozen=True, eq=False)
class Cells:
    """The samples, numbered row by row, and their cells.

    Attributes
    ----------
    rows, columns : the place of each sample
    nearest : for each pixel, the number of the nearest sample
    """

    rows: np.ndarray
    columns: np.ndarray
    nearest: np.ndarray


def voronoi_cells(measured: np.ndarray) -> Cells:
    """Return the cells of the measured pixels, of which there must be at least one."""
    rows, columns = np.nonzero(measured)
    numbers = np.zeros(measured.shape, np.int32)
    numbers[rows, columns] = np.arange(len(rows))
    nearest_row, nearest_column = ndimage.distance_transform_edt(
        ~measured, return_distances=False, return_indices=True
    )
    return Cells(
        rows=np.ascontiguousarray(rows),
        columns=np.ascontiguousarray(columns),
        nearest=numbers[nearest_row, nearest_column],
    )
