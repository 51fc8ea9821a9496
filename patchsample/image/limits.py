"""How large a picture may be. This module imports nothing heavy."""

from patchsample.errors import InputError

MAX_MEGAPIXELS = 250.0
MAX_METADATA = 1 << 24  # The bytes of a profile, or of any other one kind of metadata.

_SHORTEST_SIDE = 8  # A thinner picture is padded to whole patches, and costs as much as they do.
_BANDS_IN_A_PICTURE = 4


def check_size(width: int, height: int, max_megapixels: float) -> None:
    """Refuse a picture that is too large, before any memory is spent on it."""
    padded = max(width, _SHORTEST_SIDE) * max(height, _SHORTEST_SIDE)
    if padded > max_megapixels * 1e6:
        size = f"{width}×{height}, or {width * height / 1e6:,.1f} megapixels"
        raise _too_large(size, max_megapixels)


def check_bands(width: int, height: int, bands: int, max_megapixels: float) -> None:
    """Refuse a picture that is too large, where every four bands count as one picture."""
    check_size(width, height, max_megapixels)
    pixels = width * height * bands / _BANDS_IN_A_PICTURE
    if pixels > max_megapixels * 1e6:
        size = f"{width}×{height} in {bands} bands, as much as {pixels / 1e6:,.1f} megapixels"
        raise _too_large(size, max_megapixels)


def check_pages(pages: int, samples: int, max_megapixels: float) -> None:
    """Refuse a stack whose pages are too large together. Their bands count as a picture's do."""
    pixels = samples / _BANDS_IN_A_PICTURE
    if pages > 1 and pixels > max_megapixels * 1e6:
        size = f"a stack of {pages:,} pages, as much as {pixels / 1e6:,.1f} megapixels"
        raise _too_large(size, max_megapixels)


def _too_large(size: str, max_megapixels: float) -> InputError:
    return InputError(
        f"the picture is {size}, over the limit of {max_megapixels:g}: "
        "raise it with `max_megapixels`"
    )
