import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import patchsample as ps
from patchsample.pixels import tiles
from tests.helpers import DEMO_PHOTO, photo, psnr

REAL = np.asarray(Image.open(DEMO_PHOTO))[60:220, 330:530]


def pattern(name, shape=REAL.shape[:2]):
    rng, mask = np.random.default_rng(0), np.zeros(shape, bool)
    y, x = np.indices(shape)
    return {
        "scattered": rng.random(shape) < 0.85,
        "one in a hundred": rng.random(shape) < 0.99,
        "rows": y % 4 > 0,
        "strokes": ((x + 2 * y) % 97 < 6) | (x % 83 < 2),
        "hole": (abs(y - 80) < 45) & (abs(x - 90) < 60),
        "border": ~np.pad(~mask[12:-12, 12:-12], 12),
        "one pixel": (y == 0) & (x == 7),
    }[name]


PATTERNS = ["scattered", "one in a hundred", "rows", "strokes", "hole", "border", "one pixel"]


def biharmonic(pixels, mask):
    return np.rint(inpaint_biharmonic(np.atleast_3d(pixels) * 1.0, mask, channel_axis=-1)).squeeze()


@pytest.mark.parametrize("name", PATTERNS)
def test_known_pixels_stay_and_the_others_are_never_read(name):
    mask = pattern(name)
    filled = ps.fill(REAL, mask)
    assert filled.dtype == np.uint8
    np.testing.assert_array_equal(filled[~mask], REAL[~mask])
    np.testing.assert_array_equal(ps.fill(np.where(mask[..., None], ~REAL, REAL), mask), filled)
    junk = [np.where(mask[..., None], value, REAL) for value in (np.nan, -1e300, np.inf)]
    floats = [ps.fill(junk[0]), ps.fill(junk[1], mask), ps.fill(junk[2])]
    assert all(np.array_equal(floats[0], other) for other in floats)
    assert np.abs(floats[0] - filled).max() < 0.51


@pytest.mark.parametrize("name", PATTERNS[:6])
@pytest.mark.parametrize("options", [{}, {"gamma": 1}, {"guide": REAL}], ids=lambda o: str(list(o)))
def test_tiles_and_threads_do_not_change_the_result(name, options, monkeypatch):
    values, mask = REAL.astype(np.float32), pattern(name)
    whole = ps.fill(values, mask, **options)
    monkeypatch.setattr(tiles, "SIDE", 53)
    monkeypatch.setattr(tiles, "_HALOS_IN_A_SIDE", 0)
    results = []
    for threads in "13":
        monkeypatch.setenv("PATCHSAMPLE_THREADS", threads)
        results.append(ps.fill(values, mask, **options))
    np.testing.assert_array_equal(*results)
    assert np.abs(results[0] - whole).max() < 0.5  # In 8-bit levels.


@pytest.mark.parametrize(("name", "lead"), [("scattered", 0.5), ("rows", 0.1), ("strokes", 0.2)])
def test_a_photo_fills_better_than_by_scikit_image(name, lead):
    mask = pattern(name)
    assert psnr(ps.fill(REAL, mask), REAL) > psnr(biharmonic(REAL, mask), REAL) + lead


@pytest.mark.parametrize("blur", [2, 4, 8])
def test_a_smooth_picture_fills_as_well_as_by_scikit_image(blur):
    field = ndimage.gaussian_filter(np.random.default_rng(3).standard_normal((160, 200)), blur)
    smooth, mask = np.rint(128 + 25 * field / field.std()).astype(np.uint8), pattern("scattered")
    assert psnr(ps.fill(smooth, mask), smooth) > psnr(biharmonic(smooth, mask), smooth) - 0.2


def test_a_wide_hole_in_a_slope_has_no_seam():
    slope = np.add.outer(0.5 * np.arange(160), 0.25 * np.arange(200))
    error = ps.fill(slope, pattern("hole")) - slope
    assert np.abs(error).max() < 0.02 * np.ptp(slope)
    assert max(np.abs(np.diff(error, axis=axis)).max() for axis in (0, 1)) < 0.25  # Its own step.


@pytest.mark.parametrize(
    ("dtype", "unit", "zero"),
    [
        ("u2", 257, 0),
        ("u2", 4, 30000),
        (">i2", 100, -20000),
        ("i8", 1e9, 0),
        ("f4", 1e-20, 0),
        ("f4", 1e30, 0),
        ("f8", 1e-3, 1e7),
        ("f2", 1 / 256, 0),
        ("f8", 1e-200, 0),
    ],
)
def test_units_and_types_do_not_matter(dtype, unit, zero):
    mask, values = pattern("scattered"), (REAL * float(unit) + zero).astype(dtype)
    filled = ps.fill(values, mask)
    assert filled.dtype == values.dtype
    np.testing.assert_array_equal(filled[~mask], values[~mask])
    expected = psnr(ps.fill(REAL, mask), REAL)
    assert psnr((filled.astype(float) - zero) / unit, REAL) == pytest.approx(expected, abs=0.02)


