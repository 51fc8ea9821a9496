"""report.html: small previews inside the page, and full-size pictures that load on zooming in."""

import base64
import shlex
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from patchsample.image.metrics import patch_errors
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture, shrink
from patchsample.report import names
from patchsample.report.html import fill

_PREVIEW_SIDE, _THUMBNAIL_SIDE = 1500, 320
_ERROR_COLOURS = colormaps["magma"]


def report_page(
    report: dict[str, Any], full_size: dict[str, Picture], heatmap: bytes, flags: list[str]
) -> str:
    """Return the page. `full_size` holds the pictures that lie beside it, by file name."""
    size, original = report["settings"]["patch_size"], full_size[names.ORIGINAL].pixels
    errors = {
        name: patch_errors(original, full_size[name].pixels, size)
        for name in (names.RECONSTRUCTION, names.DECODED)
        if name in full_size
    }
    scale = float(np.ceil(max(1, *(np.percentile(error, 99.5) for error in errors.values()))))
    file = report["source"]["name"]
    arguments = ["./" * file.startswith("-") + file, *flags]
    return fill(
        "report.html",
        report=report,
        names=names,
        previews={
            name: _uri(_jpeg(shown, _PREVIEW_SIDE), "jpeg") for name, shown in full_size.items()
        },
        heatmap=_uri(heatmap, "png"),
        error_maps={name: _uri(_error_map(error / scale), "png") for name, error in errors.items()},
        error_scale=scale,
        error_colours=", ".join(to_hex(_ERROR_COLOURS(at)) for at in np.linspace(0, 1, 9)),
        command=shlex.join(["patchsample", "compress", *arguments]),
    )


def thumbnail(picture: Picture) -> bytes:
    """Return a small JPEG for the index."""
    return _jpeg(picture, _THUMBNAIL_SIDE)


def _jpeg(picture: Picture, side: int) -> bytes:
    return encode_picture(shrink(picture, side), "JPEG", quality=85)[0]


def _error_map(shares: np.ndarray) -> bytes:
    return encode_picture(Picture(_ERROR_COLOURS(shares, bytes=True)[..., :3]))[0]


def _uri(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
