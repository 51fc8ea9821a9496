"""Decide which columns of an edge list hold the two ends of an edge, and which its value."""

import re
from dataclasses import dataclass, field, replace

from patchsample.errors import InputError
from patchsample.graphs.guesses import header_guess
from patchsample.graphs.headings import is_length, plane_columns, sphere_columns, value_column
from patchsample.graphs.names import list_names
from patchsample.graphs.options import TableOptions
from patchsample.tables.head import Head
from patchsample.tables.numbers import is_fraction, is_number
from patchsample.tables.rows import SPACES, simplify
from patchsample.tables.sniffing import Clues, known_header, sniff
from patchsample.tables.spec import TableSpec, with_header, without_header

POINTS_HINT = "if each row is a node with its coordinates or features, pass --points"
LOOKS_LIKE_POINTS = f"this looks like a table of points, not of edges: {POINTS_HINT}"
FIRST_TWO = (0, 1)
_THIRD = 2
# These are the simplified headings of the two ends. The last pair is from SNAP's files.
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
    guesses: list[str] = field(default_factory=list)


def find_edge_roles(
    head: Head, distances: bool, options: TableOptions | None, warnings: list[str]
) -> EdgeRoles:
    """Return the roles of the columns, by the first rule that applies."""
    header = options.header if options else None
    roles = None
    if header is not False:
        roles = _ends_named_in_header(head, distances, warnings)
    if roles:
        return roles

    # From here on the ends are guessed, and a table of points might pass for edges.
    _check_for_coordinates(head, warnings)
    roles = _konect_with_further_columns(head, warnings)
    if roles:
        return roles

    if header is not False:
        roles = _wide_table_that_starts_with_ends(head, distances, header, warnings)
    roles = roles or _two_or_three_columns(head, distances, header, warnings)
    # The header is only reported if the user has not spoken of it.
    if header is None:
        roles.guesses.insert(0, header_guess(roles.spec, names_flag=options is not None))
    return roles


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
    value = _find_value(spec, ends, distances, warnings)
    return EdgeRoles(spec, ends, value, _value_guess(spec, value, distances))


def _check_for_coordinates(head: Head, warnings: list[str]) -> None:
    """Refuse a table whose header names coordinates, or warn if it may yet list edges."""
    clues = Clues(is_header=lambda cells: bool(sphere_columns(cells) or plane_columns(cells)))
    header = known_header(head, clues)
    if header is None:
        return
    axes = plane_columns(header.cells)[:2]
    below = [row.cell(axis) for row in head.rows if row.line > header.line for axis in axes]
    if axes and 2 * sum(map(is_number, below)) <= len(below):
        return  # Two nodes are called x and y.

    # Numbered nodes may be headed x and y, if nothing but a weight stands beside them.
    others = header.cells[2:]
    is_weight = value_column(others, distances=True) is not None and len(others) == 1
    may_be_edges = axes == list(FIRST_TWO) and (not others or is_weight)
    if not may_be_edges or any(map(is_fraction, below)):
        raise InputError(LOOKS_LIKE_POINTS)
    warnings.append(f"{list_names(header.cells[:2])} were read as the ends of edges: {POINTS_HINT}")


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
    head: Head, distances: bool, header: bool | None, warnings: list[str]
) -> EdgeRoles | None:
    """Below a row of words, the first two columns are the ends if they name the same things."""
    width = head.usual_width
    top, *below = [row.cells for row in head.rows if len(row.cells) == width]
    has_header = header or not any(map(is_number, top))
    if width <= 3 or not has_header or not _starts_with_ends(below):
        return None
    head = _from_first_full_row(head)
    spec = with_header(head, head.rows[0], "it has no number")
    value = _find_value(spec, FIRST_TWO, distances, warnings)
    guesses = [f"the columns {top[0]!r} and {top[1]!r} were taken as the ends"]
    return EdgeRoles(spec, FIRST_TWO, value, guesses + _value_guess(spec, value, distances))


def _two_or_three_columns(
    head: Head, distances: bool, header: bool | None, warnings: list[str]
) -> EdgeRoles:
    """With nothing else to go by, the columns are the source, the target and the weight."""
    width = head.usual_width
    head = _from_first_full_row(head)
    if width not in (2, 3):
        raise InputError(
            f"line {head.rows[0].line}: expected source, target and perhaps weight, not {width} "
            f"column(s); with more, name these in a header, or {POINTS_HINT}"
        )
    value = _THIRD if width == 3 else None
    spec = sniff(head, Clues(words_are_data=True), header)
    guess = "the first two columns were taken as the ends"
    if value:
        guess += f", and the third as the {'length' if distances else 'weight'}"

    if spec.header_line is None:
        # A longer row is then an error, and is not cut short.
        spec = replace(spec, columns=spec.columns[:width])
    elif value and is_length(spec.columns[value]) and not distances:
        warnings.append(length_warning(spec.columns[value], "taken as a weight"))
    return EdgeRoles(spec, FIRST_TWO, value, [guess])


def _value_guess(spec: TableSpec, value: int | None, distances: bool) -> list[str]:
    """Say which column holds the values, unless its heading leaves no doubt."""
    if value is None:
        return []
    heading = spec.columns[value]
    if simplify(heading) in (("length", "distance") if distances else ("weight",)):
        return []
    role = "length" if distances else "weight: higher is more alike"
    return [f"the column {heading!r} was taken as the {role}"]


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
    # Nodes may be numbered, but not with fractions.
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

    # The user hears of every column that is not used, and above all of one with lengths.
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
