"""Find where a table names the nodes: down one of its columns, or along its header."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.headings import NODE, PROBABILITY, is_name, is_time, made_up_headings
from patchsample.graphs.names import NodeFinder, Unmatched, list_names
from patchsample.graphs.options import TableOptions, is_named, matching_column
from patchsample.runtime.progress import Progress, silent
from patchsample.tables.cells import Cells
from patchsample.tables.head import TOP_ROWS, Head
from patchsample.tables.numbers import is_number
from patchsample.tables.reading import read
from patchsample.tables.rows import simplify
from patchsample.tables.sniffing import DATE, Clues, KeyColumn, known_header, sniff
from patchsample.tables.spec import TableSpec, with_header

_COLUMNS_SEARCHED = 50
_ROWS_SEARCHED_FOR_COUNTING = 20


@dataclass(frozen=True)
class NodeRole:
    """A table's description, its column of nodes, and the reason for taking that one.

    The column is None if the header names the nodes, each of which then has a column. If it
    `is_added`, the file names no nodes, and was given a last column for them.
    """

    spec: TableSpec
    column: int | None
    reason: str
    is_added: bool = False

    @property
    def has_header(self) -> bool:
        """Whether the headings are the file's own, and not made up."""
        return self.spec.header_line is not None

    @property
    def line(self) -> int:
        """The line of the header, or the line above the rows."""
        return self.spec.first_line - 1

    def read(self, progress: Progress = silent) -> Cells:
        """Return the rows below the header."""
        advice = "add a heading, or put a number with a decimal comma in double quotes"
        return read(self.spec, advice=advice, progress=progress)


class _Evidence(NamedTuple):
    """What speaks for a column as that of the nodes. An earlier field outweighs all later ones."""

    is_headed_as_names: bool
    is_plausible: bool  # Most of its cells are nodes, and it is not headed as a time.
    does_not_count_rows: bool
    share_of_nodes: float  # This is rounded, so that a few unknown names decide nothing.
    leftness: int


def find_node_role(
    head: Head, finder: NodeFinder, options: TableOptions, warnings: list[str]
) -> NodeRole:
    """Return where the nodes are. A flag or the heading node settles it, or else the names do."""
    if not head.rows:
        raise InputError("there is nothing in this file")
    if options.node_column:
        return _column_named_by_user(head, finder, options.node_column, options.header)
    may_have_header = options.header is not False
    called_node = _column_called_node(head) if may_have_header else None
    if called_node:
        return called_node

    # Look for the graph's names both ways, as numbered nodes may seem to fit either.
    down = _column_of_known_names(head, finder, options, warnings)
    across = _header_of_known_names(head, finder, options) if may_have_header else None
    if down and across:
        return _either(down, across, finder, options)
    role = down or across
    if role:
        return role

    # A header alone holds no name to go by, and is a table with no rows.
    first = head.rows[0]
    if len(head.rows) == 1 and is_name(first.cells[0]):
        spec = with_header(head, first, "it is the only line")
        return NodeRole(spec, 0, "it is headed as names")
    raise Unmatched(
        f"line {first.line}: neither a column nor the header names the graph's nodes, which are "
        f"{list_names(finder.names, 3)}"
    )


def _column_named_by_user(
    head: Head, finder: NodeFinder, wanted: str, header: bool | None
) -> NodeRole:
    """Return the column that --node-column names, by its heading or else by its number."""
    reason = "--node-column names it"
    clues = Clues(is_header=lambda cells: any(is_named(cell, wanted) for cell in cells))
    if not wanted.isdecimal() and header is not False and known_header(head, clues):
        spec = sniff(head, clues)
        return NodeRole(spec, matching_column(spec.columns, wanted), reason)

    # No heading matches, so it is a number, or else an error that lists the headings.
    column = matching_column(sniff(head, header=header).columns, wanted)
    return NodeRole(_sniff_by_column(head, column, finder, header), column, reason)


def _column_called_node(head: Head) -> NodeRole | None:
    clues = Clues(is_header=lambda cells: NODE in map(simplify, cells))
    if not known_header(head, clues):
        return None
    spec = sniff(head, clues)
    headings = [simplify(heading) for heading in spec.columns]
    for heading in (NODE, PROBABILITY):
        if headings.count(heading) > 1:
            raise InputError(f"line {spec.header_line}: two columns are called {heading!r}")
    return NodeRole(spec, headings.index(NODE), f"it is called {NODE!r}")


def _column_of_known_names(
    head: Head, finder: NodeFinder, options: TableOptions, warnings: list[str]
) -> NodeRole | None:
    """Return the column that has the best evidence of holding nodes, and warn of a rival."""
    sample = head.with_later_rows()
    # One column more than the first row has is tried, as a row loses its empty cells at the end.
    n_columns = min(len(sample.below_title[0].cells) + 1, _COLUMNS_SEARCHED)
    weighed = [_weigh_column(sample, column, finder, options) for column in range(n_columns)]
    ranked = sorted(filter(None, weighed), key=lambda pair: pair[0], reverse=True)
    if not ranked:
        return None

    # Another column that is mostly nodes may be the one that was meant.
    (_, best), *others = ranked
    rivals = [_heading(role) for evidence, role in others if evidence.is_plausible]
    rivals = [heading for heading in rivals if heading]
    if rivals:
        warnings.append(
            f"the column {_heading(best)!r} was taken to name the nodes: if {rivals[0]!r} does, "
            f"head that one {NODE!r} or name it with --node-column"
        )
    return replace(best, spec=replace(best.spec, head=head))


