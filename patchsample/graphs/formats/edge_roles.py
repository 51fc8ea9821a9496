"""Decide which columns of an edge list hold the two ends of an edge, and which its value."""

import re
from dataclasses import dataclass, replace

from patchsample.errors import InputError
from patchsample.graphs.headings import is_length, value_column
from patchsample.graphs.names import list_names
from patchsample.tables.head import Head
from patchsample.tables.numbers import is_number
from patchsample.tables.rows import SPACES, simplify
from patchsample.tables.sniffing import Clues, known_header, sniff
from patchsample.tables.spec import TableSpec, without_header

POINTS_HINT = "if each row is a node with its coordinates or features, pass --points"
FIRST_TWO = (0, 1)
_THIRD = 2
_END_HEADINGS = (
    ("source", "target"),
    ("source", "destination"),
    ("origin", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("fromnodeid", "tonodeid"),
)
_KONECT = re.compile(rb"%\s*(sym|asym|bip)\s")  # The first line of a file from konect.cc.
_ROWS_SEARCHED_FOR_NUMBERS = 5
_DISTINCT_PAIRS = 0.9  # In a list of edges, at least this share of the rows join a new pair.


@dataclass(frozen=True)
class EdgeRoles:
    """An edge list's description, the columns of the ends, and that of the weight or length."""

    spec: TableSpec
    ends: tuple[int, int]
    value: int | None


def find_edge_roles(head: Head, distances: bool, warnings: list[str]) -> EdgeRoles:
    """Return the roles of the columns, by the first rule that applies."""
    return (
        _ends_named_in_header(head, distances, warnings)
        or _konect_with_further_columns(head, warnings)
        or _wide_table_that_starts_with_ends(head, distances, warnings)
        or _two_or_three_columns(head, distances, warnings)
    )


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """Return the columns that a header calls source and target, or the like."""
    headings = [simplify(cell) for cell in cells]
    pairs = list(_END_HEADINGS)
    # In a narrower table, u and v may as well be the first two nodes.
    if len(cells) > 3:
        pairs.append(("u", "v"))
    for source, target in pairs:
        if source in headings and target in headings:
            return headings.index(source), headings.index(target)
    return None


def length_warning(heading: str, fate: str) -> str:
    """Return the warning for a column of lengths that is not read as one."""
    return (
        f"{heading!r} looks like a length, but was {fate}: pass --distances, so that near nodes "
        "are the most alike"
    )


def _ends_named_in_header(head: Head, distances: bool, warnings: list[str]) -> EdgeRoles | None:
    """A header such as `source,target` says where the ends are."""

    def is_header(cells: list[str]) -> bool:
        # In a title that was split at its spaces, "from" and "to" are only words.
        if head.dialect.separator == SPACES and len(cells) != head.usual_width:
            return False
        return named_ends(cells) is not None

    clues = Clues(is_header=is_header, words_are_data=True)
    if not known_header(head, clues):
        return None
    spec = sniff(head, clues)
    ends = named_ends(spec.columns)
    assert ends is not None
    return EdgeRoles(spec, ends, _find_value(spec, ends, distances, warnings))


def _konect_with_further_columns(head: Head, warnings: list[str]) -> EdgeRoles | None:
    """KONECT has no header. Its columns are the ends, the weight, and then times."""
    konect = _KONECT.match(head.text.data)
    if not konect:
        return None
    if konect[1] == b"bip":
        warnings.append("it is bipartite, but a number in both columns was read as one node")
    if head.usual_width <= 3:
        return None
    warnings.append("the columns after the third, such as times, were left out")
    spec = without_header(head, 1, head.usual_width, "KONECT's files have none")
    return EdgeRoles(spec, FIRST_TWO, _THIRD)


def _wide_table_that_starts_with_ends(
    head: Head, distances: bool, warnings: list[str]
) -> EdgeRoles | None:
    """Below a row of words, the first two columns are the ends if they name the same things."""
    width = head.usual_width
    top, *below = [row.cells for row in head.rows if len(row.cells) == width]
    if width <= 3 or any(map(is_number, top)) or not _starts_with_ends(below):
        return None
    warnings.append(f"the columns {top[0]!r} and {top[1]!r} were taken as the ends")
    spec = sniff(_from_first_full_row(head), Clues(words_are_data=True), header=True)
    return EdgeRoles(spec, FIRST_TWO, _find_value(spec, FIRST_TWO, distances, warnings))


def _two_or_three_columns(head: Head, distances: bool, warnings: list[str]) -> EdgeRoles:
    """With nothing else to go by, the columns are the source, the target and the weight."""
    width = head.usual_width
    head = _from_first_full_row(head)
    if width not in (2, 3):
        raise InputError(
            f"line {head.rows[0].line}: expected source, target and perhaps weight, not {width} "
            f"column(s); with more, name these in a header, or {POINTS_HINT}"
        )
    value = _THIRD if width == 3 else None
    spec = sniff(head, Clues(words_are_data=True))
    if spec.header_line is None:
        # A longer row is then an error, and is not cut short.
        return EdgeRoles(replace(spec, columns=spec.columns[:width]), FIRST_TWO, value)

    warnings.append(f"line {spec.header_line} was taken as the header")
    if value and is_length(spec.columns[value]) and not distances:
        warnings.append(length_warning(spec.columns[value], "taken as a weight"))
    return EdgeRoles(spec, FIRST_TWO, value)


def _from_first_full_row(head: Head) -> Head:
    """Return the head without any title, be it narrower or wider than the rows."""
    width = head.usual_width
    start = next(index for index, row in enumerate(head.rows) if len(row.cells) == width)
    return replace(head, rows=head.rows[start:])


def _starts_with_ends(rows: list[list[str]]) -> bool:
    """Say whether the first two columns name the same things, in pairs that differ."""
    sources = {row[0] for row in rows}
    targets = {row[1] for row in rows}
    if sources.isdisjoint(targets):
        return False
    has_measurements = any(is_number(name) and not name.isdecimal() for name in sources | targets)
    # A table of points has a new number in each row, or small counts that pair up again and again.
    numbers_the_rows = len(sources) == len(rows) and any(map(is_number, sources))
    pairs = {(row[0], row[1]) for row in rows if row[0] != row[1]}
    pairs_differ = len(pairs) > _DISTINCT_PAIRS * len(rows)
    return pairs_differ and not has_measurements and not numbers_the_rows


def _find_value(
    spec: TableSpec, ends: tuple[int, int], distances: bool, warnings: list[str]
) -> int | None:
    """Return the column of weights or lengths in a table with a header, and warn of the others."""
    header = spec.columns
    headings = ["" if column in ends else heading for column, heading in enumerate(header)]
    others = [column for column, heading in enumerate(headings) if heading]
    value = value_column(headings, distances)

    # A third and last column of numbers is the value, whatever it is called.
    first_rows = spec.first_rows[:_ROWS_SEARCHED_FOR_NUMBERS]
    third_has_numbers = all(is_number(row.cell(_THIRD)) for row in first_rows)
    if value is None and others == [_THIRD] and third_has_numbers:
        value = _THIRD
        role = "length" if distances else "weight: higher is more alike"
        warnings.append(f"the column {header[value]!r} was taken as the {role}")

    left_out = [header[column] for column in others if column != value]
    if left_out:
        warning = f"columns left out: {list_names(left_out)}"
        if value is None:
            warning += "; none is called 'weight', so every edge has weight 1"
        warnings.append(warning)

    lengths = [column for column in others if is_length(header[column])]
    if lengths and not distances:
        if value is None:
            warnings.append(length_warning(header[lengths[0]], "left out"))
        elif value in lengths:
            warnings.append(length_warning(header[lengths[0]], "taken as a weight"))
    return value
