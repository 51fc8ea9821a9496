"""Rebuild a picture from an archive alone."""

import numpy as np

from patchsample.archive import colour, container, links, pyramid
from patchsample.archive.container import Archive, damaged, inflate
from patchsample.archive.grid import grids
from patchsample.archive.metadata import from_sections
from patchsample.archive.smoothing import smooth
from patchsample.image.limits import MAX_MEGAPIXELS, check_size
from patchsample.image.picture import Picture


def decode(data: bytes, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    """Return the picture in the bytes of an archive."""
    archive = container.unpack(data)
    check_size(archive.width, archive.height, max_megapixels)

    # Read the streams. Whatever is invalid in them shows here.
    layer_grids = grids(archive.height, archive.width)
    layers = pyramid.read(archive.streams, layer_grids, len(archive.channels), archive.band_rows)
    patch_links = links.read(archive.links, n_patches=layers[0].shapes.size)

    # Turn the levels into planes, and the planes into pixels.
    top = np.array([channel.top for channel in archive.channels], np.float32)
    planes = pyramid.synthesise(layers, top, archive.step)
    del layers
    if patch_links:
        links.add_links(planes, patch_links, lender=planes)
    for plane, channel in zip(planes, archive.channels, strict=True):
        smooth(plane, archive.step, channel.threshold, channel.strength)
    colours = np.array([channel.colour for channel in archive.channels])
    pixels = colour.to_pixels(planes, colours, archive.height, archive.width)
    return Picture(pixels, _alpha(archive), from_sections(archive))


def _alpha(archive: Archive) -> np.ndarray | None:
    """Return the transparency, which a file stores as the difference from the row above."""
    if not archive.alpha:
        return None
    size = archive.height * archive.width
    differences = np.frombuffer(inflate(archive.alpha, size, "transparency"), np.uint8)
    if len(differences) != size:
        raise damaged("its transparency has the wrong length")
    return np.cumsum(differences.reshape(archive.height, -1), axis=0, dtype=np.uint8)
