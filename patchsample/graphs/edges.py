"""Turn edges, as a file lists them, into the weights W."""

import unicodedata
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from patchsample.core.neighbors import local_weights
from patchsample.errors import InputError
from patchsample.graphs.assembly import Assembly, assemble
from patchsample.graphs.defaults import NEIGHBORS
from patchsample.graphs.limits import check_graph
from patchsample.numerics.laplacian import with_small_indices

# The unit of length is that of a short edge: this quantile of the lengths above 0.
_UNIT_QUANTILE = 0.1
# No edge counts as shorter than this many units, so a length of 0 has a finite weight.
_SHORTEST_LENGTH = 1e-3
# With this many lengths for each node, a file is a table of distances rather than a network.
_DENSE_DEGREE = 4 * NEIGHBORS
# A longer run of digits is sorted as text, since Python is slow to convert it, or refuses to.
_MAX_DIGITS = 99


@dataclass(eq=False)
class Edges:
    """Edge e goes from node `ends[0, e]` to node `ends[1, e]`, and holds `values[e]`.

    Attributes
    ----------
    lines
        The line of the file on which each edge stands.
    both_ways
        Whether each edge must be listed in both directions. That is so in a matrix, where an edge
        that is listed one way has a 0 the other way.
    positions
        Where the file draws each node.
    aliases
        Other ways to name all the nodes, such as by label in place of id.
    """

    names: list[str]
    ends: np.ndarray
    values: np.ndarray
    lines: np.ndarray | None = None
    both_ways: bool = False
    warnings: list[str] = field(default_factory=list)
    positions: np.ndarray | None = None
    aliases: list[list[str]] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    def line_prefix(self, edge: int) -> str:
        """Return the start of a message about an edge, which names its line if it has one."""
        return "" if self.lines is None else f"line {self.lines[edge]}: "

    def joining(self, one: int, other: int) -> np.ndarray:
        """Return the edges that join two nodes, in either direction."""
        return np.flatnonzero((self.ends == one).any(axis=0) & (self.ends == other).any(axis=0))

    def describe(self, edge: int) -> str:
        """Return an edge in words."""
        source, target = (self.names[node] for node in sorted(self.ends[:, edge]))
        return f"the edge between {source!r} and {target!r}"


def weight_matrix(edges: Edges, distances: bool, symmetrize: bool) -> sparse.csr_array:
    """Return W. An edge may be listed again, in either direction, if its value is the same.

    If the values differ, `symmetrize` takes their mean, and `distances` alone takes the shortest.
    """
    n = len(edges.names)
    check_graph(n, len(edges.values))
    _check_values(edges, "length" if distances else "weight")
    _warn_of_loops(edges)

    assembly = assemble(n, edges.ends, edges.values, average=symmetrize)
    if not symmetrize:
        _check_both_ways(edges, assembly)
        _check_repeats(edges, assembly, distances)

    matrix = assembly.matrix
    if distances and matrix.nnz:
        return _from_lengths(matrix, edges.warnings)
    if edges.values.min(initial=1) == 0:
        matrix.eliminate_zeros()
    return matrix


def _check_values(edges: Edges, quantity: str) -> None:
    """Refuse a value that is negative, infinite or NaN."""
    values = edges.values
    if values.min(initial=1) >= 0 and values.max(initial=1) < np.inf:
        return
    valid = (values >= 0) & (values < np.inf)
    edge = int(valid.argmin())
    if values[edge] < 0:
        fault = "negative"
    elif values[edge] == np.inf:
        fault = "infinite"
    else:
        fault = "missing"
    raise InputError(
        f"{edges.line_prefix(edge)}the {quantity} is {fault}, for {edges.describe(edge)}"
    )


def _warn_of_loops(edges: Edges) -> None:
    # A matrix often has a diagonal, which is not worth a warning.
    if edges.lines is None or edges.both_ways:
        return
    sources, targets = edges.ends
    loops = sources == targets
    if loops.any():
        line = edges.lines[loops.argmax()]
        edges.warnings.append(f"edges from a node to itself, as on line {line}, have no effect")


def _check_both_ways(edges: Edges, assembly: Assembly) -> None:
    """Refuse a matrix that lists an edge only one way, unless it fills only one triangle."""
    if not (edges.both_ways and assembly.listed_once):
        return
    sources, targets = edges.ends
    if (sources < targets).any() and (sources > targets).any():
        edge = edges.joining(*assembly.listed_once)[0]
        raise InputError(
            f"{edges.line_prefix(edge)}{edges.describe(edge)} goes only one way, but the graph is "
            "undirected: make the matrix symmetric, or pass --symmetrize"
        )


