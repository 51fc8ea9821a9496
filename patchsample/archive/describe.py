"""What an archive holds, and where its bytes went, without decoding it."""

from typing import Any

from patchsample.archive import container
from patchsample.archive.metadata import from_sections


def describe(data: bytes) -> dict[str, Any]:
    """Return the figures that `patchsample info` shows."""
    archive = container.unpack(data)
    rows, columns = container.grids(archive.height, archive.width)[0]
    detail, *means = (sum(map(len, layer)) for layer in archive.streams)
    if archive.kept_bytes > detail or archive.kept > rows * columns:
        raise container.damaged("its header is invalid")
    dpi = from_sections(archive).dpi
    colour = archive.icc_profile + archive.png_gamma + archive.png_chromaticity
    sections = {
        "means": sum(means),
        "kept_patches": archive.kept_bytes,
        "links": len(archive.links),
        "corrections": detail - archive.kept_bytes,
        "alpha": len(archive.alpha),
        "metadata": len(colour + archive.resolution + archive.exif + archive.xmp + archive.iptc),
    }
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
        "dpi": dpi and list(dpi),
        "settings": container.unpack_settings(archive.settings),
        "sections": sections | {"header": len(data) - sum(sections.values())},
    }
