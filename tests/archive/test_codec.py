import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import fft

import patchsample as ps
from patchsample.archive import (
    entropy,
    links,
    matching,
    partition,
    pyramid,
    quantizer,
    rangecoder,
    transform,
)
from patchsample.archive.decoder import decode
from patchsample.archive.describe import describe
from patchsample.archive.encoder import Encoder
from patchsample.archive.smoothing import smoothed
from patchsample.archive.strips import PicturePlanes
from patchsample.image.picture import Picture
from tests.archive import reference
from tests.helpers import DEMO_PHOTO, encoded, photo, psnr, screenshot

VERSION_1 = sorted((Path(__file__).parent / "version1").glob("*.psz"))
STORED = VERSION_1 + sorted((Path(__file__).parent / "version2").glob("*.psz"))


def encode(pixels, step, **options):
    grid = (-(-pixels.shape[0] // 8), -(-pixels.shape[1] // 8))
    kept = np.random.default_rng(0).random(grid) < 0.2
    return Encoder(Picture(pixels), kept, {}, **options).encode(step)


def random_tiling(rng, rows=9, columns=14):
    tried = partition.survey(PicturePlanes(np.zeros((8 * rows, 8 * columns, 1), np.uint8)), 1)
    sizes = {shape: rows * columns / cost.size for shape, cost in tried.items()}
    return partition.choose(
        {s: sizes[s] ** 0.7 * rng.random(cost.shape) for s, cost in tried.items()}
    )


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_files_keep_their_pixels(path):
    expected, image = Image.open(path.with_suffix(".png")), ps.decompress(path)
    assert image.mode == expected.mode
    assert np.abs(np.asarray(image, int) - np.asarray(expected)).max() <= 1
    for key in ("icc_profile", "exif", "gamma", "xmp"):
        assert image.info.get(key) == expected.info.get(key)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_the_specification_is_enough_to_decode(path):
    expected = np.atleast_3d(Image.open(path.with_suffix(".png")))
    assert np.abs(reference.decode(path.read_bytes()).astype(int) - expected).max() <= 1


def test_the_stored_files_cover_the_format():
    infos = [describe(path.read_bytes()) for path in VERSION_1]
    assert {info["mode"] for info in infos} == {"L", "LA", "RGB", "RGBA"}
    assert all(any(info["sections"][name] for info in infos) for name in infos[0]["sections"])


@pytest.mark.parametrize("seed", range(4))
def test_transform_is_orthonormal_for_any_tiling(seed):
    rng = np.random.default_rng(seed)
    planes, shapes = rng.standard_normal((3, 72, 112), np.float32), random_tiling(rng)
    assert len(np.unique(shapes)) >= 8
    coefficients = transform.forward(planes, shapes)
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(planes), rel=1e-5)
    np.testing.assert_allclose(transform.backward(coefficients, shapes), planes, atol=1e-5)


def test_plain_blocks_match_scipys_dct_and_their_cost_its_formula():
    planes = np.random.default_rng(0).standard_normal((1, 8, 8), np.float32) * 20
    expected = fft.dctn(planes[0], norm="ortho").ravel()
    shapes = np.full((1, 1), transform.PLAIN, np.uint8)
    np.testing.assert_allclose(transform.forward(planes, shapes).ravel(), expected, atol=1e-4)
    cost = np.log2(1 + (expected[1:] / 5) ** 2).sum()
    found = transform.block_costs(planes, [transform.PLAIN], 5.0)[transform.PLAIN]
    assert cost - 63 * 0.09 < found[0, 0] <= cost


@pytest.mark.parametrize("size", transform.SIDES)
def test_the_dct_is_scipys(size):
    expected = fft.dct(np.eye(size), norm="ortho", axis=0)
    np.testing.assert_allclose(transform.dct_matrix(size), expected, atol=1e-14)


@pytest.mark.parametrize("size", [(37, 50, 3), (16, 8, 1)])
def test_gathered_patches_are_those_of_the_planes(size):
    planes = PicturePlanes(np.random.default_rng(0).integers(0, 256, size, np.uint8))
    patches = np.random.default_rng(1).permutation(np.prod(planes.grid))
    expected = links.details(planes.strip(0, planes.grid[0]), patches)
    np.testing.assert_allclose(planes.details(patches), expected, atol=1e-4)


@pytest.mark.parametrize("noise", [0.1, 0.8, 10])
def test_smoothing_in_strips_follows_its_formula(noise):
    # With this threshold, all windows, half of them, or none are too flat to be transformed.
    plane = np.random.default_rng(0).normal(50, noise, (24, 40)).astype(np.float32)
    padded = np.pad(plane.astype(float), 8, mode="edge")
    sums, weights = np.zeros((2, *padded.shape))
    for top in range(1, 32):
        for left in range((3 * top + 2) % 8, 49, 8):
            window = np.s_[top : top + 8, left : left + 8]
            coefficients = fft.dctn(padded[window], norm="ortho")
            kept = np.abs(coefficients) > 20 * 42 / 128
            kept[0, 0] = True
            sums[window] += fft.idctn(coefficients * kept, norm="ortho") / kept.sum()
            weights[window] += 1 / kept.sum()
    strips = [smoothed(plane, start, start + 8, 20.0, 42, 128) for start in (0, 8, 16)]
    expected = sums[8:-8, 8:-8] / weights[8:-8, 8:-8]
    np.testing.assert_allclose(np.concatenate(strips), expected, atol=1e-3)


def test_trellis_beats_a_plain_quantiser_of_the_same_step():
    values = np.random.default_rng(0).uniform(-50, 50, (8, 8, 3, 64)).astype(np.float32)
    error = (quantizer.dequantize(quantizer.quantize(values, 1.0), 1.0) - values)[..., 1:]
    assert 10 * np.log10((1 / 12) / np.mean(error**2)) > 0.7


@pytest.mark.parametrize("seed", range(6))
def test_entropy_coding_is_lossless(seed):
    rng = np.random.default_rng(seed)
    shape = (9, 14, [1, 3][seed % 2], 64)
    levels = (rng.standard_cauchy(shape) * 10.0 ** rng.integers(-3, 3, (*shape[:3], 1))).clip(
        -1e9, 1e9
    )
    levels[..., 0] = 0
    levels = levels.astype(np.int32)
    shapes = random_tiling(rng)
    writer = rangecoder.Coder.writer(8 * levels.size)
    entropy.code_band(writer, rangecoder.new_model(entropy.KINDS), shapes, levels.copy(), False)

    reader = rangecoder.Coder.reader(writer.written())
    read_shapes = np.zeros_like(shapes)
    read_levels = np.zeros_like(levels)
    entropy.code_band(reader, rangecoder.new_model(entropy.KINDS), read_shapes, read_levels, False)
    assert reader.read_exactly()
    np.testing.assert_array_equal(read_shapes, shapes)
    np.testing.assert_array_equal(read_levels, levels)


@pytest.mark.parametrize("size", [(1, 1), (1, 70), (70, 1), (7, 9), (65, 33), (2, 40_000)])
@pytest.mark.parametrize("channels", [1, 3])
def test_any_size_comes_back_and_a_fine_step_loses_nothing(size, channels):
    pixels = np.random.default_rng(0).integers(0, 256, (*size, channels), np.uint8)
    np.testing.assert_array_equal(decode(encode(pixels, 0.125)).values, pixels)


@pytest.mark.parametrize("colour", [(0, 0, 0), (255, 255, 255), (200, 17, 90)])
def test_a_flat_picture_is_exact_and_tiny(colour):
    pixels = np.full((300, 500, 3), colour, np.uint8)
    data = encode(pixels, 60)
    np.testing.assert_array_equal(decode(data).values, pixels)
    assert len(data) < 150


def test_it_beats_jpeg_at_equal_bytes():
    pixels = np.asarray(Image.open(DEMO_PHOTO).reduce(2))
    jpeg = encoded(pixels, "JPEG", quality=50, optimize=True)
    ours = ps.compress(pixels, archive_only=True, target_size=len(jpeg)).archive
    assert psnr(pixels, ps.decompress(ours)) > psnr(pixels, Image.open(io.BytesIO(jpeg))) + 2


@pytest.mark.parametrize("window", [4096, 4])
def test_links_pay_where_content_repeats(window, monkeypatch):
    monkeypatch.setattr(matching, "_WINDOW", window)
    pixels = screenshot(256, 256)
    linked, alone = encode(pixels, 20), encode(pixels, 20, links=False)
    assert describe(linked)["sections"]["links"] > 0 == describe(alone)["sections"]["links"]
    assert len(linked) < 0.6 * len(alone)
    assert psnr(pixels, decode(linked).values) > psnr(pixels, decode(alone).values) - 1


def test_bytes_and_pixels_ignore_the_thread_count(monkeypatch):
    monkeypatch.setattr(pyramid, "_PATCHES_PER_BAND", 500)
    results = []
    for threads in "13":
        monkeypatch.setenv("PATCHSAMPLE_THREADS", threads)
        data = encode(photo(400, 300), 15)
        results.append((data, decode(data).values.tobytes()))
    assert results[0] == results[1]


@pytest.mark.parametrize("seed", range(5))
def test_targets_are_met(seed):
    rng = np.random.default_rng(seed)
    pixels = screenshot() if seed == 0 else photo(seed=seed)
    size, level = int(rng.integers(500, 1000 if seed == 0 else 6000)), rng.uniform(28, 46)
    assert (
        0.97 * size <= len(ps.compress(pixels, archive_only=True, target_size=size).archive) <= size
    )
    archive = ps.compress(pixels, archive_only=True, target_psnr=level).archive
    assert level <= psnr(pixels, ps.decompress(archive)) <= level + 0.2


def test_targets_that_cannot_be_met_are_said_so():
    with pytest.raises(ps.InputError, match="20 bytes cannot be met: the smallest"):
        ps.compress(photo(), archive_only=True, target_size=20)
    for target in ({"target_size": "1MB"}, {"target_psnr": 3}, {"target_psnr": 200}):
        assert (
            "cannot be met within" in ps.compress(photo(), archive_only=True, **target).warnings[0]
        )


def test_decompress_takes_bytes_and_open_files():
    data = VERSION_1[0].read_bytes()
    assert (
        ps.decompress(io.BytesIO(data))
        == ps.decompress(bytearray(data))
        == ps.decompress(VERSION_1[0])
    )
    with pytest.raises(ps.InputError, match="not int"):
        ps.decompress(3)


def test_pillow_opens_and_saves_archives(tmp_path):
    ps.register_pillow()
    image, exif = Image.fromarray(photo()).convert("RGBA"), Image.Exif()
    exif[271] = "Maker"
    image.save(tmp_path / "a.psz", quality=90, exif=exif)
    with Image.open(tmp_path / "a.psz") as opened:
        assert (opened.format, opened.mode, opened.getexif()[271]) == ("PSZ", "RGBA", "Maker")
        assert opened.tobytes() == ps.decompress(tmp_path / "a.psz").tobytes()
        assert psnr(image, opened) > 42
    with pytest.raises(OSError, match="damaged"):
        Image.open(io.BytesIO((tmp_path / "a.psz").read_bytes()[:-9]))
