"""Find a scene's collar: the no-data around it, which a user seldom means to fill."""

import numpy as np

from patchsample.pipeline.missing import IncompletePage

# A collar holds a whole square of this side. Stripes and scattered gaps at the border do not.
_SQUARE_SIDE = 16


def count_in_collar(page: IncompletePage) -> int:
    """Return about how many pixels of declared no-data are to be filled in a wide border.

    Only whole squares are counted, so the result is a little low.
    """
    if page.page.missing is None:
        return 0
    from scipy import ndimage

    # Shrink the picture to its squares, and mark those in which all is no-data to be filled.
    empty = np.asarray((page.page.missing & page.wanted).all(axis=2))
    n_rows = empty.shape[0] // _SQUARE_SIDE
    n_columns = empty.shape[1] // _SQUARE_SIDE
    if n_rows == 0 or n_columns == 0:
        return 0
    empty = empty[: n_rows * _SQUARE_SIDE, : n_columns * _SQUARE_SIDE]
    empty_rows = empty.reshape(n_rows, _SQUARE_SIDE, -1).all(axis=1)
    squares = empty_rows.reshape(n_rows, n_columns, _SQUARE_SIDE).all(axis=2)

    at_border = ~ndimage.binary_fill_holes(~squares)
    return int(np.count_nonzero(at_border)) * _SQUARE_SIDE**2
