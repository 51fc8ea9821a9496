"""Read GraphML, GML and NetworkX's own edge lists, through NetworkX."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from warnings import catch_warnings
from xml.etree import ElementTree

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.edges import Edges, in_order
from patchsample.graphs.formats.coordinates import flat_map
from patchsample.graphs.formats.edge_roles import length_warning
from patchsample.graphs.headings import is_length, plane_columns, sphere_columns, value_column
from patchsample.tables import limits
from patchsample.tables.text import Text
from patchsample.tables.unpacking import check_markup

XML = re.compile(rb"\s*<(\?xml|graphml[\s>]|!--|!DOCTYPE)")
# In GML, comments and the creator's name may come before "graph [".
GML = re.compile(rb'\s*(?:(?:#[^\n]*\n|(?:Creator|Version)\s+(?:"[^"]*"|[\d.]+))\s*)*graph\s*\[')
_WITH_ATTRIBUTES = re.compile(r"[^{#]+?(?P<separator>[ \t,;|])\{(?:['\"].*)?\}\s*")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")  # NumPy 2 prints 0.5 as np.float64(0.5).
_BYTES_SEARCHED_FOR_ROOT = 10_000
_GRAPH_TAG = re.compile(rb"<(?:[\w.-]+:)?graph[\s>/]")
# This matches a number like 1e-05 in GML, or else a comment or text that must stay as it is.
_EXPONENT_WITHOUT_POINT = re.compile(r'#.*|"[^"]*"|(?<![\w.])(?P<digits>\d+)(?=[eE][+-]?\d+\b)')


def read_graphml(data: bytes, distances: bool) -> Edges:
    """Return the edges of a GraphML file. Nodes are named by their ids."""
    import networkx

    check_markup(data)
    if b"graphml" not in data[:_BYTES_SEARCHED_FOR_ROOT].replace(b"\0", b""):
        raise InputError("this is XML but not GraphML, and is not read: export it as CSV")
    warnings: list[str] = []
    with _parsing("GraphML"):
        # Only a file with several graph elements needs to be parsed twice.
        if len(_GRAPH_TAG.findall(data.replace(b"\0", b""))) > 1:
            data = _as_one_graph(data, warnings)
        network = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    return _as_edges(network, list(map(str, network)), distances, warnings)


def _as_one_graph(data: bytes, warnings: list[str]) -> bytes:
    """Return GraphML with its nested graphs moved up into the first, as NetworkX skips them."""
    root = ElementTree.fromstring(data)
    top, *others = root.findall("{*}graph")
    if others:
        warnings.append(f"it holds {len(others) + 1} graphs, and only the first was read")

    # Each graph's members are moved in turn, and may hold further graphs.
    members = list(top)
    while members:
        member = members.pop()
        for nested in member.findall("{*}graph"):
            member.remove(nested)
            for kind in ("node", "edge", "hyperedge"):
                inner = nested.findall(f"{{*}}{kind}")
                top.extend(inner)
                members += inner
        # With this mark of yEd's, NetworkX would look for the graph that was taken out.
        member.attrib.pop("yfiles.foldertype", None)
    return ElementTree.tostring(root)


def read_gml(text: Text, distances: bool) -> Edges:
    """Return the edges of a GML file. Nodes are named by their labels, or else by their ids."""
    import networkx

    limits.check(len(text.data), limits.MARKUP_BYTES, "bytes of markup")
    gml = text.lines().read()
    # Only in a multigraph does NetworkX take an edge that is listed twice.
    if not re.search(r"\bmultigraph\s+\d", gml):
        gml = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", gml, count=1)
    # NetworkX reads 1e-05, which igraph writes, as 1 and then an attribute e of -5.
    gml = _EXPONENT_WITHOUT_POINT.sub(_with_point, gml)
    with _parsing("GML"):
        network = networkx.parse_gml(gml, label=None)
    names = _names_in(network, "label") or list(map(str, network))
    return _as_edges(network, names, distances, list(text.warnings))


def _with_point(found: re.Match[str]) -> str:
    return f"{found['digits']}.0" if found["digits"] else found[0]


def has_attributes(text: Text) -> bool:
    """Say whether the lines are like `A B {'weight': 2}`, as NetworkX writes an edge list."""
    return _separator_before_attributes(text) is not None


def read_attributed_edges(text: Text, distances: bool) -> Edges:
    """Return the edges in lines like `A B {'weight': 2}`."""
    import networkx

    limits.check(len(text.data), limits.MARKUP_BYTES, "bytes of markup")
    separator = _separator_before_attributes(text)
    delimiter = None if separator == " " else separator  # None splits at any white space.
    current_line = 0

    def checked_lines() -> Iterator[str]:
        nonlocal current_line
        for padded in text.lines():
            current_line += 1
            line = padded.strip()
            if not line or line.startswith("#"):
                continue
            # NetworkX would skip a line that has one name, in silence.
            ends = line.partition("{")[0].strip(separator).split(delimiter)
            if len(ends) != 2:
                raise ValueError(line)
            yield _NUMPY_SCALAR.sub(r"\1", line)

    try:
        network = networkx.parse_edgelist(
            checked_lines(), comments=None, delimiter=delimiter, create_using=networkx.MultiDiGraph
        )
    except (TypeError, ValueError):
        raise InputError(
            f"line {current_line}: expected two names and attributes like {{'weight': 2}}; if "
            "names hold spaces, write the list with delimiter=','"
        ) from None
    return _as_edges(network, list(network), distances, list(text.warnings))


def _separator_before_attributes(text: Text) -> str | None:
    lines = (line for line in text.lines() if line.strip() and not line.startswith("#"))
    found = _WITH_ATTRIBUTES.fullmatch(next(lines, ""))
    return found["separator"] if found else None


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """Turn what a parser raises into an `InputError`."""
    try:
        # NetworkX warns of ports and untyped keys, which do not matter here.
        with catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as error:  # It may come from the XML parser, NetworkX, or a bad value.
        raise InputError(f"not valid {kind}: {error}") from error


def _as_edges(network: Any, names: list[str], distances: bool, warnings: list[str]) -> Edges:
    """Return the edges of a NetworkX graph, whose nodes have these names."""
    if not names:
        raise InputError("there is no node in this file")
    index_of = {node: index for index, node in enumerate(network)}
    pairs = [(index_of[source], index_of[target]) for source, target in network.edges()]
    ends = np.array(pairs, np.int32).reshape(-1, 2).T
    values = _edge_values(network, distances, warnings)

    # The nodes get a new order, which all that is known of them must follow.
    ordered_names, new_index = in_order(names, np.arange(len(names)), warnings)
    old_index = np.unique(new_index, return_index=True)[1]
    # A label or a name that tells all the nodes apart may stand for them in other files.
    aliases = []
    for attribute in ("label", "name"):
        other_names = _names_in(network, attribute)
        if other_names:
            aliases.append([other_names[index] for index in old_index])
    positions = _positions(network)
    if positions is not None:
        positions = positions[old_index]
    return Edges(
        ordered_names,
        new_index[ends],
        values,
        warnings=warnings,
        positions=positions,
        aliases=aliases,
    )


def _edge_values(network: Any, distances: bool, warnings: list[str]) -> np.ndarray:
    """Return the weight of each edge, or with `distances` its length."""
    edges = list(network.edges(data=True))
    defaults = network.graph.get("edge_default", {})
    # The attributes of the edges are judged as the headings of an edge list are.
    keys = list(dict.fromkeys([*defaults, *(key for _, _, data in edges for key in data)]))
    headings = [str(key) for key in keys]
    column = value_column(headings, distances)

    if column is None:
        if distances:
            raise InputError(
                "--distances needs a length for each edge: call that attribute 'distance'"
            )
        lengths = [heading for heading in headings if is_length(heading)]
        if lengths:
            warnings.append(length_warning(lengths[0], "left out"))
        elif set(keys) - {"id"}:
            warnings.append("no attribute is called 'weight', so every edge has weight 1")
        return np.ones(len(edges))

    # As in NetworkX, a missing weight is 1. A missing length is reported later.
    key = keys[column]
    default = defaults.get(key, np.nan if distances else 1)
    values = []
    for source, target, data in edges:
        value = data.get(key, default)
        try:
            values.append(float(value))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the {key} between {source!r} and {target!r} is {value!r}, which is not a number"
            ) from None
    return np.array(values)


def _names_in(network: Any, attribute: str) -> list[str] | None:
    """Return an attribute of the nodes, if it tells them all apart."""
    values = [str(value).strip() for _, value in network.nodes(data=attribute, default="")]
    return values if all(values) and len(set(values)) == len(values) else None


def _positions(network: Any) -> np.ndarray | None:
    """Return where to draw the nodes, if all have coordinates."""
    nodes = [data for _, data in network.nodes(data=True)]
    # The attributes of the first node are judged as the headings of a table of points are.
    keys = list(nodes[0])
    sphere = sphere_columns(keys)
    axes = [keys[column] for column in sphere or plane_columns(keys)[:2]]
    if not axes:
        return None
    try:
        points = np.array([[float(node[axis]) for axis in axes] for node in nodes])
    except (KeyError, TypeError, ValueError):
        return None
    if not np.isfinite(points).all():
        return None
    return flat_map(points[:, 0], points[:, 1]) if sphere else points
