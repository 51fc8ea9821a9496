"""What a picture file holds beside its pixels."""

import contextlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

IPTC_RESOURCE = 0x0404  # Its number among Photoshop's resources.
METRES_PER_INCH = 0.0254


@dataclass(frozen=True)
class Metadata:
    """Each field is empty if absent.

    Attributes
    ----------
    icc_profile : bytes
    png_gamma, png_chromaticity : the content of a PNG's gAMA and cHRM chunks
    dpi : dots per inch, across and down
    exif, xmp, iptc : bytes, any of which can hold a location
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
        """Return it as Pillow keeps it in `Image.info`."""
        points = struct.iter_unpack(">I", self.png_chromaticity)
        info = {
            "icc_profile": self.icc_profile,
            "gamma": int.from_bytes(self.png_gamma) / 1e5,
            "chromaticity": tuple(value / 1e5 for (value,) in points),
            "dpi": self.dpi,
            "exif": self.exif,
            "xmp": self.xmp,
            "photoshop": self.iptc and {IPTC_RESOURCE: self.iptc},
        }
        return {key: value for key, value in info.items() if value}

    @classmethod
    def from_info(cls, info: Mapping[Any, Any]) -> "Metadata":
        """Undo `to_info`."""
        gamma, points = b"", b""
        with contextlib.suppress(struct.error, TypeError):
            if info.get("gamma") and "srgb" not in info:
                gamma = struct.pack(">I", round(info["gamma"] * 1e5))
            if info.get("chromaticity") and "srgb" not in info:
                points = struct.pack(">8I", *(round(x * 1e5) for x in info["chromaticity"]))
        xmp = info.get("xmp") or info.get("XML:com.adobe.xmp") or b""
        return cls(
            icc_profile=info.get("icc_profile") or b"",
            png_gamma=gamma,
            png_chromaticity=points,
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
    if not (1 < across < 2**31 and 1 < down < 2**31):
        return None
    return _whole(across), _whole(down)


def _whole(dpi: float) -> float:
    """PNG and BMP count whole dots a metre, so they hold 300 dpi as 299.9994."""
    return float(round(dpi)) if abs(dpi - round(dpi)) < METRES_PER_INCH else dpi
