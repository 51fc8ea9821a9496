"""Kernels that read the bytes of a table. Cell c of row r is `data[start:stop]`, where
`start, stop = bounds[r, c]`."""

import numpy as np
from numba import types

from patchsample.runtime.compiling import helper, kernel

_TAB, _NEWLINE, _RETURN, _SPACE, _QUOTE, _HASH, _PERCENT, _SLASH = b'\t\n\r "#%/'
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _E, _CAPITAL_E = b"+-.09eE"
_POWERS_OF_TEN = np.array([float(10**power) for power in range(19)])
_fma = types.ExternalFunction("fma", types.float64(types.float64, types.float64, types.float64))
_strtod = types.ExternalFunction("strtod", types.float64(types.uintp, types.uintp))


@kernel
def count_lines(data: np.ndarray) -> int:
    """Count the newlines."""
    count = 0
    for at in range(len(data)):
        count += data[at] == _NEWLINE
    return count


@kernel
def split_lines(
    data: np.ndarray, at: int, delimiter: int, line: int, bounds: np.ndarray, lines: np.ndarray
) -> bool:
    """Find the cells of the lines from `at` on, and return False at anything that needs judgement.

    `bounds` and `lines` have zeros for each line, which ends in a newline. A blank one keeps them.
    """
    width, spaced = bounds.shape[1], delimiter == _SPACE
    for row in range(len(lines)):
        at = _skip_spaces(data, at, spaced)
        mark = _skip_spaces(data, at, True)
        if data[mark] in (_HASH, _PERCENT) or (data[mark] == _SLASH and data[mark + 1] == _SLASH):
            return False
        column = 0
        while True:
            start, stop, at = _next_cell(data, at, delimiter)
            if stop > start:
                if column >= width:
                    return False
                bounds[row, column, 0], bounds[row, column, 1] = start, stop
                lines[row] = line + row
            column += 1
            if data[at] != delimiter and not (spaced and data[at] == _TAB):
                break
            at = _skip_spaces(data, at + 1, spaced)
        at += data[at] == _RETURN
        if data[at] != _NEWLINE:
            return False
        at += 1
    return True


@helper
def _byte(data: np.ndarray, at: int) -> int:
    return data[np.uintp(at)]  # An unsigned index is not tested for counting from the end.


@helper
def _skip_spaces(data: np.ndarray, at: int, tabs_too: bool) -> int:
    while data[at] == _SPACE or (tabs_too and data[at] == _TAB):
        at += 1
    return at


@helper
def _next_cell(data: np.ndarray, at: int, delimiter: int) -> tuple[int, int, int]:
    """Return the bounds of a cell without its quotes and padding, and where it ends."""
    quoted = data[at] == _QUOTE
    start = stop = at + quoted
    ender = _QUOTE if quoted else delimiter
    while _byte(data, stop) >= _SPACE and _byte(data, stop) not in (ender, _QUOTE):
        stop += 1
    if not quoted or data[stop] == _QUOTE:  # An open quote is where it ends, and so is messy.
        at = stop + quoted
    while start < stop and data[start] == _SPACE:
        start += 1
    while start < stop and data[stop - 1] == _SPACE:
        stop -= 1
    return start, stop, at


@kernel
def read_decimals(
    first: int, last: int, data: np.ndarray, bounds: np.ndarray, out: np.ndarray
) -> None:
    """Read a column of cells like -1.5e3, correctly rounded. Any other cell gives NaN."""
    for row in range(first, last):
        start, stop = np.int64(bounds[row, 0]), np.int64(bounds[row, 1])
        signed = start + (data[start] in (_PLUS, _MINUS))
        at, digits = _digits(data, signed, stop, 0)
        count, decimals = at - signed, 0
        if at < stop and data[at] == _POINT:
            point = at + 1
            at, digits = _digits(data, point, stop, digits)
            decimals = at - point
        count += decimals
        short = at == stop and count - (data[signed] == _ZERO) < len(_POWERS_OF_TEN)
        if at + 1 < stop and data[at] in (_E, _CAPITAL_E):
            exponent = at + 1 + (data[at + 1] in (_PLUS, _MINUS))
            if exponent < stop:
                at = _digits(data, exponent, stop, 0)[0]
        value = _quotient(digits, _POWERS_OF_TEN[decimals]) if short else -1.0
        if count == 0 or at != stop:
            out[row] = np.nan
        elif value >= 0:
            out[row] = -value if data[start] == _MINUS else value
        else:  # The C library is right in every case, but several times slower.
            out[row] = _strtod(np.uintp(data.ctypes.data) + np.uintp(start), np.uintp(0))


