import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms

import patchsample as ps
from patchsample.image.load import load, load_8bit
from patchsample.image.metadata import profiles
from patchsample.image.read import decode_8bit, decode_picture
from tests.helpers import encoded, psnr
from tests.image.files import FORMATS, P3, PIXELS, STORED, as_png, as_tiff, saved


@pytest.mark.parametrize("kind", FORMATS)
def test_formats_are_known_by_content(kind, tmp_path):
    (tmp_path / "wrong.TXT").write_bytes(saved(PIXELS, kind))
    picture, _ = load_8bit(tmp_path / "wrong.TXT")
    assert psnr(picture.values, PIXELS) > 31
    assert picture.warnings == ()


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_a_truncated_file_is_an_error_that_names_it(kind, share, tmp_path):
    data = saved(PIXELS, kind)
    (tmp_path / "cut.bin").write_bytes(data[: int(share * len(data))])
    with pytest.raises(ps.InputError, match=r"cut\.bin: .*damaged"):
        load_8bit(tmp_path / "cut.bin")


def test_a_tiff_whose_data_starts_with_cr_is_not_taken_for_a_canon_raw_file():
    pixels = PIXELS[..., 0]
    plain = encoded(pixels, "TIFF")
    # The same file with its directory moved to the end, and other bytes where that was.
    entries = plain[8 : 8 + 2 + 12 * plain[8] + 4]
    moved = plain[:4] + struct.pack("<I", len(plain)) + b"CRRR" + plain[12:] + entries
    np.testing.assert_array_equal(decode_8bit(moved).values[..., 0], pixels)
    with pytest.raises(ps.InputError, match="camera raw"):
        decode_8bit(moved.replace(b"CRRR", b"CR\2\0", 1))


def test_a_png_with_a_bad_checksum_is_refused():
    data = bytearray(encoded(PIXELS))
    data[-14] ^= 1
    with pytest.raises(ps.InputError, match="damaged"):
        decode_8bit(bytes(data))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP", "AVIF", "HEIF"])
@pytest.mark.parametrize("orientation", STORED)
def test_orientation_is_applied_once_and_the_rest_of_exif_kept(kind, orientation):
    exif = Image.Exif()
    exif.update({274: orientation, 271: "Maker", 0x8825: {1: "N"}})
    options = {"compression": None} if kind == "TIFF" else {}
    picture = decode_8bit(saved(STORED[orientation](PIXELS), kind, exif=exif.tobytes(), **options))
    assert psnr(picture.values, PIXELS) > 31
    kept = picture.to_pil().getexif()
    assert (kept.get(274, 1), kept[271], kept.get_ifd(0x8825)) == (1, "Maker", {1: "N"})
    assert 256 not in kept


def test_a_pillow_image_is_turned_upright_without_being_changed():
    exif = Image.Exif()
    exif[274] = 6
    image = Image.open(io.BytesIO(encoded(np.rot90(PIXELS), exif=exif)))
    np.testing.assert_array_equal(load_8bit(image)[0].values, PIXELS)
    assert (image.size, image.getexif()[274]) == ((40, 56), 6)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP", "AVIF", "HEIF"])
def test_the_profile_is_kept(kind):
    assert decode_8bit(saved(PIXELS, kind, icc_profile=P3)).metadata.icc_profile == P3


def test_a_heic_that_only_names_display_p3_gets_its_profile():
    data = saved(
        PIXELS, "HEIF", color_primaries=12, transfer_characteristics=13, matrix_coefficients=6
    )
    assert decode_8bit(data).metadata.icc_profile == P3


def test_made_profiles_agree_with_littlecms_and_published_values():
    image = Image.fromarray(PIXELS)
    assert psnr(profiles.to_srgb(image, profiles.matrix_profile(profiles.PRIMARIES[1])), image) > 55
    red = ImageCms.ImageCmsProfile(io.BytesIO(P3)).profile.red_colorant[0]
    assert red == pytest.approx((0.5151, 0.2412, -0.0011), abs=2e-4)


