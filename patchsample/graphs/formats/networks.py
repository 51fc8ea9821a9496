"""Read GraphML, GML and NetworkX's own edge lists, through NetworkX."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.formats.coordinates import flat_map
from patchsample.graphs.formats.edge_list import LOOKS_LIKE_LENGTHS, NO_LENGTHS
from patchsample.graphs.headings import (
    is_length,
    plane_columns,
    sphere_columns,
    value_column,
)
from patchsample.tables import limits
from patchsample.tables.text import Table
from patchsample.tables.unpacking import check_markup

XML = re.compile(rb"\s*<(\?xml|graphml[\s>]|!--|!DOCTYPE)")
GML = re.compile(rb'\s*(?:(?:#[^\n]*\n|(?:Creator|Version)\s+(?:"[^"]*"|[\d.]+))\s*)*graph\s*\[')
_WITH_ATTRIBUTES = re.compile(r"[^{#]+?([ \t,;|])\{(?:['\"].*)?\}\s*")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")  # As NumPy 2 prints them.


def read_graphml(data: bytes, distances: bool) -> Edges:
    """Return the edges of a GraphML file. Nodes are named by their ids."""
    import networkx

    check_markup(data)
    if b"graphml" not in data[:10_000].replace(b"\0", b""):
        raise InputError("this is XML but not GraphML, and is not read: export it as CSV")
    with _parsing("GraphML"):
        network = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    return _edges(network, list(map(str, network)), distances)


def read_gml(table: Table, distances: bool) -> Edges:
    """Return the edges of a GML file. Nodes are named by their labels, or else by their ids."""
    import networkx

    limits.check(len(table.data), limits.MARKUP_BYTES, "bytes of markup")
    text = table.text().read()
    if not re.search(r"\bmultigraph\s+\d", text):  # Or an edge listed twice would be refused.
        text = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    with _parsing("GML"):
        network = networkx.parse_gml(text, label=None)
    return _edges(network, _distinct(network, "label") or list(map(str, network)), distances)


def read_attributed_edges(table: Table, distances: bool) -> Edges | None:
    """Return the edges in lines like `A B {'weight': 2}`, or None if the lines are not so."""
    first = next((line for line in table.text() if line.strip() and line[0] != "#"), "")
    if not (found := _WITH_ATTRIBUTES.fullmatch(first)):
        return None
    import networkx

    limits.check(len(table.data), limits.MARKUP_BYTES, "bytes of markup")
    delimiter, number = found[1], 0

    def lines() -> Iterator[str]:
        nonlocal number
        for number, line in enumerate(table.text(), 1):  # noqa: B007
            if (line := line.strip()) and line[0] != "#":
                if (
                    len(line.partition("{")[0].strip(delimiter).split(delimiter.strip(" ") or None))
                    != 2
                ):
                    raise ValueError(line)
                yield _NUMPY_SCALAR.sub(r"\1", line)

    try:
        network = networkx.parse_edgelist(
            lines(), None, delimiter.strip(" ") or None, networkx.MultiDiGraph
        )
    except (TypeError, ValueError):
        raise InputError(
            f"line {number}: expected two names and attributes like {{'weight': 2}}; if names hold "
            "spaces, write the list with delimiter=','"
        ) from None
    return _edges(network, list(network), distances)


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern ports and untyped keys.
            yield
    except MemoryError:
        raise
    except Exception as error:  # From the XML parser, NetworkX, or a value of the wrong type.
        raise InputError(f"not valid {kind}: {error}") from error


def _edges(network: Any, names: list[str], distances: bool) -> Edges:
    if not names:
        raise InputError("there is no node in this file")
    notes: list[str] = []
    place = {node: index for index, node in enumerate(network)}
    listed = list(network.edges(data=True))
    ends = np.array([(place[u], place[v]) for u, v, _ in listed], np.int32).reshape(-1, 2).T
    values = _values(listed, network.graph.get("edge_default", {}), distances, notes)
    ordered, rank = in_order(names, np.arange(len(names)), notes)
    original = np.unique(rank, return_index=True)[1]
    others = (_distinct(network, key) for key in ("label", "name"))
    aliases = [[other[node] for node in original] for other in others if other]
    positions = _positions([data for _, data in network.nodes(data=True)])
    if positions is not None:
        positions = positions[original]
    return Edges(ordered, rank[ends], values, warnings=notes, positions=positions, aliases=aliases)


def _values(
    listed: list[tuple[Any, Any, dict[str, Any]]],
    defaults: dict[str, Any],
    distances: bool,
    notes: list[str],
) -> np.ndarray:
    keys = list(dict.fromkeys([*defaults, *(key for _, _, data in listed for key in data)]))
    column = value_column(list(map(str, keys)), distances)
    if column is None:
        if distances:
            raise InputError(NO_LENGTHS.replace("head their column", "call that attribute"))
        if length := next(filter(is_length, map(str, keys)), None):
            notes.append(LOOKS_LIKE_LENGTHS.format(length, "left out"))
        elif set(keys) - {"id"}:
            notes.append("no attribute is called 'weight', so every edge has weight 1")
        return np.ones(len(listed))
    key, values = keys[column], []
    default = defaults.get(key, np.nan if distances else 1)  # As in NetworkX.
    for source, target, data in listed:
        try:
            values.append(float(data.get(key, default)))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the {key} between {source!r} and {target!r} is {data.get(key, default)!r}, "
                "which is not a number"
            ) from None
    return np.array(values)


def _distinct(network: Any, key: str) -> list[str] | None:
    """Return an attribute of the nodes, if it tells them all apart."""
    values = [str(value).strip() for _, value in network.nodes(data=key, default="")]
    return values if all(values) and len(set(values)) == len(values) else None


def _positions(nodes: list[dict[str, Any]]) -> np.ndarray | None:
    """Return where to draw the nodes, if all have coordinates."""
    keys = list(nodes[0])
    sphere = sphere_columns(keys)
    columns = sphere or plane_columns(keys)[:2]
    try:
        points = np.array([[float(node[keys[column]]) for column in columns] for node in nodes])
    except (KeyError, TypeError, ValueError):
        return None
    if not columns or not np.isfinite(points).all():
        return None
    return flat_map(*points.T) if sphere else points
