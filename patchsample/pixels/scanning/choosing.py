"""Choose the next pixels of a scan.

A pixel is worth measuring if the picture is rough around it, and if no sample is near it:

    score = roughness³ / crowding,    where crowding = Σⱼ rⱼ⁻⁶

and rⱼ is the distance to sample j. The best pixel is chosen and counts as a sample from then on,
so a batch of any size spreads out. The density of samples ends up proportional to the roughness.
"""

import numpy as np

from patchsample.pixels.kernels import crowding as kernels
from patchsample.pixels.scanning.cells import Cells, voronoi_cells
from patchsample.pixels.scanning.lattice import lattice_within
from patchsample.pixels.scanning.roughness import roughness_map
from patchsample.runtime.progress import Progress, parts, silent

# A whole scan starts with a lattice of this share of its samples. A ninth, since a hexagonal
# lattice that is refined twice is again a hexagonal lattice, with nine times the points.
_FIRST_SHARE = 1 / 9
_ROUNDS = 20

# Scores are disturbed by this fraction. Otherwise ties would all go to the top of the picture.
_DITHER = 1e-3


def next_pixels(values: np.ndarray, known: np.ndarray, free: np.ndarray, m: int) -> np.ndarray:
    """Return the flat indices of the m pixels to measure next.

    Parameters
    ----------
    values : array of shape (height, width, channels). Only its known values are read.
    known : booleans of shape (height, width, 1 or channels). A pixel with any is a sample.
    free : booleans of shape (height, width), true for at least m pixels, none of them a sample.
    """
    measured = np.asarray(known.any(axis=2))
    if not measured.any():
        return _even_spread(free, m)
    cells = voronoi_cells(measured)
    roughness = roughness_map(values, known, free, cells)
    return _choose_greedily(roughness, free, cells, m)


def simulate_scan(values: np.ndarray, m: int, progress: Progress = silent) -> np.ndarray:
    """Return which m pixels a scan of this picture would measure, as booleans.

    Each round multiplies the number of samples by the same factor.
    """
    measured = np.zeros(values.shape[:2], bool)
    first = max(1, round(_FIRST_SHARE * m))
    totals = np.rint(np.geomspace(first, m, _ROUNDS)).astype(int)
    batches = np.diff(totals, prepend=0)
    for batch, report in zip(batches, parts(progress, _ROUNDS), strict=True):
        if batch > 0:
            chosen = next_pixels(values, measured[..., None], ~measured, int(batch))
            measured.flat[chosen] = True
        report(1.0)
    return measured


def _even_spread(free: np.ndarray, m: int) -> np.ndarray:
    """Return the flat indices of m free pixels that cover the free area evenly."""
    lattice = lattice_within(free, m)
    if len(lattice) == m:
        return lattice

    # The lattice fell short in an area of irregular shape. The rest go to its widest gaps.
    taken = np.zeros(free.shape, bool)
    taken.flat[lattice] = True
    roughness = np.ones(free.shape, np.float32)
    rest = _choose_greedily(roughness, free & ~taken, voronoi_cells(taken), m - len(lattice))
    return np.concatenate([lattice, rest])


def _choose_greedily(roughness: np.ndarray, free: np.ndarray, cells: Cells, m: int) -> np.ndarray:
    """Return the flat indices of m free pixels, each the best once those before it are samples."""
    crowding = np.zeros(free.shape, np.float32)
    kernels.initial_crowding(
        nearest=cells.nearest,
        rows=cells.rows,
        columns=cells.columns,
        areas=np.zeros(len(cells.rows), np.int64),
        crowding=crowding,
    )

    # A weight of 0 keeps a pixel from being chosen.
    weights = np.random.default_rng(0).random(free.shape, np.float32)
    weights *= _DITHER
    weights += 1
    weights *= roughness * roughness * roughness
    weights *= free

    n_nodes = kernels.tree_size(*free.shape)
    chosen = np.empty(m, np.int64)
    kernels.choose_best(
        weights=weights,
        crowding=crowding,
        best_score=np.zeros(n_nodes),
        best_pixel=np.zeros(n_nodes, np.int64),
        chosen=chosen,
    )
    return chosen