def _check_repeats(edges: Edges, assembly: Assembly, distances: bool) -> None:
    """Refuse an edge with several weights, and warn of an edge with several lengths."""
    if not assembly.differing:
        return
    repeats = edges.joining(*assembly.differing)
    values = edges.values[repeats]
    first, second = sorted(repeats[[values.argmin(), values.argmax()]])
    if distances:
        edges.warnings.append(
            f"edges with several lengths, like {edges.describe(first)}, have the shortest"
        )
        return
    elsewhere = "elsewhere" if edges.lines is None else f"on line {edges.lines[first]}"
    raise InputError(
        f"{edges.line_prefix(second)}{edges.describe(first)} has weight {edges.values[second]:g}, "
        f"but {edges.values[first]:g} {elsewhere}: the graph is undirected, so give it one weight, "
        "or pass --symmetrize to take their mean, or --distances if they are lengths"
    )


def _from_lengths(matrix: sparse.csr_array, warnings: list[str]) -> sparse.csr_array:
    """Return weights of 1/length, with which a value changes evenly along a path.

    The unit of length is that of a short edge, so the file's own unit does not matter.
    """
    lengths = matrix.data
    positive = lengths[lengths > 0]
    unit = np.quantile(positive, _UNIT_QUANTILE, method="lower") if len(positive) else 1
    matrix.data = unit / np.maximum(lengths, _SHORTEST_LENGTH * unit)

    n = matrix.shape[0]
    if n <= NEIGHBORS + 1 or matrix.nnz < n * min(_DENSE_DEGREE, n - 1):
        return matrix

    # Among all pairs, the many far nodes would outweigh the few near ones.
    warnings.append(f"so many pairs have a length that each node kept only its {NEIGHBORS} nearest")
    return with_small_indices(_nearest_only(matrix))


def _nearest_only(inverse_lengths: sparse.csr_array) -> sparse.csr_array:
    """Join each node to its nearest, with the weights that `knn_graph` has for local scales."""
    n = inverse_lengths.shape[0]
    indptr = inverse_lengths.indptr

    # Sort each row from near to far, and keep its first entries.
    rows = np.repeat(np.arange(n), np.diff(indptr))
    order = np.lexsort((-inverse_lengths.data, rows))
    rank_in_row = np.arange(len(rows)) - indptr[rows]
    kept = order[rank_in_row < NEIGHBORS]
    rows = rows[kept]
    columns = inverse_lengths.indices[kept]
    lengths = 1 / inverse_lengths.data[kept]

    # A node's scale is the length of the longest edge that it kept.
    scales = np.zeros(n)
    np.maximum.at(scales, rows, lengths)
    weights = local_weights(lengths**2, scales[rows], scales[columns])
    directed = sparse.csr_array((weights, (rows, columns)), shape=(n, n))
    return (directed + directed.T) / 2


def in_order(
    names: list[str], ends: np.ndarray, warnings: list[str]
) -> tuple[list[str], np.ndarray]:
    """Return the names in order, whole numbers first, and `ends` renumbered to match.

    So the order of a file's rows does not matter. Names that differ only in how an accent is stored
    become one node.
    """
    merged_into = _merge_accents(names)
    kept = merged_into == np.arange(len(names))

    # Whole numbers go by their value, and other names by their text.
    is_whole = np.fromiter(map(_is_whole_number, names), bool, len(names))
    numbers = np.flatnonzero(is_whole).tolist()
    numbers.sort(key=lambda node: (int(names[node]), names[node]))
    texts = np.flatnonzero(kept & ~is_whole).tolist()
    texts.sort(key=names.__getitem__)
    order = numbers + texts

    rank = np.empty(len(names), np.int32)
    rank[order] = np.arange(len(order))
    ordered_names = [names[node] for node in order]
    warnings += _warn_of_look_alikes(ordered_names[len(numbers) :])
    return ordered_names, rank[merged_into][ends]


def _merge_accents(names: list[str]) -> np.ndarray:
    """Return, for each node, the node that has the shortest Unicode spelling of its name."""
    merged_into = np.arange(len(names))
    first_with: dict[str, int] = {}
    accented = [node for node, name in enumerate(names) if not name.isascii()]
    for node in sorted(accented, key=lambda node: len(names[node])):
        composed = unicodedata.normalize("NFC", names[node])
        merged_into[node] = first_with.setdefault(composed, node)
    return merged_into


def _is_whole_number(name: str) -> bool:
    return name.isdecimal() and name.isascii() and len(name) <= _MAX_DIGITS


def _warn_of_look_alikes(names: list[str]) -> list[str]:
    """Return a warning for the first two names that differ only in case, width or a final dot."""
    # One long string is folded much faster than a million short ones.
    joined = "\0".join(names) + "\0"
    folded = unicodedata.normalize("NFKC", joined).casefold().replace(".\0", "\0")
    if folded == joined:
        return []
    keys = folded.split("\0")[:-1]
    if len(set(keys)) == len(names):
        return []

    first_with: dict[str, str] = {}
    for key, name in zip(keys, names, strict=False):
        first = first_with.setdefault(key, name)
        if first != name:
            return [f"{first!r} and {name!r} were read as two nodes; if they are one, respell it"]
    return []
