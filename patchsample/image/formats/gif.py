"""GIF."""

from patchsample.image.formats.common import frame_warnings, open_image
from patchsample.image.metadata import Metadata
from patchsample.image.picture import Picture
from patchsample.image.pillow import samples


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a GIF file."""
    image = open_image(data, "GIF", max_megapixels)
    picture = samples(image, Metadata())
    try:
        return picture.with_warnings(*frame_warnings(image.n_frames))
    except Exception:  # Pillow has errors of many kinds for a frame that is cut short.
        return picture.with_warnings("only the first frame was used; a later one is damaged")
