"""Fill in each page of a picture whose missing values have been told."""

from dataclasses import dataclass, replace

import numpy as np

from patchsample.errors import InputError
from patchsample.files.storage import prefix_errors
from patchsample.image.picture import one_plane_if_equal, opaque
from patchsample.image.stack import Page
from patchsample.options import as_positive
from patchsample.pipeline import held_out
from patchsample.pipeline.collar import count_in_collar
from patchsample.pipeline.incomplete import Incomplete
from patchsample.pipeline.layers import Layer
from patchsample.pipeline.missing import IncompletePage
from patchsample.pixels.bands import HeldOut, fill_bands
from patchsample.report.wording import counted
from patchsample.runtime.progress import parts
from patchsample.runtime.stages import Stages

_MOST_NUMBERS_LISTED = 8
_NEARLY_ALL_PERCENT = 99.9


@dataclass(frozen=True)
class Tally:
    """What a fill did, over all pages.

    Attributes
    ----------
    pixels, filled, left_out
        How many pixels there are, how many had a band filled, and how many have one left out.
    held_out
        Each band's error on known pixels that were hidden, beside the nearest known pixel's.
    classes
        Whether those errors are rates of wrong classes, rather than RMSEs.
    too_wide
        Whether a page has holes far wider than any that could be hidden.
    uncertain
        Whether a page has only a few wide holes, for which a figure says little.
    in_collar
        How many of the filled pixels lie in wide regions of no-data that touch the border.
    """

    pixels: int
    filled: int
    left_out: int
    held_out: list[HeldOut]
    classes: bool
    too_wide: bool
    uncertain: bool
    in_collar: int

    def cautions(self) -> list[str]:
        """Return the warnings that the command gives on how far to trust the fill."""
        cautions = []
        if self.too_wide:
            cautions.append(
                "the holes are far wider than any that could be hidden to measure the error, "
                "so their middles are only a smooth guess: `max_distance` leaves those out"
            )
        if self.uncertain and any(band.error is not None for band in self.held_out):
            cautions.append(
                "the holes are few and wide, so the true error may be several times more or less "
                "than the held-out error"
            )
        if self.in_collar:
            cautions.append(
                f"at least {self.in_collar:,} filled pixels lie in a wide border of no-data: "
                "`holes_only` keeps that border empty"
            )
        return cautions

    def describe(self, output: object) -> str:
        """Return a few lines on it, for a picture that was written to `output`."""
        percent = 100 * self.filled / self.pixels
        if self.filled < self.pixels:  # Do not round nearly all up to all.
            percent = min(percent, _NEARLY_ALL_PERCENT)
        lines = [f"Filled {self.filled:,} of {self.pixels:,} pixels ({percent:.3g}%): {output}"]
        if self.left_out:
            lines.append(f"Left out, and still missing: {counted(self.left_out, 'pixel')}")
        if self.filled:
            lines += held_out.describe(self.held_out, self.classes, self.too_wide)
        return "\n  ".join(lines)


@dataclass(frozen=True, eq=False)
class FilledPicture:
    """The pages filled in, with their bands last. Their `missing` is what was left out."""

    pages: list[Page]
    tally: Tally
    warnings: list[str]


def fill_pages(
    picture: Incomplete,
    *,
    classes: bool,
    guide: Layer | None,
    gamma: float | None,
    stages: Stages,
    measure: bool = True,
) -> FilledPicture:
    """Fill in the values that are wanted, page by page.

    A caller that will not show the held-out error saves time with `measure=False`.
    """
    if gamma is not None:
        gamma = as_positive(gamma, "`gamma`")
    warnings = list(picture.warnings)
    with prefix_errors(picture.name):
        _check_something_is_known(picture)
        any_classes = classes or any(page.page.has_classes for page in picture.pages)
        if any_classes and (guide is not None or gamma is not None):
            raise InputError("its values are classes, which take neither `guide` nor `gamma`")
    guides = _guides(guide, picture, warnings)
    pages = _without_empty_bands(picture.pages, warnings)
    if all(page.known.all() for page in pages):
        warnings.append("no pixel is missing, so none was filled in")
    elif not any(page.wanted.any() for page in pages):
        warnings.append("every missing pixel was left out, so none was filled in")

    filled_pages = []
    figures = []
    too_wide = False
    uncertain = False
    with stages("fill") as progress:
        for page, page_guide, report in zip(
            pages, guides, parts(progress, len(pages)), strict=True
        ):
            has_classes = classes or page.page.has_classes
            filled = fill_bands(
                page.values,
                page.known,
                page.wanted,
                guide=page_guide,
                gamma=gamma,
                classes=has_classes,
                measure=measure,
                progress=report,
            )
            figures.append(filled.held_out)
            too_wide = too_wide or filled.too_wide
            uncertain = uncertain or filled.uncertain
            warnings += filled.warnings

            alpha = _filled_alpha(page, picture.has_mask)
            left_out = page.left_out
            result = replace(
                page.page,
                picture=replace(page.page.picture, values=filled.values, alpha=alpha),
                missing=left_out if left_out.any() else None,
                has_classes=has_classes,
            )
            filled_pages.append(result)

    tally = Tally(
        pixels=sum(page.known[..., 0].size for page in pages),
        filled=sum(_count_pixels(page.wanted) for page in pages),
        left_out=sum(_count_pixels(page.missing) for page in filled_pages),
        held_out=held_out.pool(figures, [_wanted_by_band(page) for page in pages], any_classes),
        classes=any_classes,
        too_wide=too_wide,
        uncertain=uncertain,
        in_collar=0 if picture.has_mask else sum(map(count_in_collar, pages)),
    )
    # The pages of a stack tend to give the same warnings.
    return FilledPicture(filled_pages, tally, list(dict.fromkeys(warnings)))


