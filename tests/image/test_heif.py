import struct
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from patchsample.image.read import decode_8bit
from tests.helpers import psnr
from tests.image.files import (
    PIXELS,
    STORED,
    as_heic,
    box,
    saved,
    with_property,
)


def aperture(width, height, left, top):
    across, down = 2 * left + width - PIXELS.shape[1], 2 * top + height - PIXELS.shape[0]
    return struct.pack(">IIIIiIiI", width, 1, height, 1, across, 2, down, 2)


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
def test_deep_pictures_run_from_black_to_white(mode, bits, monkeypatch):
    monkeypatch.setattr("pillow_heif.options.SAVE_HDR_TO_12_BIT", bits == 12)
    ramp = np.broadcast_to(np.linspace(0, 1, 64)[:, None], (16, 64, len(mode)))
    values = np.rint(ramp * (2**bits - 1)).astype("u2")
    avif = imagecodecs.avif_encode(values, level=100, bitspersample=bits, speed=10)
    for data in (as_heic(values << (16 - bits), f"{mode};16"), bytes(avif)):
        picture = decode_8bit(data)
        assert picture.mode == mode
        np.testing.assert_allclose(picture.interleaved(), 255 * ramp, atol=1)
        assert picture.warnings == (f"the bit depth was scaled from {bits} bits a sample to 8",)


def test_premultiplied_alpha_is_undone():
    values = np.full((16, 16, 4), (51, 25, 12, 64), np.uint8)
    pixel = decode_8bit(as_heic(values, "RGBa")).interleaved()[0, 0]
    np.testing.assert_allclose(pixel, (204, 100, 48, 64), atol=5)


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize("window", [(28, 20, 0, 0), (21, 13, 6, 4), (10, 40, 46, 0)])
def test_an_avif_is_cropped_and_then_turned(window, orientation):
    (width, height, left, top), exif = window, Image.Exif()
    exif[274] = orientation
    data = with_property(saved(PIXELS, "AVIF", exif=exif), b"clap", aperture(*window))
    shown = STORED[orientation](decode_8bit(data).values)
    assert psnr(shown, PIXELS[top : top + height, left : left + width]) > 31


def test_a_crop_outside_the_picture_is_a_warning():
    data = with_property(saved(PIXELS, "AVIF"), b"clap", aperture(30, 30, 40, 0))
    picture = decode_8bit(data)
    assert (picture.width, "not applied" in picture.warnings[0]) == (56, True)


@pytest.mark.parametrize("kind", ["AVIF", "HEIF"])
def test_clips_gain_maps_and_depth_maps_are_named(kind):
    data = saved(PIXELS, kind)
    role = b"\0\0\0\0urn:com:apple:photo:2020:aux:hdrgainmap\0"
    with_item = saved(PIXELS, kind, exif=b"Exif\0\0II*\0\x08" + bytes(9))
    clip = box(b"ftyp", b"mp42\0\0\0\0") + box(b"mdat", bytes(99))
    for changed, word in [
        (data + box(b"mpvd", clip), "motion clip"),
        (with_property(data, b"auxC", role), "gain map"),
        (with_item.replace(b"Exif", b"tmap", 1), "gain map"),
        (with_property(data, b"auxC", b"\0\0\0\0urn:mpeg:hevc:2015:auxid:2\0"), "depth map"),
    ]:
        picture = decode_8bit(changed)
        assert psnr(picture.values, PIXELS) > 31
        assert [word in warning for warning in picture.warnings] == [True]


def test_reading_heic_registers_nothing_with_pillow(tmp_path):
    (tmp_path / "a.heic").write_bytes(saved(PIXELS, "HEIF"))
    program = (
        "import sys; from PIL import Image; from patchsample.image.load import load_8bit;"
        "load_8bit(sys.argv[1]); assert 'HEIF' not in Image.OPEN"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "a.heic"], check=True)