def _weigh_column(
    head: Head, column: int, finder: NodeFinder, options: TableOptions
) -> tuple[_Evidence, NodeRole] | None:
    """Describe the table as if this column held the nodes, unless it is unlikely to."""
    names = [row.cell(column) for row in head.below_title]
    is_known = [finder.knows(name) for name in names]
    if not any(is_known):
        return None
    spec = _sniff_by_column(head, column, finder, options.header)
    if not spec.first_rows:
        return None
    share = float(np.mean([finder.knows(row.cell(column)) for row in spec.first_rows]))
    role = NodeRole(spec, column, f"{share:.0%} of its cells name nodes")
    heading = _heading(role)
    if options.names_as_time(heading) or options.names_as_values(heading):
        return None

    # Readings and hours may be names of nodes by chance. So a column of numbers needs a heading
    # that says so, or must have nothing but times to its left.
    names = names[is_known.index(True) :]
    starts_with_dates = DATE.match(head.rows[-1].cells[0])
    follows_times = starts_with_dates or all(map(_is_corner, spec.columns[:column]))
    could_be_readings = is_number(names[0]) and not follows_times
    if column > 0 and not is_name(heading) and (share < 0.5 or could_be_readings):
        return None

    evidence = _Evidence(
        is_headed_as_names=is_name(heading),
        is_plausible=share >= 0.5 and not is_time(heading),
        does_not_count_rows=not _counts_up(names[:_ROWS_SEARCHED_FOR_COUNTING]),
        share_of_nodes=float(np.round(share, 1)),
        leftness=-column,
    )
    return evidence, role


def _sniff_by_column(
    head: Head, node_column: int, finder: NodeFinder, header: bool | None
) -> TableSpec:
    """Describe a table whose nodes are in this column."""
    spec = sniff(head, Clues(key=KeyColumn(node_column, finder.knows, is_name)), header)
    # A row loses its empty cells at the end, so a header may stop short of this column.
    n_missing = max(0, node_column + 1 - len(spec.columns))
    spec = replace(spec, columns=spec.columns + [""] * n_missing)
    if spec.header_line is not None:
        return spec
    headings = made_up_headings(len(spec.columns) - 1)
    headings.insert(node_column, NODE)
    return replace(spec, columns=headings)


def _heading(role: NodeRole) -> str:
    """Return the file's own heading for the column of nodes, which may be empty."""
    if role.column is None or not role.has_header:
        return ""
    return role.spec.columns[role.column]


def _counts_up(cells: list[str]) -> bool:
    """Say whether cells are 0, 1, 2... or 1, 2, 3..., as the numbers of rows are."""
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _is_corner(cell: str) -> bool:
    """Say whether a heading may stand to the left of the nodes."""
    return not cell or is_time(cell)


def _header_of_known_names(
    head: Head, finder: NodeFinder, options: TableOptions
) -> NodeRole | None:
    """Return the header that names the nodes, if there is one above the measurements."""
    width = head.body_width
    full_rows = [row for row in head.rows[:TOP_ROWS] if len(row.cells) >= width]
    for row in full_rows:
        corner, *others = row.cells
        has_numbers = any(map(is_number, row.cells))
        # Below the top, a row of numbers is one of numbered nodes only if its corner says so.
        is_measurement = has_numbers and row is not full_rows[0] and not _is_corner(corner)
        if DATE.match(corner) or is_measurement:
            return None

        # A header names each node once, and knows at least half unless its corner is a time.
        names = [cell for cell in others if not is_time(cell)]
        n_known = sum(map(finder.knows, names))
        mostly_nodes = 2 * n_known >= len(names) and len(set(names)) == len(names)
        if n_known and (is_time(corner) or options.names_as_time(corner) or mostly_nodes):
            reason = f"{n_known} of its headings name nodes"
            return NodeRole(with_header(head, row, reason), None, reason)
        # The measurements have begun.
        if has_numbers:
            return None
    return None


def _either(
    down: NodeRole, across: NodeRole, finder: NodeFinder, options: TableOptions
) -> NodeRole:
    """Choose between a column and a header that both name nodes, as numbers may by chance."""
    # A line below the header is a row of values.
    if down.has_header and down.line < across.line:
        return down

    # The header names the nodes if the first column holds times, or at any rate no nodes.
    first_column = [row.cells[0] for row in across.spec.first_rows]
    corner = across.spec.columns[0]
    if is_time(corner) or options.names_as_time(corner):
        return across
    if first_column and all(map(DATE.match, first_column)):
        return across
    if first_column and not down.has_header and not any(map(finder.knows, first_column)):
        return across

    # A table with a column for each node would hardly have just one node.
    if is_name(_heading(down)) or len(across.spec.columns) <= 2:
        return down
    raise InputError(
        f"line {across.line}: both this line and a column hold names of nodes: if the "
        f"column names them, head it {NODE!r} or pass --node-column; if this line does, head the "
        "first column 'time' or pass --time-column"
    )
