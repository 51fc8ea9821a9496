"""A picture's metadata, to and from the sections of an archive."""

import struct

from patchsample.archive.container import Archive, damaged, deflate, inflate
from patchsample.errors import InputError
from patchsample.image.limits import MAX_METADATA
from patchsample.image.metadata import Metadata, exif, plausible_dpi

_COMPRESSED = {
    "icc_profile": "colour profile",
    "exif": "EXIF data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
}
_RESOLUTION = struct.Struct("<dd")


def to_sections(metadata: Metadata) -> dict[str, bytes]:
    """Return the sections by name. A resolution that the EXIF data states needs none."""
    sections = {"png_gamma": metadata.png_gamma, "png_chromaticity": metadata.png_chromaticity}
    for name, words in _COMPRESSED.items():
        if len(content := getattr(metadata, name)) > MAX_METADATA:
            raise InputError(f"its {words} is over 16 MiB, too much to archive")
        sections[name] = deflate(content)
    if metadata.dpi and metadata.dpi != _stated_in(metadata.exif):
        sections["resolution"] = _RESOLUTION.pack(*metadata.dpi)
    return sections


def from_sections(archive: Archive) -> Metadata:
    """Undo `to_sections`."""
    contents = {
        name: inflate(getattr(archive, name), MAX_METADATA, words)
        for name, words in _COMPRESSED.items()
    }
    dpi = _stated_in(contents["exif"])
    if archive.resolution:
        fits = len(archive.resolution) == _RESOLUTION.size
        if not fits or not (dpi := plausible_dpi(_RESOLUTION.unpack(archive.resolution))):
            raise damaged("its resolution is invalid")
    return Metadata(
        png_gamma=archive.png_gamma, png_chromaticity=archive.png_chromaticity, dpi=dpi, **contents
    )


def _stated_in(data: bytes) -> tuple[float, float] | None:
    return plausible_dpi(exif.resolution(exif.parse(data)))