def test_channels_may_be_many_and_in_different_units():
    units, mask = 10.0 ** np.arange(-9, 12, 3), pattern("scattered")
    bands = REAL[..., [0, 1, 2, 0, 1, 2, 1]]
    expected = psnr(ps.fill(bands, mask), bands)
    assert psnr(ps.fill(bands * units, mask) / units, bands) > expected - 0.1


def test_each_channel_keeps_its_own_known_values():
    values = np.ma.masked_array(REAL, np.random.default_rng(0).random(REAL.shape) < 0.5)
    for given in (values, values.astype(float).filled(np.nan)):
        filled = ps.fill(given)
        np.testing.assert_array_equal(filled[~values.mask], values.compressed())
        assert psnr(filled, REAL) > 27


def test_an_outlier_spoils_only_its_surroundings():
    values, mask = REAL[..., 0].astype(np.float32), pattern("scattered")
    mask[5, 5] = False
    clean = ps.fill(values, mask)
    values[5, 5] = 65535
    assert psnr(ps.fill(values, mask)[80:, 100:], clean[80:, 100:]) > 45
    values[5, 5] = 3e38
    assert np.isfinite(ps.fill(values, mask)).all()


@pytest.mark.parametrize("seed", range(24))
def test_any_small_shape_and_mask_stays_within_the_known_range(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 2, 3, 16, 17, 40], 2))
    values = (
        rng.normal(size=(*shape, rng.integers(1, 6))) > 0
        if seed % 8 == 0
        else rng.normal(size=shape)
    )
    mask = rng.random(shape) < rng.choice([0.1, 0.9, 1])
    mask.flat[rng.integers(mask.size)] = False
    if mask.any():
        filled = ps.fill(
            values[::-1], mask[::-1], guide=rng.random(shape) if seed % 3 == 0 else None
        )[::-1]
        assert (filled.shape, filled.dtype) == (values.shape, values.dtype)
        assert values[~mask].min() <= filled.min() and filled.max() <= values[~mask].max()
    else:
        with pytest.warns(UserWarning, match="no pixel is missing"):
            np.testing.assert_array_equal(ps.fill(values, mask), values)


def test_gamma_lowers_the_noise_of_the_samples():
    clean, mask = photo(120, 140), np.random.default_rng(0).random((120, 140)) < 0.5
    noisy = clean + np.random.default_rng(1).normal(0, 20, clean.shape)
    assert psnr(ps.fill(noisy, mask, gamma=1), clean) > psnr(ps.fill(noisy, mask), clean) + 2


def test_a_guide_puts_the_edges_where_it_has_them():
    regions = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((160, 200)), 14) > 0
    depth, mask = np.where(regions, 7.0, 2.0), pattern("one in a hundred")
    guide = np.where(regions, 180, 60) + np.random.default_rng(1).normal(0, 2, regions.shape)
    errors = [np.abs(ps.fill(depth, mask, guide=g) - depth).mean() for g in (guide, None)]
    assert errors[0] < 0.2 * errors[1]


def test_transparency_marks_the_missing_unless_there_is_a_mask():
    mask = pattern("strokes")
    image = Image.fromarray(np.dstack([REAL, np.where(mask, 0, 255).astype(np.uint8)]))
    np.testing.assert_array_equal(ps.fill(image), ps.fill(REAL, mask))
    other = pattern("one pixel")
    filled = np.asarray(ps.fill(image, Image.fromarray(other)))
    np.testing.assert_array_equal(filled[~other], np.asarray(image)[~other])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mask": np.zeros((5, 6), bool)}, "the mask is 6×5, but the picture is 200×160"),
        ({"mask": pattern("rows"), "guide": REAL[1:]}, "the guide is 200×159"),
        ({"mask": pattern("rows"), "guide": REAL * np.nan}, "NaN"),
        ({"mask": np.ones(REAL.shape[:2])}, "every pixel is missing"),
        ({"mask": pattern("rows"), "gamma": 0}, "`gamma` must be"),
        ({"mask": np.zeros(5)}, "the mask must be an array"),
        ({}, "nothing tells which pixels are missing"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ps.InputError, match=message):
        ps.fill(REAL, **arguments)


def test_a_tiff_of_one_bit_comes_as_grey_and_one_of_inks_with_a_warning(tmp_path):
    mask = np.eye(20, dtype=bool)
    Image.new("1", mask.shape, 1).save(tmp_path / "bits.tif")
    filled = ps.fill(tmp_path / "bits.tif", mask)
    assert (filled.mode, filled.getextrema()) == ("L", (255, 255))

    Image.new("CMYK", mask.shape).save(tmp_path / "inks.tif")
    with pytest.warns(UserWarning, match="CMYK was converted"):
        assert ps.fill(tmp_path / "inks.tif", mask).mode == "RGB"
