"""Read a picture file, and say clearly why if that cannot be done."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock

from PIL import Image, UnidentifiedImageError

from patchsample.errors import InputError
from patchsample.files.storage import read_head
from patchsample.image import files
from patchsample.image.convert import to_8bit
from patchsample.image.formats import avif, bmp, gif, heif, jpeg, npy, pnm, webp
from patchsample.image.formats.png import reader as png
from patchsample.image.formats.tiff import reader as tiff
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.picture import Picture

# The module that reads each format. `formats/common.py` says what such a module offers.
_FORMATS = {
    "AVIF": avif,
    "BMP": bmp,
    "GIF": gif,
    "HEIF": heif,
    "JPEG": jpeg,
    "PNG": png,
    "PPM": pnm,
    "TIFF": tiff,
    "WEBP": webp,
}
_guard_lock = RLock()


@contextmanager
def pillow_unguarded() -> Iterator[None]:
    """Lift Pillow's own size limit, for pictures that are checked against ours."""
    with _guard_lock:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def decode_8bit(data: bytes, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    """Return the first picture in the bytes of a file, in 8 bits."""
    return to_8bit(decode_picture(data, max_megapixels, exact=False))


def decode_picture(
    data: bytes, max_megapixels: float = MAX_MEGAPIXELS, *, exact: bool = True
) -> Picture:
    """Return the first picture in the bytes of a file. Without `exact`, 8 bits are enough."""
    # An array of numbers is for `fill`, and is no photo to compress.
    if exact and data.startswith(npy.SIGNATURE):
        return npy.read(data, max_megapixels)
    kind = files.format_of(data)
    try:
        with pillow_unguarded(), warnings.catch_warnings(action="ignore"):
            return _FORMATS[kind].read(data, max_megapixels, exact)
    except (InputError, MemoryError):
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"damaged {kind} file: its header cannot be read") from error
    except Exception as error:  # Each decoder has errors of its own.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"truncated or damaged {kind} file ({cause})") from error


def pixel_count(path: Path) -> int:
    """Return the size of a picture from its header, or 0 if that cannot be read."""
    with suppress(Exception), pillow_unguarded(), warnings.catch_warnings(action="ignore"):
        kind = files.format_of(read_head(path))
        # A format has a `size` of its own if Pillow opens only some of its files.
        if hasattr(_FORMATS[kind], "size"):
            return math.prod(_FORMATS[kind].size(path))
        with Image.open(path, formats=[kind]) as image:
            return image.width * image.height
    return 0
