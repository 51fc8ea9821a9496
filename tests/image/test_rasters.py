import io
from dataclasses import replace

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from PIL import Image

import patchsample as ps
from patchsample.image.load import load, load_8bit
from patchsample.image.metadata import Metadata
from patchsample.image.picture import Picture
from patchsample.image.write import check_format, encode_picture
from tests.helpers import psnr
from tests.image.files import (
    FORMATS,
    P3,
    PIXELS,
    STORED,
    as_heic,
    as_png,
    as_tiff,
    noise,
    saved,
)


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "in.bin").write_bytes(data)
        return load(tmp_path / "in.bin", **options)

    return read


def encode_as(picture, suffix):
    return encode_picture(picture, check_format(picture, suffix))


def same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def as_npy(values):
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()


@pytest.mark.parametrize("kind", FORMATS)
def test_8_bit_files_read_as_for_compress(kind, read, tmp_path):
    picture = read(saved(PIXELS, kind))
    same(picture.values, load_8bit(tmp_path / "in.bin")[0].values)
    assert (picture.alpha, picture.warnings) == (None, ())


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("bands", [1, 2, 3, 4])
def test_16_bit_png_comes_and_goes_exactly(bands, interlace, read, capfd):
    values, has_alpha = noise("u2", bands), bands % 2 == 0
    picture = read(
        as_png(values, bitdepth=16, greyscale=bands < 3, alpha=has_alpha, interlace=interlace)
    )
    same(picture.values, values[..., : bands - has_alpha])
    same(picture.interleaved(), values)
    data, warnings = encode_as(picture, ".png")
    rows = png.Reader(bytes=data).read()[2]
    same(np.array(list(rows)).reshape(values.shape), values)
    assert (picture.warnings, warnings, capfd.readouterr().err) == ((), [], "")


@pytest.mark.parametrize("bands", [1, 3])
def test_a_transparent_colour_is_alpha_of_the_same_type(bands, read):
    values = noise("u2", bands) | 1
    values[2, 3] = 300
    picture = read(as_png(values, bitdepth=16, greyscale=bands == 1, transparent=(300,) * bands))
    same(picture.values, values)
    same(picture.alpha, np.where(values[..., 0] == 300, 0, 65535).astype("u2"))


@pytest.mark.parametrize("white", [1023, 65535])
@pytest.mark.parametrize(("magic", "bands"), [(2, 1), (3, 3), (5, 1), (6, 3)])
def test_deep_pnm_is_not_stretched(magic, bands, white, read):
    values = noise("u2", bands) & white
    text = " ".join(map(str, values.ravel())).encode()
    head = b"P%d\n# made here\n35 21\n%d\n" % (magic, white)
    data = head + (text if magic < 4 else values.astype(">u2").tobytes())
    picture = read(data)
    same(picture.values, values)
    assert bool(encode_as(picture, ".png")[1]) == (white == 1023)
    assert (read(encode_as(picture, ".tif")[0]).white or 65535) == white
    with pytest.raises(ps.InputError, match="end too soon"):
        read(data[:-40])


@pytest.mark.parametrize("bands", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
def test_tiff_is_written_in_any_type(dtype, bands, read):
    values, exif = noise(dtype, bands), Image.Exif()
    exif[271] = "Maker"  # Pillow's blocks are big-endian, and the file follows its block.
    for alpha, tags in ((None, b""), (noise(dtype, 1, 1)[..., 0], exif.tobytes())):
        picture = Picture(values, alpha, Metadata(exif=tags))
        data, _ = encode_as(picture, ".TIF")
        for decoded in (tifffile.imread(io.BytesIO(data)), imagecodecs.tiff_decode(data)):
            same(np.atleast_3d(decoded), picture.interleaved())
        again = read(data)
        same(again.values, values)
        same(again.alpha, alpha)


@pytest.mark.parametrize("shape", [(5, 7), (5, 7, 1), (5, 7, 4), (5, 7, 9)])
@pytest.mark.parametrize("dtype", ["?", "i8", ">f4"])
def test_npy_keeps_its_shape(shape, dtype, read):
    values = np.asfortranarray(np.random.default_rng(0).normal(0, 9, shape).astype(dtype))
    picture = read(as_npy(values))
    assert (picture.values.ndim, picture.alpha) == (3, None)
    data, warnings = encode_as(picture, ".npy")
    same(np.load(io.BytesIO(data)), values.astype(values.dtype.name))
    assert warnings == []


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (as_npy(np.array([[{}]])), "not object"),
        (as_npy(np.zeros(4)), r"shape \(4,\)"),
        (as_npy(np.zeros((0, 4))), r"shape \(0, 4\)"),
        (as_npy(np.zeros((4, 4), complex)), "not complex"),
        (as_npy(np.zeros((4, 4)))[:-1], "truncated"),
        (as_npy(np.zeros((4, 4)))[:30], "header"),
        (as_npy(np.zeros((200, 200), "u1")), "over the limit"),
        (as_npy(np.zeros((20, 20, 200), "u1")), "200 bands.*over the limit"),
    ],
    ids=range(8),
)
def test_bad_npy_is_an_error_that_names_it(data, message, read):
    with pytest.raises(ps.InputError, match=rf"in\.bin: .*{message}"):
        read(data, max_megapixels=0.01)


