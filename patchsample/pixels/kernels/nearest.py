"""The nearest known pixel, and a vote among the classes around a missing one."""

import numpy as np

from patchsample.runtime.compiling import helper, kernel

# This squared distance stands for a pixel that no known one has reached yet.
_UNREACHED = np.float32(np.inf)


@helper
def _offer(offsets: np.ndarray, squares: np.ndarray, y: int, x: int, down: int, right: int) -> None:
    """Give pixel (y, x) the known pixel of one of its neighbours, if that one is nearer."""
    height, width = squares.shape
    row = y + down
    column = x + right
    if 0 <= row < height and 0 <= column < width and squares[row, column] < _UNREACHED:
        dy = offsets[row, column, 0] + down
        dx = offsets[row, column, 1] + right
        square = np.float32(dy * dy + dx * dx)
        if square < squares[y, x]:
            squares[y, x] = square
            offsets[y, x, 0] = dy
            offsets[y, x, 1] = dx


@kernel
def find_nearest(
    rows: np.ndarray, columns: np.ndarray, offsets: np.ndarray, squares: np.ndarray
) -> None:
    """Find the offset (down, right) from each missing pixel to a known one, and its square.

    `rows` and `columns` list the missing pixels in reading order. `offsets` starts as 0, and
    `squares` as 0 on the known pixels and infinity on the others. This is Danielsson's method,
    whose distances are off by a small part of a pixel at most.
    """
    count = len(rows)
    # Sweep down the picture, and then up.
    for direction in (1, -1):
        first = 0 if direction == 1 else count - 1
        while 0 <= first < count:
            # Along one row, take from the row before and the pixel before.
            y = rows[first]
            k = first
            while 0 <= k < count and rows[k] == y:
                for right in range(-1, 2):
                    _offer(offsets, squares, y, columns[k], -direction, right)
                _offer(offsets, squares, y, columns[k], 0, -direction)
                k += direction
            # Then go back along it, and take from the other side.
            for j in range(k - direction, first - direction, -direction):
                _offer(offsets, squares, y, columns[j], 0, direction)
            first = k


@kernel
def vote(
    rows: np.ndarray,
    columns: np.ndarray,
    offsets: np.ndarray,
    labels: np.ndarray,
    probes: np.ndarray,
    voters: np.ndarray,
    tallies: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set `out` to the number, in reading order, of a known pixel of each missing pixel's class.

    Each of the `probes` is an offset, as a multiple of the distance to the nearest known pixel.
    The known pixel nearest to a probe votes for its label, by the inverse square of its distance
    from the missing pixel. `voters` and `tallies` are scratch, with an entry for each probe.
    """
    height, width = labels.shape
    for k in range(len(rows)):
        y = rows[k]
        x = columns[k]
        reach = 1 + np.hypot(offsets[y, x, 0], offsets[y, x, 1])
        classes = 0
        winner = 0
        for probe in range(len(probes)):
            probe_y = min(max(y + round(reach * probes[probe, 0]), 0), height - 1)
            probe_x = min(max(x + round(reach * probes[probe, 1]), 0), width - 1)
            row = probe_y + offsets[probe_y, probe_x, 0]
            column = probe_x + offsets[probe_y, probe_x, 1]

            # Find this label among those that have votes already, or add it.
            entry = 0
            while entry < classes:
                if labels[voters[entry, 0], voters[entry, 1]] == labels[row, column]:
                    break
                entry += 1
            if entry == classes:
                voters[entry, 0] = row
                voters[entry, 1] = column
                tallies[entry] = 0
                classes += 1
            tallies[entry] += 1 / ((row - y) ** 2 + (column - x) ** 2)
            if tallies[entry] > tallies[winner]:
                winner = entry
        out[k] = voters[winner, 0] * width + voters[winner, 1]
