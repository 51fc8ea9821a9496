"""How a tile lies in memory, and which parts of it a kernel visits.

A tile holds its pixels in *planes*. A plane is a flat float32 array with zeros all round the
picture, so that a neighbour is a fixed step away and no kernel tests for an edge.

A *span* is a run of `LANES` pixels in one row, which a kernel works on at once. A kernel takes
`spans`, the index in a plane at which each span starts, and visits only those. Several planes are
stored one after another: pixel i of channel c is at `i + c * size`.
"""

import numpy as np

from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, total

LANES = 16
# The width of the zeros around a picture. No stencil may reach further.
MARGIN = 8
# The row of a plane at which the picture starts. The extra row is for a stencil that reaches
# both up and to the left of the first pixel.
FIRST_ROW = MARGIN + 1


@kernel
def find_occupied(plane: np.ndarray, occupied: np.ndarray) -> None:
    """Mark the spans in which a plane that is nowhere negative has a positive value."""
    for span in range(len(occupied)):
        occupied[span] = total(load(plane, span * LANES, LANES)) > 0


@kernel
def list_spans(occupied: np.ndarray, reach: int, height: int, width: int, out: np.ndarray) -> int:
    """List the spans within `reach` pixels of an occupied one in `out`, and return their count.

    `occupied` has a row for each row of the plane. `width` counts spans, and `height` rows.
    """
    count = 0
    # No reach is longer than a span, so one span to each side is enough.
    sideways = 1 if reach > 0 else 0
    for row in range(FIRST_ROW, FIRST_ROW + height):
        top = max(0, row - reach)
        bottom = min(len(occupied), row + reach + 1)
        for column in range(width):
            is_near = occupied[row, column]
            if not is_near:
                left = max(0, column - sideways)
                right = min(width - 1, column + sideways)
                for y in range(top, bottom):
                    is_near |= occupied[y, left] | occupied[y, column] | occupied[y, right]
            # Writing every span, and counting only the near ones, saves a branch.
            out[count] = (row * occupied.shape[1] + column) * LANES
            count += is_near
    return count
