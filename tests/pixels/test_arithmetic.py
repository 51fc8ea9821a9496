"""Scales, offsets, outliers, extreme types, and values that are left out."""

import numpy as np
import pytest

from patchsample.pixels.bands import HeldOut, fill_bands
from tests.pixels.scenes import fill, holes, rmse, terrain

SIDE = 96
HEIGHTS = terrain(0, SIDE)
MASKS = {
    "holes": holes(0, HEIGHTS.shape, 9, 14),
    "scattered": np.random.default_rng(0).random(HEIGHTS.shape) < 0.7,
}


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("seed", range(10))
def test_scales_offsets_and_outliers_do_not_spoil_the_rest(seed, name):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.uniform(-200, 200)
    offset = unit * rng.choice([0, -1e4, 1e9])
    values = HEIGHTS * unit + offset
    mask = MASKS[name].copy()
    # Up to 3% of the pixels are outliers of very different sizes, all in the first rows.
    count = rng.choice([1, 5, 280])
    rows = rng.integers(4, size=count)
    columns = rng.integers(SIDE, size=count)
    mask[rows, columns] = False
    values[rows, columns] = unit * rng.choice([-1, 1], count) * 10.0 ** rng.uniform(4, 40, count)

    filled = fill(values, mask).values[..., 0]
    np.testing.assert_array_equal(filled[~mask], values[~mask])
    assert values[~mask].min() <= filled.min() and filled.max() <= values[~mask].max()
    far = mask & (np.arange(SIDE) >= 40)[:, None]
    clean = rmse(fill(HEIGHTS, mask).values, HEIGHTS, far)
    assert rmse((filled - offset) / unit, HEIGHTS, far) < 1.15 * clean


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3])
@pytest.mark.parametrize("scattered", [False, True])
def test_a_star_on_an_empty_sky_keeps_its_brightness(scattered, noise):
    y, x = np.indices((300, 300)) - 150
    rng = np.random.default_rng(0)
    sky = 1000 * np.exp(-(y**2 + x**2) / 18) + noise * rng.standard_normal(y.shape)
    mask = (rng.random(y.shape) < 0.05 * scattered) | ((y == 0) & (x == 1))
    filled = fill(sky.astype(np.float32), mask).values
    assert filled[150, 151, 0] == pytest.approx(sky[150, 151], rel=0.03)


@pytest.mark.parametrize("gamma", [None, 0.5])
@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("dtype", ["i8", "u8", "i4", "f2", "f4", "f8", "g"])
def test_the_extremes_of_a_type_do_not_overflow(dtype, name, gamma):
    limits = np.finfo(dtype) if np.dtype(dtype).kind == "f" else np.iinfo(dtype)
    values = np.full(HEIGHTS.shape, limits.max, dtype)
    values[:, : SIDE // 2] = limits.min
    mask = MASKS[name]
    filled = fill(values, mask, gamma=gamma).values[..., 0]
    assert filled.dtype == values.dtype
    # An overflow would carry a value to the other end of the range.
    assert (filled[:, -20:] >= limits.max - limits.max // 10).all()
    assert (filled[:, :20] <= limits.min + limits.max // 10).all()
    assert np.isfinite(filled).all()
    if gamma is None:
        np.testing.assert_array_equal(filled[~mask], values[~mask])


@pytest.mark.parametrize("origin", [2**63 - 2000, -(2**63) + 2000])
def test_small_differences_between_huge_integers_are_kept(origin):
    small = np.rint(HEIGHTS).astype(np.int64)
    mask = MASKS["holes"]
    filled = fill(small + origin, mask).values - origin
    assert np.abs(filled - fill(small, mask).values).max() <= 1


def test_smoothing_does_not_clamp_a_known_outlier():
    values = HEIGHTS.copy()
    values[5, 5] = 1e30
    mask = MASKS["holes"] & (values < 1e30)
    assert fill(values, mask, gamma=0.5).values[5, 5, 0] > 0.5e30


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("own_gaps", [False, True])
@pytest.mark.parametrize("option", ["none", "gamma", "guide", "classes"])
def test_values_that_are_left_out_are_never_read_and_come_back(option, own_gaps, name):
    options = {"gamma": 1.0, "guide": HEIGHTS[..., None], "classes": True}
    options = {key: value for key, value in options.items() if key == option}
    values = np.rint(np.dstack([HEIGHTS, HEIGHTS.T]) / 30)
    missing = np.dstack([MASKS[name], MASKS[name].T]) if own_gaps else MASKS[name][..., None]
    left_out = np.zeros_like(missing)
    left_out[:, :30] = True

    results = []
    for junk in (0.0, np.nan, -1.7e308, np.inf):
        given = np.where(missing | left_out, junk, values)
        filled = fill_bands(given, ~missing & ~left_out, missing & ~left_out, **options)
        np.testing.assert_array_equal(filled.values[:, :30], given[:, :30])
        results.append(filled)
    for other in results[1:]:
        np.testing.assert_array_equal(other.values[:, 30:], results[0].values[:, 30:])
        assert other.held_out == results[0].held_out


def test_a_band_with_nothing_known_comes_back_as_it_was():
    values = np.dstack([np.full_like(HEIGHTS, np.nan), HEIGHTS])
    missing = np.dstack([np.ones_like(MASKS["holes"]), MASKS["holes"]])
    filled = fill_bands(values, ~missing, missing)
    alone = fill(HEIGHTS, MASKS["holes"])
    assert np.isnan(filled.values[..., 0]).all()
    np.testing.assert_array_equal(filled.values[..., 1:], alone.values)
    assert filled.held_out == (HeldOut(), *alone.held_out)