def cmyk_profile():
    """A printer on which every ink prints grey, quite unlike the plain formula."""
    corners = b"".join(bytes([255 - 60 * sum(inks), 128, 128]) for inks in np.ndindex(2, 2, 2, 2))
    table = b"mft1" + bytes(4) + bytes([4, 3, 2, 0]) + (65536 * np.eye(3)).astype(">i4").tobytes()
    table += bytes(range(256)) * 4 + corners + bytes(range(256)) * 3
    header = struct.pack(">I", 144 + len(table)) + P3[4:12] + b"prtrCMYKLab " + P3[24:128]
    return header + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize("kind", ["JPEG", "TIFF"])
def test_cmyk_goes_through_its_profile(kind):
    cyan = Image.new("CMYK", (8, 8), (255, 0, 0, 0))
    assert decode_8bit(encoded(cyan, kind)).values[0, 0] == pytest.approx([0, 255, 255], abs=2)
    picture = decode_8bit(encoded(cyan, kind, icc_profile=cmyk_profile()))
    assert picture.values[0, 0] == pytest.approx([189] * 3, abs=3)  # L* = 76.5.
    assert picture.metadata.icc_profile == b""


@pytest.mark.parametrize(
    ("mode", "kind", "expected"),
    [
        ("L", "JPEG", "L"),
        ("L", "GIF", "L"),
        ("L", "AVIF", "L"),
        ("RGBA", "AVIF", "RGB"),
        ("1", "TIFF", "L"),
        ("LA", "PNG", "LA"),
        ("P", "PNG", "RGB"),
    ],
)
def test_grey_stays_grey(mode, kind, expected):
    options = {"subsampling": "4:0:0"} if (mode, kind) == ("L", "AVIF") else {}
    data = encoded(Image.fromarray(PIXELS).convert(mode), kind, **options)
    assert decode_8bit(data).mode == expected


@pytest.mark.parametrize(
    ("bits", "channels"), [(1, 1), (2, 1), (4, 1), (8, 1), (16, 1), (8, 3), (16, 3)]
)
def test_a_transparent_colour_becomes_alpha(bits, channels):
    values = np.random.default_rng(0).integers(0, 2**bits, (9, 11, channels))
    values[0, 0], values[0, 1] = 1, 0
    key = (1,) * channels
    picture = decode_8bit(as_png(values, bitdepth=bits, greyscale=channels == 1, transparent=key))
    np.testing.assert_array_equal(picture.alpha, 255 * (values != key).any(axis=2))
    np.testing.assert_allclose(picture.values, values * 255 / (2**bits - 1), atol=1)


def test_palette_transparency_becomes_alpha():
    palette, indices = (
        [(9, 8, 7, 0), (1, 2, 3, 77), (200, 0, 0, 255)],
        np.arange(12).reshape(3, 4) % 3,
    )
    picture = decode_8bit(as_png(indices, palette=palette))
    np.testing.assert_array_equal(picture.to_pil(), np.array(palette)[indices])


