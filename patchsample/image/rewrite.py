"""Write a stack again with new values: the output is the input, but for the filled pixels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from patchsample.errors import InputError
from patchsample.image import files
from patchsample.image.formats.pfm import encode_pfm
from patchsample.image.formats.png.writer import encode_png
from patchsample.image.formats.tiff.overviews import Content
from patchsample.image.formats.tiff.rewriter import mask_samples, rewrite_tiff
from patchsample.image.formats.tiff.stored import still_masked
from patchsample.image.formats.tiff.subfiles import Subfile, can_be_made_from, find_subfiles
from patchsample.image.metadata import exif, gdal
from patchsample.image.metadata.upright import turn_back
from patchsample.image.picture import Picture, opaque
from patchsample.image.quiet import quietly
from patchsample.image.read import decoding
from patchsample.image.sidecars import (
    ATTRIBUTES,
    AUX,
    ERDAS,
    ERDAS_SIGNATURE,
    MASK,
    MASK_OVERVIEWS,
    OVERVIEWS,
    WORDS,
    sidecar,
    sidecar_name,
)
from patchsample.image.stack import Page, Stack, sidecar_mask
from patchsample.image.write import check_format, encode_picture, format_of_suffix

_KEPT_SUFFIXES = (".npy", ".tif", ".tiff")
# The suffix for the formats whose values PNG may not hold.
_LOSSLESS_SUFFIXES = {"NPY": ".npy", "TIFF": ".tif", "PFM": ".tif"}
_ONLY_VALUES = ("NPY", "PFM")  # These formats are not for viewing, and have no sidecars.
_KEY_AS_ALPHA = (
    "the transparent colour, or no-data value, became an alpha band, "
    "since some filled pixels are partly transparent"
)


def default_suffix(data: bytes, input_name: str) -> str:
    """Return the suffix of a lossless format that holds a file's values, from its first bytes."""
    suffix = PurePath(input_name).suffix
    if suffix.lower() in _KEPT_SUFFIXES:
        return suffix
    return _LOSSLESS_SUFFIXES.get(files.format_of_values(data), ".png")


def check_stack_format(stack: Stack, suffix: str) -> str:
    """Return the format that a suffix implies, or raise an error if it cannot hold the stack."""
    kind = format_of_suffix(suffix)
    if kind == "TIFF" and stack.subfiles is not None:
        return kind
    if len(stack.pages) > 1:
        raise InputError(f"{kind} cannot be written with {len(stack.pages)} pages: use .tif")

    pixel = stack.pages[0].first_pixel()
    return check_format(pixel.picture if kind in _ONLY_VALUES else pixel.shown(), suffix)


def encode_stack(
    stack: Stack, filled: Sequence[Page], name: str
) -> tuple[dict[str, bytes], list[str]]:
    """Return the files for a stack with new values, and warnings of what they could not hold.

    `filled` has a page for each of the stack's, whose `missing` marks the values that were left
    out. The files are given by their names. The last is the one called `name`, and the others
    are its sidecars.
    """
    kind = check_stack_format(stack, PurePath(name).suffix)
    pages = [_finished(old, new) for old, new in zip(stack.pages, filled, strict=True)]

    content = None
    if kind == "TIFF" and stack.subfiles is not None:
        # The input's overviews were never decoded, so damage in their tags shows only now.
        with decoding(kind):
            contents = [_content(page) for page in pages]
            data, warnings = rewrite_tiff(stack.subfiles, contents, name)
        content = contents[0]
    else:
        with quietly():
            data, warnings = _convert(stack, pages[0], kind)
    outputs = _sidecars(stack, pages[0], content, kind, name, warnings)
    return {**outputs, name: data}, warnings


def _finished(old: Page, new: Page) -> Page:
    """Return a filled page whose `missing` marks just what its file must still declare missing."""
    picture = new.picture
    missing = np.zeros((picture.height, picture.width, 1), bool)
    if old.missing is not None and new.missing is not None:
        missing = old.missing & new.missing
    # A filled value that happens to be the no-data value would be a hole again.
    values = old.nodata.avoid(picture.values, missing)
    picture = replace(picture, values=values)
    return replace(old, picture=picture, missing=missing, has_classes=new.has_classes)


def _content(page: Page) -> Content:
    assert page.stored is not None and page.missing is not None
    return page.stored.to_content(page.picture, page.missing, page.nodata, page.has_classes)


