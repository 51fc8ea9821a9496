"""What a picture file holds beside its pixels: a colour space, a resolution, EXIF, XMP and IPTC."""

import contextlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

IPTC_RESOURCE = 0x0404  # The number of the IPTC data among Photoshop's resources.
METRES_PER_INCH = 0.0254
CENTIMETRES_PER_INCH = 2.54

_PNG_SCALE = 1e5  # PNG stores gamma and chromaticity as whole multiples of 1/100,000.
_HIGHEST_DPI = 2**31


@dataclass(frozen=True)
class Metadata:
    """The metadata of a picture. A field is empty if the file lacks it.

    Attributes
    ----------
    icc_profile : the colour profile
    png_gamma, png_chromaticity : the content of a PNG's gAMA and cHRM chunks
    dpi : dots per inch, across and down
    exif, xmp, iptc : blocks of bytes, any of which can hold a location
    """

    icc_profile: bytes = b""
    png_gamma: bytes = b""
    png_chromaticity: bytes = b""
    dpi: tuple[float, float] | None = None
    exif: bytes = b""
    xmp: bytes = b""
    iptc: bytes = b""

    def stripped(self) -> "Metadata":
        """Return only what a viewer needs, so nothing on where, when or by whom."""
        return replace(self, exif=b"", xmp=b"", iptc=b"")

    def to_info(self) -> dict[Any, Any]:
        """Return the metadata as Pillow keeps it in `Image.info`."""
        coordinates = struct.iter_unpack(">I", self.png_chromaticity)
        info = {
            "icc_profile": self.icc_profile,
            "gamma": int.from_bytes(self.png_gamma) / _PNG_SCALE,
            "chromaticity": tuple(value / _PNG_SCALE for (value,) in coordinates),
            "dpi": self.dpi,
            "exif": self.exif,
            "xmp": self.xmp,
            "photoshop": {IPTC_RESOURCE: self.iptc} if self.iptc else None,
        }
        return {key: value for key, value in info.items() if value}

    @classmethod
    def from_info(cls, info: Mapping[Any, Any]) -> "Metadata":
        """Return the metadata in the `info` of a Pillow image."""
        gamma = b""
        chromaticity = b""
        # An sRGB chunk outranks both. A value that fits no chunk is left out.
        if "srgb" not in info:
            with contextlib.suppress(struct.error, TypeError):
                if info.get("gamma"):
                    gamma = struct.pack(">I", round(info["gamma"] * _PNG_SCALE))
                if info.get("chromaticity"):
                    coordinates = [round(value * _PNG_SCALE) for value in info["chromaticity"]]
                    chromaticity = struct.pack(">8I", *coordinates)

        # Pillow gives a PNG's XMP as text, under the keyword of its chunk.
        xmp = info.get("xmp") or info.get("XML:com.adobe.xmp") or b""
        return cls(
            icc_profile=info.get("icc_profile") or b"",
            png_gamma=gamma,
            png_chromaticity=chromaticity,
            dpi=plausible_dpi(info.get("dpi")),
            exif=info.get("exif") or b"",
            xmp=xmp.encode() if isinstance(xmp, str) else xmp,
            iptc=info.get("photoshop", {}).get(IPTC_RESOURCE, b""),
        )


def plausible_dpi(dpi: Any) -> tuple[float, float] | None:
    """Return a resolution, or None for what writers put in its place, such as 0 or 1."""
    try:
        across, down = map(float, dpi)
    except (TypeError, ValueError):
        return None
    if not (1 < across < _HIGHEST_DPI and 1 < down < _HIGHEST_DPI):
        return None
    return _rounded_if_near(across), _rounded_if_near(down)


def _rounded_if_near(dpi: float) -> float:
    """Round a resolution that is within one dot a metre of a whole number."""
    # PNG and BMP count whole dots a metre, so they hold 300 dpi as 299.9994.
    if abs(dpi - round(dpi)) < METRES_PER_INCH:
        return float(round(dpi))
    return dpi
