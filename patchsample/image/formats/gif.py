"""GIF."""

from patchsample.image.formats.common import frame_warnings, open_image
from patchsample.image.metadata import Metadata
from patchsample.image.picture import Raster
from patchsample.image.pillow import samples


def read(data: bytes, max_megapixels: float, exact: bool) -> Raster:
    """Return the first picture in a GIF file."""
    image = open_image(data, "GIF", max_megapixels)
    raster = samples(image, Metadata())
    try:
        return raster.noting(*frame_warnings(image.n_frames))
    except Exception:  # Pillow has errors of many kinds for a frame that is cut short.
        return raster.noting("only the first frame was used; a later one is damaged")
