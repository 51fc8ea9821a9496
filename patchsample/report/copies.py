"""The full-size pictures that the page zooms into: exact, in few bytes, and with no EXIF."""

import io
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.formats import jpeg
from patchsample.image.picture import Picture
from patchsample.image.read import pillow_unguarded
from patchsample.image.write import encode_picture

_SMALL = 3e6  # Pixels, below which a PNG is small enough, and quicker.


@dataclass(frozen=True)
class Copy:
    """A picture file. `turn` is the CSS matrix that shows it upright."""

    suffix: str
    data: bytes
    turn: tuple[int, int, int, int] = (1, 0, 0, 1)


def exact_copy(picture: Picture, source: bytes = b"") -> Copy:
    """Return the smallest file with these pixels that is quick to make.

    `source` is the file that the picture may have come from.
    """
    if picture.width * picture.height >= _SMALL:
        if copy := _from_jpeg(picture, source):
            return copy
        with suppress(InputError):  # Too wide for WebP.
            data, lost = encode_picture(
                picture.with_metadata(dpi=None), "WEBP", method=0, quality=0
            )
            if not lost:
                return Copy(".webp", data)
    return Copy(".png", encode_picture(picture)[0])


def _from_jpeg(picture: Picture, source: bytes) -> Copy | None:
    """Return the source's own coded pixels, if decoding them gives the picture in some turn."""
    data = jpeg.for_browsers(source, picture.metadata.icc_profile)
    if data is None:
        return None
    try:
        with pillow_unguarded():
            stored = np.atleast_3d(np.asarray(Image.open(io.BytesIO(data), formats=["JPEG"])))
    except OSError:
        return None
    for transposed, down, across in product((False, True), (1, -1), (1, -1)):
        turned = stored[::down, ::across].swapaxes(0, int(transposed))
        if np.array_equal(turned[0], picture.values[0]) and np.array_equal(turned, picture.values):
            return Copy(".jpg", data, (0, across, down, 0) if transposed else (across, 0, 0, down))
    return None
