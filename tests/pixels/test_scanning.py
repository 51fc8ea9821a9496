import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import cKDTree

from patchsample.pixels.filling import fill_values
from patchsample.pixels.scanning import roughness
from patchsample.pixels.scanning.cells import voronoi_cells
from patchsample.pixels.scanning.choosing import next_pixels, simulate_scan
from patchsample.pixels.scanning.lattice import lattice
from tests.helpers import photo, psnr


def marked(shape, indices):
    mask = np.zeros(shape, bool)
    mask.flat[indices] = True
    return mask


def choose(values, measured, m):
    return next_pixels(np.atleast_3d(values), measured[..., None], ~measured, m)


def widest_gap(measured):
    return ndimage.distance_transform_edt(~measured).max()


def square_lattice(side, m):
    count = round(np.sqrt(m))
    lines = ((np.arange(count) + 0.5) * side / count).astype(int)
    mask = np.zeros((side, side), bool)
    mask[np.ix_(lines, lines)] = True
    return mask


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (7, 12), (30, 3)])
def test_a_lattice_has_exactly_m_pixels(shape):
    size = shape[0] * shape[1]
    for m in range(1, size + 1):
        indices = lattice(*shape, m)
        assert len(set(indices)) == len(indices) == m
        assert 0 <= indices.min() <= indices.max() < size


@pytest.mark.parametrize("m", [1, 2, 7, 50, 333])
@pytest.mark.parametrize("radius", [45, 200])
def test_from_nothing_the_free_area_is_covered_evenly(m, radius):
    rows, columns = np.indices((100, 120))
    free = np.hypot(rows - 50, columns - 60) < radius
    nothing = np.zeros((100, 120, 1), bool)
    chosen = marked(free.shape, next_pixels(np.zeros(nothing.shape), nothing, free, m))
    assert chosen.sum() == m
    assert free[chosen].all()
    # The mean distance is 0.377 spacings in a perfect hexagonal lattice, and 0.5 at random.
    spacing = np.sqrt(free.sum() / m)
    assert ndimage.distance_transform_edt(~chosen)[free].mean() < 0.46 * spacing


@pytest.mark.parametrize("seed", range(30))
def test_any_count_gives_distinct_free_pixels(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 30, 2))
    values = rng.normal(size=(*shape, rng.integers(1, 4)))
    measured = rng.random(shape) < rng.choice([0, 0.02, 0.5])
    free = ~measured & (rng.random(shape) < rng.choice([0.1, 1]))
    measured[0, 0] = False
    free[0, 0] = True
    for m in {1, int(rng.integers(1, free.sum() + 1)), int(free.sum())}:
        chosen = next_pixels(values, measured[..., None], free, m)
        assert len(set(chosen)) == len(chosen) == m
        assert free.flat[chosen].all()


def test_on_a_flat_picture_each_choice_is_about_the_least_crowded_pixel():
    measured = np.random.default_rng(0).random((40, 50)) < 0.02
    everywhere = np.indices(measured.shape).reshape(2, -1).T
    for index in choose(np.zeros(measured.shape), measured, 60):
        squared = np.square(everywhere[:, None] - np.argwhere(measured)).sum(axis=2)
        crowding = (np.maximum(squared, 1) ** -3.0).sum(axis=1)
        assert crowding[index] < 1.25 * crowding.min()
        measured.flat[index] = True


def test_the_roughness_is_that_of_a_least_squares_plane():
    rng = np.random.default_rng(1)
    cells = voronoi_cells(rng.random((30, 30)) < 0.05)
    readings = rng.normal(size=(len(cells.rows), 2)).astype(np.float32)
    found = roughness._sample_roughness(readings, cells)

    places = np.column_stack([cells.rows, cells.columns])
    nearest = cells.nearest
    first = np.r_[nearest[:, :-1].ravel(), nearest[:-1].ravel()]
    second = np.r_[nearest[:, 1:].ravel(), nearest[1:].ravel()]
    for i in range(len(places)):
        others = np.r_[second[first == i], first[second == i]]
        others = others[others != i]
        offsets = places[others] - places[i]
        weights = 1 / np.abs(offsets).sum(axis=1, keepdims=True)
        root = np.sqrt(weights / weights.sum())
        a = root * offsets
        b = root * (readings[others] - readings[i])
        misfit = np.square(b - a @ np.linalg.lstsq(a, b)[0]).sum()
        expected = (misfit + 0.2 * np.square(b).sum()) / np.linalg.norm(a)
        assert found[i] ** 2 == pytest.approx(expected, rel=0.1)


def test_a_scan_beats_a_lattice_where_there_are_edges():
    values = photo(128, 128)
    m = round(0.15 * 128 * 128)
    scanned = simulate_scan(values, m)
    assert scanned.sum() == m
    ours = psnr(values, fill_values(values, scanned))
    assert ours > psnr(values, fill_values(values, square_lattice(128, m))) + 1


@pytest.mark.parametrize("blur", [0, 1.5, 4])
def test_a_scan_is_level_with_a_lattice_on_a_picture_that_is_the_same_all_over(blur):
    # On a smaller picture, chance alone moves the difference by more than the margin.
    noise = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=(400, 400)), blur)
    values = (40 * noise / noise.std())[..., None]
    on_lattice = square_lattice(400, 0.15 * 400 * 400)
    scanned = simulate_scan(values, int(on_lattice.sum()))
    ours = psnr(values, fill_values(values, scanned))
    assert ours > psnr(values, fill_values(values, on_lattice)) - 0.2


@pytest.mark.parametrize("contrast", [1, 1e6])
def test_a_small_feature_far_from_all_others_is_found(contrast):
    rng = np.random.default_rng(3)
    values = np.zeros((200, 200, 1))
    values[:, :60, 0] = contrast * rng.normal(size=(200, 60))
    row, column = rng.integers(130, 190, 2)
    values[row : row + 7, column : column + 7] = contrast
    scanned = simulate_scan(values, 6000)
    around = scanned[row - 1 : row + 8, column - 1 : column + 8]
    assert around.mean() > 3 * scanned[:120, 80:].mean()
    # The first lattice leaves gaps of 5 pixels.
    assert ndimage.distance_transform_edt(~scanned)[:, 80:].max() < 4


def test_hot_pixels_do_not_take_the_whole_budget():
    values = photo(128, 128).astype(float)
    values[np.random.default_rng(4).random((128, 128)) < 0.003] = 1e9
    assert widest_gap(simulate_scan(values, 2500)) < 5


def test_one_large_batch_still_spreads_out():
    values = np.zeros((150, 150))
    values[:, 75:] = 1
    measured = marked(values.shape, lattice(150, 150, 40))
    chosen = marked(values.shape, choose(values, measured, 2000))
    assert widest_gap(measured | chosen) < 2 * np.sqrt(values.size / 2000)
    points = np.argwhere(chosen)
    assert np.median(cKDTree(points).query(points, 2)[0][:, 1]) > 1.4


def test_equal_scores_do_not_all_go_to_the_top():
    measured = square_lattice(120, 144)
    rows = choose(np.zeros((120, 120)), measured, 90) // 120
    assert 0.3 < np.mean(rows < 60) < 0.7
