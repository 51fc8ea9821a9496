"""A picture's metadata, to and from the sections of an archive."""

import struct

from patchsample.archive.container import Archive, damaged, deflate, inflate
from patchsample.errors import InputError
from patchsample.image.limits import MAX_METADATA
from patchsample.image.metadata import Metadata, exif, plausible_dpi

# These sections are compressed. Each has its name in messages.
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
        content = getattr(metadata, name)
        if len(content) > MAX_METADATA:
            raise InputError(
                f"its {words} is over {MAX_METADATA // 2**20} MiB, too much to archive"
            )
        sections[name] = deflate(content)
    if metadata.dpi and metadata.dpi != _dpi_in_exif(metadata.exif):
        sections["resolution"] = _RESOLUTION.pack(*metadata.dpi)
    return sections


def from_sections(archive: Archive) -> Metadata:
    """Undo `to_sections`."""
    contents = {
        name: inflate(getattr(archive, name), MAX_METADATA, words)
        for name, words in _COMPRESSED.items()
    }
    dpi = _unpack_dpi(archive.resolution) if archive.resolution else _dpi_in_exif(contents["exif"])
    return Metadata(
        png_gamma=archive.png_gamma, png_chromaticity=archive.png_chromaticity, dpi=dpi, **contents
    )


def _unpack_dpi(section: bytes) -> tuple[float, float]:
    """Return the resolution in a section that is not empty."""
    if len(section) == _RESOLUTION.size:
        dpi = plausible_dpi(_RESOLUTION.unpack(section))
        if dpi:
            return dpi
    raise damaged("its resolution is invalid")


def _dpi_in_exif(data: bytes) -> tuple[float, float] | None:
    """Return the resolution that EXIF data states, if any."""
    return plausible_dpi(exif.resolution(exif.parse(data)))
