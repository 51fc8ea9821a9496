"""Fill in a picture from the bytes of its file to the bytes of the new one. It opens no file."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from patchsample.files.storage import prefix_errors
from patchsample.image.picture import WHITE_8BIT, WHITE_16BIT, Picture
from patchsample.image.rewrite import check_stack_format, encode_stack
from patchsample.image.stack import Page, Stack, decode_stack
from patchsample.pipeline.axes import LAST_AXIS
from patchsample.pipeline.fill_pages import Tally, fill_pages, without_needless_alpha
from patchsample.pipeline.incomplete import (
    Incomplete,
    Marking,
    move_bands,
    tell_missing,
    with_palette_guess,
)
from patchsample.pipeline.layers import Layer
from patchsample.runtime.stages import Stages

_LOSSY_KINDS = ("JPEG", "MPO", "AVIF", "GIF", "PDF", "HEIF")
_SUFFIXES_WITH_FLOATS = (".npy", ".tif", ".tiff", ".pfm")
_LEAST_COUNT_TO_ROUND = 100  # Readings are only rounded if the largest is at least this.


@dataclass(frozen=True)
class PictureFile:
    """The content of a file and of its sidecars, and what messages call it."""

    name: str
    data: bytes
    sidecars: dict[str, bytes] = field(default_factory=dict)

    def digest(self) -> str:
        """Return a hash of all the content."""
        digest = hashlib.sha256(self.data)
        for name, data in sorted(self.sidecars.items()):
            digest.update(f"{name!a} {len(data)}".encode())
            digest.update(data)
        return digest.hexdigest()

    def decode(self, max_megapixels: float) -> Stack:
        """Return its pages."""
        with prefix_errors(self.name):
            return decode_stack(self.data, self.sidecars, max_megapixels)

    def as_layer(self, role: str, max_megapixels: float) -> Layer:
        """Return it as a mask or a guide."""
        return Layer(self.name, role, self.decode(max_megapixels))


@dataclass(frozen=True)
class FillSettings:
    """The options that decide what `fill` makes of a file, apart from its mask and guide.

    With a `size` of (width, height), the file is a table of readings.
    """

    marking: Marking
    classes: bool = False
    gamma: float | None = None
    size: tuple[int, int] | None = None


@dataclass(frozen=True)
class FilledFile:
    """The content of each new file by its name, with the picture last, and what was done."""

    files: dict[str, bytes]
    tally: Tally
    warnings: list[str]


def fill_file(
    source: PictureFile,
    output_name: str,
    settings: FillSettings,
    *,
    mask: PictureFile | None,
    guide: PictureFile | None,
    max_megapixels: float,
    stages: Stages,
) -> FilledFile:
    """Return a picture filled in, in the format that `output_name` implies, and its sidecars."""
    suffix = PurePath(output_name).suffix
    if settings.size is None:
        stack = source.decode(max_megapixels)
    else:
        stack = _decode_table(source, settings, max_megapixels)
    mask_layer = None if mask is None else mask.as_layer("the mask", max_megapixels)
    guide_layer = None if guide is None else guide.as_layer("the guide", max_megapixels)

    picture = tell_missing(source.name, stack, mask_layer, settings.marking)
    if not settings.classes:
        picture = with_palette_guess(picture)
    if settings.size is not None and suffix.lower() not in _SUFFIXES_WITH_FLOATS:
        picture = _as_counts(picture, suffix)
    stack = replace(stack, pages=tuple(page.page for page in picture.pages))  # Now bands last.

    # Refuse a format that cannot hold the picture before the work, and not after it.
    with prefix_errors(output_name):
        kind = check_stack_format(stack, suffix)
    filled = fill_pages(
        picture, classes=settings.classes, guide=guide_layer, gamma=settings.gamma, stages=stages
    )

    # A TIFF keeps all its bands, since programs take them by their numbers.
    pages = filled.pages
    if mask is None and not (stack.kind == kind == "TIFF"):
        pages = [without_needless_alpha(page) for page in pages]
    if kind == "NPY":  # An array gets its own order of axes back.
        pages = [move_bands(page, LAST_AXIS, picture.channel_axis) for page in pages]
    with stages("write", quietly=True), prefix_errors(output_name):
        files, format_warnings = encode_stack(stack, pages, output_name)
    if kind in _LOSSY_KINDS and settings.gamma is None:
        format_warnings.append(f"{kind} is lossy, so the known pixels are no longer exact")
    warnings = filled.warnings + filled.tally.cautions() + format_warnings
    return FilledFile(files, filled.tally, warnings)


def _decode_table(source: PictureFile, settings: FillSettings, max_megapixels: float) -> Stack:
    """Return the picture of a table of readings, in floats."""
    from patchsample.pipeline.readings import decode_readings

    assert settings.size is not None
    with prefix_errors(source.name):
        return decode_readings(
            source.data,
            settings.size,
            max_megapixels,
            missing=settings.marking.missing_values(),
            classes=settings.classes,
        )


def _as_counts(picture: Incomplete, suffix: str) -> Incomplete:
    """Return a table's picture in 8 or 16 bits, for a format that holds no floats.

    Readings that do not fit, or that rounding would ruin, come back as they are.
    """
    [page] = picture.pages
    values = np.where(page.known, page.values, 0)
    counts = np.rint(values)
    is_whole = np.array_equal(counts, values)
    fits = values.min() >= 0 and counts.max() <= WHITE_16BIT
    if not fits or (not is_whole and counts.max() < _LEAST_COUNT_TO_ROUND):
        return picture

    warnings = list(picture.warnings)
    if not is_whole:
        warnings.append(f"the readings were rounded to whole numbers for {suffix}: .tif keeps them")
    if page.left_out.any():
        warnings.append(f"the pixels that were left out are 0 in {suffix}: .tif keeps them missing")
    dtype = np.uint8 if counts.max() <= WHITE_8BIT else np.uint16
    page = replace(page, page=Page(Picture(counts.astype(dtype))))
    return replace(picture, pages=[page], warnings=warnings)
