import io
import struct

import numpy as np
import pytest
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.metadata import profiles
from patchsample.image.picture import Picture
from patchsample.image.read import decode_8bit
from patchsample.image.write import encode_picture
from tests.helpers import photo, psnr

PIXELS = photo(40, 56)
P3 = profiles.matrix_profile(profiles.PRIMARIES[12])


def as_shown(data):
    """What a viewer that honours profiles shows on a white page."""
    image = Image.open(io.BytesIO(data))
    colours = image.convert("L" if image.mode[0] == "L" else "RGB")
    if profile := image.info.get("icc_profile"):
        colours = profiles.to_srgb(colours, profile)
    white = Image.new("RGB", image.size, "white")
    return Image.composite(colours.convert("RGB"), white, image.convert("RGBA").getchannel("A"))


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "WEBP", "AVIF", "BMP", "PPM"])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "alpha", [None, np.tri(40, 56, dtype=np.uint8) * 255], ids=["opaque", "alpha"]
)
def test_every_format_looks_the_same(kind, channels, alpha):
    profile = P3 if channels == 3 else profiles.matrix_profile(profiles.PRIMARIES[1], 1.6, 1)
    picture = Picture(PIXELS[..., :channels], alpha).with_metadata(icc_profile=profile)
    data, warnings = encode_picture(picture, kind)
    assert psnr(as_shown(data), as_shown(encode_picture(picture)[0])) > 38
    dropped = alpha is not None and kind in ("JPEG", "BMP", "PPM")
    assert any("transparency" in warning for warning in warnings) == dropped


@pytest.mark.parametrize("kind", ["TIFF", "BMP"])
def test_png_gamma_survives_in_other_formats(kind):
    linear = Picture(np.full((8, 8, 3), 55, np.uint8)).with_metadata(
        png_gamma=struct.pack(">I", 100_000)
    )
    assert Image.open(io.BytesIO(encode_picture(linear)[0])).info["gamma"] == 1
    assert as_shown(encode_picture(linear, kind)[0]).getpixel((0, 0)) == (128, 128, 128)


@pytest.mark.parametrize(
    ("kind", "width"),
    [("ICO", 257), ("ICNS", 64), ("WEBP", 16384), ("JPEG", 65501), ("GIF", 65536), ("TGA", 65536)],
)
def test_a_format_that_cannot_hold_the_size_is_an_error(kind, width):
    with pytest.raises(InputError, match=f"{kind} holds .* the picture is {width}×2"):
        encode_picture(Picture(np.zeros((2, width, 3), np.uint8)), kind)


def test_an_icon_keeps_its_size_and_a_gif_says_that_it_loses_colours():
    np.testing.assert_array_equal(as_shown(encode_picture(Picture(PIXELS), "ICO")[0]), PIXELS)
    assert "256 colours" in encode_picture(Picture(PIXELS), "GIF")[1][0]
    assert encode_picture(Picture(PIXELS[..., :1]), "GIF")[1] == []


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "WEBP", "AVIF", "BMP", "GIF", "PPM"])
@pytest.mark.parametrize("field", ["dpi", "exif", "xmp", "iptc"])
def test_metadata_is_kept_or_named_in_a_warning(field, kind):
    exif = Image.Exif()
    exif[271] = "Maker"
    given = {"dpi": (300, 150), "exif": exif.tobytes(), "xmp": b"<x/>", "iptc": b"\x1c\2\5\0\2ab"}
    data, warnings = encode_picture(
        Picture(PIXELS[..., :1]).with_metadata(**{field: given[field]}), kind
    )
    kept = getattr(decode_8bit(data).metadata, field)
    held = {"iptc": "PNG JPEG TIFF", "dpi": "PNG JPEG TIFF WEBP AVIF BMP"}
    if kind not in held.get(field, "PNG JPEG TIFF WEBP AVIF"):
        assert warnings == [
            f"{kind} cannot hold the {'resolution' if field == 'dpi' else field.upper() + ' data'}"
        ]
        return
    assert warnings == []
    assert b"Maker" in kept if field == "exif" else kept == given[field]
    if field == "dpi" and kind not in ("WEBP", "AVIF"):
        assert Image.open(io.BytesIO(data)).info["dpi"] == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("field", ["exif", "xmp", "iptc"])
def test_metadata_too_long_for_jpeg_is_a_warning(field):
    data, warnings = encode_picture(Picture(PIXELS).with_metadata(**{field: bytes(70_000)}), "JPEG")
    assert warnings == [f"JPEG cannot hold the {field.upper()} data"]
    assert psnr(as_shown(data), PIXELS) > 38
