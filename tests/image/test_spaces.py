"""A colour space that a file only names becomes a profile."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms

import patchsample as ps
from patchsample.archive.describe import describe
from patchsample.image.metadata import profiles
from patchsample.image.picture import Picture
from patchsample.image.read import decode_8bit
from patchsample.image.write import encode_picture
from tests.helpers import encoded
from tests.image.files import (
    P3,
    PIXELS,
    as_heic,
    as_tiff,
    chunk,
    with_chunks,
)

SRGB_RED, P3_RED, ADOBE_RED = (0.436, 0.2225), (0.5151, 0.2412), (0.6097, 0.3111)  # X and Y.


def named(kind, primaries, transfer, pixels=PIXELS):
    if kind == "PNG":
        return with_chunks(encoded(pixels), chunk(b"cICP", bytes([primaries, transfer, 0, 1])))
    if kind == "AVIF":
        options = {"primaries": primaries, "transfer": transfer, "speed": 10}
        return bytes(imagecodecs.avif_encode(pixels, level=90, **options))
    options = {"color_primaries": primaries, "transfer_characteristics": transfer}
    return as_heic(pixels, "RGB" if pixels.ndim == 3 else "L", quality=50, **options)


def red(profile):
    return ImageCms.ImageCmsProfile(io.BytesIO(profile)).profile.red_colorant[0][:2]


def grey_shown(profile, level, mode="RGB"):
    image = Image.new("L", (1, 1), level).convert(mode)
    return profiles.to_srgb(image, profile).getpixel((0, 0))[1]


@pytest.mark.parametrize("kind", ["PNG", "AVIF", "HEIF"])
@pytest.mark.parametrize(
    ("primaries", "transfer", "expected_red", "level"),
    [
        (12, 13, P3_RED, 55),
        (1, 8, SRGB_RED, 128),
        (9, 1, (0.6735, 0.279), 55),
        (1, 5, SRGB_RED, 31),
    ],
)
def test_code_points(kind, primaries, transfer, expected_red, level):
    picture = decode_8bit(named(kind, primaries, transfer))
    assert red(picture.metadata.icc_profile) == pytest.approx(expected_red, abs=1e-3)
    assert grey_shown(picture.metadata.icc_profile, 55) == pytest.approx(level, abs=1)
    assert picture.warnings == ()


@pytest.mark.parametrize("kind", ["PNG", "AVIF", "HEIF"])
def test_srgb_needs_no_profile_grey_gets_its_curve_and_hdr_a_warning(kind):
    assert decode_8bit(named(kind, 1, 13)).metadata.icc_profile == b""
    grey = decode_8bit(named(kind, 1, 8, PIXELS[..., 0].copy()))
    assert grey_shown(grey.metadata.icc_profile, 55, "L") == pytest.approx(128, abs=1)
    for transfer in (16, 18):
        assert "high dynamic range" in decode_8bit(named(kind, 9, transfer)).warnings[0]


def test_cicp_outranks_the_other_chunks_unless_it_is_unknown():
    def read(*points):
        data = encoded(PIXELS, icc_profile=P3)
        return decode_8bit(with_chunks(data, chunk(b"cICP", bytes(points))))

    assert red(read(1, 8, 0, 1).metadata.icc_profile) == pytest.approx(SRGB_RED, abs=1e-3)
    assert grey_shown(read(1, 13, 0, 0).metadata.icc_profile, 235) == 255
    assert read(99, 13, 0, 1).metadata.icc_profile == P3
    assert "not known" in decode_8bit(named("PNG", 99, 13)).warnings[0]


def adobe_exif():
    exif = Image.Exif()
    exif[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    return exif.tobytes()


@pytest.mark.parametrize("kind", ["JPEG", "TIFF", "WEBP", "PNG"])
def test_adobe_rgb_by_exif_is_kept_even_when_stripped(kind, tmp_path):
    (tmp_path / "a").write_bytes(
        encode_picture(Picture(PIXELS).with_metadata(exif=adobe_exif()), kind)[0]
    )
    info = ps.decompress(ps.compress(tmp_path / "a", archive_only=True, strip=True).archive).info
    assert set(info) == {"icc_profile"}
    assert red(info["icc_profile"]) == pytest.approx(ADOBE_RED, abs=1e-3)
    both = encoded(PIXELS, kind, exif=adobe_exif(), icc_profile=P3)
    assert decode_8bit(both).metadata.icc_profile == P3


def test_tiff_chromaticities_and_transfer_function():
    def read(primaries, *more):
        points = [n for x in profiles.PRIMARIES[primaries] for n in (round(x * 1e4), 10_000)]
        tags = [(318, "2I", 2, points[:4]), (319, "2I", 6, points[4:]), *more]
        return decode_8bit(as_tiff(PIXELS, extratags=tags)).metadata.icc_profile

    assert read(1) == b""
    assert red(read(12)) == pytest.approx(P3_RED, abs=1e-3)
    assert grey_shown(read(1, (301, "H", 768, [*range(0, 65536, 257)] * 3)), 55) == 128


def test_bmp_profile_and_endpoints():
    def read(space, endpoints=(0,) * 9, gamma=0):
        data = encoded(PIXELS, "BMP")
        more = bytes(16) + space + struct.pack("<9i3I", *endpoints, *[gamma] * 3)
        more += struct.pack("<4I", 4, len(data) + 84 - 14, len(P3), 0)
        head = data[:10] + struct.pack("<II", 138, 124) + data[18:54]
        picture = decode_8bit(head + more + data[54:] + P3)
        np.testing.assert_array_equal(picture.values, PIXELS)
        return picture.metadata.icc_profile

    assert read(b"DEBM") == P3
    assert read(b"BGRs") == read(bytes(4)) == b""
    xyz = [0.4866, 0.229, 0, 0.2657, 0.6917, 0.0451, 0.1982, 0.0793, 1.0439]
    profile = read(bytes(4), [round(x * 2**30) for x in xyz], 2**16)
    assert red(profile) == pytest.approx(P3_RED, abs=1e-3)
    assert grey_shown(profile, 55) == 128


@pytest.mark.parametrize(("transfer", "quality"), [(8, 100), (13, 75), (4, 75)])
def test_linear_light_defaults_to_the_highest_quality(transfer, quality, tmp_path):
    (tmp_path / "a").write_bytes(named("AVIF", 12, transfer))
    archive = ps.compress(tmp_path / "a", archive_only=True).archive
    assert describe(archive)["settings"]["quality"] == quality