@helper
def _quotient(digits: int, power: float) -> float:
    """Return digits/power, correctly rounded, or −1 if it is too near a tie to be sure."""
    high = float(digits)
    rough = high / power
    rest = (_fma(-rough, power, high) + (digits - np.int64(high))) / power
    value = rough + rest * (1 + 1e-9)
    return value if value == rough + rest * (1 - 1e-9) else -1.0


@kernel
def read_counts(
    first: int, last: int, data: np.ndarray, bounds: np.ndarray, out: np.ndarray
) -> bool:
    """Read a column of whole numbers under 10⁹, and say if it is one: 007 is not such a number."""
    for row in range(first, last):
        start, stop = np.int64(bounds[row, 0]), np.int64(bounds[row, 1])
        at, out[row] = _digits(data, start, stop, 0)
        if at != stop or not 0 < stop - start < 10 or (data[start] == _ZERO and stop - start > 1):
            return False
    return True


@kernel
def rank_counts(counts: np.ndarray, ranks: np.ndarray, distinct: np.ndarray) -> int:
    """Replace each count by its place among the `distinct` ones, and return how many those are.

    `ranks` has a zero for every number up to the largest.
    """
    for count in counts:
        ranks[count] = 1
    found = 0
    for count in range(len(ranks)):
        if ranks[count]:
            ranks[count], distinct[found] = found, count
            found += 1
    for at in range(len(counts)):
        counts[at] = ranks[counts[at]]
    return found


@helper
def _digits(data: np.ndarray, at: int, stop: int, value: int) -> tuple[int, int]:
    while at < stop and _ZERO <= _byte(data, at) <= _NINE:
        value = 10 * value + (_byte(data, at) - _ZERO)
        at += 1
    return at, value


@kernel
def hash_cells(
    first: int, last: int, data: np.ndarray, bounds: np.ndarray, out: np.ndarray
) -> None:
    """Compute FNV-1a, in 64 bits, for a column of cells."""
    for row in range(first, last):
        digest = np.uint64(0xCBF29CE484222325)
        for at in range(bounds[row, 0], bounds[row, 1]):
            digest = (digest ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
        out[row] = digest


@kernel
def cells_equal(
    first: int,
    last: int,
    data: np.ndarray,
    bounds: np.ndarray,
    codes: np.ndarray,
    texts: np.ndarray,
    starts: np.ndarray,
) -> bool:
    """Say whether each cell is the text that its code names. A NUL ends each of `texts`."""
    for row in range(first, last):
        if not _match(data, bounds[row, 0], bounds[row, 1], texts, starts[codes[row]]):
            return False
    return True


@kernel
def rows_equal(
    first: int, last: int, data: np.ndarray, bounds: np.ndarray, texts: np.ndarray, out: np.ndarray
) -> None:
    """Mark the rows whose cells are these texts, one for each column. A NUL ends each."""
    for row in range(first, last):
        at = 0
        for column in range(bounds.shape[1]):
            at = _match(data, bounds[row, column, 0], bounds[row, column, 1], texts, at)
            if not at:
                break
        out[row] = at > 0


@helper
def _match(data: np.ndarray, start: int, stop: int, texts: np.ndarray, at: int) -> int:
    """Return where the next text starts if a cell is the one at `at`, and otherwise 0."""
    for own in range(start, stop):
        if data[own] != texts[at]:
            return 0
        at += 1
    return 0 if texts[at] else at + 1