def without_needless_alpha(page: Page) -> Page:
    """Return a page without its alpha, if that only marked pixels which are now filled in."""
    alpha = page.picture.alpha
    if alpha is None or (alpha != opaque(alpha.dtype)).any():
        return page
    return replace(page, picture=replace(page.picture, alpha=None))


def _check_something_is_known(picture: Incomplete) -> None:
    if not any(page.is_marked for page in picture.pages):
        raise InputError(
            "nothing tells which pixels are missing: give `mask` or `missing`, "
            "or make them transparent or NaN"
        )
    if not any(page.known.any() for page in picture.pages):
        if picture.has_mask:
            raise InputError(
                "every pixel is missing: white in a mask means missing, "
                "and the command's --invert flips that"
            )
        raise InputError("every pixel is missing")


def _guides(
    guide: Layer | None, picture: Incomplete, warnings: list[str]
) -> list[np.ndarray | None]:
    """Return the guide's values for each page. What it lacks is added to `warnings`."""
    if guide is None:
        return [None for _ in picture.pages]
    layers = guide.over([page.page.picture for page in picture.pages], picture.channel_axis)
    warnings += [f"the guide: {warning}" for warning in guide.stack.warnings]

    planes = []
    for layer in layers:
        values = layer.picture.values
        if layer.missing is not None and layer.missing.any():
            # A marker such as −9999 would draw edges that the scene does not have.
            warnings.append("the guide has no-data, which was filled in before it was used")
            known = ~layer.missing & np.isfinite(values)
            values = fill_bands(values, one_plane_if_equal(known), layer.missing).values
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise guide.error("a guide must have no NaN or infinity: fill it first")
        planes.append(values)
    return [planes[number % len(planes)] for number in range(len(picture.pages))]


def _without_empty_bands(pages: list[IncompletePage], warnings: list[str]) -> list[IncompletePage]:
    """Leave out each band and each page in which nothing is known, with a warning."""
    result = []
    empty_pages = []
    for number, page in enumerate(pages, start=1):
        has_known = np.array([page.known[..., band].any() for band in range(page.known.shape[2])])
        if not has_known.all():
            page = replace(page, wanted=one_plane_if_equal(page.wanted & has_known))
            if has_known.any():
                empty_bands = (np.flatnonzero(~has_known) + 1).tolist()
                warnings.append(_left_as_it_is("band", empty_bands, len(has_known)))
            else:
                empty_pages.append(number)
        result.append(page)
    if empty_pages:
        warnings.append(_left_as_it_is("page", empty_pages, len(pages)))
    return result


def _left_as_it_is(noun: str, numbers: list[int], total: int) -> str:
    if len(numbers) == 1:
        return f"{noun} {numbers[0]} of {total} has no known value, so it was left as it is"
    listed = ", ".join(map(str, numbers[:_MOST_NUMBERS_LISTED]))
    if len(numbers) > _MOST_NUMBERS_LISTED:
        listed += f" and {len(numbers) - _MOST_NUMBERS_LISTED} more"
    return f"{noun}s {listed} of {total} have no known value, so they were left as they are"


def _filled_alpha(page: IncompletePage, is_data: bool) -> np.ndarray | None:
    """Return the transparency of a page that has been filled in."""
    alpha = page.page.picture.alpha
    if alpha is None:
        return None
    # A pixel that keeps a known band keeps its alpha.
    replaced = np.asarray(page.wanted.any(axis=2) & ~page.known.any(axis=2))
    if not is_data:
        return np.where(replaced, alpha.dtype.type(opaque(alpha.dtype)), alpha)

    # Transparent pixels have no colour to be read, but their alpha of 0 is a value like any other.
    known = ~replaced & np.isfinite(alpha)
    return fill_bands(alpha[..., None], known[..., None], replaced[..., None]).values[..., 0]


def _count_pixels(planes: np.ndarray | None) -> int:
    """Return how many pixels are marked in any plane."""
    if planes is None:
        return 0
    return int(np.count_nonzero(planes if planes.shape[2] == 1 else planes.any(axis=2)))


def _wanted_by_band(page: IncompletePage) -> list[int]:
    n_planes = page.wanted.shape[2]
    counts = [int(np.count_nonzero(page.wanted[..., plane])) for plane in range(n_planes)]
    return [counts[band % n_planes] for band in range(page.values.shape[2])]
