"""report.html: small previews inside the page, and full-size pictures that load on zooming in."""

import base64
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

_PREVIEW_SIDE, _THUMBNAIL_SIDE, _ERROR_CELLS = 1100, 320, 400


def report_page(
    report: dict[str, Any], inline: dict[str, Any], copies: dict[str, Copy], flags: list[str]
) -> str:
    """Return the page, from its `inline_pictures` and the copies that lie beside it."""
    file = report["source"]["name"]
    command = shlex.join(["patchsample", "compress", "./" * file.startswith("-") + file, *flags])
    return fill("report.html", report=report, names=names, copies=copies, command=command, **inline)


def inline_pictures(pictures: dict[str, Picture], heatmap_png: bytes, patch: int) -> dict[str, Any]:
    """Return the previews and maps that the page holds itself."""
    original = pictures[names.ORIGINAL].values
    cell = patch * -(-max(original.shape[:2]) // (patch * _ERROR_CELLS))
    errors = {
        name: patch_errors(original, pictures[name].values, cell)
        for name in (names.RECONSTRUCTION, names.DECODED)
        if name in pictures
    }
    scale = float(np.ceil(max(1, *(np.percentile(error, 99.5) for error in errors.values()))))
    # Dropped pixels are shown black, as dropped patches are.
    shown = pictures | {names.SAMPLED: replace(pictures[names.SAMPLED], alpha=None)}
    if patch == 1:
        shown[names.SAMPLED] = _middle(shown[names.SAMPLED], _PREVIEW_SIDE // 2)
    else:
        shown[names.SAMPLED] = shrink(shown[names.SAMPLED], _PREVIEW_SIDE * 3 // 4)
    return {
        "previews": {
            name: _uri(_jpeg(picture, _PREVIEW_SIDE), "jpeg") for name, picture in shown.items()
        },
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
    return _jpeg(picture, _THUMBNAIL_SIDE)


def _middle(picture: Picture, side: int) -> Picture:
    """Return a crop: reduced, single pixels would only look like a dark picture."""
    height, width = min(picture.height, side * 3 // 4), min(picture.width, side)
    top, left = (picture.height - height) // 2, (picture.width - width) // 2
    return replace(picture, values=picture.values[top : top + height, left : left + width])


def _jpeg(picture: Picture, side: int) -> bytes:
    return encode_picture(shrink(picture, side), "JPEG", quality=72, subsampling=2)[0]


def _uri(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
