"""How large a graph may be. A file of a few bytes can claim far more than memory holds."""

from patchsample.tables.limits import check

NODES = 20_000_000
EDGES = 100_000_000


def check_graph(nodes: int, edges: int) -> None:
    """Refuse a graph that is too large."""
    check(nodes, NODES, "nodes")
    check(edges, EDGES, "edges")
