"""HEIC. pillow-heif is called directly, since its plugin would replace the host program's."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from patchsample.image.convert import split_alpha, stretch, unpremultiply
from patchsample.image.formats import boxes
from patchsample.image.formats.common import GAIN_MAP, NOT_SQUARE, frame_warnings
from patchsample.image.limits import check_size
from patchsample.image.metadata import Metadata
from patchsample.image.metadata.spaces import UNSPECIFIED
from patchsample.image.metadata.upright import make_upright
from patchsample.image.picture import Picture
from patchsample.image.pillow import in_space


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    import pillow_heif

    return pillow_heif.open_heif(path).size


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the primary picture in a HEIC file, which libheif has cropped and turned."""
    import pillow_heif

    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[file.primary_index]
    check_size(*image.size, max_megapixels)

    # The decoder's rows may be padded beyond the width.
    samples = np.asarray(image)[:, : image.size[0]]
    picture = replace(split_alpha(samples), metadata=Metadata.from_info(image.info))
    if samples.itemsize == 2:
        picture = replace(picture, white=2 ** image.info["bit_depth"] - 1)
    if image.premultiplied_alpha:
        picture = unpremultiply(picture)

    # pillow-heif gives grey with alpha as RGBA, so ask the file for its count of channels.
    contents = boxes.survey(data, picture.metadata.xmp, len(file))
    if contents.find(b"pixi")[4:5] == b"\1":
        picture = replace(picture, values=picture.values[..., :1])

    # pillow-heif names the colour space only if the file has no profile beside it.
    code_points = contents.code_points()
    space = image.info.get("nclx_profile")
    if space:
        code_points = (space["color_primaries"], space["transfer_characteristics"])
    picture = finish(picture, contents, code_points, exact, is_turned=True)

    frames = len(file)
    if GAIN_MAP in contents.warnings:  # It has a warning of its own.
        frames -= 1
    return picture.with_warnings(*frame_warnings(frames))


def finish(
    picture: Picture,
    contents: boxes.Contents,
    code_points: tuple[int, int] | None,
    exact: bool,
    orientation: int | None = None,
    *,
    is_turned: bool = False,
) -> Picture:
    """Return the picture of a HEIC or AVIF file upright, with its colour space and warnings."""
    is_space_named = False
    if code_points:
        primaries, transfer = code_points
        picture = in_space(picture, primaries, transfer)
        is_space_named = primaries != UNSPECIFIED
    if exact and picture.white:
        # These are photos, and 10 bits in 16 would look black.
        picture = stretch(picture, np.uint16)
    picture = make_upright(picture, orientation, is_turned=is_turned, is_space_named=is_space_named)
    picture = picture.with_warnings(*contents.warnings)

    # This property is a pixel's width and its height, in four bytes each.
    aspect = contents.find(b"pasp")
    if aspect[:4] != aspect[4:]:
        picture = picture.with_warnings(NOT_SQUARE)
    return picture
