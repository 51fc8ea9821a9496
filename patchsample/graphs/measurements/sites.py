"""Measurements that have coordinates of their own, such as stations beside a grid."""

from dataclasses import dataclass, replace

import numpy as np

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.formats.point_roles import sniff_points
from patchsample.graphs.formats.points import PointsTable, in_space, read_places
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import (
    AXES,
    INDEX_HEADINGS,
    NODE,
    PROBABILITY,
    is_name,
    made_up_headings,
    plane_columns,
    sphere_columns,
)
from patchsample.graphs.names import UNKNOWN, NodeFinder, is_footer, list_names
from patchsample.graphs.options import TableOptions, matching_column
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head
from patchsample.tables.numbers import is_fraction, is_number
from patchsample.tables.rows import simplify
from patchsample.tables.sniffing import DATE
from patchsample.tables.spec import TableSpec

# This many names show which way of naming the nodes a column uses.
_NAMES_TRIED = 200


@dataclass(frozen=True, eq=False)
class Sites:
    """The distinct places at which a table has rows.

    Attributes
    ----------
    coordinates
        A row for each site, in the space of `Points.coordinates`.
    places
        The same as the file has them, such as latitude and longitude.
    nodes
        The graph's node that each site names, or UNKNOWN.
    lines
        The line on which each site first comes.
    names
        The name of each site, which is empty if it has none.
    """

    coordinates: np.ndarray
    places: np.ndarray
    nodes: np.ndarray
    lines: np.ndarray
    names: list[str]

    def only(self, kept: np.ndarray) -> "Sites":
        """Return the sites that have these indices."""
        return Sites(
            coordinates=self.coordinates[kept],
            places=self.places[kept],
            nodes=self.nodes[kept],
            lines=self.lines[kept],
            names=[self.names[site] for site in kept.tolist()],
        )


@dataclass(frozen=True, eq=False)
class SiteNames:
    """The column that names the sites, if any, and the graph's names that it is matched with.

    There is no `finder` if the sites' names are not the graph's.
    """

    column: int | None
    finder: NodeFinder | None


def find_place_columns(
    head: Head, points: PointsTable, options: TableOptions
) -> tuple[TableSpec, list[int]] | None:
    """Describe a table that has the graph's coordinates, and return their columns in its order."""
    if points.kind == "features" or not head.rows:
        return None
    spec = sniff_points(head, options.header)
    if spec.header_line is None:
        return None if options.node_column else _leading_coordinates(spec, points)
    # A pattern such as y* is meant for the yields, and leaves y a coordinate.
    headings = ["" if options.spells_out_as_values(text) else text for text in spec.columns]
    simple = [simplify(heading) for heading in headings]
    wanted = [simplify(heading) for heading in points.place_headings]

    # The graph's own headings come first, unless they are only the numbers of its columns.
    if all(heading in simple and not is_number(heading) for heading in wanted):
        return spec, [simple.index(heading) for heading in wanted]

    # Other headings may mean the same, as lat and Latitude do. A z beside a flat map is a reading.
    if points.kind == "sphere":
        columns = sphere_columns(headings)
    else:
        columns = plane_columns(headings)[: len(wanted)]
    # Beside named points, east and north are more likely the parts of a velocity.
    may_be_velocity = bool(columns) and simple[columns[0]] == "east" and not is_nameless(points)
    if len(columns) == len(wanted) and not may_be_velocity:
        return spec, columns

    # With other coordinates the sites cannot be placed, and their ids are no numbers of rows.
    others = sphere_columns(headings) or plane_columns(headings)
    if others and is_nameless(points) and NODE not in simple and not options.node_column:
        raise InputError(
            f"line {spec.header_line}: its places are in "
            f"{list_names([headings[column] for column in others])}, but the graph's are in "
            f"{list_names(points.place_headings)}: give both files the same coordinates"
        )
    return None


