"""Read a Matrix Market file, whose nodes count from 1, or a SciPy .npz, whose count from 0."""

import io
import re
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges
from patchsample.graphs.limits import check_graph
from patchsample.runtime.progress import Progress
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head, read_head
from patchsample.tables.reading import read
from patchsample.tables.rows import SPACES, Row
from patchsample.tables.spec import without_header
from patchsample.tables.text import Text

BANNER = re.compile(rb"\s*%%MatrixMarket([^\r\n]*)", re.IGNORECASE)
# These are the kinds of matrix that can be a graph. Complex and skew-symmetric ones cannot.
_KIND = re.compile(
    r"matrix (?P<format>coordinate|array) (?P<field>real|double|(?:unsigned-)?integer|pattern) "
    r"(?P<symmetry>general|symmetric|hermitian)\b"
)
_MAX_DIGITS = 100  # Python refuses to convert a number of thousands of digits.


@dataclass(frozen=True)
class _Banner:
    """What the first line of a Matrix Market file declares."""

    words: str
    has_indices: bool  # Otherwise every entry is listed, column by column.
    has_values: bool  # Otherwise every entry is 1.
    is_general: bool  # Otherwise only one triangle is listed.


def read_npz(data: bytes) -> Edges:
    """Return the edges in a file from `scipy.sparse.save_npz`."""
    try:
        # The shape is checked first, as SciPy allocates for it.
        with np.load(io.BytesIO(data)) as arrays:
            _check_shape(arrays["shape"].tolist(), n_entries=0)
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy's compiled code trusts the indices.
    except InputError:
        raise
    except Exception as error:  # It may come from zipfile, zlib, NumPy or SciPy.
        raise InputError("not a sparse matrix written by scipy.sparse.save_npz") from error
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the weights must be real numbers, not {matrix.dtype}")
    check_graph(matrix.shape[0], matrix.nnz)
    return _summed(matrix, _numbered(matrix.shape[0], first=0), warnings=[])


def read_matrix_market(text: Text, progress: Progress) -> Edges:
    """Return the edges in a Matrix Market file, with each weight as it is written.

    SciPy's reader stops at the first character that it does not expect, so 1.0D-03 would be 1.
    """
    banner = _read_banner(text.data)
    # Without its comments, the file is a line of sizes and then a table of entries.
    head = read_head(Text(_numbers_alone(text.data)), SPACES)
    sizes = head.rows[0] if head.rows else Row(1, [])
    n, n_entries = _read_sizes(sizes, banner)
    cells = _read_entries(head, banner, progress)
    if len(cells) != n_entries:
        raise InputError(
            f"line {sizes.line}: {n_entries:,} entries are announced, but {len(cells):,} follow"
        )

    # The value follows the two indices, and should be the last cell of its row.
    value_column = 2 if banner.has_indices else 0
    if banner.has_values:
        values = cells.numbers(value_column, "the weight")
        spare_columns = range(value_column + 1, len(cells.columns))
    else:
        values = np.ones(n_entries)
        spare_columns = range(value_column, len(cells.columns))
    warnings = []
    if any(not cells.empty(column).all() for column in spare_columns):
        warnings.append(f"further columns were left out, as line 1 says {banner.words!r}")

    # A zero is no edge, and an entry on the diagonal has no effect.
    ends = _ends_of_entries(cells, banner, n)
    is_edge = (values != 0) & (ends[0] != ends[1])
    ends = ends[:, is_edge]
    values = values[is_edge]
    names = _numbered(n, first=1)

    # By the format's custom, repeats add up. A sum must not hide a negative or missing weight.
    if banner.is_general and (values > 0).all():
        matrix = sparse.csr_array((values, ends), shape=(n, n))
        matrix.sum_duplicates()
        if matrix.nnz < len(values):
            warnings.append("entries that are listed more than once were added up")
            return _summed(matrix, names, warnings)
    lines = cells.lines[is_edge]
    return Edges(names, ends, values, lines, both_ways=banner.is_general, warnings=warnings)


