"""A picture as the rest of the package sees it."""

import struct
from dataclasses import dataclass, replace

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
        """Return other pixels with the same alpha and colour space, but no EXIF: it holds places."""
        return replace(self, pixels=pixels, exif=b"", warnings=())

    def to_pil(self) -> Image.Image:
        """Return a Pillow image, with the metadata in its `info`."""
        planes = self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])
        image = Image.fromarray(planes[..., 0] if planes.shape[2] == 1 else planes)
        if self.icc_profile:
            image.info["icc_profile"] = self.icc_profile
        if self.exif:
            image.info["exif"] = self.exif
        if self.png_gamma:
            image.info["gamma"] = struct.unpack(">I", self.png_gamma)[0] / 1e5
        if self.png_chromaticity:
            points = struct.unpack(">8I", self.png_chromaticity)
            image.info["chromaticity"] = tuple(value / 1e5 for value in points)
        return image
