"""How large a picture may be. This module imports nothing heavy."""

from patchsample.errors import InputError

MAX_MEGAPIXELS = 250.0


def check_size(width: int, height: int, max_megapixels: float) -> None:
    """Refuse a picture that is too large, before any memory is spent on it."""
    if max(width, 8) * max(height, 8) > max_megapixels * 1e6:  # A patch is the least that is held.
        raise InputError(
            f"the picture is {width}×{height}, or {width * height / 1e6:,.1f} megapixels, over "
            f"the limit of {max_megapixels:g}: raise it with --max-megapixels"
        )
