"""Read a table with a row for each node: its name, and its coordinates or features."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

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
from patchsample.graphs.guesses import header_guess
from patchsample.graphs.headings import AXES, plane_columns
from patchsample.graphs.limits import check_graph
from patchsample.graphs.names import is_footer, list_names
from patchsample.graphs.options import NO_OPTIONS, TableOptions
from patchsample.numerics.magnitudes import deviations
from patchsample.runtime.progress import Progress
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.reading import read
from patchsample.tables.spec import TableSpec

_COLUMNS_LISTED = 6
_UNEVEN_SPREAD = 20  # A column that varies this many times more than most drowns them out.


@dataclass(frozen=True, eq=False)
class PointsTable:
    """How a table of points was read. The same file may be read again for its measurements.

    `places` has a row for each point, as in the file: any latitude and longitude come first.
    """

    path: Path
    spec: TableSpec
    roles: PointRoles
    places: np.ndarray

    @property
    def place_headings(self) -> list[str]:
        """The headings of the columns that place a point."""
        return [self.spec.columns[column] for column in self.roles.place]

    @property
    def written_headings(self) -> list[str]:
        """The headings that a result gives those columns, even if the table has no header."""
        if self.spec.header_line is not None or self.kind == "features":
            return self.place_headings
        axes = ("lat", "lon") if self.kind == "sphere" else AXES
        return list(axes[: len(self.roles.place)])

    @property
    def kind(self) -> Literal["sphere", "plane", "features"]:
        """Whether the points are on the globe, have two or three coordinates, or have features."""
        if self.roles.sphere:
            return "features" if self.roles.flat else "sphere"
        # Columns that we chose ourselves are features if they have headings, such as age.
        has_no_headings = all(map(is_number, self.place_headings))
        are_axes = self.roles.has_known_axes or self.roles.is_users_choice or has_no_headings
        return "plane" if are_axes and len(self.roles.flat) in (2, 3) else "features"


@dataclass(frozen=True, eq=False)
class Points:
    """The nodes' names and other names, their coordinates, and where to draw them.

    `uneven` holds a warning if the features' units differ much, and they are not standardized.
    """

    names: list[str]
    aliases: list[list[str]]
    coordinates: np.ndarray
    positions: np.ndarray | None
    source: PointsTable
    guesses: list[str]
    warnings: list[str]
    uneven: list[str]


def read_points_table(
    path: Path,
    head: Head,
    wanted: str | None,
    options: TableOptions | None,
    has_measurements: bool,
    progress: Progress,
) -> Points:
    """Return the points in a table. `wanted` is the text of --columns.

    There are no `options` if the flags speak of another file.
    """
    given = options or NO_OPTIONS
    head = head.without_units()
    if not head.rows:
        raise InputError("there is no point in this file")
    warnings = head.warnings
    spec = sniff_points(head, given.header)
    cells = read(spec, progress=progress)
    if not len(cells):
        raise InputError("there is no point below the header")
    check_graph(len(cells), 0)
    roles = find_point_roles(spec, cells, wanted, given, has_measurements, warnings)

    # Read the places, and leave out the rows that have none.
    headings = [spec.columns[column] for column in roles.place]
    places = read_places(cells, spec.columns, roles.sphere, roles.flat)
    is_placed = _rows_with_a_place(cells, places, headings, warnings)
    places = places[is_placed]
    cells = cells.only(is_placed)
    table = PointsTable(path, spec, roles, places)

    # Without a column of names, a point has the number of its row.
    namings = [list(map(unguard, cells.texts(column).tolist())) for column in roles.names]
    names, *aliases = namings or [list(map(str, np.flatnonzero(is_placed).tolist()))]
    if is_footer(names[-1]):
        warnings.append(f"the last row, {names[-1]!r}, was read as a point")

    guesses = [_summary(len(names), table)]
    # Headings such as lat and lon leave no doubt that their line is the header.
    is_header_evident = spec.header_line and (roles.has_known_axes or wanted)
    if given.header is None and not is_header_evident:
        guesses.append(header_guess(spec, names_flag=options is not None))
    # Axes share one unit, so only features can be uneven.
    uneven = [] if roles.sphere or roles.has_known_axes else _uneven_units(places, headings)
    return Points(
        names=names,
        aliases=aliases,
        coordinates=in_space(places, bool(roles.sphere)),
        positions=positions_of(places, table),
        source=table,
        guesses=[f"{path}: {guess}" for guess in guesses],
        warnings=warnings,
        uneven=uneven,
    )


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


def _rows_with_a_place(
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


def positions_of(places: np.ndarray, table: PointsTable) -> np.ndarray | None:
    """Return where to draw the points, unless they have only features."""
    if table.roles.sphere:
        return flat_map(places[:, 0], places[:, 1])
    # Of x, y and z the first two are drawn, and so are any two features.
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
    # A long list, such as the pixels of a picture, is given by its ends.
    if len(headings) <= _COLUMNS_LISTED:
        placing = list_names(headings, _COLUMNS_LISTED)
    else:
        placing = f"{len(headings)} columns, {headings[0]!r} to {headings[-1]!r}"
    if table.roles.sphere:
        placing += " on the sphere"
    if not table.roles.is_users_choice:
        placing += " (--columns chooses others)"
    return f"{n_points:,} points, {naming}, placed by {placing}"


def _uneven_units(features: np.ndarray, headings: list[str]) -> list[str]:
    """Return a warning if a column or two, by their units, all but decide who is near whom."""
    spreads = deviations(features)
    varying = spreads[spreads > 0]
    if len(varying) < 2:
        return []
    # The lower median is taken, so that one wide column of two stands out.
    typical = np.quantile(varying, 0.5, method="lower")
    # Unlike a product, a quotient cannot overflow here.
    if spreads.max() / _UNEVEN_SPREAD < typical:
        return []
    return [
        f"{headings[spreads.argmax()]!r} varies far more than most columns, which then count for "
        "little: if their units differ, pass --standardize"
    ]
