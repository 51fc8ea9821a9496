"""From edges as a file lists them to the weights W."""

import unicodedata
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from patchsample.core.neighbors import WEIGHT_FLOOR
from patchsample.errors import InputError
from patchsample.graphs.assembly import Assembly, assemble
from patchsample.numerics.laplacian import with_small_indices
from patchsample.tables import limits

NEIGHBORS = 10


@dataclass(eq=False)
class Edges:
    """Edge e goes from node `ends[0, e]` to node `ends[1, e]`, and holds `values[e]`.

    `lines` says where each stands in the file. In a matrix, an edge that is listed only one way
    has a 0 the other way, so `both_ways` demands the two.
    """

    names: list[str]
    ends: np.ndarray
    values: np.ndarray
    lines: np.ndarray | None = None
    both_ways: bool = False
    notes: list[str] = field(default_factory=list)
    positions: np.ndarray | None = None
    aliases: list[list[str]] = field(default_factory=list)

    def where(self, edge: int) -> str:
        """Return the start of a message about an edge."""
        return "" if self.lines is None else f"line {self.lines[edge]}: "

    def listings(self, one: int, other: int) -> np.ndarray:
        """Return the edges that join two nodes."""
        return np.flatnonzero((self.ends == one).any(axis=0) & (self.ends == other).any(axis=0))

    def between(self, edge: int) -> str:
        """Return an edge in words."""
        source, target = (self.names[node] for node in sorted(self.ends[:, edge]))
        return f"the edge between {source!r} and {target!r}"


def weight_matrix(edges: Edges, distances: bool, symmetrize: bool) -> sparse.csr_array:
    """Return W. An edge may be listed again, in either direction, if its value is the same.

    If not, `symmetrize` takes the mean of its values, and `distances` alone the shortest.
    """
    n, values, (sources, targets) = len(edges.names), edges.values, edges.ends
    limits.check_graph(n, len(values))
    least = values.min(initial=1)
    if not (least >= 0 and values.max(initial=1) < np.inf):
        at = int(((values >= 0) & (values < np.inf)).argmin())
        fault = "negative" if values[at] < 0 else "infinite" if values[at] > 0 else "missing"
        what = "length" if distances else "weight"
        raise InputError(f"{edges.where(at)}the {what} is {fault}, for {edges.between(at)}")
    if edges.lines is not None and not edges.both_ways and (loops := sources == targets).any():
        line = edges.lines[loops.argmax()]
        edges.notes.append(f"edges from a node to itself, as on line {line}, have no effect")

    built = assemble(n, edges.ends, values, average=symmetrize)
    if not symmetrize:
        _check_undirected(edges, built, distances)
    if distances and built.matrix.nnz:
        return _from_lengths(built.matrix, edges.notes)
    if least == 0:
        built.matrix.eliminate_zeros()
    return built.matrix


def _check_undirected(edges: Edges, built: Assembly, distances: bool) -> None:
    sources, targets = edges.ends
    # A matrix may list each edge once, in one triangle.
    if built.single and edges.both_ways and (sources < targets).any() and (sources > targets).any():
        edge = edges.listings(*built.single)[0]
        raise InputError(
            f"{edges.where(edge)}{edges.between(edge)} goes only one way, but the graph is "
            "undirected: make the matrix symmetric, or pass --symmetrize"
        )
    if not built.differing:
        return
    run = edges.listings(*built.differing)
    first, second = sorted(run[[edges.values[run].argmin(), edges.values[run].argmax()]])
    if not distances:
        other = "elsewhere" if edges.lines is None else f"on line {edges.lines[first]}"
        raise InputError(
            f"{edges.where(second)}{edges.between(first)} has weight {edges.values[second]:g}, "
            f"but {edges.values[first]:g} {other}: the graph is undirected, so give it one weight, "
            "or pass --symmetrize to take their mean, or --distances if they are lengths"
        )
    edges.notes.append(
        f"edges with several lengths, like {edges.between(first)}, have the shortest"
    )


def _from_lengths(matrix: sparse.csr_array, notes: list[str]) -> sparse.csr_array:
    """Return weights of 1/length, with which a value changes evenly along a path.

    Their unit is the length of a short edge, so that of the file does not matter.
    """
    lengths, n = matrix.data, matrix.shape[0]
    positive = lengths[lengths > 0]
    unit = np.quantile(positive, 0.1, method="lower") if len(positive) else 1
    matrix.data = unit / np.maximum(lengths, 1e-3 * unit)
    if n <= NEIGHBORS + 1 or matrix.nnz < n * min(4 * NEIGHBORS, n - 1):
        return matrix
    # Among all pairs, the many far nodes would outweigh the few near ones.
    notes.append(f"so many pairs have a length that each node kept only its {NEIGHBORS} nearest")
    return with_small_indices(_nearest_only(matrix))


def _nearest_only(inverse: sparse.csr_array) -> sparse.csr_array:
    """Return the weights of `knn_graph` with local scales, from the inverses of the lengths."""
    n, degrees = inverse.shape[0], np.diff(inverse.indptr)
    rows = np.repeat(np.arange(n), degrees)
    order = np.lexsort((-inverse.data, rows))
    kept = order[np.arange(len(rows)) - inverse.indptr[rows] < NEIGHBORS]
    rows, columns, lengths = rows[kept], inverse.indices[kept], 1 / inverse.data[kept]
    scales = np.zeros(n)
    np.maximum.at(scales, rows, lengths)
    weights = np.exp(-4 * lengths**2 / (scales[rows] * scales[columns])).clip(WEIGHT_FLOOR)
    directed = sparse.csr_array((weights, (rows, columns)), shape=(n, n))
    return (directed + directed.T) / 2


def in_order(names: list[str], ends: np.ndarray, notes: list[str]) -> tuple[list[str], np.ndarray]:
    """Number the nodes by their names, whole numbers first, so that the order of rows is no matter.

    Names that differ only in how an accent is stored become one.
    """
    same, spellings = np.arange(len(names)), dict[str, int]()
    accented = (node for node, name in enumerate(names) if not name.isascii())
    for node in sorted(accented, key=lambda node: len(names[node])):
        same[node] = spellings.setdefault(unicodedata.normalize("NFC", names[node]), node)
    kept = same == np.arange(len(names))
    whole = np.fromiter(map(_is_whole, names), bool, len(names))
    counted = sorted(
        np.flatnonzero(whole).tolist(), key=lambda node: (int(names[node]), names[node])
    )
    order = counted + sorted(np.flatnonzero(kept & ~whole).tolist(), key=names.__getitem__)
    rank = np.empty(len(names), np.int32)
    rank[order] = np.arange(len(order))
    ordered = list(map(names.__getitem__, order))
    notes += _look_alikes(ordered[len(counted) :])
    return ordered, rank[same][ends]


def _is_whole(name: str) -> bool:
    return name.isdecimal() and name.isascii() and len(name) < 100


def _look_alikes(names: list[str]) -> list[str]:
    """Return a note on the first two names that differ only as a slip of the hand might."""
    joined = "\0".join(names) + "\0"
    folded = unicodedata.normalize("NFKC", joined).casefold().replace(".\0", "\0")
    if folded == joined or len(set(keys := folded.split("\0")[:-1])) == len(names):
        return []
    seen: dict[str, str] = {}
    first, name = next(
        (seen[key], name)
        for key, name in zip(keys, names, strict=False)
        if seen.setdefault(key, name) != name
    )
    return [f"{first!r} and {name!r} were read as two nodes; if they are one, respell it"]
