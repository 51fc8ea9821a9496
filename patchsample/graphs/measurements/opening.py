"""Open a table of measurements, and find what each of its rows or columns stands for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs.formats.opening import explaining_errors, head_of, read_bytes
from patchsample.graphs.formats.points import PointsTable
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.guesses import header_guess, were
from patchsample.graphs.headings import NODE, PROBABILITY, is_name, plane_columns, sphere_columns
from patchsample.graphs.measurements import row_numbers, sites
from patchsample.graphs.measurements.matching import nodes_of_rows
from patchsample.graphs.measurements.node_roles import NodeRole, find_node_role
from patchsample.graphs.measurements.sites import Sites, place_in_words
from patchsample.graphs.names import NodeFinder, Unmatched, with_names_that_fit
from patchsample.graphs.options import NO_OPTIONS, TableOptions
from patchsample.runtime.progress import Progress, silent
from patchsample.tables.cells import Cells
from patchsample.tables.head import TOP_ROWS, Head
from patchsample.tables.rows import simplify
from patchsample.tables.spec import TableSpec
from patchsample.tables.text import decode
from patchsample.tables.texts import from_whole_numbers

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class OpenTable:
    """A table whose nodes have been found, and what the user is to be told of it so far.

    A column that holds no measurement has lost its heading. If there are `sites`, the rows stand
    for those and not for nodes, and `site_of_row` has the site of each.
    """

    role: NodeRole
    cells: Cells
    finder: NodeFinder
    warnings: list[str]
    guesses: list[str]
    sites: Sites | None = None
    site_of_row: np.ndarray | None = None

    def name_of(self, node: int) -> str:
        """Return what a message calls a node, or a site if the table has those."""
        if self.sites is None:
            return self.finder.names[node]
        return self.sites.names[node] or place_in_words(self.sites.places[node])

    def nodes_of_rows(self) -> np.ndarray:
        """Return the node or site of each row, or UNKNOWN, and warn of names that are unknown."""
        if self.site_of_row is not None:
            return self.site_of_row
        assert self.role.column is not None
        return nodes_of_rows(self.cells, self.role.column, self.finder, self.warnings)


def is_own_table(path: Path, named: NamedGraph) -> bool:
    """Say whether a file is the graph's own table of points."""
    return named.source is not None and storage.same_file(path, named.source.path)


def open_head(path: Path) -> Head:
    """Return the first rows of a table of measurements."""
    return head_of(decode(read_bytes(path)))


def read_table(
    head: Head,
    named: NamedGraph,
    options: TableOptions | None,
    read: Callable[[OpenTable], Result],
    progress: Progress = silent,
) -> Result:
    """Return what `read` makes of a table, by its coordinates or else by the names that fit it.

    There are no `options` if the flags speak of another file.
    """
    head = head.without_units()
    with explaining_errors(head.text):
        if named.source:
            placed = sites.find_place_columns(head, named.source, options or NO_OPTIONS)
            if placed:
                spec, place = placed
                # If x and y are all that was measured, they are a displacement and no place.
                is_displacement = options and sites.has_only_places(spec, place, named.source)
                if not is_displacement:
                    return read(_table_of_sites(spec, place, named, options, progress))
        try:
            return with_names_that_fit(
                [named.names, *named.aliases],
                lambda finder: read(_table_of_names(head, named, finder, options, progress)),
            )
        except Unmatched as error:
            # Stations with coordinates suggest that their grid was read as a list of edges.
            if named.source or not _has_coordinates(head):
                raise
            raise InputError(f"{error}; if the graph is a table of places, pass --points") from None


def _has_coordinates(head: Head) -> bool:
    rows = head.rows[:TOP_ROWS]
    return any(sphere_columns(row.cells) or plane_columns(row.cells) for row in rows)


def own_table(named: NamedGraph, progress: Progress = silent) -> OpenTable:
    """Read the graph's table of points again. Its warnings and guesses were given for the graph."""
    points = named.source
    assert points is not None
    reason = "it names the graph's points"
    cells = NodeRole(points.spec, None, reason).read(progress)
    if points.roles.names:
        role = NodeRole(points.spec, points.roles.names[0], reason)
    else:
        # The points have the numbers of their rows.
        role = _with_node_column(points.spec, reason)
        cells = cells.with_column(from_whole_numbers(np.arange(len(cells))))
    return OpenTable(_without_places(role, points), cells, NodeFinder(named.names), [], [])


def _table_of_names(
    head: Head,
    named: NamedGraph,
    finder: NodeFinder,
    options: TableOptions | None,
    progress: Progress,
) -> OpenTable:
    warnings = head.warnings
    role = find_node_role(head, finder, options or NO_OPTIONS, warnings)
    cells = role.read(progress)
    guesses = _guesses_of(role, named, options)
    if named.source:
        if not (options and options.node_column):
            warnings += _check_row_numbers(role, cells, finder, named.source, options)
        role = _without_places(role, named.source)
    return OpenTable(role, cells, finder, warnings, guesses)


