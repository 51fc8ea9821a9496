"""Put millions of edges into a symmetric sparse matrix, with no array but its own."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows, thread_map

_SHORT_ROW = 128  # Up to this, comparing all pairs beats a call to NumPy.
_LANES, _HUGE = 8, 2**62


@dataclass(frozen=True, eq=False)
class Assembly:
    """The matrix, the ends of an edge that is listed only once, and of one whose values differ."""

    matrix: sparse.csr_array
    single: tuple[int, int] | None
    differing: tuple[int, int] | None


def assemble(n: int, ends: np.ndarray, values: np.ndarray, average: bool) -> Assembly:
    """Return the matrix of these edges, without loops. One that is listed several times, in either
    direction, gets its least value, or its mean if `average`. Each end must be from 0 to n − 1.
    """
    sources, targets = np.ascontiguousarray(ends, np.int32)
    # Each half of the edges has its own stretch of every row, so both can be placed at once.
    halves = slice(len(values) // 2), slice(len(values) // 2, None)
    cursors, starts = np.zeros((2, n), np.int32), np.zeros(n + 1, np.int32)
    for half, counts in zip(halves, cursors, strict=True):
        _count(sources[half], targets[half], counts)
    np.cumsum(cursors[0] + cursors[1], out=starts[1:])
    cursors[0], cursors[1] = starts[:-1], starts[:-1] + cursors[0]
    columns, data = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    if not len(data):
        return Assembly(sparse.csr_array((n, n)), None, None)
    even = float(values[0]) if values.min() == values.max() else np.nan

    def place(index: int) -> None:
        half = halves[index]
        own = np.ascontiguousarray(values[half] if np.isnan(even) else (), float)
        _place(sources[half], targets[half], own, cursors[index], columns, data)

    thread_map(place, range(2))

    def sort(first: int, last: int) -> None:
        scratch = np.empty(_SHORT_ROW + _LANES, np.int64), np.empty(_SHORT_ROW)
        _sort_short_rows(first, last, even, starts, columns, data, *scratch)

    over_rows(sort, n, rows=1 << 16)
    for row in np.flatnonzero(np.diff(starts) > _SHORT_ROW).tolist():
        own = slice(starts[row], starts[row + 1])
        order = np.argsort(columns[own], kind="stable")
        columns[own], data[own] = columns[own][order], data[own][order]
    found = np.full((2, 2), -1)
    _merge_repeats(starts, columns, data, average, found)
    single, differing = ((i, j) if i >= 0 else None for i, j in found.tolist())
    matrix = sparse.csr_array((data[: starts[-1]], columns[: starts[-1]], starts), shape=(n, n))
    return Assembly(matrix, single, differing)


@kernel
def _count(sources: np.ndarray, targets: np.ndarray, counts: np.ndarray) -> None:
    for edge in range(len(sources)):
        if sources[edge] != targets[edge]:
            counts[sources[edge]] += 1
            counts[targets[edge]] += 1


@kernel
def _place(
    sources: np.ndarray,
    targets: np.ndarray,
    values: np.ndarray,
    cursors: np.ndarray,
    columns: np.ndarray,
    data: np.ndarray,
) -> None:
    """Put each edge in the rows of both its ends, with its value if there are any."""
    for edge in range(len(sources)):
        for row, column in ((sources[edge], targets[edge]), (targets[edge], sources[edge])):
            if row != column:
                columns[cursors[row]] = column
                if len(values):
                    data[cursors[row]] = values[edge]
                cursors[row] += 1


@kernel
def _sort_short_rows(
    first: int,
    last: int,
    even: float,
    starts: np.ndarray,
    columns: np.ndarray,
    data: np.ndarray,
    keys: np.ndarray,
    values: np.ndarray,
) -> None:
    """`even` is the value that all edges have, and that is not placed yet, or else NaN.

    An entry's place is the number of keys below its own, which is counted without a branch.
    """
    for row in range(first, last):
        start, count = starts[row], starts[row + 1] - starts[row]
        for entry in range(start, start + count if not np.isnan(even) else 0):
            data[entry] = even
        if count > _SHORT_ROW:
            continue
        for at in range(count):  # With its place in the key, equal columns keep their order.
            keys[at], values[at] = np.int64(columns[start + at]) * _SHORT_ROW + at, data[start + at]
        for at in range(count, count + _LANES):
            keys[at] = _HUGE
        for at in range(count):
            key, place = keys[at], start
            for others in range(0, count, _LANES):
                for lane in range(_LANES):
                    place += keys[np.uint64(others + lane)] < key
            columns[place], data[place] = key // _SHORT_ROW, values[at]


@kernel
def _merge_repeats(
    starts: np.ndarray, columns: np.ndarray, data: np.ndarray, average: bool, found: np.ndarray
) -> None:
    """Close up the sorted rows. `found` gets the first single edge, and the first that differs."""
    entry = kept = 0
    for row in range(len(starts) - 1):
        stop = starts[row + 1]
        while entry < stop:
            column, first = columns[entry], entry
            least = most = total = data[entry]
            entry += 1
            while entry < stop and columns[entry] == column:
                least, most = min(least, data[entry]), max(most, data[entry])
                total += data[entry]
                entry += 1
            if entry - first == 1 and found[0, 0] < 0:
                found[0, 0], found[0, 1] = row, column
            if most - least > 1e-6 * most and found[1, 0] < 0:
                found[1, 0], found[1, 1] = row, column
            columns[kept], data[kept] = column, total / (entry - first) if average else least
            kept += 1
        starts[row + 1] = kept
