"""The last step of reading any format: turn the picture upright, and make its metadata agree."""

from dataclasses import dataclass, replace

import numpy as np

from patchsample.image.metadata import exif, plausible_dpi, profiles, spaces, xmp
from patchsample.image.metadata.directories import Block
from patchsample.image.picture import Picture


@dataclass(frozen=True)
class _Turn:
    """What makes stored pixels upright. The flips come first, and the transposition last."""

    flip_rows: bool = False
    flip_columns: bool = False
    transpose: bool = False


# The turn for each of EXIF's orientations, apart from the upright one.
_TURNS = {
    2: _Turn(flip_columns=True),
    3: _Turn(flip_rows=True, flip_columns=True),
    4: _Turn(flip_rows=True),
    5: _Turn(transpose=True),
    6: _Turn(flip_rows=True, transpose=True),
    7: _Turn(flip_rows=True, flip_columns=True, transpose=True),
    8: _Turn(flip_columns=True, transpose=True),
}
_OPPOSITES = {6: 8, 8: 6}  # The quarter turns undo each other, and every other turn itself.


def make_upright(
    picture: Picture,
    orientation: int | None = None,
    *,
    is_turned: bool = False,
    is_space_named: bool = False,
) -> Picture:
    """Return a picture upright, with the colour space and resolution that its EXIF implies.

    `orientation` overrides that of the metadata. `is_turned` says that the decoder has applied
    it, and `is_space_named` that the format has named the colour space itself.
    """
    found = picture.metadata
    block = exif.parse(found.exif)
    if found.exif and not block:
        picture = picture.with_warnings(exif.DAMAGED)

    # Turn the pixels. An orientation that EXIF does not define counts as upright.
    orientation = orientation or exif.orientation(block) or xmp.orientation(found.xmp)
    if orientation is None or orientation not in _TURNS:
        orientation = exif.UPRIGHT
    if not is_turned:
        alpha = None if picture.alpha is None else turn(picture.alpha, orientation)
        picture = replace(picture, values=turn(picture.values, orientation), alpha=alpha)
    picture = replace(picture, turned_by=orientation)

    picture = _with_one_colour_space(picture, None if is_space_named else block)

    # The metadata must now describe the turned pixels.
    dpi = found.dpi or plausible_dpi(exif.resolution(block))
    if dpi and orientation in exif.SIDEWAYS:
        dpi = dpi[::-1]
    size = (picture.width, picture.height)
    return picture.with_metadata(
        dpi=dpi,
        exif=exif.upright(block, orientation, *size) if block else b"",
        xmp=xmp.upright(xmp.without_pointers(found.xmp), orientation, *size),
    )


def _with_one_colour_space(picture: Picture, block: Block | None) -> Picture:
    """Keep the first of these that a picture has: a profile, PNG's gamma, or EXIF's space."""
    metadata = picture.metadata
    if profiles.describes(metadata.icc_profile, picture.colours):
        return picture.with_metadata(png_gamma=b"", png_chromaticity=b"")
    if metadata.icc_profile:
        picture = picture.with_metadata(icc_profile=b"").with_warnings(
            "the colour profile was dropped: it is damaged, or for another colour space"
        )
    if metadata.png_gamma or metadata.png_chromaticity or block is None:
        return picture
    return picture.with_metadata(icc_profile=spaces.from_tags(block, picture.colours))


def turn(values: np.ndarray, orientation: int) -> np.ndarray:
    """Return stored rows and columns upright, with or without an axis of channels."""
    if orientation not in _TURNS:
        return values
    if values.ndim == 2:
        return turn(values[..., None], orientation)[..., 0]

    # NumPy copies whole pixels several times faster than it copies their samples.
    whole_pixel = f"V{values.itemsize * values.shape[2]}"
    pixels = np.ascontiguousarray(values).view(whole_pixel)
    steps = _TURNS[orientation]
    if steps.flip_rows:
        pixels = pixels[::-1]
    if steps.flip_columns:
        pixels = pixels[:, ::-1]
    if steps.transpose:
        pixels = pixels.swapaxes(0, 1)
    return pixels.copy().view(values.dtype)


def turn_back(values: np.ndarray, orientation: int) -> np.ndarray:
    """Return upright rows and columns as a file with this orientation stores them."""
    return turn(values, _OPPOSITES.get(orientation, orientation))
