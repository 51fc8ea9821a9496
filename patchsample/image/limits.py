"""How large a picture may be. This module imports nothing heavy."""

from patchsample.errors import InputError

MAX_MEGAPIXELS = 250.0
MAX_METADATA = 1 << 24  # Bytes of a profile, or of any other one kind.


def check_size(width: int, height: int, max_megapixels: float) -> None:
    """Refuse a picture that is too large, before any memory is spent on it."""
    if max(width, 8) * max(height, 8) > max_megapixels * 1e6:  # A patch is the least that is held.
        raise InputError(
            f"the picture is {width}×{height}, or {width * height / 1e6:,.1f} megapixels, over "
            f"the limit of {max_megapixels:g}: raise it with --max-megapixels"
        )


def check_bands(width: int, height: int, bands: int, max_megapixels: float) -> None:
    """Like `check_size`, where every four bands count as one picture."""
    check_size(width, height, max_megapixels)
    if width * height * bands > 4 * max_megapixels * 1e6:
        raise InputError(
            f"the picture is {width}×{height} in {bands} bands, as much as "
            f"{width * height * bands / 4e6:,.1f} megapixels, over the limit of "
            f"{max_megapixels:g}: raise it with --max-megapixels"
        )
