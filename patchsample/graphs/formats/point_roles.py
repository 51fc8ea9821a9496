"""Decide which columns of a table of points name the points, and which place them."""

from dataclasses import dataclass, replace

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.formats.coordinates import LATITUDE, LONGITUDE, is_marked_angle
from patchsample.graphs.headings import (
    INDEX_HEADINGS,
    NODE,
    is_class,
    is_name,
    plane_columns,
    sphere_columns,
)
from patchsample.graphs.names import list_names
from patchsample.graphs.options import TableOptions, matching_column, matching_columns
from patchsample.tables.cells import Cells
from patchsample.tables.head import Head
from patchsample.tables.numbers import BLANKS, is_blank, is_number
from patchsample.tables.rows import simplify
from patchsample.tables.sniffing import Clues, sniff
from patchsample.tables.spec import TableSpec

_SAMPLED_ROWS = 100
_ROWS_THAT_RISE_BY_CHANCE = 20  # A feature may happen to rise in a table this short.


@dataclass(frozen=True)
class PointRoles:
    """The columns of a table of points, by their roles.

    `names` tell the rows apart, and the first of them names the nodes. `sphere` is the latitude
    and longitude, or is empty, and `flat` has the other columns that place a point. Those were
    chosen by their headings if the table `has_known_axes`, or with --columns if `is_users_choice`.
    """

    names: list[int]
    sphere: list[int]
    flat: list[int]
    has_known_axes: bool
    is_users_choice: bool

    @property
    def place(self) -> list[int]:
        """All the columns that place a point."""
        return self.sphere + self.flat


def sniff_points(head: Head, header: bool | None) -> TableSpec:
    """Describe a table of points. `header` says whether it has one, if the user has told us."""
    spec = sniff(head, Clues(is_value=_is_value), header)
    # R writes no heading, not even an empty one, above the names of the rows.
    if spec.header_line and head.usual_width == len(spec.columns) + 1:
        return replace(spec, columns=["", *spec.columns])
    return spec


def find_point_roles(
    spec: TableSpec,
    cells: Cells,
    wanted: str | None,
    options: TableOptions,
    has_measurements: bool,
    warnings: list[str],
) -> PointRoles:
    """Return the roles of the columns. `wanted` is the text of --columns.

    If the table `has_measurements` too, some of its columns are there to be filled in.
    """
    header = spec.columns
    sample = _sample_of_columns(cells)
    # A column of numbers may have a few words, which then get an error with their line.
    numeric = [
        column for column, texts in enumerate(sample) if 2 * sum(map(is_number, texts)) > len(texts)
    ]

    # A column to which the user gave another role neither places the points nor names them.
    node_column = matching_column(header, options.node_column) if options.node_column else None
    taken = [*options.value_columns(header), *options.time_columns(header)]
    if node_column is not None:
        taken.append(node_column)
    headings = ["" if column in taken else heading for column, heading in enumerate(header)]

    # The place is what the user asks for, or else latitude and longitude, or else x, y and z.
    sphere = sphere_columns(headings) or _columns_of_marked_angles(sample)
    if wanted:
        place = matching_columns(header, wanted)
    else:
        place = sphere or _plane_without_blank_z(headings, cells, has_measurements, warnings)
    has_known_axes = bool(place) and not wanted

    # The names are in the user's column, or else in any that tells the rows apart.
    if node_column is None:
        names = _name_columns(spec, cells, numeric, place, taken)
    else:
        fault = _fault_as_names(cells, node_column, header[node_column])
        if fault:
            raise InputError(fault)
        names = [node_column]

    # With no coordinates, the other columns of numbers are features.
    if not place:
        features = [column for column in numeric if column not in [*names[:1], *taken]]
        if has_measurements and not taken:
            features = _without_columns_to_fill(cells, features)
        place = _feature_columns(header, cells, features, warnings)
    # A latitude without its longitude is a number like any other.
    if not set(sphere) <= set(place):
        sphere = []
    flat = [column for column in place if column not in sphere]
    return PointRoles(names, sphere, flat, has_known_axes, is_users_choice=bool(wanted))


def _plane_without_blank_z(
    headings: list[str], cells: Cells, has_measurements: bool, warnings: list[str]
) -> list[int]:
    """Return the columns of x, y and perhaps z. A z that has blanks is a reading, and no axis."""
    axes = plane_columns(headings)
    if len(axes) < 3:
        return axes
    x, y, z = axes
    # A row that has no place at all says nothing of z.
    lacks_z = cells.blank(z) & ~cells.blank(x)
    if not lacks_z.any():
        return axes
    if not has_measurements:
        line = cells.lines[lacks_z.argmax()]
        warnings.append(
            f"line {line}: {headings[z]!r} is blank, so it was not used as a coordinate"
        )
    return [x, y]


def _without_columns_to_fill(cells: Cells, numeric: list[int]) -> list[int]:
    """Leave out the columns of numbers that have blanks, unless another is there to be filled in.

    Beside a column of labels that has blanks, a blank in a feature is a fault.
    """
    blanks = np.array([cells.blank(column) for column in range(len(cells.columns))])
    # A row with no number at all is left out later, and its blanks do not count.
    has_numbers = ~blanks[numeric].all(axis=0)
    has_blanks = np.count_nonzero(blanks[:, has_numbers], axis=1) > 0
    if np.delete(has_blanks, numeric).any():
        return numeric
    return [column for column in numeric if not has_blanks[column]]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_marked_angle(cell, LATITUDE) or is_marked_angle(cell, LONGITUDE)