def _leading_coordinates(
    spec: TableSpec, points: PointsTable
) -> tuple[TableSpec, list[int]] | None:
    """With no header, a row like `1.5 2.5 7` starts with a place, as 1.5 numbers no row."""
    n_axes = len(points.place_headings)
    n_values = len(spec.columns) - n_axes
    if points.kind != "plane" or points.roles.names or n_values < 1:
        return None
    if not any(is_number(row.cell(0)) and is_fraction(row.cell(0)) for row in spec.first_rows):
        return None
    headings = [*AXES[:n_axes], *made_up_headings(n_values)]
    return replace(spec, columns=headings), list(range(n_axes))


def has_only_places(spec: TableSpec, place: list[int], points: PointsTable) -> bool:
    """Say whether a table has nothing but the nodes' names beside its coordinates."""
    others = [
        heading
        for column, heading in enumerate(spec.columns)
        if column not in place and simplify(heading) not in ("", PROBABILITY)
    ]
    own = [points.spec.columns[column] for column in points.roles.names]
    return len(others) == 1 and (simplify(others[0]) == NODE or others[0] in own)


def is_nameless(points: PointsTable) -> bool:
    """Say whether the points have no names but the numbers of their rows."""
    headings = [simplify(points.spec.columns[column]) for column in points.roles.names]
    if not headings:
        return True
    # Under an empty heading, the names are the rows' numbers only if the first is one.
    first_name = points.spec.first_rows[0].cell(points.roles.names[0])
    return set(headings) <= {"", *INDEX_HEADINGS} and first_name in ("0", "1")


def find_site_names(
    header: list[str], cells: Cells, place: list[int], named: NamedGraph, options: TableOptions
) -> SiteNames:
    """Return what names the sites, by the first rule that applies."""
    assert named.source is not None
    finders = [NodeFinder(names) for names in (named.names, *named.aliases)]

    # The user's word, or the heading that `graph sample` writes, also holds for numbers of rows.
    simple = [simplify(heading) for heading in header]
    if options.node_column:
        column = matching_column(header, options.node_column)
        return SiteNames(column, _best_finder(cells, column, finders))
    if NODE in simple:
        column = simple.index(NODE)
        return SiteNames(column, _best_finder(cells, column, finders))

    candidates = _columns_like_names(header, cells, place, options)
    if not is_nameless(named.source):
        # A column under the same heading as the graph's names is tried first, whatever it holds.
        own = [named.source.spec.columns[column] for column in named.source.roles.names]
        same = [header.index(heading) for heading in own if heading and heading in header]
        for column in [*same, *candidates]:
            finder = _best_finder(cells, column, finders)
            if finder:
                return SiteNames(column, finder)
        candidates = same + candidates
    elif candidates:
        best = candidates[0]
        if header[best] and _numbers_the_rows(cells, best, place, finders[0], named.source):
            return SiteNames(best, finders[0])
    return SiteNames(candidates[0] if candidates else None, None)


def read_sites(
    header: list[str],
    cells: Cells,
    place: list[int],
    naming: SiteNames,
    points: PointsTable,
    warnings: list[str],
) -> tuple[Sites, np.ndarray]:
    """Return the sites, and the site of each row. A row that has no place has UNKNOWN."""
    on_sphere = points.kind == "sphere"
    if on_sphere:
        places = read_places(cells, header, sphere=place, flat=[])
    else:
        places = read_places(cells, header, sphere=[], flat=place)

    # Number the names, and find the node of each. With no names, every row has the empty one.
    names = [""]
    name_of_row = np.zeros(len(cells), np.intp)
    if naming.column is not None:
        texts = cells.texts(naming.column)
        names = [unguard(text) for text in texts.distinct]
        name_of_row = texts.codes
    node_of_name = np.array([_node_called(name, naming.finder) for name in names], np.intp)

    # A row with no place takes that of another row with its name, or else that of its node.
    has_place = ~np.isnan(places).any(axis=1)
    place_of_name = np.full((len(names), places.shape[1]), np.nan)
    is_node = node_of_name != UNKNOWN
    place_of_name[is_node] = points.places[node_of_name[is_node]]
    place_of_name[name_of_row[has_place]] = places[has_place]
    place_of_name[[not name for name in names]] = np.nan
    places[~has_place] = place_of_name[name_of_row[~has_place]]

    has_place = ~np.isnan(places).any(axis=1)
    if len(cells) and not has_place.any():
        raise InputError(f"no row has its {list_names([header[column] for column in place])}")
    if not has_place.all():
        warnings.append(
            f"{np.count_nonzero(~has_place):,} row(s) with a blank coordinate, as on line "
            f"{cells.lines[has_place.argmin()]}, were skipped"
        )

    # The sums below a table would make a site, far from all the others.
    for row in reversed(range(len(cells))):
        name = name_of_row[row]
        if is_node[name] or not is_footer(names[name]):
            break
        has_place[row] = False
        warnings.append(f"line {cells.lines[row]}: {names[name]!r} is no station, and was left out")

    # A site is a name at a place.
    rows = np.flatnonzero(has_place)
    keys = np.c_[name_of_row[rows], places[rows]]
    _, first, site_of_key = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    site_of_row = np.full(len(cells), UNKNOWN)
    site_of_row[rows] = site_of_key.ravel()
    first_rows = rows[first]
    sites = Sites(
        coordinates=in_space(places[first_rows], on_sphere),
        places=places[first_rows],
        nodes=node_of_name[name_of_row[first_rows]],
        lines=cells.lines[first_rows],
        names=[names[name] for name in name_of_row[first_rows].tolist()],
    )
    return sites, site_of_row


