"""PFM: one or three bands of float32, with the rows from the bottom up."""

import math
import re
from pathlib import Path

import numpy as np

from patchsample.files.storage import read_head
from patchsample.image.formats.common import values_only_warnings
from patchsample.image.limits import check_size
from patchsample.image.picture import GREY, RGB, Picture

# The sign of the scale tells the byte order. One character of white space ends the header, though
# a file from Windows may have two.
_HEADER = re.compile(rb"P(?P<kind>[Ff])\s+(?P<width>\d+)\s+(?P<height>\d+)\s+(?P<scale>\S+)\s")
_COMMENTS = re.compile(rb"#[^\r\n]*")
_LONGEST_HEADER = 1024


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    header = _header(read_head(path))
    return int(header["width"]), int(header["height"])


def scale_of(data: bytes) -> float:
    """Return the size of the scale in a file's header. The values are not multiplied by it."""
    return abs(float(_header(data)["scale"]))


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the picture in a PFM file."""
    header = _header(data)
    width = int(header["width"])
    height = int(header["height"])
    scale = float(header["scale"])
    if min(width, height) == 0 or scale == 0 or not math.isfinite(scale):
        raise ValueError("its header is invalid")
    check_size(width, height, max_megapixels)

    shape = (height, width, RGB if header["kind"] == b"F" else GREY)
    count = math.prod(shape)
    start = header.end()
    if data[start - 1 : start + 1] == b"\r\n" and len(data) > start + 4 * count:
        start += 1
    if len(data) < start + 4 * count:
        raise ValueError("its pixels end too soon")
    values = np.frombuffer(data, "<f4" if scale < 0 else ">f4", count=count, offset=start)
    return Picture(np.ascontiguousarray(values.reshape(shape)[::-1], np.float32))


def encode_pfm(picture: Picture, scale: float = 1.0) -> tuple[bytes, list[str]]:
    """Return a little-endian PFM file of a picture's values, and a warning of all else it had."""
    kind = "PF" if picture.channels == RGB else "Pf"
    header = f"{kind}\n{picture.width} {picture.height}\n{-scale}\n".encode()
    pixels = picture.values[::-1].astype("<f4").tobytes()
    return header + pixels, values_only_warnings(picture, "PFM")


def _header(data: bytes) -> re.Match[bytes]:
    # A comment becomes as many spaces, so the values still start where the header ends.
    head = _COMMENTS.sub(lambda comment: b" " * len(comment[0]), data[:_LONGEST_HEADER])
    header = _HEADER.match(head)
    if header is None:
        raise ValueError("its header is invalid")
    return header
