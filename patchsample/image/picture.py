"""A picture as the rest of the package sees it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.metadata import Metadata
from patchsample.image.metadata.exif import UPRIGHT

GREY = 1
RGB = 3
WHITE_8BIT = 255
WHITE_16BIT = 65535

# The type in which Pillow holds a single band of each type other than uint8.
_PILLOW_TYPES = {
    "bool": "bool",
    "uint16": "uint16",
    "int8": "int32",
    "int16": "int32",
    "int32": "int32",
    "float16": "float32",
    "float32": "float32",
}


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright values of any type, and what a viewer needs to show them.

    The arrays may be read-only views. `convert.to_8bit` gives the 8-bit grey or RGB that
    `compress` works on.

    Attributes
    ----------
    values : array of shape (height, width, channels)
    alpha : array of shape (height, width), or None. The values are not multiplied by it.
    metadata : the profile, the resolution and the rest
    warnings : what was lost in reading the picture
    white : the value of white where the file states one, such as 4095 in 16 bits
    inverted : whether the file shows 0 as white
    flat : whether, as an array, a single channel has no axis of its own
    colour_key : the grey or RGB that stood for a transparent pixel, if the file has no alpha
    turned_by : the orientation, as EXIF numbers them, that was applied to make it upright
    """

    values: np.ndarray
    alpha: np.ndarray | None = None
    metadata: Metadata = field(default_factory=Metadata)
    warnings: tuple[str, ...] = ()
    white: int | None = None
    inverted: bool = False
    flat: bool = True
    colour_key: tuple[int, ...] | None = None
    turned_by: int = UPRIGHT

    @property
    def height(self) -> int:
        return self.values.shape[0]

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def channels(self) -> int:
        return self.values.shape[2]

    @property
    def colours(self) -> int:
        """How many of the channels a viewer shows: one as grey, or three as RGB."""
        return GREY if self.channels < RGB else RGB

    @property
    def description(self) -> str:
        """The picture's bands and their type, in words."""
        bands = "1 band" if self.channels == 1 else f"{self.channels} bands"
        words = f"{bands} of {self.values.dtype}"
        return words if self.alpha is None else f"{words} with alpha"

    @property
    def mode(self) -> str:
        """Pillow's name for an 8-bit picture of this kind."""
        colours = "L" if self.channels == GREY else "RGB"
        return colours if self.alpha is None else colours + "A"

    def with_warnings(self, *warnings: str) -> "Picture":
        """Return the picture with more warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

    def with_metadata(self, **changes: Any) -> "Picture":
        """Return the picture with some fields of its metadata replaced."""
        return replace(self, metadata=replace(self.metadata, **changes))

    def stripped(self) -> "Picture":
        """Return the picture without EXIF, XMP and IPTC, so with no location."""
        return replace(self, metadata=self.metadata.stripped())

    def derived(self, values: np.ndarray) -> "Picture":
        """Return other values with this alpha, colour space and resolution, but no location."""
        return replace(self.stripped(), values=values, warnings=())

    def interleaved(self) -> np.ndarray:
        """Return the values, with any alpha as a last channel of their type."""
        if self.alpha is None:
            return self.values
        alpha = self.alpha
        dtype = self.values.dtype
        if alpha.dtype != dtype:
            # What was opaque in the alpha's own type must be opaque in that of the values.
            alpha = alpha * (opaque(dtype) / opaque(alpha.dtype))
            if dtype.kind != "f":
                alpha = np.rint(alpha)
        return np.dstack([self.values, alpha.astype(dtype, copy=False)])

    def to_pil(self) -> Image.Image:
        """Return a Pillow image of the same values, with the metadata in its `info`.

        Pillow holds 8-bit grey and colour, with or without alpha, and one band of uint16, int32
        or float32, to which narrower types are widened. Anything else is an error.
        """
        samples = self.interleaved()
        is_one_band = samples.shape[2] == 1
        if is_one_band and samples.dtype.name in _PILLOW_TYPES:
            samples = samples.astype(_PILLOW_TYPES[samples.dtype.name], copy=False)
        elif samples.dtype != np.uint8 or self.channels not in (GREY, RGB):
            raise InputError(f"a Pillow image cannot hold {self.description}: use an array")
        image = Image.fromarray(samples[..., 0] if is_one_band else samples)
        image.info.update(self.metadata.to_info())
        return image


def check_array(shape: tuple[int, ...], dtype: np.dtype, role: str = "the picture") -> None:
    """Raise an error unless an array of this shape and type can be a picture."""
    if len(shape) not in (2, 3) or min(shape) < 1 or dtype.kind not in "biuf":
        raise InputError(
            f"{role} must be an array of real numbers of shape (height, width) or "
            f"(height, width, channels), not {dtype} of shape {shape}"
        )


def opaque(dtype: np.dtype) -> int:
    """Return the alpha of an opaque pixel in this type."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1


def one_plane_if_equal(planes: np.ndarray) -> np.ndarray:
    """Return booleans as a single plane if all bands agree, so that they share their work."""
    first = planes[..., :1]
    if all(np.array_equal(planes[..., band], first[..., 0]) for band in range(1, planes.shape[2])):
        return np.ascontiguousarray(first)
    return planes