def _convert(stack: Stack, page: Page, kind: str) -> tuple[bytes, list[str]]:
    """Return one page in any format but its own TIFF, and warnings of what that cannot hold."""
    warnings = list(page.stored.warnings) if page.stored else []
    lost = page.stored.only_in_tiff() if page.stored else []
    # A thumbnail would still show what has been filled in.
    block = exif.without_thumbnail(page.picture.metadata.exif)
    if kind in _ONLY_VALUES and exif.is_only_georeferencing(block):
        block = b""  # `lost` names it already, in the words that its user knows.
    page = replace(page, picture=page.picture.with_metadata(exif=block))
    indexed = page.as_indexed()

    if kind == "PNG" and indexed is not None:
        data, format_warnings = encode_png(indexed, page.palette)
    elif kind == "PNG" and page.picture.colour_key is not None:
        data, format_warnings = _encode_keyed_png(page.picture, page.picture.colour_key)
    elif kind in _ONLY_VALUES:
        if page.palette is not None:
            lost.append("palette")
        if kind == "PFM":
            data, format_warnings = encode_pfm(page.picture, stack.pfm_scale)
        else:
            data, format_warnings = encode_picture(page.picture, kind)
    else:
        shown = page.shown()
        warnings += shown.warnings
        if page.palette is not None:
            warnings.append(
                f"{kind} was given the colours that a viewer shows, not the stored values"
            )
        data, format_warnings = encode_picture(shown, kind)

    if kind == "TIFF" and page.picture.colour_key is not None:
        warnings.append("the transparent colour, or no-data value, is only handed on in .png")
    if lost:
        warnings.append(f"{_name_of(kind)} cannot hold the {_listed(lost, 'or')}: use .tif")
    return data, warnings + format_warnings


def _encode_keyed_png(picture: Picture, key: tuple[int, ...]) -> tuple[bytes, list[str]]:
    """Return a PNG with the input's transparent colour, which to GDAL is its no-data value."""
    values = picture.values
    transparent = np.zeros((picture.height, picture.width, 1), bool)
    if picture.alpha is not None:
        transparent = picture.alpha[..., None] == 0
        if not np.isin(picture.alpha, (0, opaque(picture.alpha.dtype))).all():
            data, warnings = encode_png(picture)
            return data, [*warnings, _KEY_AS_ALPHA]
        values = np.where(transparent, np.array(key, values.dtype), values)
    # A filled pixel that happens to have that colour would be a hole again.
    values = gdal.NoData(dict(enumerate(key)), needs_all_bands=True).avoid(values, transparent)
    return encode_png(replace(picture, values=values, alpha=None), keyed=True)


def _sidecars(
    stack: Stack, page: Page, content: Content | None, kind: str, name: str, warnings: list[str]
) -> dict[str, bytes]:
    """Return the output's sidecars by name, and add to `warnings` those that it cannot have.

    `page` is the first of the new pages, and `content` what a rewritten TIFF holds for it.
    """
    outputs = {}
    lost = []
    for spelling, data in stack.sidecars.items():
        key = spelling.lower()
        if key in ERDAS and not data.startswith(ERDAS_SIGNATURE):
            continue  # Another program uses the same ending, as LaTeX does.

        new: bytes | None = data
        if kind in _ONLY_VALUES or key in ERDAS:
            new = None
        elif key == AUX:
            new = gdal.without_statistics(data)
        elif key in (MASK, MASK_OVERVIEWS):
            new = _new_mask(stack, page, key, is_turned_back=content is not None)
        elif key == OVERVIEWS and content is not None and page.stored is not None:
            new = _new_overviews(data, page.stored.subfile, content)
        elif key == OVERVIEWS:
            new = None
        elif key == ATTRIBUTES:
            warnings.append("the attribute table was copied, so any counts in it are the old ones")

        if new is None:
            lost.append(WORDS[key])
        else:
            outputs[sidecar_name(spelling, name)] = new
    if outputs and content is None and page.picture.turned_by != exif.UPRIGHT:
        warnings.append(
            "the picture was turned upright, so any georeferencing in the files beside it is untrue"
        )
    if lost:
        warnings.append(f"the {_listed(lost, 'and')} beside the input could not be handed on")
    return outputs


def _new_mask(stack: Stack, page: Page, key: str, is_turned_back: bool) -> bytes | None:
    """Return an .msk file that no longer marks the values that were filled, or its overviews."""
    data = sidecar(stack.sidecars, MASK)
    masked = sidecar_mask(stack, math.inf)
    if data is None or masked is None:
        return None
    assert page.missing is not None
    masked = still_masked(masked, page.missing)
    if is_turned_back and page.stored is not None:
        masked = turn_back(masked, page.stored.orientation)
    with decoding("TIFF"):
        subfiles = find_subfiles(data)
        mask = subfiles.pages[0]
        if len(subfiles.pages) > 1 or mask.size != masked.shape[:2]:
            return None
        values = mask_samples(mask, masked).values
        content = Content(values, missing=masked, masked=masked, picks=True)
        if key == MASK_OVERVIEWS:
            return _new_overviews(sidecar(stack.sidecars, key) or b"", mask, content)
        return rewrite_tiff(subfiles, [content], name="")[0]


def _new_overviews(data: bytes, full_size: Subfile, content: Content) -> bytes | None:
    """Return an .ovr file made anew, or None if it is damaged or does not fit the output."""
    try:
        with decoding("TIFF"):
            subfiles = find_subfiles(data)
            if not all(can_be_made_from(overview, full_size) for overview in subfiles.pages):
                return None
            return rewrite_tiff(subfiles, [content] * len(subfiles.pages), name="")[0]
    except InputError:
        return None


def _name_of(kind: str) -> str:
    return ".npy" if kind == "NPY" else kind


def _listed(words: list[str], conjunction: str) -> str:
    """Return things in a sentence, each once: "a, the b or the c"."""
    *others, last = dict.fromkeys(words)
    return f"{', the '.join(others)} {conjunction} the {last}" if others else last
