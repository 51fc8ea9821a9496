"""The multigrid solver against a direct solve, and the nearest pixel against SciPy's."""

import networkx
import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.linalg import spsolve

from patchsample.pixels import splines
from patchsample.pixels.nearest import Nearest


def random_mask(seed):
    """Return a mask of any size, with specks and with a wide hole that may touch the border."""
    rng = np.random.default_rng(seed)
    shape = rng.integers((1, 3), 70)
    known = rng.random(shape) < rng.choice([0.05, 0.9])
    top, left = rng.integers(0, shape // 2 + 1)
    known[top : top + 45, left : left + 45] = False
    known[0, 0] = known[-1, -1] = known[0, -1] = True
    return known


@pytest.mark.parametrize("penalty", [splines.HARMONIC, splines.BIHARMONIC, splines.STIFF])
@pytest.mark.parametrize("seed", range(8))
def test_a_spline_is_the_solution_of_its_linear_system(penalty, seed):
    known = random_mask(seed)
    noise = np.random.default_rng(seed).normal(0, 200, (*known.shape, 2))
    values = ndimage.gaussian_filter(noise, (3, 3, 0)).astype(np.float32)
    filled = splines.fill_with_spline(Nearest(known).fill(values), known, penalty)

    grid = networkx.laplacian_matrix(networkx.grid_2d_graph(*known.shape)).astype(float)
    system = penalty.first * grid + penalty.second * grid @ grid
    system += penalty.third * grid @ grid @ grid
    rows = system.tocsr()[~known.ravel()]
    exact = spsolve(rows[:, ~known.ravel()].tocsc(), -rows[:, known.ravel()] @ values[known])
    np.testing.assert_allclose(filled[~known], exact, atol=0.005 * np.ptp(exact))
    np.testing.assert_array_equal(filled[known], values[known])


@pytest.mark.parametrize("seed", range(8))
def test_the_nearest_known_pixel_is_as_near_as_scipys(seed):
    known = random_mask(seed)
    nearest = Nearest(known)
    exact = ndimage.distance_transform_edt(~known)
    np.testing.assert_allclose(nearest.depths(~known), exact[~known], atol=0.3)
    assert nearest.fill(known).all()
