"""The full-size pictures that the page zooms into: exact, in few bytes, and with no EXIF."""

import io
from dataclasses import dataclass
from itertools import product

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.formats import jpeg
from patchsample.image.picture import Picture
from patchsample.image.read import pillow_unguarded
from patchsample.image.write import encode_picture

# Below this many pixels, a PNG is small enough, and quicker to make than the others.
_MANY_PIXELS = 3e6
_QUICKEST_WEBP = {"method": 0, "quality": 0}  # In a lossless WebP, both set only the effort.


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
    if picture.width * picture.height >= _MANY_PIXELS:
        copy = _from_jpeg(picture, source) or _as_webp(picture)
        if copy:
            return copy
    data, _ = encode_picture(picture, "PNG")
    return Copy(".png", data)


def _as_webp(picture: Picture) -> Copy | None:
    """Return a lossless WebP, if that format can hold the picture."""
    try:
        data, warnings = encode_picture(picture.with_metadata(dpi=None), "WEBP", **_QUICKEST_WEBP)
    except InputError:  # The picture is too wide or too high.
        return None
    return None if warnings else Copy(".webp", data)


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

    # Try the eight orientations. Comparing the first row rules out most of them cheaply.
    pixels = picture.values
    for is_transposed, down, across in product((False, True), (1, -1), (1, -1)):
        turned = stored[::down, ::across]
        matrix = (across, 0, 0, down)
        if is_transposed:
            turned = turned.swapaxes(0, 1)
            matrix = (0, across, down, 0)
        if np.array_equal(turned[0], pixels[0]) and np.array_equal(turned, pixels):
            return Copy(".jpg", data, turn=matrix)
    return None
