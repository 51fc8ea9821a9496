"""Read a picture file, and say clearly why if that cannot be done."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock

from PIL import Image, UnidentifiedImageError

from patchsample.errors import InputError
from patchsample.files.storage import read_head
from patchsample.image import files
from patchsample.image.formats import heif, png, pnm, tiff
from patchsample.image.formats.common import finish, open_image
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.picture import Picture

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


def decode_picture(data: bytes, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    """Return the first picture in the bytes of a file."""
    kind = _prepare(data)
    try:
        with pillow_unguarded(), warnings.catch_warnings(action="ignore"):
            return _decode(data, kind, max_megapixels)
    except (InputError, MemoryError):
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"damaged {kind} file: its header cannot be read") from error
    except Exception as error:  # Each decoder has errors of its own.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"truncated or damaged {kind} file ({cause})") from error


def pixel_count(path: Path) -> int:
    """Return the size of a picture from its header, or 0 if that cannot be read."""
    with (
        suppress(Exception),
        pillow_unguarded(),
        warnings.catch_warnings(action="ignore"),
        Image.open(path, formats=[_prepare(read_head(path))]) as image,
    ):
        return image.width * image.height
    return 0


def _prepare(head: bytes) -> str:
    """Return the format of a file, with Pillow ready to open it."""
    kind = files.format_of(head)
    if kind == "HEIF":
        from pi_heif import register_heif_opener

        register_heif_opener()
    return kind


def _decode(data: bytes, kind: str, max_megapixels: float) -> Picture:
    if kind in ("AVIF", "HEIF"):
        return heif.read(data, kind, max_megapixels)
    if module := {"PNG": png, "PPM": pnm, "TIFF": tiff}.get(kind):
        return module.read(data, max_megapixels)
    return finish(*open_image(data, kind, max_megapixels))
