"""Read an edge list."""

import unicodedata
from array import array
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from patchsample.errors import InputError
from patchsample.graphs.tables.numbers import NumberColumn, is_number
from patchsample.graphs.tables.text import Row, Table, simplify

_ENDS = (
    ("source", "target"),
    ("source", "destination"),
    ("origin", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("fromnodeid", "tonodeid"),
)
_WEIGHTS = ("weight", "weights", "w", "value", "strength", "similarity")
_LOOK_AHEAD = 200


@dataclass(frozen=True)
class _Layout:
    """The header's line (0 if none) and cells, and where the columns are."""

    line: int
    header: list[str]
    source: int
    target: int
    weight: int | None


def read_edges(table: Table) -> tuple[sparse.csr_array, list[str]]:
    """Return W and the names of the nodes, sorted so that the order of the rows does not matter."""
    layout = _find_layout(table)
    width = len(layout.header) or (2 if layout.weight is None else 3)
    numbers: dict[str, int] = {}
    spellings: dict[str, str] = {}
    ends, lines, column = array("i"), array("i"), NumberColumn("the weight", table.delimiter)
    for line, cells in table.rows():
        if line <= layout.line or cells == layout.header:
            continue
        if len(cells) > width:
            raise InputError(
                f"line {line}: {len(cells)} columns where {width} are expected: a name or number "
                "that holds the separator needs double quotes"
            )
        cells += [""] * (width - len(cells))
        for name in (cells[layout.source], cells[layout.target]):
            if not name or "\n" in name:
                raise InputError(f"line {line}: an edge needs two names of nodes, on one line")
            if not name.isascii():  # An accent may be stored apart from its letter.
                name = spellings.setdefault(unicodedata.normalize("NFC", name), name)
            ends.append(numbers.setdefault(name, len(numbers)))
        lines.append(line)
        if layout.weight is not None:
            column.add(line, cells[layout.weight])
    if not lines:
        raise InputError("there is no edge in this file")

    names = sorted(numbers, key=_natural)
    table.notes += _look_alikes(names)
    rank = np.argsort([numbers[name] for name in names]).astype(np.int32)
    pairs = rank[np.frombuffer(ends, np.intc)].reshape(-1, 2)
    weights = np.ones(len(lines)) if layout.weight is None else column.values()
    if not (weights >= 0).all():
        at = int(np.argmin(weights >= 0))
        raise InputError(
            f"line {lines[at]}: the weight is {'negative' if weights[at] < 0 else 'missing'}"
        )
    if (
        not layout.line
        and len(lines) > 3
        and np.isin(pairs, pairs[0]).sum() == 2
        and layout.weight is None
    ):
        table.notes.append(
            f"line {lines[0]} was read as an edge, though its nodes are in no other; if it is a "
            "header, write it as source,target"
        )
    return _symmetric(pairs, weights, np.frombuffer(lines, np.intc), names, table.notes), names


def _look_alikes(names: list[str]) -> list[str]:
    """Return a note on the first two names that differ only as a slip of the hand might."""
    seen: dict[str, str] = {}
    for name in (name for name in names if not name.isdecimal()):
        first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            return [f"{first!r} and {name!r} were read as two nodes; if they are one, respell it"]
    return []


def _natural(name: str) -> tuple[bool, int, str]:
    is_whole = name.isascii() and name.isdecimal() and len(name) < 100
    return not is_whole, int(name) if is_whole else 0, name


def _symmetric(
    pairs: np.ndarray, weights: np.ndarray, lines: np.ndarray, names: list[str], notes: list[str]
) -> sparse.csr_array:
    """An edge may be listed again, in either direction, if the weight is the same."""
    n = len(names)
    if (loops := pairs[:, 0] == pairs[:, 1]).any():
        notes.append(
            f"edges from a node to itself, as on line {lines[loops.argmax()]}, have no effect"
        )
    pairs.sort(axis=1)
    keys = pairs[:, 0].astype(np.int64) * n + pairs[:, 1]
    order = np.argsort(keys, kind="stable")
    order = order[~loops[order]]
    again = np.diff(keys[order], prepend=-1) == 0
    earlier, later = order[np.flatnonzero(again) - 1], order[again]
    if (differs := ~np.isclose(weights[earlier], weights[later], rtol=1e-6, atol=0)).any():
        first, second = earlier[differs.argmax()], later[differs.argmax()]
        raise InputError(
            f"line {lines[second]}: the edge between {names[pairs[first, 0]]!r} and "
            f"{names[pairs[first, 1]]!r} has weight {weights[second]:g}, but {weights[first]:g} on "
            f"line {lines[first]}: the graph is undirected, so give it one weight"
        )
    once = order[~again]
    upper = sparse.csr_array((weights[once], pairs[once].T), shape=(n, n))
    return upper + upper.T


def _find_layout(table: Table) -> _Layout:
    rows = list(islice(table.rows(), _LOOK_AHEAD))
    if not rows:
        raise InputError("there is no edge in this file")
    if rows[0][1][-1].endswith("}") and any(cell.startswith("{") for cell in rows[0][1][2:]):
        raise InputError(
            f"line {rows[0][0]}: the edges have NetworkX's attributes: write them with "
            "write_weighted_edgelist, or with data=False"
        )
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    for index, (line, cells) in enumerate(rows[:20]):
        headings = [simplify(cell) for cell in cells]
        below = {cell for _, others in rows[index + 1 :] for cell in others}
        if any(len(above) == width and below & set(above) for _, above in rows[:index]):
            break  # The edges have begun, and may well join nodes called "source" and "target".
        for source, target in _ENDS:
            # In a title split at its spaces, "from" and "to" are only words.
            if (
                source in headings
                and target in headings
                and (table.delimiter != " " or len(cells) == width)
            ):
                ends = headings.index(source), headings.index(target)
                return _Layout(line, cells, *ends, _weight_column(table, rows[index:], ends))

    start = next(index for index, (_, cells) in enumerate(rows) if len(cells) == width)
    line, cells = rows[start]
    if width not in (2, 3):
        raise InputError(
            f"line {line}: expected source, target and perhaps weight, not {width} column(s); "
            "with more, name these in a header"
        )
    if _looks_like_header(
        cells, [others for _, others in rows[start + 1 :] if len(others) == width]
    ):
        table.notes.append(f"line {line} was taken as the header")
        return _Layout(line, cells, 0, 1, 2 if width == 3 else None)
    return _Layout(0, [], 0, 1, 2 if width == 3 else None)


def _weight_column(table: Table, rows: list[Row], ends: tuple[int, int]) -> int | None:
    (_, header), *below = rows
    others = [index for index, heading in enumerate(header) if heading and index not in ends]
    named = [index for name in _WEIGHTS for index in others if simplify(header[index]) == name]
    if named or not others:
        return named[0] if named else None
    if others == [2] and all(len(cells) > 2 and is_number(cells[2]) for _, cells in below[:5]):
        table.notes.append(
            f"the column {header[2]!r} was taken as the weight: higher is more alike"
        )
        return 2
    table.notes.append("no column is called 'weight', so every edge has weight 1")
    return None


def _looks_like_header(cells: list[str], below: list[list[str]]) -> bool:
    """Say whether a row has only words, new ones, above a column of numbers."""
    nodes = {name for row in below for name in row[:2]}
    if not below or any(map(is_number, cells)) or nodes & set(cells[:2]):
        return False
    return all(map(is_number, nodes)) or (len(cells) == 3 and is_number(below[0][2]))
