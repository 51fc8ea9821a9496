"""Read a table with a row for each node: its name, and its coordinates or features."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.formats.coordinates import (
    LATITUDE,
    LONGITUDE,
    flat_map,
    on_sphere,
    read_degrees,
)
from patchsample.graphs.formats.point_roles import PointRoles, find_point_roles, sniff_points
from patchsample.graphs.headings import plane_columns
from patchsample.graphs.limits import check_graph
from patchsample.graphs.names import list_names
from patchsample.runtime.progress import Progress
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head
from patchsample.tables.numbers import BLANKS
from patchsample.tables.reading import read
from patchsample.tables.rows import simplify
from patchsample.tables.spec import TableSpec

_FOOTERS = ("total", "sum", "mean", "average")
_COLUMNS_LISTED = 6
_UNEVEN_SPREAD = 20  # A column that varies this many times more than most drowns them out.


@dataclass(frozen=True, eq=False)
class PointsTable:
    """How a table of points was read. The same file may be read again for its measurements."""

    path: Path
    spec: TableSpec
    roles: PointRoles

    @property
    def place_headings(self) -> list[str]:
        """The headings of the columns that place a point."""
        return [self.spec.columns[column] for column in self.roles.place]


@dataclass(frozen=True, eq=False)
class Points:
    """The nodes' names and other names, their coordinates, and where to draw them.

    `summary` says which columns named and placed them.
    """

    names: list[str]
    aliases: list[list[str]]
    coordinates: np.ndarray
    positions: np.ndarray | None
    summary: str
    source: PointsTable
    warnings: list[str]


def read_points_table(path: Path, head: Head, wanted: str | None, progress: Progress) -> Points:
    """Return the points in a table. `wanted` is the text of --columns."""
    head = head.without_units()
    if not head.rows:
        raise InputError("there is no point in this file")
    warnings = head.warnings
    spec = sniff_points(head)
    cells = read(spec, progress=progress)
    if not len(cells):
        raise InputError("there is no point below the header")
    check_graph(len(cells), 0)
    roles = find_point_roles(spec, cells, wanted, warnings)
    table = PointsTable(path, spec, roles)

    places = read_places(cells, spec.columns, roles.sphere, roles.flat)
    is_placed = rows_with_a_place(cells, places, table.place_headings, warnings)
    places = places[is_placed]
    cells = cells.only(is_placed)
    if not roles.sphere and not roles.has_known_axes:
        warnings += _uneven_units(places, table.place_headings)

    # Without a column of names, a point has the number of its row.
    namings = [list(map(unguard, cells.texts(column).tolist())) for column in roles.names]
    names, *aliases = namings or [list(map(str, np.flatnonzero(is_placed).tolist()))]
    if simplify(names[-1]) in _FOOTERS:
        warnings.append(f"the last row, {names[-1]!r}, was read as a point")

    summary = _summary(len(names), table)
    if not wanted:
        summary += " (--columns chooses others)"
    coordinates = in_space(places, bool(roles.sphere))
    return Points(names, aliases, coordinates, _positions(places, table), summary, table, warnings)


def read_places(cells: Cells, header: list[str], sphere: list[int], flat: list[int]) -> np.ndarray:
    """Return a row for each point: any latitude and longitude in degrees, and then the rest."""
    columns = []
    if sphere:
        latitude, longitude = sphere
        columns.append(read_degrees(cells, latitude, header[latitude], LATITUDE))
        columns.append(read_degrees(cells, longitude, header[longitude], LONGITUDE))
    for column in flat:
        columns.append(cells.numbers(column, repr(header[column]), BLANKS))
    return np.array(columns).T


def in_space(places: np.ndarray, has_angles: bool) -> np.ndarray:
    """Return places as coordinates between which a straight line measures distance."""
    if not has_angles:
        return places
    return np.c_[on_sphere(places[:, 0], places[:, 1]), places[:, 2:]]


def rows_with_a_place(
    cells: Cells, places: np.ndarray, headings: list[str], warnings: list[str]
) -> np.ndarray:
    """Return which rows have coordinates. A row that has only some is an error."""
    is_blank = np.isnan(places)
    is_placed = ~is_blank.all(axis=1)
    # If no row has a place, every blank is at fault.
    is_fault = is_blank & is_placed[:, None] if is_placed.any() else is_blank
    if is_fault.any():
        row, column = np.argwhere(is_fault)[0]
        raise InputError(
            f"line {cells.lines[row]}: {headings[column]!r} is blank: fill it in, delete the row, "
            "or leave the column out with --columns"
        )
    if not is_placed.all():
        warnings.append(
            f"{np.count_nonzero(~is_placed):,} row(s) with no coordinates, as on line "
            f"{cells.lines[is_placed.argmin()]}, were left out"
        )
    return is_placed


def _positions(places: np.ndarray, table: PointsTable) -> np.ndarray | None:
    """Return where to draw the points, unless they have only features."""
    if table.roles.sphere:
        return flat_map(places[:, 0], places[:, 1])
    flat = table.roles.flat
    if len(flat) == 2 or flat == plane_columns(table.spec.columns):
        return places[:, :2]
    return None


def _summary(n_points: int, table: PointsTable) -> str:
    if not table.roles.names:
        naming = "numbered from 0"
    else:
        heading = table.spec.columns[table.roles.names[0]]
        naming = f"named by {heading!r}" if heading else "named by their index"

    headings = table.place_headings
    if len(headings) <= _COLUMNS_LISTED:
        placing = list_names(headings, _COLUMNS_LISTED)
    else:
        placing = f"{len(headings)} columns, {headings[0]!r} to {headings[-1]!r}"
    if table.roles.sphere:
        placing += " on the sphere"
    return f"{n_points:,} points, {naming}, placed by {placing}"


def _uneven_units(features: np.ndarray, headings: list[str]) -> list[str]:
    """Return a warning if a column or two, by their units, all but decide who is near whom."""
    spreads = features.std(axis=0)
    varying = spreads[spreads > 0]
    if len(varying) < 2:
        return []
    typical = np.quantile(varying, 0.5, method="lower")
    if spreads.max() < _UNEVEN_SPREAD * typical:
        return []
    return [
        f"{headings[spreads.argmax()]!r} varies far more than most columns, which then count for "
        "little: if their units differ, divide each by its standard deviation"
    ]
