"""Change the form of a picture's values: part them from their alpha, or scale them to 8 bits."""

from dataclasses import replace

import numpy as np

from patchsample.image.picture import GREY, RGB, WHITE_8BIT, WHITE_16BIT, Picture, opaque


def depth_warning(bits: int) -> str:
    """Return the warning for a picture that had more than 8 bits a sample."""
    return f"the bit depth was scaled from {bits} bits a sample to 8"


def split_alpha(array: np.ndarray) -> Picture:
    """Return the picture in an array of grey or RGB, where one further channel is alpha."""
    array = np.atleast_3d(array)
    if array.shape[2] in (GREY + 1, RGB + 1):
        return Picture(array[..., :-1], alpha=array[..., -1])
    return Picture(array)


def keyed_alpha(values: np.ndarray, key: int | np.ndarray) -> np.ndarray:
    """Return the alpha that makes one colour transparent."""
    is_opaque = (values != key).any(axis=2)
    return is_opaque * values.dtype.type(opaque(values.dtype))


def unpremultiply(picture: Picture) -> Picture:
    """Return a picture whose values were stored multiplied by its alpha, with that undone."""
    assert picture.alpha is not None
    stored = picture.values
    alpha = picture.alpha[..., None]
    full = _alpha_white(picture) or opaque(stored.dtype)

    values = stored.astype(np.result_type(stored.dtype, np.float32))
    np.divide(values, alpha / values.dtype.type(full), out=values, where=alpha > 0)
    # Light with hardly any alpha, as in a glow, must not set the range of the whole picture.
    brightest = stored.max(initial=full, where=np.isfinite(stored))
    np.minimum(values, brightest, out=values)
    if stored.dtype.kind != "f":
        np.rint(values, out=values)
    return replace(picture, values=values.astype(stored.dtype, copy=False))


def _alpha_white(picture: Picture) -> int | None:
    """Return the picture's stated white if its alpha runs to that too, as 12 bits in 16 do."""
    if picture.white and picture.alpha is not None and picture.alpha.max() <= picture.white:
        return picture.white
    return None


def stretch(picture: Picture, dtype: type[np.uint8 | np.uint16]) -> Picture:
    """Return a picture that states its white in the full range of a type. No values are merged."""
    assert picture.white is not None
    table = _full_range_table(picture.white, dtype)
    alpha = None if picture.alpha is None else table[picture.alpha]
    return replace(picture, values=table[picture.values], alpha=alpha, white=None)


def _full_range_table(white: int, dtype: type[np.uint8 | np.uint16]) -> np.ndarray:
    """Return what each value of up to 16 bits becomes if `white` is to be the type's largest."""
    # A table is quicker than arithmetic on the picture, and needs no array of floats of its size.
    table = np.arange(WHITE_16BIT + 1).clip(max=white) * (np.iinfo(dtype).max / white)
    return np.rint(table).astype(dtype)


def to_8bit(picture: Picture) -> Picture:
    """Return a picture in 8 bits, as grey or RGB, with warnings of what that loses.

    uint16 runs from 0 to the picture's white, by default 65535. Floats run from 0 to 1 and other
    integers from 0 to 255; where the values go beyond that, the range is widened to hold them.
    """
    levels, warnings = _to_levels(picture.values[..., : picture.colours], picture.white)
    if picture.inverted:
        levels = WHITE_8BIT - levels
    if picture.channels > picture.colours:
        if picture.colours == GREY:
            used = "the first was used, as grey"
        else:
            used = "the first three were used, as red, green and blue"
        warnings.append(f"of the {picture.channels} bands, only {used}")

    alpha = None
    if picture.alpha is not None:
        alpha, _ = _to_levels(picture.alpha, _alpha_white(picture))
        alpha = np.ascontiguousarray(alpha)
    converted = Picture(np.ascontiguousarray(levels), alpha, picture.metadata)
    return converted.with_warnings(*warnings, *picture.warnings)


def _to_levels(values: np.ndarray, white: int | None) -> tuple[np.ndarray, list[str]]:
    """Return values as uint8, and any warning."""
    if values.dtype == np.uint8:
        return values, []
    if values.dtype == bool:
        return np.where(values, np.uint8(WHITE_8BIT), np.uint8(0)), []

    if white is None and values.dtype.name == "uint16":
        white = WHITE_16BIT
    if white and values.itemsize == 2:
        return _full_range_table(white, np.uint8)[values], [depth_warning(white.bit_length())]
    return _scale_range(values, white or _usual_white(values.dtype))


def _usual_white(dtype: np.dtype) -> int:
    """Return the white of a picture of floats, or of integers other than uint8 and uint16."""
    if dtype.kind == "f":
        return 1
    return min(WHITE_8BIT, np.iinfo(dtype).max)


def _scale_range(values: np.ndarray, white: int) -> tuple[np.ndarray, list[str]]:
    """Map the range from 0 to `white`, widened to hold all finite values, onto 8 bits."""
    finite = np.isfinite(values)
    low = float(values.min(initial=0, where=finite))
    high = float(values.max(initial=white, where=finite))
    if low == 0 and high == white == WHITE_8BIT:  # These are 8-bit levels in a wider type.
        return values.astype(np.uint8), []

    warnings = [f"the values from {low:g} to {high:g} were scaled to a bit depth of 8"]
    if not finite.all():
        warnings.append("samples that are NaN or infinite became black or white")
    bounded = np.nan_to_num(values.astype(float), copy=False, nan=low, posinf=high, neginf=low)
    levels = np.rint((bounded - low) * (WHITE_8BIT / (high - low)))
    return levels.astype(np.uint8), warnings