def _sample_of_columns(cells: Cells) -> list[list[str]]:
    """Return, for each column, cells from all through the table that are not blank."""
    columns = range(len(cells.columns))
    step = len(cells) // _SAMPLED_ROWS + 1
    rows = [[cells.cell(row, column) for column in columns] for row in range(0, len(cells), step)]
    return [[row[column] for row in rows if not is_blank(row[column])] for column in columns]


def _columns_of_marked_angles(sample: list[list[str]]) -> list[int]:
    """Return the columns of latitude and longitude, if their cells show which they are."""
    found = []
    for sides in (LATITUDE, LONGITUDE):
        for column, texts in enumerate(sample):
            if texts and all(is_marked_angle(text, sides) for text in texts):
                found.append(column)
                break
    return found if len(found) == 2 else []


def _name_columns(
    spec: TableSpec, cells: Cells, numeric: list[int], place: list[int], taken: list[int]
) -> list[int]:
    """Return the columns that tell the rows apart, with the one that names the nodes first."""
    header = spec.columns
    free = [column for column in range(len(header)) if column not in place + taken]
    headed_as_names = [column for column in free if is_name(header[column])]
    headed_as_names.sort(key=lambda column: _rank_as_names(header[column]))
    of_text = [column for column in free if column not in numeric]
    numbering = []
    if 0 in free and _first_column_numbers_the_rows(spec, cells, may_be_feature=not place):
        numbering = [0]

    # An index with no heading comes last, as pandas writes one before any table.
    if header[0]:
        candidates = [*headed_as_names, *numbering, *of_text]
    else:
        candidates = [*headed_as_names, *of_text, *numbering]
    faults = {
        column: _fault_as_names(cells, column, header[column])
        for column in dict.fromkeys(candidates)
    }
    found = [column for column, fault in faults.items() if fault is None]

    # Names that are all but distinct were meant to be so. Others are groups, and do no harm.
    for column, fault in faults.items():
        if fault is None or (column not in headed_as_names and column != 0):
            continue
        is_nearly_distinct = 2 * len(cells.texts(column).distinct) > len(cells)
        if simplify(header[column]) == NODE or (is_nearly_distinct and not found):
            raise InputError(fault)
    return found


def _rank_as_names(heading: str) -> int:
    """A column called node comes first, and pandas' index last."""
    if simplify(heading) == NODE:
        return 0
    return 2 if simplify(heading) in INDEX_HEADINGS else 1


def _first_column_numbers_the_rows(spec: TableSpec, cells: Cells, may_be_feature: bool) -> bool:
    first = cells.decimals(0)
    if not (np.isfinite(first) & (first == np.floor(first))).all():
        return False
    if not may_be_feature or not spec.columns[0]:
        return True

    # Numbers that count up are no feature.
    steps = np.diff(first)
    if len(cells) > 2 and (steps == 1).all():
        return True
    if len(cells) > _ROWS_THAT_RISE_BY_CHANCE and (steps > 0).all():
        return True

    # With no header to go by, it is enough that they are distinct, and stand beside fractions.
    if spec.header_line or len(set(first)) < len(first):
        return False
    last_column = len(spec.columns) - 1
    others = np.r_[cells.decimals(min(1, last_column)), cells.decimals(last_column)]
    return bool((others > np.floor(others)).any())


def _fault_as_names(cells: Cells, column: int, heading: str) -> str | None:
    """Return why a column cannot name the points, or None if it can."""
    is_empty = cells.empty(column)
    if is_empty.any():
        return f"line {cells.lines[is_empty.argmax()]}: the point has no name in {heading!r}"
    texts = cells.texts(column)
    if len(texts.distinct) == len(cells):
        return None
    # Name the first two lines of the first name that comes twice.
    repeated = (np.bincount(texts.codes) > 1).argmax()
    first, second = cells.lines[texts.codes == repeated][:2]
    return (
        f"line {second}: {texts.distinct[repeated]!r} is on line {first} too: give each point one "
        "row, and a name of its own"
    )


def _feature_columns(
    header: list[str], cells: Cells, numeric: list[int], warnings: list[str]
) -> list[int]:
    """Return the columns of numbers that describe a point: not its number, class or reading."""

    def is_feature(column: int) -> bool:
        heading = header[column]
        if not heading or is_name(heading) or is_class(heading):
            return False
        # A column that is mostly blank holds the readings that are to be filled in.
        n_blank = np.isnan(cells.numbers(column, repr(heading), BLANKS)).sum()
        return bool(2 * n_blank <= len(cells))

    features = [column for column in numeric if is_feature(column)]
    if not features:
        raise InputError("no column holds coordinates or features: name them with --columns")
    left_out = [header[column] for column in sorted(set(numeric) - set(features)) if header[column]]
    if left_out:
        warnings.append(f"left out, as names, classes or mostly blank: {list_names(left_out)}")
    return features