def _check_row_numbers(
    role: NodeRole,
    cells: Cells,
    finder: NodeFinder,
    points: PointsTable,
    options: TableOptions | None,
) -> list[str]:
    """Refuse stations that passed for the rows of a nameless graph, or warn if they may have."""
    if _may_have_places(role, points):
        return [
            "it has no header, so its first numbers were taken as rows of the graph, from 0: "
            "if it has coordinates, add a header that names them"
        ]
    if role.column is None or not role.has_header or not sites.is_nameless(points):
        return []
    if simplify(role.spec.columns[role.column]) == NODE:
        return []
    # If the graph's features are all that was measured, they may well have other values now.
    others = [text for column, text in enumerate(role.spec.columns) if column != role.column]
    if options and set(others) <= {"", PROBABILITY, *points.place_headings}:
        return []
    row_numbers.check_against_points(role, cells, finder, points)
    return row_numbers.warn_of_unused_coordinates(role.spec.columns, points)


def _may_have_places(role: NodeRole, points: PointsTable) -> bool:
    """Say whether a table with no header has room for the coordinates of a nameless graph."""
    has_room = len(role.spec.columns) > len(points.place_headings)
    return has_room and not role.has_header and not points.roles.names and points.kind != "features"


def _guesses_of(role: NodeRole, named: NamedGraph, options: TableOptions | None) -> list[str]:
    """Say what was taken as the header and as the nodes, unless the file or the user said it."""
    given = options or NO_OPTIONS
    if role.column is None:
        return [f"line {role.line} was taken to name the nodes, with a column for each"]
    heading = role.spec.columns[role.column]
    is_declared = role.has_header and (simplify(heading) == NODE or given.node_column)
    if is_declared:
        return []

    # A heading such as "station" leaves no doubt that its line is the header.
    guesses = []
    if given.header is None and not (role.has_header and is_name(heading)):
        guesses.append(header_guess(role.spec, names_flag=options is not None))
    if not given.node_column:
        column = repr(heading) if role.has_header and heading else f"column {role.column + 1}"
        guess = f"{column} was taken to name the nodes"
        if named.source and not named.source.roles.names:
            guess += ", which are the graph's rows from 0"
        if options:
            guess += " (--node-column chooses another)"
        guesses.append(guess)
    return guesses


def _table_of_sites(
    spec: TableSpec,
    place: list[int],
    named: NamedGraph,
    options: TableOptions | None,
    progress: Progress,
) -> OpenTable:
    assert named.source is not None
    header = spec.columns
    warnings = spec.head.warnings
    reason = "its rows have places"
    cells = NodeRole(spec, None, reason).read(progress)
    given = options or NO_OPTIONS
    naming = sites.find_site_names(header, cells, place, named, given)
    found, site_of_row = sites.read_sites(header, cells, place, naming, named.source, warnings)

    guess = f"{were([header[column] for column in place])} taken as each row's place"
    # The names are those of nodes if the graph knows them, and otherwise only labels.
    if naming.column is not None and header[naming.column]:
        guess += f", and {header[naming.column]!r} as its {'node' if naming.finder else 'name'}"

    # Coordinates and names are no measurements.
    names = [
        column
        for column, heading in enumerate(header)
        if is_name(heading) and not given.names_as_values(heading) and column != naming.column
    ]
    spec = sites.without_headings(spec, place + names)
    if naming.column is None:
        role = _with_node_column(spec, reason)
    else:
        role = NodeRole(spec, naming.column, reason)
    finder = naming.finder or NodeFinder(named.names)
    guesses = [guess]
    if spec.header_line is None:
        guesses = [f"it has no header, and its first {len(place)} columns were taken as the place"]
    return OpenTable(role, cells, finder, warnings, guesses, found, site_of_row)


def _with_node_column(spec: TableSpec, reason: str) -> NodeRole:
    """Give a table that names no nodes a last column for them, so that its result has one."""
    widened = replace(spec, columns=[*spec.columns, NODE])
    return NodeRole(widened, len(spec.columns), reason, is_added=True)


def _without_places(role: NodeRole, points: PointsTable) -> NodeRole:
    """Take the headings off the columns that place the points, unless no other is left."""
    if role.column is None:
        return role
    places = set(points.place_headings)
    columns = [
        column
        for column, heading in enumerate(role.spec.columns)
        if heading in places and column != role.column
    ]
    spec = sites.without_headings(role.spec, columns)
    # The column of nodes is one of those that are left.
    n_left = sum(simplify(heading) not in ("", PROBABILITY) for heading in spec.columns)
    return replace(role, spec=spec) if n_left > 1 else role
