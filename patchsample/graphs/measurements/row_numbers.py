"""Check a table whose numbers were taken for the rows of a graph that has no names.

Any small whole number fits such a graph, be it a station's id or one of its coordinates.
"""

import shlex

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.formats.points import PointsTable
from patchsample.graphs.guesses import were
from patchsample.graphs.headings import NODE, plane_columns, sphere_columns
from patchsample.graphs.measurements.node_roles import NodeRole
from patchsample.graphs.names import UNKNOWN, NodeFinder, list_names
from patchsample.tables.cells import Cells

# A row is elsewhere than its node if one of its columns is off by this share of the graph's range.
_OFF_BY_SHARE = 0.05
_ROWS_COMPARED = 200


def check_against_points(
    role: NodeRole, cells: Cells, finder: NodeFinder, points: PointsTable
) -> None:
    """Refuse a table that has the columns of the graph's points, with other numbers in them."""
    assert role.column is not None
    header = role.spec.columns
    if not set(points.place_headings) <= set(header):
        return
    columns = [header.index(heading) for heading in points.place_headings]

    # Compare the first rows with the points that they would stand for. A blank agrees with any.
    rows = range(min(len(cells), _ROWS_COMPARED))
    nodes = np.array([finder.exact(cells.cell(row, role.column)) for row in rows], np.intp)
    known = np.flatnonzero(nodes != UNKNOWN)
    listed = np.column_stack([cells.decimals(column)[known] for column in columns])
    offsets = np.abs(listed - points.places[nodes[known]])
    is_elsewhere = (offsets > _OFF_BY_SHARE * np.ptp(points.places, axis=0)).any(axis=1)
    if 2 * np.count_nonzero(is_elsewhere) <= len(known):
        return

    if len(columns) in (2, 3) and not points.roles.sphere:
        advice = f"pass --columns {shlex.quote(','.join(points.place_headings))}"
    else:
        advice = "add them to the graph's file, and give that file as both tables"
    raise InputError(
        f"line {cells.lines[known[is_elsewhere.argmax()]]}: {header[role.column]!r} does not "
        f"number the rows of {points.path}, which have other values in "
        f"{list_names(points.place_headings)}. If these rows are stations, {advice}. If it does "
        f"number them, head it {NODE!r}"
    )


def warn_of_unused_coordinates(header: list[str], points: PointsTable) -> list[str]:
    """Return a warning if a table has coordinates that the graph's points lack."""
    columns = sphere_columns(header) or plane_columns(header)
    headings = [header[column] for column in columns]
    if set(headings) <= set(points.spec.columns):
        return []
    return [
        f"{were(headings)} not taken as each row's place, as the graph is placed by "
        f"{list_names(points.place_headings)}: for stations, give both files the same coordinates"
    ]
