"""The fill beside the plain alternatives, and its held-out error beside the true one."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic

import patchsample as ps
from patchsample.pixels import pieces, tiles
from patchsample.pixels.bands import HeldOut, fill_bands
from patchsample.pixels.filling import fill_values
from patchsample.pixels.scales import Scale
from patchsample.pixels.scene import Scene
from patchsample.pixels.trials import make_trial
from tests.helpers import DEMO_PHOTO, psnr
from tests.pixels.scenes import fill, holes, rmse, terrain

PHOTO = np.asarray(Image.open(DEMO_PHOTO))[40:232, 330:522]
SHAPE = PHOTO.shape[:2]
MASKS = {
    "small holes": holes(0, SHAPE, 8, 60),
    "larger holes": holes(1, SHAPE, 20, 12),
    "stripes": (np.indices(SHAPE).T @ (8, 1)).T // 8 % 32 < 6,
    "scattered": np.random.default_rng(0).random(SHAPE) < 0.85,
}


@pytest.mark.parametrize("exponent", [3.2, 4.5])
@pytest.mark.parametrize("name", ["small holes", "larger holes", "stripes"])
def test_terrain_is_filled_as_well_as_by_scikit_image(name, exponent):
    heights = terrain(2, exponent=exponent)
    mask = MASKS[name]
    theirs = rmse(inpaint_biharmonic(heights, mask), heights, mask)
    assert rmse(fill(heights, mask).values, heights, mask) < 1.03 * theirs


@pytest.mark.parametrize("name", MASKS)
def test_rough_bands_do_not_spoil_a_smooth_one_with_the_same_gaps(name):
    smooth = ndimage.gaussian_filter(terrain(3), 4)
    noise = np.random.default_rng(0).normal(0, 100, SHAPE)
    bands = [PHOTO[..., 1].astype(float), smooth, noise]
    mask = MASKS[name]
    together = fill(np.dstack(bands), mask).values
    for number, band in enumerate(bands):
        theirs = rmse(inpaint_biharmonic(band, mask), band, mask)
        assert rmse(together[..., number], band, mask) < 1.1 * theirs


@pytest.mark.parametrize("upright", [False, True])
@pytest.mark.parametrize("width", [2, 5, 20])
def test_a_strip_is_filled_as_well_as_by_scikit_image_and_gets_a_true_figure(width, upright):
    y, x = np.indices((width, 1000))
    wave = np.sin(x / 40 + y / 9)
    mask = (x % 100 > 70) & (x < 900)
    if upright:
        wave = wave.T.copy()
        mask = mask.T.copy()
    filled = fill(wave, mask)
    error = rmse(filled.values, wave, mask)
    assert error < 1.03 * rmse(inpaint_biharmonic(wave, mask), wave, mask)
    assert 0.6 < filled.held_out[0].error / error < 1.6


@pytest.mark.parametrize("shape", [(1, 1000), (1000, 1)])
def test_gaps_in_one_line_are_filled_as_well_as_by_scikit_image(shape):
    x = np.arange(1000).reshape(shape)
    wave = np.sin(x / 40)
    mask = (x % 100 > 70) & (x < 900)
    theirs = rmse(inpaint_biharmonic(wave, mask), wave, mask)
    assert rmse(fill(wave, mask).values, wave, mask) < 1.1 * theirs


def test_a_very_smooth_picture_is_filled_better_than_by_scikit_image():
    smooth = ndimage.gaussian_filter(terrain(3), 4)
    mask = MASKS["small holes"]
    theirs = rmse(inpaint_biharmonic(smooth, mask), smooth, mask)
    assert rmse(fill(smooth, mask).values, smooth, mask) < 0.8 * theirs


@pytest.mark.parametrize("dropouts", [0, 0.05])
def test_a_wide_hole_in_a_plane_is_filled_with_the_plane_whatever_the_tiles(dropouts, monkeypatch):
    monkeypatch.setattr(tiles, "SIDE", 53)
    monkeypatch.setattr(pieces, "PIECE_VALUES", 10_000)
    y, x = np.indices((260, 300))
    plane = 1000 + 0.6 * y + 0.8 * x
    hole = np.hypot(y - 120, x - 160) < 75
    mask = hole | (np.random.default_rng(0).random(hole.shape) < dropouts)
    errors = fill(plane, mask).values[..., 0] - plane
    assert np.abs(errors[hole]).max() < 0.001 * 150


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("picture", ["terrain", "smooth terrain", "photo"])
def test_the_held_out_errors_are_near_the_true_ones(picture, name):
    pictures = {"terrain": terrain(4), "smooth terrain": terrain(5, exponent=4.5), "photo": PHOTO}
    values = np.atleast_3d(pictures[picture])
    mask = MASKS[name]
    filled = fill(values, mask)
    rows, columns = ndimage.distance_transform_edt(mask, return_indices=True)[1]
    for band, held_out in enumerate(filled.held_out):
        truth = values[..., band]
        assert 0.6 < held_out.error / rmse(filled.values[..., band], truth, mask) < 1.6
        assert 0.6 < held_out.baseline / rmse(truth[rows, columns], truth, mask) < 1.6


@pytest.mark.parametrize("rim", [3, 15])
def test_no_figure_is_given_for_a_hole_far_wider_than_any_that_can_be_hidden(rim):
    mask = np.pad(np.ones(np.subtract(SHAPE, 2 * rim), bool), rim)
    filled = fill(terrain(0), mask)
    assert filled.held_out == (HeldOut(),)
    assert filled.too_wide


def test_a_trial_does_not_grow_with_the_picture():
    sizes = []
    for repeats in (2, 8):
        values = np.tile(terrain(0), (repeats, repeats))[..., None]
        mask = np.tile(MASKS["larger holes"], (repeats, repeats))[..., None]
        scene = Scene.of(values, ~mask, mask)
        sizes.append(make_trial(scene, Scale.of(scene)).scene.values.size)
    assert sizes[1] < 1.5 * sizes[0]


def test_pieces_and_threads_do_not_change_a_large_picture(monkeypatch):
    heights = terrain(6, side=400)
    mask = holes(0, heights.shape, 12, 30) | holes(1, heights.shape, 70, 1)
    whole = fill(heights, mask)
    monkeypatch.setattr(pieces, "PIECE_VALUES", 20_000)
    results = []
    for threads in "13":
        monkeypatch.setenv("PATCHSAMPLE_THREADS", threads)
        results.append(fill(heights, mask))
    np.testing.assert_array_equal(results[0].values, results[1].values)
    assert results[0].held_out == results[1].held_out == whole.held_out
    assert rmse(results[0].values, whole.values, mask) < 0.02 * rmse(whole.values, heights, mask)


def band_by_band(values, mask):
    return np.dstack([fill(values[..., b], mask[..., b]).values for b in range(values.shape[2])])


@pytest.mark.parametrize("name", MASKS)
def test_a_gap_in_one_band_is_filled_from_the_others(name):
    mask = MASKS[name][..., None] & np.array([False, True, False])
    alone = rmse(band_by_band(PHOTO, mask), PHOTO, mask)
    assert rmse(fill(PHOTO, mask).values, PHOTO, mask) < 0.4 * alone


@pytest.mark.parametrize("n_bands", [4, 60])
def test_bands_help_each_other_when_each_lacks_other_pixels(n_bands):
    sources = np.dstack([terrain(seed, side=64, exponent=2.5) for seed in range(2)])
    values = sources @ np.random.default_rng(0).uniform(0.2, 1, (2, n_bands))
    mask = np.dstack([holes(band, values.shape, 10, 3) for band in range(n_bands)])
    some = np.s_[..., :4]
    alone = rmse(band_by_band(values[some], mask[some]), values[some], mask[some])
    assert rmse(fill(values, mask).values[some], values[some], mask[some]) < 0.4 * alone


def test_bands_help_each_other_beside_a_border_that_all_of_them_lack():
    border = np.indices(SHAPE)[1] < 40
    own = (holes(3, SHAPE, 6, 20) & ~border)[..., None] & np.array([False, True, False])
    mask = own | border[..., None]
    filled = fill(PHOTO, mask)
    alone = band_by_band(PHOTO, mask)
    assert rmse(filled.values, PHOTO, own) < 0.4 * rmse(alone, PHOTO, own)
    assert rmse(filled.values, PHOTO, border) < 1.1 * rmse(alone, PHOTO, border)
    np.testing.assert_array_equal(filled.values[~mask], PHOTO[~mask])


@pytest.mark.parametrize("name", MASKS)
def test_bands_with_nothing_in_common_do_no_harm(name):
    values = np.dstack([terrain(seed) for seed in range(3)])
    mask = MASKS[name][..., None] & np.array([False, True, False])
    alone = rmse(band_by_band(values, mask), values, mask)
    assert rmse(fill(values, mask).values, values, mask) < 1.03 * alone


def test_a_band_of_low_contrast_is_not_filled_in_the_units_of_the_others():
    values = np.dstack([data.camera(), data.brick(), data.moon()])[:192, :192]
    mask = MASKS["small holes"][..., None] & np.array([False, True, False])
    alone = rmse(band_by_band(values, mask), values, mask)
    assert rmse(fill(values, mask).values, values, mask) < 1.02 * alone


@pytest.mark.parametrize("name", MASKS)
def test_a_guide_that_shows_something_else_does_no_harm(name):
    heights = terrain(7)
    mask = MASKS[name]
    alone = rmse(fill(heights, mask).values, heights, mask)
    assert rmse(fill(heights, mask, guide=PHOTO).values, heights, mask) < 1.05 * alone


@pytest.mark.parametrize("rate", [0.02, 0.15, 0.6, 0.95])
@pytest.mark.parametrize("picture", ["photo", "drawing"])
def test_the_samples_of_compress_fill_in_to_its_reconstruction(picture, rate):
    drawing = np.rint(255 * data.shepp_logan_phantom()[::3, ::3, None]).astype(np.uint8)
    pixels = PHOTO[:128, :128] if picture == "photo" else drawing
    result = ps.compress(pixels, rate, keep="pixels", no_archive=True)
    kept = np.asarray(result.sampled)[..., -1] > 0
    expected = psnr(fill_values(pixels, kept), pixels)
    assert psnr(fill(pixels, ~kept).values, pixels) == pytest.approx(expected, abs=0.1)


def test_a_true_guide_keeps_its_gain_in_a_single_wide_hole():
    field = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(SHAPE), 9)
    depth = np.where(field > 0, 7.0, 2.0)
    guide = np.where(field > 0, 180.0, 60.0)[..., None]
    mask = holes(0, SHAPE, 40, 1)
    alone = rmse(fill(depth, mask).values, depth, mask)
    assert rmse(fill(depth, mask, guide=guide).values, depth, mask) < 0.5 * alone


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("gamma", [None, 1.0])
def test_measuring_the_error_does_not_change_the_fill(dtype, gamma):
    rng = np.random.default_rng(0)
    ramp = np.add.outer(np.arange(90), np.arange(120))
    values = np.dstack([ramp, rng.integers(256, size=ramp.shape)]).astype(dtype)
    known = rng.random((*ramp.shape, 1)) < 0.2
    measured = fill_bands(values, known, ~known, gamma=gamma)
    unmeasured = fill_bands(values, known, ~known, gamma=gamma, measure=False)
    assert measured.held_out[0].error is not None
    np.testing.assert_array_equal(unmeasured.values, measured.values)
