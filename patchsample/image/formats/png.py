"""PNG."""

import io
from typing import Any

import numpy as np
from PIL import Image

from patchsample.image.formats.common import finish, open_image
from patchsample.image.picture import Picture

_BIT_DEPTH, _COLOUR_TYPE = 24, 25  # Where the header holds them.
_GREY, _RGB, _GREY_ALPHA = 0, 2, 4


def read(data: bytes, max_megapixels: float) -> Picture:
    """Return the picture in a PNG file."""
    image, notes = open_image(data, "PNG", max_megapixels)
    Image.open(io.BytesIO(data), formats=["PNG"]).verify()  # Loading skips the checksums.
    return finish(_mend(image, data), notes, data[_BIT_DEPTH])


def _mend(image: Any, data: bytes) -> Image.Image:
    """Correct the kinds of PNG whose greyness or transparent colour Pillow loses."""
    bits, colour_type = data[_BIT_DEPTH], data[_COLOUR_TYPE]
    key = image.info.get("transparency")
    if (bits, colour_type) == (16, _GREY_ALPHA) and image.mode == "RGBA":
        return image.convert("LA")
    if colour_type == _GREY and bits in (2, 4) and key is not None and key < 2**bits:
        image.info["transparency"] = key * 255 // (2**bits - 1)  # The pixels are scaled too.
    if (bits, colour_type) == (16, _RGB) and key is not None:
        # Pillow keeps the high bytes. Read as little-endian, the same file gives the low ones.
        low: Any = Image.open(io.BytesIO(data), formats=["PNG"])
        low.tile = [tile._replace(args="RGB;16L") for tile in low.tile]
        values = np.asarray(image).astype(np.uint16) << 8 | np.asarray(low)
        del image.info["transparency"]
        image.putalpha(Image.fromarray((values != key).any(axis=2)))
    return image
