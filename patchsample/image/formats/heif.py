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
from patchsample.image.picture import Raster
from patchsample.image.pillow import in_space


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    import pillow_heif

    return pillow_heif.open_heif(path).size


def read(data: bytes, max_megapixels: float, exact: bool) -> Raster:
    """Return the primary picture in a HEIC file, which libheif has cropped and turned."""
    import pillow_heif

    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[file.primary_index]
    check_size(*image.size, max_megapixels)
    info, raster = image.info, split_alpha(np.asarray(image)[:, : image.size[0]])
    raster = replace(raster, metadata=Metadata.from_info(info))
    if raster.values.itemsize == 2:
        raster = replace(raster, white=2 ** info["bit_depth"] - 1)
    if image.premultiplied_alpha:
        raster = unpremultiply(raster)

    contents = boxes.survey(data, raster.metadata.xmp, len(file))
    if contents.find(b"pixi")[4:5] == b"\1":  # pillow-heif gives grey with alpha as RGBA.
        raster = replace(raster, values=raster.values[..., :1])
    code_points = contents.code_points()  # pillow-heif gives none beside a profile.
    if named := info.get("nclx_profile"):
        code_points = named["color_primaries"], named["transfer_characteristics"]
    notes = frame_warnings(len(file) - (GAIN_MAP in contents.losses))
    return finish(raster, contents, code_points, exact, turned=True).noting(*notes)


def finish(
    raster: Raster,
    contents: boxes.Contents,
    code_points: tuple[int, int] | None,
    exact: bool,
    orientation: int | None = None,
    *,
    turned: bool = False,
) -> Raster:
    """Return the raster of a HEIC or AVIF file upright, with its colour space and warnings."""
    if code_points:
        raster = in_space(raster, *code_points)
    if exact and raster.white:
        # These are photos: in 16 bits, 10 would look black. The stretch merges no two values.
        table = np.rint(np.arange(65536).clip(max=raster.white) * (65535 / raster.white))
        table = table.astype(np.uint16)
        alpha = None if raster.alpha is None else table[raster.alpha]
        raster = replace(raster, values=table[raster.values], alpha=alpha, white=None)
    named = code_points is not None and code_points[0] != UNSPECIFIED
    raster = settle(raster, orientation, turned=turned, named=named)
    aspect = contents.find(b"pasp")
    return raster.noting(*contents.losses, *[NOT_SQUARE] * (aspect[:4] != aspect[4:]))
