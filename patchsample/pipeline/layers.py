"""A mask or a guide: a second picture that lies over the first, pixel for pixel."""

from dataclasses import dataclass, replace

import numpy as np

from patchsample.errors import InputError
from patchsample.image.load import PictureLike, name_of
from patchsample.image.picture import Picture
from patchsample.image.stack import Page, Stack, load_stack
from patchsample.pipeline.axes import LAST_AXIS

ARRAY_KINDS = ("ARRAY", "NPY")  # The kinds of stack that do not say what their axes are.


@dataclass(frozen=True, eq=False)
class Layer:
    """A mask or a guide. `role` is "the mask" or "the guide", and `name` is its file or role."""

    name: str
    role: str
    stack: Stack

    @classmethod
    def read(cls, source: PictureLike, role: str, max_megapixels: float) -> "Layer":
        """Read it from a file, a Pillow image or an array."""
        return cls(name_of(source, role), role, load_stack(source, max_megapixels, role=role))

    def error(self, message: str) -> InputError:
        """Return an error that names the layer's file, if it has one."""
        if self.name == self.role:
            return InputError(message)
        return InputError(f"{self.name}: {message}")

    def over(self, pictures: list[Picture], channel_axis: int = LAST_AXIS) -> list[Page]:
        """Return the layer as a viewer shows it: one page for all the pictures, or one for each.

        The layer's axes and pages are matched to the pictures by their sizes.
        """
        pages = [replace(page, picture=page.shown()) for page in self.stack.pages]
        if self.stack.kind in ARRAY_KINDS:
            pages = _arrange_array(pages[0], pictures, channel_axis)
        elif len(pictures) == 1 and _has_page_for_each_band(pages, pictures[0]):
            bands = np.dstack([page.picture.values for page in pages])
            pages = [Page(replace(pages[0].picture, values=bands))]

        if len(pages) not in (1, len(pictures)):
            raise self.error(
                f"{self.role} has {len(pages)} pages, but the picture has {len(pictures)}"
            )
        for number, picture in enumerate(pictures):
            layer = pages[number % len(pages)].picture
            if _size(layer) != _size(picture):
                what = "the picture" if len(pictures) == 1 else f"page {number + 1} of the picture"
                raise self.error(
                    f"{self.role} is {layer.width}×{layer.height}, "
                    f"but {what} is {picture.width}×{picture.height}"
                )
        return pages


def _arrange_array(page: Page, pictures: list[Picture], channel_axis: int) -> list[Page]:
    """Return an array's pages, with its axes in the first order that fits the pictures."""
    if page.picture.flat:
        return [page]
    values = page.picture.values
    size = _size(pictures[0])
    if len(pictures) > 1 and values.shape == (len(pictures), *size):
        return [Page(Picture(plane[..., None])) for plane in values]
    for axis in (channel_axis, LAST_AXIS, 0):
        bands_last = np.moveaxis(values, axis, LAST_AXIS)
        if bands_last.shape[:2] == size:
            return [Page(Picture(bands_last))]
    # Nothing fits. The error will give its size in the picture's own order of axes.
    return [Page(Picture(np.moveaxis(values, channel_axis, LAST_AXIS)))]


def _has_page_for_each_band(pages: list[Page], picture: Picture) -> bool:
    if len(pages) == 1 or len(pages) != picture.channels:
        return False
    return all(page.picture.values.shape == (*_size(picture), 1) for page in pages)


def _size(picture: Picture) -> tuple[int, int]:
    return picture.height, picture.width
