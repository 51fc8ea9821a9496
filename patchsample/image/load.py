"""The one way in: take a picture from a file, a Pillow image or an array."""

import hashlib
import os
from pathlib import Path

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors, read_file
from patchsample.image.convert import split_alpha, to_8bit
from patchsample.image.files import Source, format_of_values, read_picture_file
from patchsample.image.limits import MAX_MEGAPIXELS, check_bands, check_size
from patchsample.image.picture import Picture, check_array
from patchsample.image.pillow import from_pil
from patchsample.image.quiet import quietly
from patchsample.image.read import decode_8bit, decode_picture

PictureLike = str | os.PathLike[str] | Image.Image | np.ndarray

_MOST_8BIT_CHANNELS = 4  # Red, green, blue and alpha.


def load(
    source: PictureLike, max_megapixels: float = MAX_MEGAPIXELS, *, role: str = "the picture"
) -> Picture:
    """Return a picture as a viewer shows it, in the type and range of its values.

    Fewer than 8 bits, palettes, CMYK and Lab become 8-bit grey or RGB. The 10 or 12 bits of HEIC
    and AVIF are stretched to 16. No channel of an array is taken as alpha. An error names the
    file, or the `role` of a picture that has no file.
    """
    with prefix_errors(name_of(source, role)):
        if isinstance(source, str | os.PathLike):
            return decode_picture(read_values_file(Path(source)), max_megapixels)
        if isinstance(source, Image.Image):
            check_size(source.width, source.height, max_megapixels)
            with quietly():
                return from_pil(source)
    return _from_array(source, max_megapixels, role)


def load_8bit(
    source: PictureLike, max_megapixels: float = MAX_MEGAPIXELS
) -> tuple[Picture, Source]:
    """Return a picture as 8-bit grey or RGB, and where it came from.

    The second of an array's two channels is its alpha, and so is the last of four.
    """
    if isinstance(source, str | os.PathLike):
        with prefix_errors(source):
            data = read_picture_file(Path(source))
            return decode_8bit(data, max_megapixels), Source.of_file(Path(source), data)

    if not hasattr(source, "__array__") and not isinstance(source, Image.Image):
        raise InputError(f"expected a path, a PIL image or an array, not {type(source).__name__}")
    picture = load(source, max_megapixels)
    if not isinstance(source, Image.Image):
        if picture.channels > _MOST_8BIT_CHANNELS:
            raise InputError(
                "a picture must be an array of numbers of shape (height, width) or (height, "
                f"width, 1 to 4), not {picture.values.dtype} of shape {picture.values.shape}"
            )
        # The result outlives the call, so it must not share the caller's array.
        picture = split_alpha(picture.values.copy())
    picture = to_8bit(picture)
    return picture, Source("image", None, _digest(picture))


def name_of(source: PictureLike, role: str) -> str:
    """Return what messages call a picture: its file if it has one, and otherwise its role."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    if isinstance(source, Image.Image):
        return getattr(source, "filename", "") or role
    return role


def read_values_file(path: Path) -> bytes:
    """Return the bytes of a picture file or a .npy file, having seen that it is one."""
    return read_file(path, format_of_values)


def _from_array(source: object, max_megapixels: float, role: str) -> Picture:
    array = np.asarray(source)
    check_array(array.shape, array.dtype, role)
    picture = Picture(np.atleast_3d(array), flat=array.ndim == 2)
    check_bands(picture.width, picture.height, picture.channels, max_megapixels)
    return picture


def _digest(picture: Picture) -> str:
    """Return a hash that stands for a picture which has no file."""
    digest = hashlib.sha256(repr(picture.values.shape).encode())
    digest.update(picture.values.data)
    if picture.alpha is not None:
        digest.update(picture.alpha.data)
    return digest.hexdigest()
