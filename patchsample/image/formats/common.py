"""What the readers of all formats share."""

import io
from dataclasses import replace
from typing import Any

from PIL import Image

from patchsample.image.convert import depth_warning, from_pil
from patchsample.image.limits import check_size
from patchsample.image.picture import Picture


def open_image(data: bytes, kind: str, max_megapixels: float) -> tuple[Any, list[str]]:
    """Return Pillow's image, not yet decoded, and a warning if the file holds more than one."""
    image = Image.open(io.BytesIO(data), formats=[kind])
    check_size(image.width, image.height, max_megapixels)
    return image, frame_warnings(getattr(image, "n_frames", 1))


def frame_warnings(count: int) -> list[str]:
    """Return the warning for a file with this many frames, if it needs one."""
    return [f"only the first of {count} frames or pages was used"] if count > 1 else []


def finish(image: Image.Image, notes: list[str], bits: int = 8, wide: str = "I") -> Picture:
    """Return the picture. Modes that start with `wide` hold grey of so many bits."""
    picture = from_pil(image, 2**bits - 1 if image.mode.startswith(wide) and bits > 8 else None)
    if bits > 8 and not any("bit depth" in note for note in picture.warnings):
        notes = [*notes, depth_warning(bits)]
    return replace(picture, warnings=(*picture.warnings, *notes))
