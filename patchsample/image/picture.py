"""A picture as the rest of the package sees it: in 8 bits, or in the type of its file."""

from dataclasses import dataclass, field, fields, replace

import numpy as np
from PIL import Image

from patchsample.errors import InputError
from patchsample.image.metadata import Metadata

_PILLOW_GREYS = {"uint16": "u2", "int8": "i4", "int16": "i4", "int32": "i4"}
_PILLOW_GREYS |= {"float16": "f4", "float32": "f4", "bool": "?"}


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright 8-bit pixels, and what a viewer needs to show them.

    Attributes
    ----------
    pixels : uint8 array of shape (height, width, 1 or 3)
    alpha : uint8 array of shape (height, width), or None
    warnings : what was lost in reading it

    The others are those of `Metadata`.
    """

    pixels: np.ndarray
    alpha: np.ndarray | None = None
    icc_profile: bytes = b""
    exif: bytes = b""
    png_gamma: bytes = b""
    png_chromaticity: bytes = b""
    warnings: tuple[str, ...] = ()
    dpi: tuple[float, float] | None = None
    xmp: bytes = b""
    iptc: bytes = b""

    @property
    def height(self) -> int:
        return self.pixels.shape[0]

    @property
    def width(self) -> int:
        return self.pixels.shape[1]

    @property
    def channels(self) -> int:
        return self.pixels.shape[2]

    @property
    def mode(self) -> str:
        """Pillow's name for this kind of picture."""
        return ("L" if self.channels == 1 else "RGB") + ("" if self.alpha is None else "A")

    @property
    def metadata(self) -> Metadata:
        return Metadata(**{item.name: getattr(self, item.name) for item in fields(Metadata)})

    def stripped(self) -> "Picture":
        """Return it without EXIF, XMP and IPTC, so with no location."""
        return replace(self, **vars(self.metadata.stripped()))

    def derived(self, pixels: np.ndarray) -> "Picture":
        """Return other pixels with this alpha, colour space and resolution, but no location."""
        return replace(self.stripped(), pixels=pixels, warnings=())

    def interleaved(self) -> np.ndarray:
        """Return the pixels, with any alpha as a last channel."""
        return self.to_raster().interleaved()

    def to_raster(self) -> "Raster":
        """Return the same arrays as a `Raster`."""
        return Raster(self.pixels, self.alpha, self.metadata, self.warnings)

    def to_pil(self) -> Image.Image:
        """Return a Pillow image, with the metadata in its `info`."""
        return self.to_raster().to_pil()


@dataclass(frozen=True, eq=False)
class Raster:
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

    def noting(self, *warnings: str) -> "Raster":
        """Return it with more warnings."""
        return replace(self, warnings=(*self.warnings, *warnings))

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
