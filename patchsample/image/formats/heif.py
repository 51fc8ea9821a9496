"""HEIC. pillow-heif is called directly, since its plugin would replace the host program's."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from patchsample.image.convert import split_alpha, unpremultiply
from patchsample.image.formats import boxes
from patchsample.image.formats.common import GAIN_MAP, NOT_SQUARE, frame_warnings
from patchsample.image.limits import check_size
from patchsample.image.metadata import Metadata
from patchsample.image.metadata.spaces import UNSPECIFIED
from patchsample.image.metadata.upright import settle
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
    info, picture = image.info, split_alpha(np.asarray(image)[:, : image.size[0]])
    picture = replace(picture, metadata=Metadata.from_info(info))
    if picture.values.itemsize == 2:
        picture = replace(picture, white=2 ** info["bit_depth"] - 1)
    if image.premultiplied_alpha:
        picture = unpremultiply(picture)

    contents = boxes.survey(data, picture.metadata.xmp, len(file))
    if contents.find(b"pixi")[4:5] == b"\1":  # pillow-heif gives grey with alpha as RGBA.
        picture = replace(picture, values=picture.values[..., :1])
    code_points = contents.code_points()  # pillow-heif gives none beside a profile.
    if named := info.get("nclx_profile"):
        code_points = named["color_primaries"], named["transfer_characteristics"]
    notes = frame_warnings(len(file) - (GAIN_MAP in contents.losses))
    return finish(picture, contents, code_points, exact, turned=True).with_warnings(*notes)


def finish(
    picture: Picture,
    contents: boxes.Contents,
    code_points: tuple[int, int] | None,
    exact: bool,
    orientation: int | None = None,
    *,
    turned: bool = False,
) -> Picture:
    """Return the picture of a HEIC or AVIF file upright, with its colour space and warnings."""
    if code_points:
        picture = in_space(picture, *code_points)
    if exact and picture.white:
        # These are photos: in 16 bits, 10 would look black. The stretch merges no two values.
        table = np.rint(np.arange(65536).clip(max=picture.white) * (65535 / picture.white))
        table = table.astype(np.uint16)
        alpha = None if picture.alpha is None else table[picture.alpha]
        picture = replace(picture, values=table[picture.values], alpha=alpha, white=None)
    named = code_points is not None and code_points[0] != UNSPECIFIED
    picture = settle(picture, orientation, turned=turned, named=named)
    aspect = contents.find(b"pasp")
    return picture.with_warnings(*contents.losses, *[NOT_SQUARE] * (aspect[:4] != aspect[4:]))
