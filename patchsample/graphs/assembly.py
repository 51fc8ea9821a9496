"""Put millions of edges into a symmetric sparse matrix, with no large array but its own."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows, thread_map

# Up to this length, a row is sorted faster by comparing all pairs than by a call to NumPy.
_SHORT_ROW = 128
# Keys are compared this many at a time. A row is padded with a key above all others.
_LANES = 8
_PADDING_KEY = 2**62
_ROWS_PER_TASK = 1 << 16
# The values of one edge count as the same if they differ by less than this share.
_ROUNDING = 1e-6
_NO_NODE = -1


@dataclass(frozen=True, eq=False)
class Assembly:
    """The matrix of some edges, and what was noticed about their repeats.

    `listed_once` holds the ends of the first edge that is not repeated, and `differing` those of
    the first edge whose repeats have different values.
    """

    matrix: sparse.csr_array
    listed_once: tuple[int, int] | None
    differing: tuple[int, int] | None


def assemble(n: int, ends: np.ndarray, values: np.ndarray, average: bool) -> Assembly:
    """Return the matrix of these edges, without loops. Each end must be from 0 to n − 1.

    An edge that is listed several times, in either direction, gets the least of its values, or
    their mean if `average`.
    """
    sources, targets = np.ascontiguousarray(ends, np.int32)

    # Each half of the edges has its own stretch of every row, so both can be placed at once.
    middle = len(values) // 2
    halves = [slice(middle), slice(middle, None)]
    indptr, cursors = _reserve_rows(n, sources, targets, halves)
    if indptr[-1] == 0:
        return Assembly(sparse.csr_array((n, n)), None, None)
    indices = np.empty(indptr[-1], np.int32)
    data = np.empty(indptr[-1])

    # Scattered writes are slow. So if all edges have one value, it is written later, in order.
    all_equal = values.min() == values.max()
    common_value = float(values[0]) if all_equal else np.nan

    def place_half(index: int) -> None:
        half = halves[index]
        _place(
            sources=sources[half],
            targets=targets[half],
            values=np.empty(0) if all_equal else np.ascontiguousarray(values[half], float),
            cursors=cursors[index],
            indices=indices,
            data=data,
        )

    thread_map(place_half, range(len(halves)))
    _sort_rows(indptr, indices, data, common_value)

    listed_once = np.full(2, _NO_NODE)
    differing = np.full(2, _NO_NODE)
    _merge_repeats(
        indptr=indptr,
        indices=indices,
        data=data,
        average=average,
        listed_once=listed_once,
        differing=differing,
    )
    kept = indptr[-1]
    matrix = sparse.csr_array((data[:kept], indices[:kept], indptr), shape=(n, n))
    return Assembly(matrix, _as_edge(listed_once), _as_edge(differing))


def _as_edge(ends: np.ndarray) -> tuple[int, int] | None:
    if ends[0] == _NO_NODE:
        return None
    return int(ends[0]), int(ends[1])


def _reserve_rows(
    n: int, sources: np.ndarray, targets: np.ndarray, halves: list[slice]
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each row starts, and where each half of the edges starts within each row."""
    counts = np.zeros((2, n), np.int32)

    def count_half(index: int) -> None:
        half = halves[index]
        _count(sources=sources[half], targets=targets[half], counts=counts[index])

    thread_map(count_half, range(len(halves)))
    indptr = np.zeros(n + 1, np.int32)
    np.cumsum(counts[0] + counts[1], out=indptr[1:])
    return indptr, np.stack([indptr[:-1], indptr[:-1] + counts[0]])


def _sort_rows(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, common_value: float
) -> None:
    """Sort each row by column. Entries in the same column keep their order."""

    def sort_short_rows(first: int, last: int) -> None:
        _sort_short_rows(
            first=first,
            last=last,
            common_value=common_value,
            indptr=indptr,
            indices=indices,
            data=data,
            keys=np.empty(_SHORT_ROW + _LANES, np.int64),
            values=np.empty(_SHORT_ROW),
        )

    over_rows(sort_short_rows, len(indptr) - 1, rows=_ROWS_PER_TASK)

    for row in np.flatnonzero(np.diff(indptr) > _SHORT_ROW).tolist():
        entries = slice(indptr[row], indptr[row + 1])
        order = np.argsort(indices[entries], kind="stable")
        indices[entries] = indices[entries][order]
        data[entries] = data[entries][order]


@kernel
def _count(sources: np.ndarray, targets: np.ndarray, counts: np.ndarray) -> None:
    """Count the edges at each node, without loops."""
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
    indices: np.ndarray,
    data: np.ndarray,
) -> None:
    """Put each edge in the rows of both its ends, with its value unless `values` is empty."""
    for edge in range(len(sources)):
        source = sources[edge]
        target = targets[edge]
        if source == target:
            continue
        for row, column in ((source, target), (target, source)):
            indices[cursors[row]] = column
            if len(values):
                data[cursors[row]] = values[edge]
            cursors[row] += 1


@kernel
def _sort_short_rows(
    first: int,
    last: int,
    common_value: float,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    keys: np.ndarray,
    values: np.ndarray,
) -> None:
    """Sort the short rows from `first` up to `last`. `keys` and `values` are scratch arrays.

    Unless `common_value` is NaN, it is written to every entry of these rows, short or long.
    """
    for row in range(first, last):
        start = indptr[row]
        length = indptr[row + 1] - start
        if not np.isnan(common_value):
            for entry in range(start, start + length):
                data[entry] = common_value
        if length > _SHORT_ROW:
            continue

        # A key holds the entry's offset too, so that equal columns keep their order.
        for offset in range(length):
            keys[offset] = np.int64(indices[start + offset]) * _SHORT_ROW + offset
            values[offset] = data[start + offset]
        for offset in range(length, length + _LANES):
            keys[offset] = _PADDING_KEY

        # An entry's rank is the number of keys below its own, which is counted without a branch.
        for offset in range(length):
            key = keys[offset]
            place = start
            for group in range(0, length, _LANES):
                for lane in range(_LANES):
                    # An unsigned index spares numba the test for a negative one.
                    place += keys[np.uint64(group + lane)] < key
            indices[place] = key // _SHORT_ROW
            data[place] = values[offset]


@kernel
def _merge_repeats(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    average: bool,
    listed_once: np.ndarray,
    differing: np.ndarray,
) -> None:
    """Keep one entry for each column of the sorted rows, and close up the rows in place.

    `listed_once` and `differing` receive the ends of the edges that `Assembly` describes.
    """
    entry = 0
    kept = 0
    for row in range(len(indptr) - 1):
        stop = indptr[row + 1]
        while entry < stop:
            # Go through the run of entries that share this column.
            column = indices[entry]
            first = entry
            least = most = total = data[entry]
            entry += 1
            while entry < stop and indices[entry] == column:
                least = min(least, data[entry])
                most = max(most, data[entry])
                total += data[entry]
                entry += 1
            repeats = entry - first

            if repeats == 1 and listed_once[0] == _NO_NODE:
                listed_once[0] = row
                listed_once[1] = column
            if most - least > _ROUNDING * most and differing[0] == _NO_NODE:
                differing[0] = row
                differing[1] = column

            indices[kept] = column
            data[kept] = total / repeats if average else least
            kept += 1
        indptr[row + 1] = kept
