"""Turn arrays and rasters into 8-bit pictures, noting what that loses."""

from dataclasses import replace

import numpy as np

from patchsample.image.picture import Picture, opaque


def depth_warning(bits: int) -> str:
    """Return the warning for a picture that had more than 8 bits a sample."""
    return f"the bit depth was scaled from {bits} bits a sample to 8"


def split_alpha(array: np.ndarray) -> Picture:
    """Return the picture of grey or colour channels, of which a second or fourth is alpha."""
    array = np.atleast_3d(array)
    return Picture(array[..., :-1], array[..., -1]) if array.shape[2] in (2, 4) else Picture(array)


def keyed_alpha(values: np.ndarray, key: int | tuple[int, ...]) -> np.ndarray:
    """Return the alpha that makes one colour transparent."""
    return (values != key).any(axis=2) * values.dtype.type(opaque(values.dtype))


def unpremultiply(picture: Picture) -> Picture:
    """Return a picture whose values were stored multiplied by its alpha, with that undone."""
    assert picture.alpha is not None
    stored, alpha = picture.values, picture.alpha[..., None]
    full = opaque(stored.dtype) if alpha.max() > (picture.white or 0) else picture.white or 1
    values = stored.astype(np.result_type(stored.dtype, np.float32))
    np.divide(values, alpha / values.dtype.type(full), out=values, where=alpha > 0)
    # Light with hardly any alpha, as in a glow, must not set the range of the whole picture.
    np.minimum(values, stored.max(initial=full, where=np.isfinite(stored)), out=values)
    if stored.dtype.kind != "f":
        np.rint(values, out=values)
    return replace(picture, values=values.astype(stored.dtype, copy=False))


def to_8bit(picture: Picture) -> Picture:
    """Return a picture in 8 bits, as grey or colour.

    uint16 runs from 0 to the picture's white, by default 65535. Floats run from 0 to 1 and other
    integers from 0 to 255; where the values go beyond that, the range is widened to hold them.
    """
    colours = 1 if picture.channels < 3 else 3
    pixels, notes = _to_bytes(picture.values[..., :colours], picture.white)
    if picture.channels > colours:
        used = "was used, as grey" if colours == 1 else "three were used, as red, green and blue"
        notes += (f"of the {picture.channels} bands, only the first {used}",)
    alpha = picture.alpha
    if alpha is not None:
        shares_white = picture.white and alpha.max() <= picture.white
        alpha = np.ascontiguousarray(_to_bytes(alpha, picture.white if shares_white else None)[0])
    pixels = np.ascontiguousarray(255 - pixels if picture.inverted else pixels)
    return Picture(pixels, alpha, picture.metadata, (*notes, *picture.warnings))


def _to_bytes(values: np.ndarray, white: int | None) -> tuple[np.ndarray, tuple[str, ...]]:
    if values.dtype == np.uint8:
        return values, ()
    if values.dtype == bool:
        return np.where(values, np.uint8(255), np.uint8(0)), ()
    if white is None and (values.dtype.kind, values.itemsize) == ("u", 2):
        white = 65535
    if white and values.itemsize == 2:
        table = np.rint(np.arange(65536).clip(max=white) * (255 / white)).astype(np.uint8)
        return table[values], (depth_warning(white.bit_length()),)

    finite = np.isfinite(values)
    usual = 1 if values.dtype.kind == "f" else min(255, np.iinfo(values.dtype).max)
    usual = white or usual
    low = float(values.min(initial=0, where=finite))
    high = float(values.max(initial=usual, where=finite))
    if (low, high, usual) == (0, 255, 255):
        return values.astype(np.uint8), ()
    notes = [f"the values from {low:g} to {high:g} were scaled to a bit depth of 8"]
    if not finite.all():
        notes.append("samples that are NaN or infinite became black or white")
    scaled = np.nan_to_num(values.astype(float), copy=False, nan=low, posinf=high, neginf=low)
    return np.rint((scaled - low) * (255 / (high - low))).astype(np.uint8), tuple(notes)
