import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from patchsample.image import metrics
from patchsample.image.patches import black_out, cut, join
from tests.helpers import photo, snr


@pytest.mark.parametrize("seed", range(20))
def test_patches_join_back_into_the_exact_picture(seed):
    rng = np.random.default_rng(seed)
    height, width, size = rng.integers(1, [40, 40, 12])
    pixels = rng.integers(0, 256, (height, width, rng.choice([1, 3])), np.uint8)
    np.testing.assert_array_equal(join(cut(pixels, size), pixels.shape, size), pixels)


def test_patches_are_squares_in_reading_order():
    pixels = photo(20, 27)
    np.testing.assert_array_equal(cut(pixels, 8)[6], pixels[8:16, 16:24].ravel())
    expected = np.zeros_like(pixels)
    expected[16:, 8:16] = pixels[16:, 8:16]
    np.testing.assert_array_equal(black_out(pixels, np.arange(12).reshape(3, 4) == 9, 8), expected)


@pytest.mark.parametrize("luma", [[1.0], [0.299, 0.587, 0.114]])
def test_metrics_match_scikit_image(luma):
    a = photo(300, 41)[..., : len(luma)]
    b = (a + np.random.default_rng(0).normal(0, 9, a.shape)).clip(0, 255).astype(np.uint8)
    quality = metrics.measure(a, b)
    assert quality.snr_db == pytest.approx(snr(a, b))
    assert quality.psnr_db == pytest.approx(peak_signal_noise_ratio(a, b))
    assert quality.ssim == pytest.approx(structural_similarity(a @ luma, b @ luma, data_range=255))
    corner = np.sqrt(np.mean((a[296:, 40:].astype(float) - b[296:, 40:]) ** 2))
    assert metrics.patch_errors(a, b, 8)[-1, -1] == pytest.approx(corner)


@pytest.mark.parametrize("size", [(1, 1), (1, 30), (5, 3)])
def test_equal_pictures_of_any_size_are_perfect(size):
    quality = metrics.measure(photo(*size), photo(*size))
    assert (quality.snr_db, quality.psnr_db, quality.ssim) == (np.inf, np.inf, pytest.approx(1))
