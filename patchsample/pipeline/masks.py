"""Tell which pixels a mask marks.

A mask is of one of two kinds. A *painted* mask is black and white, with shades of grey where an
edge is soft or a lossy format has blurred it: its brighter half is marked. A mask of *flags or
labels* holds arbitrary numbers: all that is not 0 is marked.
"""

from dataclasses import replace

import numpy as np

from patchsample.errors import InputError
from patchsample.image.picture import WHITE_8BIT, WHITE_16BIT, Picture
from patchsample.image.stack import Page
from patchsample.pipeline.axes import LAST_AXIS
from patchsample.pipeline.layers import ARRAY_KINDS, Layer

# These hold bands of data. In any other format, a mask's channels are the colour of its paint.
_KINDS_WITH_BANDS = (*ARRAY_KINDS, "TIFF")
_ALWAYS_PAINTED = ("JPEG", "AVIF", "HEIF")  # These formats are lossy, so they hold no flags.
_WHITES = (WHITE_8BIT, WHITE_16BIT)
_NEARLY_WHITE = 0.9
_NEARLY_BLACK = 0.1
# Flags and labels leave at least this share of the pixels at 0. A photo or a ramp does not.
_LEAST_BACKGROUND = 0.01
# An edge is soft if at least this share of its faint pixels have a brighter neighbour.
_LEAST_SLOPING = 0.6
# With more than this share of grey, the file may be no mask at all.
_MOST_GREY = 0.25


def marked_pixels(
    mask: Layer,
    pictures: list[Picture],
    *,
    channel_axis: int = LAST_AXIS,
    invert: bool = False,
    grow: int | None = None,
) -> tuple[list[np.ndarray], list[str]]:
    """Return what a mask marks on each picture, and warnings.

    Each array has the shape (height, width, 1), or a plane for each band if the mask has one. The
    mask is first inverted, and then grown. `grow` is None for a caller that has no such option.
    """
    warnings = [f"in {mask.role}, {warning}" for warning in mask.stack.warnings]
    pages = tuple(_stored_or_shown(page, warnings) for page in mask.stack.pages)
    mask = replace(mask, stack=replace(mask.stack, pages=pages))
    marks = []
    for page, picture in zip(mask.over(pictures, channel_axis), pictures, strict=False):
        by_band = mask.stack.kind in _KINDS_WITH_BANDS and page.picture.channels == picture.channels
        try:
            levels = _levels(page, by_band)
        except InputError as error:
            raise mask.error(str(error)) from None

        if levels.dtype == bool:
            marked = _grown(~levels if invert else levels, grow)
        elif mask.stack.kind in _ALWAYS_PAINTED or _is_painted(levels):
            marked = _mark_paint(levels, invert, grow, warnings)
        else:
            marked = _grown(_mark_flags(levels, invert, warnings), grow)
        if by_band and _may_be_coloured_paint(levels):
            warnings.append(
                "the mask's three bands differ, so each marks its own band of the picture; "
                "a mask of one band marks whole pixels"
            )
        marks.append(marked)

    if len(marks) < len(pictures):  # One page serves them all.
        if marks[0].shape[2] > 1 and len({picture.channels for picture in pictures}) > 1:
            raise mask.error("the mask has several bands, but the pages differ in theirs")
        marks = [marks[0] for _ in pictures]
    return marks, list(dict.fromkeys(warnings))


def _stored_or_shown(page: Page, warnings: list[str]) -> Page:
    """Return a page that a viewer's rules no longer apply to, if its stored values are the mask.

    The two readings only differ in a TIFF that shows 0 in another colour than black.
    """
    palette = page.palette
    if page.stored is None or palette is None or not palette[0].any():
        return page
    # Paint has a black background. A palette of labels need have no black, but for its no-data.
    shows_black = np.asarray(palette.max(axis=1) == 0)[page.picture.values]
    if page.missing is not None:
        shows_black &= ~page.missing
    if shows_black.any() and not page.stored.has_incidental_look:
        warnings.append(
            "the mask does not show 0 as black, and was taken as a viewer shows it: "
            "what is white marks a pixel"
        )
        return page
    warnings.append(
        "the mask does not show 0 as black, and was taken by its stored values: 0 marks nothing"
    )
    return replace(page, stored=None)