WIDE = PIXELS.astype(np.uint16) * 257
DEEP = {
    "png grey": (as_png(WIDE[..., 0], bitdepth=16), 1),
    "png grey alpha": (as_png(WIDE[..., :2], bitdepth=16, alpha=True), 1),
    "png colour": (as_png(WIDE, bitdepth=16, greyscale=False), 3),
    "pgm": (b"P5 56 40 65535\n" + WIDE[..., 0].astype(">u2").tobytes(), 1),
    "pgm 10 bits": (b"P5 56 40 1020\n" + (WIDE[..., 0] // 257 * 4).astype(">u2").tobytes(), 1),
    "ppm": (b"P6 56 40 65535\n" + WIDE.astype(">u2").tobytes(), 3),
    "tiff grey": (as_tiff(WIDE[..., 0], byteorder=">"), 1),
    "tiff white is zero": (as_tiff(65535 - WIDE[..., 0], photometric="miniswhite"), 1),
    "tiff colour": (as_tiff(WIDE), 3),
    "tiff planes": (
        as_tiff(WIDE.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
        3,
    ),
    "tiff float grey": (as_tiff(PIXELS[..., 0] / np.float32(255)), 1),
    "tiff float colour": (as_tiff(PIXELS / np.float32(255), photometric="rgb"), 3),
    "tiff float white is zero": (
        as_tiff(1 - PIXELS[..., 0] / np.float32(255), photometric="miniswhite"),
        1,
    ),
    "tiff double white is zero": (as_tiff(1 - PIXELS[..., 0] / 255, photometric="miniswhite"), 1),
    "tiff double": (as_tiff(PIXELS[..., 0] / 255), 1),
}


@pytest.mark.parametrize("name", DEEP)
def test_deep_pictures_are_scaled_with_a_warning(name):
    data, channels = DEEP[name]
    picture = decode_8bit(data)
    np.testing.assert_array_equal(picture.values, PIXELS[..., :channels])
    assert len(picture.warnings) == 1
    assert "bit depth" in picture.warnings[0]


@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [("f4", -3, 900), ("i4", 0, 10**6), ("i2", -30_000, 30_000), ("u4", 0, 4e9), ("i1", -128, 127)],
)
def test_wide_ranges_are_never_clipped(dtype, low, high):
    ramp = np.linspace(low, high, 256).astype(dtype)[None].repeat(2, axis=0)
    np.testing.assert_array_equal(decode_8bit(as_tiff(ramp)).values[0, :, 0], range(256))


@pytest.mark.parametrize("kind", ["GIF", "TIFF", "MPO", "WEBP", "PNG"])
def test_further_frames_are_a_warning(kind):
    data = encoded(PIXELS, kind, save_all=True, append_images=[Image.fromarray(255 - PIXELS)])
    picture = decode_8bit(data)
    assert psnr(picture.values, PIXELS) > 25
    assert picture.warnings == ("only the first of 2 frames or pages was used",)


def test_the_size_limit_is_ours_and_read_from_the_header(monkeypatch):
    data = bytearray(encoded(PIXELS))
    data[16:24] = struct.pack(">II", 20_000, 20_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    with pytest.raises(ps.InputError, match=r"400\.0 megapixels.*`max_megapixels`"):
        decode_8bit(bytes(data))
    files = [encoded(PIXELS, kind) for kind in ("PNG", "TIFF", "GIF")]
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert [decode_8bit(data).width for data in files] == [56] * 3
    assert Image.MAX_IMAGE_PIXELS == 10


@pytest.mark.parametrize(
    "options", [{"bitspersample": 12}, {"bitspersample": 16, "lossless": True}]
)
@pytest.mark.parametrize("bands", [1, 3])
def test_a_jpeg_of_more_than_8_bits_is_read(bands, options):
    white = 2 ** options["bitspersample"] - 1
    values = np.rint(PIXELS[..., :bands] * (white / 255)).astype("u2")
    data = bytes(imagecodecs.jpeg8_encode(values, level=98, **options))
    picture = decode_8bit(data)
    assert psnr(picture.values, PIXELS[..., :bands]) > 35
    assert "bit depth" in picture.warnings[0]
    assert decode_picture(data).white == white
    with pytest.raises(ps.InputError, match="damaged"):
        decode_8bit(data[: len(data) // 2])


@pytest.mark.parametrize("header", [b"PF\n56 40\n-1.0\n", b"PF\r\n# made here\r\n56 40\r\n-1\r\n"])
def test_a_colour_pfm_is_read(header):
    data = header + (PIXELS[::-1] / 255).astype("<f4").tobytes()
    np.testing.assert_array_equal(decode_8bit(data).values, PIXELS)


@pytest.mark.parametrize("lossless", [False, True])
@pytest.mark.parametrize("frames", [1, 2])
@pytest.mark.parametrize("mode", ["RGB", "RGBA"])
def test_webp_reads_as_pillow_reads_it(mode, frames, lossless):
    # The encoder crops a frame to what is not transparent.
    alpha = np.pad(np.full((20, 20), 200, np.uint8), ((10, 10), (30, 6)))
    image = Image.fromarray(np.dstack([PIXELS, alpha])).convert(mode)
    more = [image.rotate(180)] * (frames - 1)
    data = encoded(image, "WEBP", lossless=lossless, save_all=True, append_images=more)
    np.testing.assert_array_equal(decode_8bit(data).interleaved(), Image.open(io.BytesIO(data)))


def test_the_size_limit_holds_for_arrays_and_pillow_images():
    for source in (PIXELS, np.zeros((10, 10, 99)), Image.fromarray(PIXELS)):
        with pytest.raises(ps.InputError, match="over the limit"):
            load(source, max_megapixels=0.002)
