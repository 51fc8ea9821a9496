"""The last step of reading any format: turn the picture upright, and make its metadata agree."""

from dataclasses import replace

import numpy as np

from patchsample.image.metadata import exif, plausible_dpi, profiles, spaces, xmp
from patchsample.image.picture import Picture

# For each orientation: the steps down and across the stored picture, and whether to transpose.
_TURNS = {
    2: (1, -1, False),
    3: (-1, -1, False),
    4: (-1, 1, False),
    5: (1, 1, True),
    6: (-1, 1, True),
    7: (-1, -1, True),
    8: (1, -1, True),
}


def settle(
    picture: Picture, orientation: int | None = None, *, turned: bool = False, named: bool = False
) -> Picture:
    """Return a picture upright, with the colour space and resolution that its EXIF implies.

    `orientation` overrides that of the metadata. `turned` says that the decoder has applied it,
    and `named` that the format has named the colour space itself.
    """
    found, block = picture.metadata, exif.parse(picture.metadata.exif)
    if found.exif and not block:
        picture = picture.with_warnings(exif.DAMAGED)
    orientation = orientation or exif.orientation(block) or xmp.orientation(found.xmp)
    if orientation is None or orientation not in _TURNS:
        orientation = 1
    elif not turned:
        alpha = (
            picture.alpha if picture.alpha is None else _turn(picture.alpha[..., None], orientation)
        )
        values = _turn(picture.values, orientation)
        picture = replace(picture, values=values, alpha=None if alpha is None else alpha[..., 0])

    profile, colours = found.icc_profile, 1 if picture.channels < 3 else 3
    if profile and not profiles.describes(profile, colours):
        profile = b""
        picture = picture.with_warnings(
            "the colour profile was dropped: it is damaged, or for another colour space"
        )
    if profile:
        found = replace(found, png_gamma=b"", png_chromaticity=b"")
    elif block and not (named or found.png_gamma or found.png_chromaticity):
        profile = spaces.from_tags(block, colours)

    dpi = found.dpi or plausible_dpi(exif.resolution(block))
    shape = (orientation, picture.width, picture.height)
    metadata = replace(
        found,
        icc_profile=profile,
        dpi=dpi[::-1] if dpi and orientation > 4 else dpi,
        exif=exif.upright(block, *shape) if block else b"",
        xmp=xmp.upright(xmp.without_pointers(found.xmp), *shape),
    )
    return replace(picture, metadata=metadata)


def _turn(values: np.ndarray, orientation: int) -> np.ndarray:
    down, across, transpose = _TURNS[orientation]
    # NumPy copies whole pixels several times faster than it copies their samples.
    pixels = np.ascontiguousarray(values).view(f"V{values.itemsize * values.shape[2]}")
    pixels = pixels[::down, ::across]
    return (pixels.swapaxes(0, 1) if transpose else pixels).copy().view(values.dtype)
