"""PBM, PGM, PPM and PFM."""

from patchsample.image.formats.common import finish, open_image
from patchsample.image.picture import Picture


def read(data: bytes, max_megapixels: float) -> Picture:
    """Return the picture in a Netpbm file."""
    image, notes = open_image(data, "PPM", max_megapixels)
    if image.mode == "1":
        return finish(image, notes)
    decoder, _, _, arguments = image.tile[0]
    largest = arguments[-1] if decoder.startswith("ppm") else 0
    return finish(image, notes, 16 if image.mode == "I" or largest > 255 else 8)
