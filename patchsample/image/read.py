"""Read a picture file, and say clearly why if that cannot be done."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from PIL import UnidentifiedImageError

from patchsample.errors import InputError
from patchsample.files.storage import read_head
from patchsample.image import files
from patchsample.image.convert import to_8bit
from patchsample.image.formats import avif, bmp, gif, heif, jpeg, npy, pfm, pnm, webp
from patchsample.image.formats.png import reader as png
from patchsample.image.formats.tiff import reader as tiff
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.picture import Picture
from patchsample.image.pillow import open_image
from patchsample.image.quiet import quietly

# The module that reads each format. `formats/common.py` says what such a module offers.
_FORMATS = {
    "AVIF": avif,
    "BMP": bmp,
    "GIF": gif,
    "HEIF": heif,
    "JPEG": jpeg,
    "PFM": pfm,
    "PNG": png,
    "PPM": pnm,
    "TIFF": tiff,
    "WEBP": webp,
}


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Keep the decoders quiet, and turn their errors into one that says the file is damaged."""
    try:
        with quietly():
            yield
    except (InputError, MemoryError):
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"damaged {kind} file: its header cannot be read") from error
    except Exception as error:  # Each decoder has errors of its own.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"truncated or damaged {kind} file ({cause})") from error


def decode_picture(data: bytes, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    """Return the first picture in the bytes of a picture file or a .npy file, in its own type."""
    kind = files.format_of_values(data)
    if kind == "NPY":
        return npy.read(data, max_megapixels)
    with decoding(kind):
        return _FORMATS[kind].read(data, max_megapixels, exact=True)


def decode_8bit(data: bytes, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    """Return the first picture in the bytes of a picture file, as 8-bit grey or RGB."""
    kind = files.format_of(data)
    with decoding(kind):
        return to_8bit(_FORMATS[kind].read(data, max_megapixels, exact=False))


def pixel_count(path: Path) -> int:
    """Return the size of a picture from its header, or 0 if that cannot be read."""
    with suppress(Exception), quietly():
        kind = files.format_of(read_head(path))
        # A format has a `size` of its own if Pillow opens only some of its files.
        if hasattr(_FORMATS[kind], "size"):
            return math.prod(_FORMATS[kind].size(path))
        with path.open("rb") as file:
            return math.prod(open_image(file, kind).size)
    return 0
