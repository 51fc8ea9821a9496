"""PBM, PGM, PPM and PFM."""

import re

import numpy as np

from patchsample.image.formats.common import open_image
from patchsample.image.metadata import Metadata
from patchsample.image.picture import Picture
from patchsample.image.pillow import samples

_PLAIN = (b"P2", b"P3")


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the picture in a Netpbm file."""
    image = open_image(data, "PPM", max_megapixels)
    decoder, _, start, arguments = image.tile[0]
    white = 65535 if image.mode == "I" else 255
    if decoder.startswith("ppm") and image.mode != "1":
        white = arguments[-1]
    if white <= 255:
        return samples(image, Metadata())

    # Pillow would stretch deep grey to 16 bits, and reduce deep colour to 8.
    shape = (image.height, image.width, len(image.getbands()))
    count = shape[0] * shape[1] * shape[2]
    if data[:2] in _PLAIN:
        values = np.array(re.sub(rb"#.*", b"", data[start:]).split()[:count], int)
    else:
        values = np.frombuffer(data, ">u2", min(count, (len(data) - start) // 2), start)
    if len(values) < count:
        raise ValueError("its pixels end too soon")
    if values.min() < 0 or values.max() > 65535:
        raise ValueError("a sample is out of range")
    return Picture(values.astype(np.uint16).reshape(shape), white=max(white, int(values.max())))
