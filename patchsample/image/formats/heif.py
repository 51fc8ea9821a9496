"""HEIC and AVIF, which share a container."""

import re
import struct

from PIL import Image

from patchsample.image import profiles
from patchsample.image.formats.common import finish, open_image
from patchsample.image.picture import Picture

_PQ, _HLG = 16, 18
_BT2020, _DISPLAY_P3 = 9, 12


def read(data: bytes, kind: str, max_megapixels: float) -> Picture:
    """Return the picture in a HEIC or AVIF file."""
    image, notes = open_image(data, kind, max_megapixels)
    bits, is_grey = _describe(image, data, notes)
    if is_grey and image.mode.startswith("RGB"):
        image = image.convert(image.mode.replace("RGB", "L"))
    return finish(image, notes, bits)


def _describe(image: Image.Image, data: bytes, notes: list[str]) -> tuple[int, bool]:
    """Return a HEIC or AVIF's bit depth and whether it is grey, and fill in a profile it names."""
    header = data[: data.find(b"mdat")] if b"colr" in data[: data.find(b"mdat")] else data[:65536]
    if named := re.search(rb"colrnclx(....)", header, re.DOTALL):
        primaries, transfer = struct.unpack(">HH", named[1])
        if transfer in (_PQ, _HLG):
            notes.append("the high dynamic range is not tone-mapped, so the colours will look flat")
        if (
            primaries in (_BT2020, _DISPLAY_P3)
            and not image.info.get("icc_profile")
            and image.mode[0] == "R"
        ):
            image.info["icc_profile"] = profiles.matrix_profile(profiles.PRIMARIES[primaries])
    items = re.findall(rb"pixi\0\0\0\0([\1-\4].)", header, re.DOTALL)  # Channels, and bits.
    is_grey = bool(items) and all(item[0] == 1 for item in items)
    return image.info.get("bit_depth") or (items[0][1] if items else 8), is_grey
