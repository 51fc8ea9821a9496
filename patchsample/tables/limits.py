"""How large a graph and its files may be. A few bytes can claim, or unpack to, far more."""

from patchsample.errors import InputError

NODES = 20_000_000
EDGES = 100_000_000
CELLS = 300_000_000  # Of a table that is read or written.
BYTES = 2_000_000_000  # Of a file, once unpacked.
MARKUP_BYTES = 300_000_000  # Of GraphML, GML and Excel, whose parsers need many times as much.


def check(count: int, most: int, what: str) -> None:
    """Refuse a count that is over its limit."""
    if count > most:
        raise InputError(f"{count:,} {what} are over the limit of {most:,}")


def check_graph(nodes: int, edges: int) -> None:
    """Refuse a graph that is too large."""
    check(nodes, NODES, "nodes")
    check(edges, EDGES, "edges")
