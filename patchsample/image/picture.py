"""A picture as the rest of the package sees it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.metadata import Metadata

_PILLOW_GREYS = {"uint16": "u2", "int8": "i4", "int16": "i4", "int32": "i4"}
_PILLOW_GREYS |= {"float16": "f4", "float32": "f4", "bool": "?"}


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright samples in the type and range of their file. The arrays may be read-only views.

    Attributes
    ----------
    values : array of shape (height, width, channels)
    alpha : array of shape (height, width), or None. The values are not multiplied by it.
    metadata : the profile, the resolution and the rest
    warnings : what was lost in reading it
    white : the value of white where the file states one, such as 4095 in 16 bits
    inverted : whether the file shows 0 as white
    flat : whether, as an array, a single channel has no axis of its own
    """

    values: np.ndarray
    alpha: np.ndarray | None = None
    metadata: Metadata = field(default_factory=Metadata)
    warnings: tuple[str, ...] = ()
    white: int | None = None
    inverted: bool = False
    flat: bool = True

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
    def kind(self) -> str:
        """Its type and bands, in words."""
        bands = f"{self.channels} band{'s' * (self.channels != 1)}"
        return f"{bands} of {self.values.dtype}" + " with alpha" * (self.alpha is not None)

    @property
    def mode(self) -> str:
        """Pillow's name for an 8-bit picture of this kind."""
        colours = "L" if self.channels == 1 else "RGB"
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
        alpha, dtype = self.alpha, self.values.dtype
        if alpha.dtype != dtype:
            alpha = alpha * (opaque(dtype) / opaque(alpha.dtype))
            alpha = (alpha if dtype.kind == "f" else np.rint(alpha)).astype(dtype)
        return np.dstack([self.values, alpha])

    def to_pil(self) -> Image.Image:
        """Return a Pillow image of the same values, with the metadata in its `info`.

        Pillow holds 8-bit grey and colour, with or without alpha, and one band of uint16, int32
        or float32, to which narrower types are widened. Anything else is an error.
        """
        planes = self.interleaved()
        if planes.shape[2] == 1 and planes.dtype.name in _PILLOW_GREYS:
            planes = planes.astype(_PILLOW_GREYS[planes.dtype.name], copy=False)
        elif planes.dtype != np.uint8 or self.channels not in (1, 3):
            raise InputError(f"a Pillow image cannot hold {self.kind}: use an array")
        image = Image.fromarray(planes[..., 0] if planes.shape[2] == 1 else planes)
        image.info.update(self.metadata.to_info())
        return image


def opaque(dtype: np.dtype) -> int:
    """Return the alpha of an opaque pixel in this type."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1
