from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import patchsample as ps
from tests.helpers import photo

MASK = np.random.default_rng(0).random((40, 56)) < 0.6
VALUES = photo(40, 56).clip(1)


def write(path, values):
    if path.endswith(".npy"):
        np.save(path, values)
    elif path.endswith(".tif"):
        tifffile.imwrite(path, values, photometric="minisblack", planarconfig="contig")
    else:
        png.from_array(values.reshape(40, -1), "RGB;16" if values.ndim == 3 else "L;16").save(path)


def read(path):
    if path.endswith(".png"):
        return (
            np.array(list(png.Reader(bytes=Path(path).read_bytes()).read()[2]), np.uint16)
            .reshape(40, 56, -1)
            .squeeze()
        )
    return np.load(path) if path.endswith(".npy") else tifffile.imread(path)


@pytest.mark.parametrize(
    ("name", "values", "marker"),
    [
        ("a.png", VALUES * np.uint16(13), 0),
        ("a.png", VALUES[..., 0] * np.uint16(250), 65535),
        ("a.tif", VALUES[..., 0] * np.float32(1e-7), np.nan),
        ("a.tif", VALUES[..., 0] * np.float32(3), -9999.9),
        ("a.tif", np.dstack([VALUES, VALUES[..., :1]]) * np.int16(-9), 7),
        ("a.npy", VALUES[..., 0] + 1e9, np.nan),
        ("a.npy", np.dstack([VALUES] * 3) * np.int32(1000), -1),
    ],
)
def test_measurements_keep_their_type_and_range(name, values, marker, cli):
    damaged = values.copy()
    damaged[MASK] = marker
    write(name, damaged)
    before = Path(name).read_bytes()
    run = cli("fill", name, "-q", *([] if np.isnan(marker) else ["--missing", marker]))
    assert f"Filled {MASK.sum():,} of 2,240 pixels" in run.out and run.err == ""
    filled = read(name.replace(".", "-filled."))
    assert filled.dtype == values.dtype
    np.testing.assert_array_equal(filled, ps.fill(values, MASK))
    assert Path(name).read_bytes() == before


def test_a_photo_keeps_its_profile_and_orientation(cli):
    profile, exif = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(photo(56, 40)).save("a.jpg", icc_profile=profile, exif=exif)
    Image.fromarray(MASK).convert("RGB").save("mask.png")
    cli("fill", "a.jpg", "--mask", "mask.png")
    filled, shown = (
        ImageOps.exif_transpose(Image.open(name)) for name in ("a-filled.png", "a.jpg")
    )
    assert filled.info["icc_profile"] == profile
    np.testing.assert_array_equal(filled, ps.fill(np.asarray(shown), MASK))
    assert "no longer exact" in cli("fill", "a.jpg", "--mask", "mask.png", "-o", "b.jpg").err


def test_a_colour_a_guide_and_gamma_reach_the_fill(cli):
    Image.fromarray(np.where(MASK[..., None], np.uint8([255, 0, 255]), VALUES)).save("a.png")
    Image.fromarray(VALUES[..., 1]).save("guide.png")
    cli("fill", "a.png", "--missing", "255,0,255", "--guide", "guide.png", "--gamma", "0.5")
    expected = ps.fill(VALUES, MASK, guide=VALUES[..., 1], gamma=0.5)
    np.testing.assert_array_equal(Image.open("a-filled.png"), expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "a.png: nothing tells which pixels are missing"),
        ("--mask small.png", "small.png: the mask is 9×9, but the picture is 56×40"),
        ("--mask mask.png --guide small.png", "small.png: the guide is 9×9"),
        ("--mask white.png", "a.png: every pixel is missing"),
        ("--mask none.png", "none.png: no such file"),
        ("--missing 1,2", "--missing has 2 values, but a pixel has 3"),
        ("--mask mask.png -o a.png --force", "a.png: this is an input"),
        ("--mask mask.png -o mask.png --force", "mask.png: this is an input"),
        ("--mask mask.png -o small.png", "small.png: already exists"),
        ("--mask mask.png -o a.xyz", "a.xyz: cannot write"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(flags, message, cli):
    for name, values in (
        ("a", VALUES),
        ("mask", MASK),
        ("small", MASK[:9, :9]),
        ("white", MASK | True),
    ):
        Image.fromarray(values).save(f"{name}.png")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    error = cli("fill", "a.png", *flags.split(), status=1).err
    assert message in error and error.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_nothing_missing_or_a_photo_for_a_mask_gets_a_warning(cli):
    Image.fromarray(VALUES).save("a.png")
    assert "no pixel is missing" in cli("fill", "a.png", "--missing", "0").err
    np.testing.assert_array_equal(Image.open("a-filled.png"), VALUES)
    Image.fromarray(np.arange(2240).reshape(40, 56).astype(np.uint16)).save("ramp.png")
    assert "neither black nor white" in cli("fill", "a.png", "--mask", "ramp.png", "--force").err
