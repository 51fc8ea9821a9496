import io
import struct

import numpy as np
import pytest
from PIL import Image

from patchsample.image import profiles
from patchsample.image.picture import Picture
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
    picture = Picture(PIXELS[..., :channels], alpha, profile)
    data, lost = encode_picture(picture, kind)
    assert psnr(as_shown(data), as_shown(encode_picture(picture)[0])) > 38
    dropped = alpha is not None and kind in ("JPEG", "BMP", "PPM")
    assert any("transparency" in warning for warning in lost) == dropped


@pytest.mark.parametrize("kind", ["TIFF", "BMP"])
def test_png_gamma_survives_in_other_formats(kind):
    linear = Picture(np.full((8, 8, 3), 55, np.uint8), png_gamma=struct.pack(">I", 100_000))
    assert Image.open(io.BytesIO(encode_picture(linear)[0])).info["gamma"] == 1
    assert as_shown(encode_picture(linear, kind)[0]).getpixel((0, 0)) == (128, 128, 128)
