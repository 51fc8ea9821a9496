"""The full-size pictures that the page zooms into: exact, in few bytes, and with no EXIF."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.formats import jpeg
from patchsample.image.picture import Picture
from patchsample.image.pillow import open_image, rows_of
from patchsample.image.write import encode_picture

# Below this many pixels, a PNG is small enough, and quicker to make than the others.
_MANY_PIXELS = 3e6
# The WebP encoder takes about 17 bytes of memory for each pixel, and a PNG takes next to none.
_MAX_WEBP_PIXELS = 64e6
_ROWS_AT_ONCE = 64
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
    if picture.width * picture.height > _MAX_WEBP_PIXELS:
        return None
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
        stored = open_image(data, "JPEG")
        stored.load()
    except OSError:
        return None

    # Undo each of the eight orientations in turn.
    for is_transposed, down, across in product((False, True), (1, -1), (1, -1)):
        unturned = picture.values
        matrix = (across, 0, 0, down)
        if is_transposed:
            unturned = unturned.swapaxes(0, 1)
            matrix = (0, across, down, 0)
        if _has_pixels(stored, unturned[::down, ::across]):
            return Copy(".jpg", data, turn=matrix)
    return None


def _has_pixels(image: Image.Image, pixels: np.ndarray) -> bool:
    """Say whether an image has these pixels. Going by strips spares a copy, and ends early."""
    height, width, _ = pixels.shape
    if image.size != (width, height):
        return False
    for top in range(0, height, _ROWS_AT_ONCE):
        bottom = min(top + _ROWS_AT_ONCE, height)
        strip = np.atleast_3d(rows_of(image, top=top, rows=bottom - top))
        if not np.array_equal(strip, pixels[top:bottom]):
            return False
    return True
