"""Rebuild a picture from an archive alone."""

import numpy as np

from patchsample.archive import colour, container, links, pyramid
from patchsample.archive.container import Archive, damaged, inflate
from patchsample.archive.grid import grids
from patchsample.archive.metadata import from_sections
from patchsample.archive.smoothing import smoothed
from patchsample.image.limits import MAX_MEGAPIXELS, check_size
from patchsample.image.picture import Picture
from patchsample.runtime.parallel import over_rows

_STRIP_ROWS = 64


def decode(data: bytes, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    """Return the picture in the bytes of an archive."""
    archive = container.unpack(data)
    check_size(archive.width, archive.height, max_megapixels)
    rows, columns = grids(archive.height, archive.width)[0]

    planes = pyramid.read(archive)
    patch_links = links.read(archive.links, n_patches=rows * columns)
    if patch_links:
        links.add_links(planes, patch_links)
    pixels = _smoothed_pixels(planes, archive)
    del planes
    return Picture(pixels, _alpha(archive), from_sections(archive))


def _smoothed_pixels(planes: np.ndarray, archive: Archive) -> np.ndarray:
    """Smooth the planes and turn them into pixels, a strip at a time."""
    channels, _, padded_width = planes.shape
    pixels = np.empty((archive.height, archive.width, channels), np.uint8)
    colours = np.array([channel.colour for channel in archive.channels])

    def finish_strip(start: int, stop: int) -> None:
        strip = np.empty((channels, stop - start, padded_width), np.float32)
        for index, channel in enumerate(archive.channels):
            strip[index] = smoothed(
                planes[index], start, stop, archive.step, channel.threshold, channel.strength
            )
        colour.to_pixels(strip, colours, out=pixels[start:stop])

    over_rows(finish_strip, archive.height, rows=_STRIP_ROWS)
    return pixels


def _alpha(archive: Archive) -> np.ndarray | None:
    """Return the transparency, which a file stores as the difference from the row above."""
    if not archive.alpha:
        return None
    size = archive.height * archive.width
    differences = np.frombuffer(inflate(archive.alpha, size, "transparency"), np.uint8)
    if len(differences) != size:
        raise damaged("its transparency has the wrong length")
    return np.cumsum(differences.reshape(archive.height, -1), axis=0, dtype=np.uint8)
