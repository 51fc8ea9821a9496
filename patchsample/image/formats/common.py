"""What the readers of all formats share.

Each format's reader has `read(data, max_megapixels, exact)`, which returns an upright `Picture`.
Without `exact` the caller wants only 8 bits, so a reader may give those where that is quicker.
A reader raises a ValueError that says what is wrong with a damaged file.
"""

from typing import Any

from patchsample.image.limits import check_size
from patchsample.image.picture import Picture
from patchsample.image.pillow import open_image

CLIP = "the motion clip was left out"
GAIN_MAP = "the HDR gain map was left out, so the picture will show in standard range"
MASK_LEFT_OUT = "its mask of valid pixels was left out"
NOT_SQUARE = "its pixels are not square, which is not kept: the picture will look stretched"

# What a warning calls each field of `Metadata`.
_METADATA_NAMES = {
    "icc_profile": "colour profile",
    "png_gamma": "gamma",
    "dpi": "resolution",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
}


def open_checked(data: bytes, kind: str, max_megapixels: float) -> Any:
    """Return Pillow's image, not yet decoded, unless it is too large."""
    image = open_image(data, kind)
    check_size(image.width, image.height, max_megapixels)
    return image


def frame_warnings(count: int) -> list[str]:
    """Return the warning for a file with this many frames, if it needs one."""
    if count <= 1:
        return []
    return [f"only the first of {count} frames or pages was used"]


def stretched(white: int) -> str:
    """Return the warning for a file of fewer than 8 bits, whose stored values are not kept."""
    return f"its values from 0 to {white} were stretched to run from 0 to 255"


def unfinished(what: str) -> str:
    """Return the warning for a file that is cut short after its pixels."""
    return f"the file lacks its {what}, so it may be cut short, but every pixel is there"


def values_only_warnings(picture: Picture, format_name: str) -> list[str]:
    """Return the warning for a format that holds nothing of a picture but its values."""
    left_out = [name for key, name in _METADATA_NAMES.items() if getattr(picture.metadata, key)]
    if picture.alpha is not None:
        left_out.append("transparency")
    if not left_out:
        return []
    return [f"{format_name} cannot hold the {' or the '.join(left_out)}"]
