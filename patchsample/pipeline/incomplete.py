"""Read a picture, and tell what is missing. Filling and choosing pixels both start here."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.load import PictureLike, name_of
from patchsample.image.stack import Page, Stack, load_stack
from patchsample.options import as_number
from patchsample.pipeline.axes import LAST_AXIS, as_axis, looks_bands_first
from patchsample.pipeline.layers import ARRAY_KINDS, Layer
from patchsample.pipeline.masks import marked_pixels
from patchsample.pipeline.missing import IncompletePage, find_missing, limit_reach

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


@dataclass(frozen=True)
class Marking:
    """The options that say which values are missing, and which of those to leave out.

    Attributes
    ----------
    missing
        The value of a missing pixel: one number, or one for each band.
    channel_axis
        The axis of an array that holds its bands. With None it is guessed, and the guess is said.
    invert, grow
        Flip the mask, and widen it by this many pixels. `grow` is None for a caller that has no
        such option, so that no warning advises it.
    holes_only, max_distance
        Leave out the missing regions that touch the border, and the missing pixels that are
        further than this from a known one.
    """

    missing: float | Sequence[float] | None = None
    channel_axis: int | None = -1
    invert: bool = False
    grow: int | None = None
    holes_only: bool = False
    max_distance: float | None = None

    def __post_init__(self) -> None:
        if self.channel_axis is not None:
            as_axis(self.channel_axis)
        if self.max_distance is not None and self.max_distance != math.inf:
            as_number(self.max_distance, "`max_distance`", least=0)

    def missing_values(self) -> list[float] | None:
        """Return `missing` as a list, or raise an error if it holds anything but numbers."""
        if self.missing is None:
            return None
        values = np.atleast_1d(self.missing)
        if values.ndim != 1 or values.dtype.kind not in "biuf":
            raise InputError(
                f"`missing` must be a number, or one for each band, not {self.missing!r}"
            )
        return values.tolist()


@dataclass(frozen=True, eq=False)
class Incomplete:
    """A picture whose values are each known, to be filled, or left out.

    Attributes
    ----------
    name
        What messages call it.
    stack
        The picture as it was read.
    pages
        Its pages, with their bands last.
    channel_axis
        The axis that held the bands in `stack`.
    has_mask
        Whether the user gave a mask. If so, transparency is data, and marks nothing to fill.
    """

    name: str
    stack: Stack
    pages: list[IncompletePage]
    channel_axis: int = LAST_AXIS
    has_mask: bool = False
    warnings: list[str] = field(default_factory=list)


def read_incomplete(
    source: PictureLike,
    mask: PictureLike | None = None,
    marking: Marking | None = None,
    *,
    size: tuple[int, int] | None = None,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> Incomplete:
    """Read a picture and its mask, and tell what is missing. It may be that nothing is known.

    With a `size` of (width, height), the source is the path of a table of readings.
    """
    name = name_of(source, "the picture")
    marking = marking or Marking()
    if size is not None:
        from patchsample.pipeline.readings import read_readings

        assert isinstance(source, str | os.PathLike)
        stack = read_readings(Path(source), size, max_megapixels, missing=marking.missing_values())
    else:
        if isinstance(source, str | os.PathLike):
            with prefix_errors(name):
                refuse_table(Path(source))
        stack = load_stack(source, max_megapixels)
    layer = None if mask is None else Layer.read(mask, "the mask", max_megapixels)
    masked = np.ma.getmaskarray(source) if isinstance(source, np.ma.MaskedArray) else None
    return tell_missing(name, stack, layer, marking, masked=masked)


def tell_missing(
    name: str,
    stack: Stack,
    mask: Layer | None,
    marking: Marking,
    *,
    masked: np.ndarray | None = None,
) -> Incomplete:
    """Tell what is missing in a picture that has been read. `masked` is a masked array's mask."""
    missing = marking.missing_values()
    warnings = list(stack.warnings)

    # Put the bands last.
    axis = _channel_axis(stack, mask, marking.channel_axis, warnings)
    pages = [move_bands(page, axis, LAST_AXIS) for page in stack.pages]
    if masked is not None:
        masked = np.moveaxis(np.atleast_3d(masked), axis, LAST_AXIS)

    marks: Sequence[np.ndarray | None] = [None for _ in pages]
    if mask is not None:
        pictures = [page.picture for page in pages]
        marks, mask_warnings = marked_pixels(
            mask, pictures, channel_axis=axis, invert=marking.invert, grow=marking.grow
        )
        warnings += mask_warnings

    incomplete_pages = []
    for page, marked in zip(pages, marks, strict=True):
        with prefix_errors(name):
            found = find_missing(
                page, marked=marked, missing=missing, masked=masked, warnings=warnings
            )
        wanted = limit_reach(
            found.known,
            found.wanted,
            holes_only=marking.holes_only,
            max_distance=marking.max_distance,
        )
        incomplete_pages.append(replace(found, wanted=wanted))
    return Incomplete(name, stack, incomplete_pages, axis, mask is not None, warnings)


