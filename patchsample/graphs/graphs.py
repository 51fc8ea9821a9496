"""Read a graph from an edge list, a Matrix Market file or a SciPy .npz."""

import io
from dataclasses import dataclass
from pathlib import Path

from scipy import io as scipy_io
from scipy import sparse

from patchsample.core.graph import Graph
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs.formats.edge_list import read_edges
from patchsample.graphs.tables.text import Table


@dataclass(frozen=True)
class NamedGraph:
    """A graph, the names that its file gives the nodes, and any guesses made in reading it."""

    graph: Graph
    names: list[str]
    notes: list[str]


def read_graph(path: Path, laplacian: str = "combinatorial") -> NamedGraph:
    """Return the graph in a file. Matrix Market counts nodes from 1, and .npz from 0."""
    with storage.naming(path):
        data = path.read_bytes()
        if data.startswith(b"PK\3\4"):
            return _from_matrix(_read_npz(data), laplacian, first=0)
        table = Table(data)
        if table.text().read(200).lstrip().lower().startswith("%%matrixmarket"):
            return _from_matrix(_read_matrix_market(table), laplacian, first=1)
        if path.suffix.lower() in (".npz", ".mtx"):
            raise InputError(f"its first bytes are not those of a {path.suffix} file")
        weights, names = read_edges(table)
        return NamedGraph(
            Graph(weights, laplacian), names, [f"{path}: {note}" for note in table.notes]
        )


def _read_npz(data: bytes) -> sparse.csr_array:
    try:
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # SciPy's compiled code trusts the indices.
        return sparse.csr_array(matrix)
    except Exception as error:  # From zipfile, zlib, NumPy or SciPy.
        raise InputError(
            "not a sparse matrix written by scipy.sparse.save_npz; save a spreadsheet as CSV"
        ) from error


def _read_matrix_market(table: Table) -> sparse.csr_array:
    banner, *lines = (" ".join(line.split()) for line in table.text().read().lstrip().splitlines())
    text = "\n".join(["%%MatrixMarket" + banner[len("%%MatrixMarket") :].lower(), *lines, ""])
    if comma := next((n for n, line in enumerate(lines, 2) if "," in line and line[0] != "%"), 0):
        raise InputError(f"line {comma}: Matrix Market takes spaces and decimal points, not commas")
    try:
        return sparse.csr_array(scipy_io.mmread(io.BytesIO(text.encode())))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"not valid Matrix Market: {error}") from error


def _from_matrix(matrix: sparse.csr_array, laplacian: str, first: int) -> NamedGraph:
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if square and 0 in (sparse.triu(matrix, 1).nnz, sparse.tril(matrix, -1).nnz):
        matrix = matrix + matrix.T  # Each edge is listed once.
    try:
        graph = Graph(matrix, laplacian)
    except InputError as error:
        raise InputError(f"{error}" + " (rows and columns counted from 0)" * first) from None
    return NamedGraph(graph, [str(first + node) for node in range(graph.n_nodes)], [])
