"""What an archive holds, and where its bytes went, without decoding it."""

from typing import Any

from patchsample.archive import container
from patchsample.archive.container import Archive
from patchsample.archive.grid import grids
from patchsample.archive.metadata import from_sections


def describe(data: bytes) -> dict[str, Any]:
    """Return the figures that `patchsample info` shows."""
    archive = container.unpack(data)
    rows, columns = grids(archive.height, archive.width)[0]
    sections = _section_sizes(archive)
    # The decoder has no use for the two counts of what was kept, so they are only checked here.
    if sections["corrections"] < 0 or archive.kept > rows * columns:
        raise container.damaged("its header is invalid")
    sections["header"] = len(data) - sum(sections.values())
    dpi = from_sections(archive).dpi
    return {
        "format_version": data[len(container.SIGNATURE)],
        "width": archive.width,
        "height": archive.height,
        "mode": archive.mode,
        "bytes": len(data),
        "bpp": 8 * len(data) / (archive.width * archive.height),
        "patches": rows * columns,
        "kept": archive.kept,
        "step": archive.step,
        "has_colour_profile": bool(archive.icc_profile),
        "has_exif": bool(archive.exif),
        "has_xmp": bool(archive.xmp),
        "has_iptc": bool(archive.iptc),
        "dpi": list(dpi) if dpi else None,
        "settings": container.unpack_settings(archive.settings),
        "sections": sections,
    }


def _section_sizes(archive: Archive) -> dict[str, int]:
    """Return the bytes that each part of the file takes, apart from the header."""
    layer_sizes = [sum(map(len, bands)) for bands in archive.streams]
    metadata = (
        archive.icc_profile,
        archive.png_gamma,
        archive.png_chromaticity,
        archive.resolution,
        archive.exif,
        archive.xmp,
        archive.iptc,
    )
    return {
        "means": sum(layer_sizes[1:]),
        "kept_patches": archive.kept_bytes,
        "links": len(archive.links),
        # The first layer holds the details of all patches, kept and dropped.
        "corrections": layer_sizes[0] - archive.kept_bytes,
        "alpha": len(archive.alpha),
        "metadata": sum(map(len, metadata)),
    }
