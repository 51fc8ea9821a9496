"""Tell which axis of an array holds the bands. A picture file says so itself; an array does not."""

from patchsample.options import as_count

LAST_AXIS = 2

_MOST_COLOURS = 4  # A last axis this short is taken for colours, whatever the other two are.
_LEAST_SIDE_PER_BAND = 2  # A first axis of bands is at least this many times shorter than a side.


def as_axis(channel_axis: int) -> int:
    """Return an axis of a three-dimensional array as 0, 1 or 2."""
    return as_count(channel_axis, "`channel_axis`", least=-3, most=LAST_AXIS) % 3


def looks_bands_first(shape: tuple[int, ...]) -> bool:
    """Say whether a shape is more likely (bands, height, width) than (height, width, bands).

    Examples
    --------
    >>> looks_bands_first((6, 352, 349)), looks_bands_first((200, 512, 640))
    (True, True)
    >>> looks_bands_first((1, 500, 3)), looks_bands_first((86, 83, 224))
    (False, False)
    """
    first, middle, last = shape
    if last <= _MOST_COLOURS or _LEAST_SIDE_PER_BAND * first > min(middle, last):
        return False
    # The two sides of a picture are usually more alike than a side and the number of bands.
    return _ratio(middle, last) < _ratio(first, middle)


def _ratio(a: int, b: int) -> float:
    return max(a, b) / min(a, b)
