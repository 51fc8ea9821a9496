"""Take a picture from a file, a Pillow image or an array."""

import hashlib
import os
from pathlib import Path

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors
from patchsample.image.convert import from_array, to_picture
from patchsample.image.files import Source, read_picture_file
from patchsample.image.limits import MAX_MEGAPIXELS, check_size
from patchsample.image.picture import Picture
from patchsample.image.pillow import raster_from_pil
from patchsample.image.read import decode_picture, pillow_unguarded

PictureLike = str | os.PathLike[str] | Image.Image | np.ndarray


def load(picture: PictureLike, max_megapixels: float = MAX_MEGAPIXELS) -> tuple[Picture, Source]:
    """Return a picture, and where it came from."""
    if isinstance(picture, str | os.PathLike):
        with prefix_errors(picture):
            data = read_picture_file(Path(picture))
            return decode_picture(data, max_megapixels), Source.of_file(Path(picture), data)
    if isinstance(picture, Image.Image):
        check_size(*picture.size, max_megapixels)
        with prefix_errors(getattr(picture, "filename", "") or "the image"), pillow_unguarded():
            loaded = to_picture(raster_from_pil(picture))
    elif hasattr(picture, "__array__"):
        loaded = from_array(np.array(picture))
        check_size(loaded.width, loaded.height, max_megapixels)
    else:
        raise InputError(f"expected a path, a PIL image or an array, not {type(picture).__name__}")
    digest = hashlib.sha256(repr(loaded.pixels.shape).encode())
    for plane in (loaded.pixels, loaded.alpha):
        digest.update(b"" if plane is None else plane.data)
    return loaded, Source("image", None, digest.hexdigest())