@pytest.mark.parametrize("orientation", STORED)
def test_measurements_are_turned_upright_with_their_metadata(orientation, read):
    values = noise("f4", 4)
    tags = [(274, "H", 1, orientation), (271, "s", 0, "Maker")]
    stored = STORED[orientation](values)
    picture = read(
        as_tiff(stored, photometric="rgb", extrasamples=[2], extratags=tags, iccprofile=P3)
    )
    same(picture.interleaved(), values)
    again = read(encode_as(picture, ".tif")[0])
    same(again.interleaved(), values)
    assert again.metadata.icc_profile == P3
    assert b"Maker" in again.metadata.exif
    assert "colour profile" in encode_as(picture, ".npy")[1][0]


def test_white_is_zero_keeps_its_values_and_its_meaning(read):
    values = noise("u2", 1)
    picture = read(as_tiff(values[..., 0], photometric="miniswhite"))
    same(picture.values, values)
    assert read(encode_as(picture, ".tif")[0]).inverted
    assert "negative" in encode_as(picture, ".png")[1][0]


@pytest.mark.parametrize("bands", [1, 3, 4])
def test_deep_photos_fill_16_bits(bands, read):
    values = noise("u2", bands) >> 6
    avif = imagecodecs.avif_encode(values, level=100, bitspersample=10, speed=10)
    mode = {1: "L;16", 3: "RGB;16", 4: "RGBA;16"}[bands]
    for data in (avif, as_heic(values << 6, mode, matrix_coefficients=0 if bands > 1 else 6)):
        picture = read(bytes(data))
        np.testing.assert_allclose(picture.interleaved(), values * (65535 / 1023), atol=0.5)
        assert picture.warnings == ()


@pytest.mark.parametrize(
    ("dtype", "bands", "suffix", "advice"),
    [
        ("f4", 1, ".png", r"1 band of float32: use \.tif or \.npy"),
        ("u1", 4, ".png", r"4 bands of uint8: use \.tif or \.npy"),
        ("u2", 3, ".jpg", r"3 bands of uint16: use \.png, \.tif or \.npy"),
        ("u1", 3, ".xyz", "cannot write '.xyz'"),
    ],
)
def test_a_format_that_cannot_hold_it_is_an_error(dtype, bands, suffix, advice):
    with pytest.raises(ps.InputError, match=advice):
        encode_as(Picture(noise(dtype, bands)), suffix)


def test_8_bits_go_to_any_format():
    data, warnings = encode_as(Picture(PIXELS, metadata=Metadata(P3)), ".jpg")
    image = Image.open(io.BytesIO(data))
    assert psnr(image, PIXELS) > 38
    assert (image.format, image.info["icc_profile"], warnings) == ("JPEG", P3, [])


@pytest.mark.parametrize(
    ("dtype", "bands"),
    [("u1", 1), ("u1", 2), ("u1", 3), ("u1", 4), ("u2", 1), ("i4", 1), ("f4", 1)],
)
def test_pillow_images_come_and_go(dtype, bands):
    image = Image.fromarray(noise(dtype, bands).squeeze())
    image.info["dpi"] = (300, 300)
    picture = load(image)
    same(picture.interleaved(), noise(dtype, bands))
    assert picture.to_pil() == image
    with pytest.raises(ps.InputError, match="Pillow image cannot hold 3 bands of uint16"):
        replace(picture, values=noise("u2", 3)).to_pil()


def test_standard_input_is_refused_by_name():
    for reader in (load, load_8bit):
        with pytest.raises(ps.InputError, match="-: standard input is not read"):
            reader("-")