def _levels(page: Page, by_band: bool) -> np.ndarray:
    """Return how strongly each pixel is marked, with a plane for each band or one for all."""
    picture = page.picture
    levels = picture.values
    if page.missing is not None:
        # The mask's own no-data marks nothing, unless it is all that the mask has to mark with.
        without_no_data = np.where(page.missing, levels.dtype.type(0), levels)
        if without_no_data.any():
            levels = without_no_data
    if not by_band and picture.channels > 1:
        levels = levels.max(axis=2, keepdims=True)
    if levels.dtype == bool and picture.alpha is None:
        return levels

    if picture.inverted:
        levels = (picture.white or levels.max()) - levels
    if picture.alpha is not None and picture.alpha.min() < picture.alpha.max():
        # Show it on a black background.
        opacity = picture.alpha / picture.alpha.max()
        levels = levels * opacity[..., None].astype(np.float32)
    elif picture.alpha is not None and not picture.alpha.any():
        levels = np.zeros_like(levels)
    if levels.dtype.kind == "f" and not np.isfinite(levels).all():
        raise InputError(
            "the mask holds NaN or infinity: make it 1 where a pixel is missing, else 0"
        )
    return levels


def _is_painted(levels: np.ndarray) -> bool:
    """Say whether a mask holds shades from black to white, rather than flags or labels."""
    if levels.dtype.kind == "f" and (levels != np.rint(levels)).any():
        return True
    n_black = np.count_nonzero(levels == 0)
    n_brightest = np.count_nonzero(levels == levels.max())
    if n_black + n_brightest == levels.size:  # With two values, either reading gives the same.
        return False
    if n_black < _LEAST_BACKGROUND * levels.size:
        return True

    # Paint reaches white, and its greys slope up to it. Flags and labels lie in flat patches.
    brightest = float(levels.max())
    if not any(_NEARLY_WHITE * white <= brightest <= white for white in _WHITES):
        return False
    from scipy import ndimage

    faint = (levels > 0) & (levels <= brightest / 2)
    numbers = levels.astype(np.float32)
    sloping = faint & (ndimage.maximum_filter(numbers, size=(3, 3, 1)) > numbers)
    return bool(np.count_nonzero(sloping) >= _LEAST_SLOPING * np.count_nonzero(faint))


def _mark_flags(levels: np.ndarray, invert: bool, warnings: list[str]) -> np.ndarray:
    """Return where a mask of flags or labels is not 0."""
    marked = levels != 0
    if (marked & (levels != levels.max())).any():
        warnings.append("the mask was taken as flags or labels: every value but 0 marks a pixel")
    return ~marked if invert else marked


def _mark_paint(
    levels: np.ndarray, invert: bool, grow: int | None, warnings: list[str]
) -> np.ndarray:
    """Return the brighter half of a painted mask, grown. Warn of any paint that this leaves."""
    white = max(float(levels.max()), 0)
    bright = levels > white / 2
    if invert:
        marked = _grown(~bright, grow)
        painted = levels < white
    else:
        marked = _grown(bright, grow)
        painted = levels > max(levels.min(), 0)

    grey_share = np.mean((levels > _NEARLY_BLACK * white) & (levels < _NEARLY_WHITE * white))
    unmarked = painted & ~marked
    if grey_share > _MOST_GREY:
        half = "darker" if invert else "brighter"
        warnings.append(
            f"{grey_share:.0%} of the mask is neither black nor white; "
            f"its {half} half counts as missing"
        )
    elif unmarked.any():
        warnings.append(
            f"the mask has soft edges, and {np.count_nonzero(unmarked.any(axis=2)):,} faintly "
            f"marked pixels count as known: {_advice_on_soft_edges(marked, unmarked, grow)}"
        )
    return marked


def _advice_on_soft_edges(marked: np.ndarray, unmarked: np.ndarray, grow: int | None) -> str:
    if grow is None or not marked.any():
        return "mark them fully to count them as missing"
    from scipy import ndimage

    steps = ndimage.distance_transform_cdt(~marked.any(axis=2), metric="chessboard")
    needed = grow + max(1, int(steps[unmarked.any(axis=2)].max()))
    return f"`grow={needed}` fills them too"


def _grown(marked: np.ndarray, grow: int | None) -> np.ndarray:
    """Widen the marks by `grow` pixels in every direction, diagonals included."""
    if not grow:
        return marked
    from scipy import ndimage

    side = 2 * min(grow, max(marked.shape[:2])) + 1
    return ndimage.maximum_filter(marked, size=(side, side, 1), mode="constant")


def _may_be_coloured_paint(levels: np.ndarray) -> bool:
    """Say whether a mask for each band could as well be one that was painted in colour."""
    if levels.dtype != np.uint8 or levels.shape[2] != 3 or levels.max() <= 1:
        return False
    return bool((levels != levels[..., :1]).any())
