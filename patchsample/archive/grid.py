"""The grids of 8×8 patches on which an archive is coded."""

PATCH = 8  # The side of a patch, in pixels. The format fixes it, so kernels write it as a number.
COEFFICIENTS = PATCH * PATCH
LARGEST_SPAN = 4  # A block is at most this many patches high and wide.


def count_of(length: int, unit: int) -> int:
    """Return how many pieces of length `unit` cover `length`."""
    return (length + unit - 1) // unit


def round_up(length: int, unit: int) -> int:
    """Return the first multiple of `unit` that is at least `length`."""
    return unit * count_of(length, unit)


def grids(height: int, width: int) -> list[tuple[int, int]]:
    """Return the rows and columns of patches in each layer, from the picture up to 1×1.

    Examples
    --------
    >>> grids(512, 768)
    [(64, 96), (8, 12), (1, 2), (1, 1)]
    """
    grid = (count_of(height, PATCH), count_of(width, PATCH))
    if grid == (1, 1):
        return [grid]
    return [grid, *grids(*grid)]
