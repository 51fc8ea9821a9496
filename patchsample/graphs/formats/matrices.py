"""Read a Matrix Market file, whose nodes count from 1, or a SciPy .npz, whose count from 0."""

import io
import re

import numpy as np
from scipy import sparse

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges
from patchsample.runtime.progress import Progress
from patchsample.tables import limits
from patchsample.tables.cells import Cells, read_cells
from patchsample.tables.text import Table

BANNER = re.compile(rb"\s*%%MatrixMarket([^\r\n]*)", re.IGNORECASE)
_KINDS = re.compile(
    r"matrix (coordinate|array) (real|double|(?:unsigned-)?integer|pattern) "
    r"(general|symmetric|hermitian)\b"
)


def read_npz(data: bytes) -> Edges:
    """Return the edges in a file from `scipy.sparse.save_npz`."""
    try:
        with np.load(io.BytesIO(data)) as arrays:
            _check_shape(arrays["shape"].tolist(), 0)
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy's compiled code trusts the indices.
    except InputError:
        raise
    except Exception as error:  # From zipfile, zlib, NumPy or SciPy.
        raise InputError("not a sparse matrix written by scipy.sparse.save_npz") from error
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the weights must be real numbers, not {matrix.dtype}")
    limits.check_graph(matrix.shape[0], matrix.nnz)
    return _summed(matrix, _numbered(matrix.shape[0], 0))


def read_matrix_market(text: bytes, progress: Progress) -> Edges:
    """Return the edges in a Matrix Market file, with each weight as it is written.

    SciPy's reader stops at the first character that it does not expect, so 1.0D-03 would be 1.
    """
    banner = BANNER.match(text)
    words = " ".join(banner[1].decode().lower().split()) if banner else ""
    if not (kind := _KINDS.match(words)):
        raise InputError(
            f"line 1: a graph is a real, integer or pattern matrix that is general or symmetric, "
            f"not {words!r}"
        )
    text = re.sub(rb"%[^\r\n]*", b"", text)
    if (comma := text.find(b",")) >= 0:
        line = len(text[: comma + 1].splitlines())
        raise InputError(f"line {line}: Matrix Market takes spaces and decimal points, not commas")
    if b"D" in text or b"d" in text:  # Fortran's exponent.
        text = re.sub(rb"(?<=[\d.])[dD](?=[+-]?\d)", b"e", text)
    table = Table(text, " ")
    line, sizes = next(table.rows(), (1, []))
    listed, general = kind[1] == "coordinate", kind[3] == "general"
    if len(sizes) != 2 + listed or not all(s.isdecimal() and len(s) < 100 for s in sizes):
        raise InputError(
            f"line {line}: expected the numbers of rows, columns{' and entries' * listed}"
        )
    n = int(sizes[0])
    count = int(sizes[2]) if listed else n * n if general else n * (n + 1) // 2
    _check_shape([n, int(sizes[1])], count)

    width = max([3 if listed else 1, *(len(cells) for _, cells in table.head[1:])])
    cells = read_cells(table, line, width, advice="remove the others", progress=progress)
    if len(cells) != count:
        raise InputError(f"line {line}: {count:,} entries are announced, but {len(cells):,} follow")
    column = 2 if listed else 0
    pattern = kind[2] == "pattern"
    values = np.ones(count) if pattern else cells.numbers(column, "the weight")
    if any(not cells.empty(spare).all() for spare in range(column + (not pattern), width)):
        table.notes.append(f"further columns were left out, as line 1 says {words!r}")
    if listed:
        ends = np.array([_indices(cells, column, n) for column in (0, 1)])
    else:  # Column by column, and if symmetric from the diagonal down.
        ends = np.array(np.divmod(np.arange(count), n) if general else np.triu_indices(n))[::-1]
    kept = (values != 0) & (ends[0] != ends[1])
    ends, values, names = ends[:, kept], values[kept], _numbered(n, 1)
    if general and (values > 0).all():
        matrix = sparse.csr_array((values, ends), shape=(n, n))
        matrix.sum_duplicates()
        if matrix.nnz < len(values):
            table.notes.append("entries that are listed more than once were added up")
            return _summed(matrix, names, table.notes)
    return Edges(names, ends, values, cells.lines[kept], both_ways=general, warnings=table.notes)


def _indices(cells: Cells, column: int, n: int) -> np.ndarray:
    indices = cells.decimals(column)
    if not (valid := (indices >= 1) & (indices <= n) & (indices == np.floor(indices))).all():
        row = int(valid.argmin())
        raise InputError(
            f"line {cells.lines[row]}: the nodes are 1 to {n:,}, not {cells.cell(row, column)!r}"
        )
    return indices.astype(np.int32) - 1


def _check_shape(shape: list[int], entries: int) -> None:
    limits.check_graph(max(shape), entries)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise InputError(
            "the matrix must be square, with a row and a column for each node, not "
            + "×".join(map(str, shape))
        )


def _numbered(n: int, first: int) -> list[str]:
    return list(map(str, range(first, first + n)))


def _summed(matrix: sparse.sparray, names: list[str], notes: list[str] | None = None) -> Edges:
    """Return the entries of a matrix, in which repeats add up."""
    matrix = sparse.csr_array(matrix, dtype=float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    ends = np.array([entries.row, entries.col])
    return Edges(names, ends, entries.data, both_ways=True, warnings=notes or [])