def with_palette_guess(picture: Incomplete) -> Incomplete:
    """Return a picture with a warning if its palette was guessed to be a display table."""
    for page in picture.stack.pages:
        if page.stored is not None and page.stored.may_have_classes and not page.has_classes:
            guess = (
                "its palette runs smoothly, so its values were taken as measurements: "
                "give `classes=True` if they are classes"
            )
            return replace(picture, warnings=[*picture.warnings, guess])
    return picture


def refuse_table(path: Path) -> None:
    """Raise an error for a table that was given in place of a picture, but with no size."""
    if path.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(
            "a table is no picture: the commands read one if they are given --size WxH"
        )


def move_bands(page: Page, source: int, destination: int) -> Page:
    """Return an array's page with its bands moved from one axis to another."""
    if source == destination:
        return page
    values = np.moveaxis(page.picture.values, source, destination)
    return replace(page, picture=replace(page.picture, values=values))


def _channel_axis(stack: Stack, mask: Layer | None, given: int | None, warnings: list[str]) -> int:
    """Return the axis that holds the bands, as 0, 1 or 2. Any guess is added to `warnings`."""
    axis = LAST_AXIS if given is None else as_axis(given)
    picture = stack.pages[0].picture
    if stack.kind not in ARRAY_KINDS:
        if axis != LAST_AXIS:
            warnings.append("`channel_axis` was not used, since only an array needs it")
        return LAST_AXIS
    if picture.flat:
        return LAST_AXIS

    # Any axis but the default of −1 is the user's word. Otherwise the shape may speak against it.
    shape = picture.values.shape
    if given not in (None, -1) or not _seems_bands_first(shape, mask):
        return axis

    if given is None:
        warnings.append(
            f"its shape {shape} was read bands first, as (bands, height, width): "
            "`channel_axis=2` reads it bands last"
        )
        return 0
    if mask is not None and _flat_size(mask) == shape[1:]:
        raise mask.error(
            f"the mask fits a picture of shape {shape} only if its bands come first: "
            "give `channel_axis=0`"
        )
    warnings.append(
        f"its shape {shape} was read as (height, width, bands): give `channel_axis=0` if the "
        "bands come first, or `channel_axis=2` to confirm that they come last"
    )
    return LAST_AXIS


def _seems_bands_first(shape: tuple[int, ...], mask: Layer | None) -> bool:
    # A mask of one plane shows which two axes are the sides.
    size = None if mask is None else _flat_size(mask)
    if size == shape[:2]:
        return False
    return size == shape[1:] or looks_bands_first(shape)


def _flat_size(mask: Layer) -> tuple[int, int] | None:
    """Return a mask's height and width, unless it is an array whose own axes are in doubt."""
    picture = mask.stack.pages[0].picture
    if mask.stack.kind in ARRAY_KINDS and not picture.flat:
        return None
    return picture.height, picture.width
