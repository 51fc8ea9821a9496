"""A picture as the rest of the package sees it."""

import struct
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image


@dataclass(frozen=True, eq=False)
class Picture:
    """Upright 8-bit pixels, and what a viewer needs to show them.

    Attributes
    ----------
    pixels : uint8 array of shape (height, width, 1 or 3)
    alpha : uint8 array of shape (height, width), or None
    icc_profile, exif : bytes, empty if absent
    png_gamma, png_chromaticity : the content of a PNG's gAMA and cHRM chunks, empty if absent
    warnings : what was lost in reading it
    """

    pixels: np.ndarray
    alpha: np.ndarray | None = None
    icc_profile: bytes = b""
    exif: bytes = b""
    png_gamma: bytes = b""
    png_chromaticity: bytes = b""
    warnings: tuple[str, ...] = ()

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

    def derived(self, pixels: np.ndarray) -> "Picture":
        """Return other pixels with this alpha and colour space, but no EXIF, so no location."""
        return replace(self, pixels=pixels, exif=b"", warnings=())

    def interleaved(self) -> np.ndarray:
        """Return the pixels, with any alpha as a last channel."""
        return self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])

    def to_pil(self) -> Image.Image:
        """Return a Pillow image, with the metadata in its `info`."""
        planes = self.interleaved()
        image = Image.fromarray(planes[..., 0] if planes.shape[2] == 1 else planes)
        metadata = (self.icc_profile, self.exif, self.png_gamma, self.png_chromaticity)
        image.info.update(describe_to_pillow(*metadata))
        return image


def describe_to_pillow(
    icc_profile: bytes = b"",
    exif: bytes = b"",
    png_gamma: bytes = b"",
    png_chromaticity: bytes = b"",
) -> dict[Any, Any]:
    """Return a picture's metadata as Pillow keeps it in `Image.info`."""
    points = tuple(value / 1e5 for (value,) in struct.iter_unpack(">I", png_chromaticity))
    gamma = int.from_bytes(png_gamma) / 1e5
    info = {"icc_profile": icc_profile, "exif": exif, "gamma": gamma, "chromaticity": points}
    return {key: value for key, value in info.items() if value}
