"""GIF."""

from patchsample.image.formats.common import frame_warnings, open_checked
from patchsample.image.metadata import Metadata
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_or_rgb


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a GIF file."""
    image = open_checked(data, "GIF", max_megapixels)
    picture = grey_or_rgb(image, Metadata())
    # Counting the frames reads the rest of the file, where damage costs us no pixel.
    try:
        frames = image.n_frames
    except Exception:  # Pillow has errors of many kinds for a frame that is cut short.
        return picture.with_warnings("only the first frame was used; a later one is damaged")
    return picture.with_warnings(*frame_warnings(frames))