def _read_banner(data: bytes) -> _Banner:
    banner = BANNER.match(data)
    words = " ".join(banner[1].decode().lower().split()) if banner else ""
    kind = _KIND.match(words)
    if not kind:
        raise InputError(
            f"line 1: a graph is a real, integer or pattern matrix that is general or symmetric, "
            f"not {words!r}"
        )
    return _Banner(
        words,
        has_indices=kind["format"] == "coordinate",
        has_values=kind["field"] != "pattern",
        is_general=kind["symmetry"] == "general",
    )


def _numbers_alone(data: bytes) -> bytes:
    """Return the file with its comments emptied, and Fortran's 1D-3 written as 1e-3."""
    data = re.sub(rb"%[^\r\n]*", b"", data)
    comma = data.find(b",")
    if comma >= 0:
        line = len(data[: comma + 1].splitlines())
        raise InputError(f"line {line}: Matrix Market takes spaces and decimal points, not commas")
    if b"D" in data or b"d" in data:
        data = re.sub(rb"(?<=[\d.])[dD](?=[+-]?\d)", b"e", data)
    return data


def _read_sizes(row: Row, banner: _Banner) -> tuple[int, int]:
    """Return the number of nodes, and of the entries that are to follow."""
    n_sizes = 3 if banner.has_indices else 2
    are_counts = all(cell.isdecimal() and len(cell) < _MAX_DIGITS for cell in row.cells)
    if len(row.cells) != n_sizes or not are_counts:
        expected = "rows, columns and entries" if banner.has_indices else "rows and columns"
        raise InputError(f"line {row.line}: expected the numbers of {expected}")

    # Only a file with indices states its number of entries. In the others it follows from n.
    sizes = [int(cell) for cell in row.cells]
    n = sizes[0]
    if banner.has_indices:
        n_entries = sizes[2]
    elif banner.is_general:
        n_entries = n * n
    else:
        n_entries = n * (n + 1) // 2
    _check_shape(sizes[:2], n_entries)
    return n, n_entries


def _read_entries(head: Head, banner: _Banner, progress: Progress) -> Cells:
    sizes, *entries = head.rows
    least_width = 3 if banner.has_indices else 1
    width = max([least_width, *(len(row.cells) for row in entries)])
    spec = without_header(head, sizes.line + 1, width, "the format has none")
    return read(spec, advice="remove the others", progress=progress)


def _ends_of_entries(cells: Cells, banner: _Banner, n: int) -> np.ndarray:
    """Return the row and the column of each entry, from 0."""
    if banner.has_indices:
        return np.array([_read_indices(cells, 0, n), _read_indices(cells, 1, n)])
    # The entries run down each column in turn, and in a symmetric matrix start at the diagonal.
    if banner.is_general:
        columns, rows = np.divmod(np.arange(n * n), n)
    else:
        columns, rows = np.triu_indices(n)
    return np.array([rows, columns])


def _read_indices(cells: Cells, column: int, n: int) -> np.ndarray:
    indices = cells.decimals(column)
    # A cell that is no number is NaN here, and fails every comparison.
    is_valid = (indices >= 1) & (indices <= n) & (indices == np.floor(indices))
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise InputError(
            f"line {cells.lines[row]}: the nodes are 1 to {n:,}, not {cells.cell(row, column)!r}"
        )
    return indices.astype(np.int32) - 1


def _check_shape(shape: list[int], n_entries: int) -> None:
    check_graph(max(shape), n_entries)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise InputError(
            "the matrix must be square, with a row and a column for each node, not "
            + "×".join(map(str, shape))
        )


def _numbered(n: int, first: int) -> list[str]:
    return list(map(str, range(first, first + n)))


def _summed(matrix: sparse.sparray, names: list[str], warnings: list[str]) -> Edges:
    """Return the entries of a matrix, in which repeats add up."""
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    ends = np.array([entries.row, entries.col])
    return Edges(names, ends, entries.data, both_ways=True, warnings=warnings)
