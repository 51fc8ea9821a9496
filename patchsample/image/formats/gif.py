"""GIF."""

import io
from pathlib import Path

from PIL import GifImagePlugin, UnidentifiedImageError

from patchsample.image.formats.common import frame_warnings
from patchsample.image.limits import check_size
from patchsample.image.metadata import Metadata
from patchsample.image.picture import Picture
from patchsample.image.pillow import grey_or_rgb


class _FirstFrame(GifImagePlugin.GifImageFile):
    """A GIF that never prepares to clear a frame for the next.

    Pillow holds that step to the host program's limit on size, and we decode only one frame.
    """

    @property
    def disposal_method(self) -> int:  # type: ignore[override]
        return 0

    @disposal_method.setter
    def disposal_method(self, method: int) -> None:
        pass


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    with _FirstFrame(path) as image:
        return image.size


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a GIF file."""
    try:
        image = _FirstFrame(io.BytesIO(data))
    except SyntaxError as error:
        raise UnidentifiedImageError(str(error)) from error
    check_size(image.width, image.height, max_megapixels)
    picture = grey_or_rgb(image, Metadata())
    # Counting the frames reads the rest of the file, where damage costs us no pixel.
    try:
        frames = image.n_frames
    except Exception:  # Pillow has errors of many kinds for a frame that is cut short.
        return picture.with_warnings("only the first frame was used; a later one is damaged")
    return picture.with_warnings(*frame_warnings(frames))
