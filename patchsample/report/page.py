"""report.html: small previews inside the page, and full-size pictures that load on zooming in."""

import base64
import math
import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from patchsample.image.metrics import patch_errors
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture, shrink
from patchsample.report import heatmap, names
from patchsample.report.copies import Copy
from patchsample.report.html import fill

# These are the longer sides, in pixels.
_PREVIEW_SIDE = 1100
_SAMPLED_SIDE = 825
_THUMBNAIL_SIDE = 320
_ERROR_MAP_SIDE = 400
# Of a picture of kept pixels, the page shows a crop of this size.
_CROP_WIDTH = 550
_CROP_HEIGHT = 412

_ERROR_PERCENTILE = 99.5  # The error maps' scale ends here, so that a few cells cannot flatten it.
_SMALL_JPEG = {"quality": 72, "subsampling": 2}


def report_page(
    report: dict[str, Any], inline: dict[str, Any], copies: dict[str, Copy], flags: list[str]
) -> str:
    """Return the page, from its `inline_pictures` and the copies that lie beside it."""
    file = report["source"]["name"]
    if file.startswith("-"):  # The command would take the name for a flag.
        file = "./" + file
    command = shlex.join(["patchsample", "compress", file, *flags])
    return fill("report.html", report=report, names=names, copies=copies, command=command, **inline)


def previews_of(pictures: dict[str, Picture], patch_size: int) -> dict[str, Picture]:
    """Return a small version of each full-size picture."""
    previews = {}
    for name, picture in pictures.items():
        if name != names.SAMPLED:
            previews[name] = shrink(picture, _PREVIEW_SIDE)
    # Dropped pixels are transparent in their file. Here they are black, as dropped patches are.
    sampled = replace(pictures[names.SAMPLED], alpha=None)
    previews[names.SAMPLED] = (
        _middle(sampled) if patch_size == 1 else shrink(sampled, _SAMPLED_SIDE)
    )
    return previews


def inline_pictures(
    pictures: dict[str, Picture], previews: dict[str, Picture], heatmap_png: bytes, patch_size: int
) -> dict[str, Any]:
    """Return the previews and maps that the page holds itself."""
    # A cell of an error map is a square of whole patches. Both maps share one scale.
    original = pictures[names.ORIGINAL].values
    cell = patch_size * math.ceil(max(original.shape[:2]) / (patch_size * _ERROR_MAP_SIDE))
    errors = {
        name: patch_errors(original, pictures[name].values, cell)
        for name in (names.RECONSTRUCTION, names.DECODED)
        if name in pictures
    }
    large_error = max(np.percentile(error, _ERROR_PERCENTILE) for error in errors.values())
    scale = float(max(1, math.ceil(large_error)))
    return {
        "previews": {name: _uri(_jpeg(preview), "jpeg") for name, preview in previews.items()},
        "heatmap": _uri(heatmap_png, "png"),
        "error_maps": {
            name: _uri(heatmap.shares_png(error / scale), "png") for name, error in errors.items()
        },
        "error_scale": scale,
        "error_cell": cell,
        "error_colours": heatmap.COLOURS.replace(" ", ", "),
    }


def thumbnail(picture: Picture) -> bytes:
    """Return a small JPEG for the index."""
    return _jpeg(shrink(picture, _THUMBNAIL_SIDE))


def _middle(picture: Picture) -> Picture:
    """Return a crop, since single pixels would only look like a dark picture once reduced."""
    height = min(picture.height, _CROP_HEIGHT)
    width = min(picture.width, _CROP_WIDTH)
    top = (picture.height - height) // 2
    left = (picture.width - width) // 2
    return replace(picture, values=picture.values[top : top + height, left : left + width])


def _jpeg(picture: Picture) -> bytes:
    """Return the picture as a small JPEG file."""
    data, _ = encode_picture(picture, "JPEG", **_SMALL_JPEG)
    return data


def _uri(data: bytes, kind: str) -> str:
    """Return a picture file as an address that holds it."""
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