def place_in_words(place: np.ndarray) -> str:
    """Return coordinates as a message gives them, like (3, 4.5)."""
    return "(" + ", ".join(f"{coordinate:.10g}" for coordinate in place) + ")"


def without_headings(spec: TableSpec, columns: list[int]) -> TableSpec:
    """Take the headings off some columns, which are then not read as measurements."""
    headings = ["" if column in columns else text for column, text in enumerate(spec.columns)]
    return replace(spec, columns=headings)


def _columns_like_names(
    header: list[str], cells: Cells, place: list[int], options: TableOptions
) -> list[int]:
    """Return the columns that may name the sites, with the likeliest first."""
    free = [
        column
        for column, heading in enumerate(header)
        if column not in place
        and not options.names_as_values(heading)
        and not options.names_as_time(heading)
    ]
    # A heading such as id says so, and pandas writes its index under an empty one.
    headed = [column for column in free if is_name(header[column])]
    indices = [column for column in free if column == 0 and not header[column]]

    # Otherwise, names differ from row to row, and another column is left for the measurements.
    others = [column for column in free if header[column] and column not in headed]
    if len(others) < 2 and not options.values:
        return headed + indices
    distinct = [column for column in others if _tells_rows_apart(cells, column)]
    return headed + distinct + indices


def _numbers_the_rows(
    cells: Cells, column: int, place: list[int], finder: NodeFinder, points: PointsTable
) -> bool:
    """Say whether each id is the number of a row of the graph that has the very same place."""
    texts = cells.texts(column)
    nodes = np.array([finder.exact(name) for name in texts.distinct], np.intp)[texts.codes]
    if not len(nodes) or (nodes == UNKNOWN).any():
        return False
    places = np.column_stack([cells.decimals(axis) for axis in place])
    return np.array_equal(places, points.places[nodes])


def _tells_rows_apart(cells: Cells, column: int) -> bool:
    """Say whether a column has another word in each row, or comes first and counts upwards."""
    if len(cells) < 2:
        return False
    first = cells.cell(0, column)
    if is_number(first):
        numbers = cells.decimals(column)
        return column == 0 and bool(np.all(numbers % 1 == 0) and np.all(np.diff(numbers) > 0))
    if DATE.match(first) or cells.blank(column).any():
        return False
    return len(cells.texts(column).distinct) == len(cells)


def _best_finder(cells: Cells, column: int, finders: list[NodeFinder]) -> NodeFinder | None:
    """Return the way of naming the nodes that knows most of a column's names, if one knows any."""
    names = cells.texts(column).distinct[:_NAMES_TRIED]
    n_known = [sum(map(finder.knows, names)) for finder in finders]
    return finders[n_known.index(max(n_known))] if any(n_known) else None


def _node_called(name: str, finder: NodeFinder | None) -> int:
    candidates = finder.candidates(name) if finder and name else []
    return candidates[0] if len(candidates) == 1 else UNKNOWN
