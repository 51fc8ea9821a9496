"""The Netpbm formats: PBM, PGM and PPM."""

import math
import re

import numpy as np

from patchsample.image.formats.common import open_checked, stretched
from patchsample.image.metadata import Metadata
from patchsample.image.picture import WHITE_8BIT, WHITE_16BIT, Picture
from patchsample.image.pillow import grey_or_rgb

_AS_TEXT = (b"P2", b"P3")  # The kinds whose samples are decimal numbers.


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the picture in a Netpbm file."""
    image = open_checked(data, "PPM", max_megapixels)

    # Pillow tells the file's white only in the arguments of a decoder that must scale by it.
    decoder, _, start, arguments = image.tile[0]
    if decoder.startswith("ppm") and image.mode != "1":
        white = arguments[-1]
    else:
        white = WHITE_16BIT if image.mode == "I" else WHITE_8BIT
    if exact and white < WHITE_8BIT:
        return grey_or_rgb(image, Metadata()).with_warnings(stretched(white))
    if white <= WHITE_8BIT:
        return grey_or_rgb(image, Metadata())

    # Pillow would stretch deep grey to 16 bits, and reduce deep colour to 8.
    shape = (image.height, image.width, len(image.getbands()))
    values = _deep_samples(data, start, math.prod(shape)).reshape(shape)
    return Picture(values, white=max(white, int(values.max())))


def _deep_samples(data: bytes, start: int, count: int) -> np.ndarray:
    """Return the samples of more than 8 bits that follow the header, as uint16."""
    if data.startswith(_AS_TEXT):
        without_comments = re.sub(rb"#.*", b"", data[start:])
        samples = np.array(without_comments.split()[:count], int)
    else:
        present = (len(data) - start) // 2
        samples = np.frombuffer(data, ">u2", count=min(count, present), offset=start)
    if len(samples) < count:
        raise ValueError("its pixels end too soon")
    if samples.min() < 0 or samples.max() > WHITE_16BIT:
        raise ValueError("a sample is out of range")
    return samples.astype(np.uint16)
