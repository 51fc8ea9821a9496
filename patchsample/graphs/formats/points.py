"""Read a table with a row for each node: its name, and its coordinates or features."""

import re
from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard
from patchsample.graphs.formats.coordinates import degrees, flat_map, on_sphere, read_degrees
from patchsample.graphs.headings import (
    is_class,
    is_name,
    plane_columns,
    sphere_columns,
)
from patchsample.graphs.names import some
from patchsample.runtime.progress import Progress
from patchsample.tables import limits
from patchsample.tables.cells import Cells, read_cells
from patchsample.tables.numbers import BLANKS, is_number
from patchsample.tables.text import Table, simplify

_PRECEDENCE = {"node": -1, "index": 1, "unnamed0": 1}  # Among columns of names.


@dataclass(frozen=True)
class Source:
    """A table of points: its header's line and cells, the column of names, the headings used."""

    path: Path
    line: int
    header: list[str]
    names: int | None
    used: set[str]


@dataclass(frozen=True, eq=False)
class Points:
    """The nodes' names and other names, their coordinates, where to draw them, and a summary."""

    names: list[str]
    aliases: list[list[str]]
    coordinates: np.ndarray
    positions: np.ndarray | None
    summary: str
    source: Source


def read_points(path: Path, table: Table, wanted: str | None, progress: Progress) -> Points:
    """Return the points in a table. `wanted` lists the columns to use, with commas between."""
    table.drop_units()
    line, header = _find_header(table)
    cells = read_cells(table, line, len(header), header=header if line else (), progress=progress)
    if not len(cells):
        raise InputError("there is no point below the header")
    limits.check_graph(len(cells), 0)
    sample = [
        [text for text in (cells.cell(row, column) for row in _spread(cells)) if _filled(text)]
        for column in range(len(header))
    ]
    numeric = [c for c, texts in enumerate(sample) if 2 * sum(map(is_number, texts)) > len(texts)]
    sphere = sphere_columns(header) or _angle_columns(sample)
    chosen = _matching(header, wanted) if wanted else sphere or plane_columns(header)
    named = _name_columns(cells, header, numeric, chosen)
    columns = chosen or _features(table, cells, header, [c for c in numeric if c not in named[:1]])
    sphere = sphere if set(sphere) <= set(columns) else []
    flat = [column for column in columns if column not in sphere]

    angles = [
        read_degrees(cells, c, header[c], s) for c, s in zip(sphere, ("NS", "EW"), strict=False)
    ]
    values = np.array(angles + [cells.numbers(c, repr(header[c]), BLANKS) for c in flat]).T
    placed = _placed(table, cells, values, [header[column] for column in sphere + flat])
    values, cells = values[placed], cells.only(placed)
    positions: np.ndarray | None
    if sphere:
        positions = flat_map(*values[:, :2].T)
        values = np.c_[on_sphere(*values[:, :2].T), values[:, 2:]]
    else:
        positions = values[:, :2] if len(flat) == 2 or flat == plane_columns(header) else None
        if not chosen or wanted:
            table.notes += _uneven(values, [header[column] for column in flat])

    names, *aliases = [_column(cells, column) for column in named] or [
        list(map(str, np.flatnonzero(placed).tolist()))
    ]
    if simplify(names[-1]) in ("total", "sum", "mean", "average"):
        table.notes.append(f"the last row, {names[-1]!r}, was read as a point")
    used = [header[column] for column in sphere + flat]
    summary = _summary(len(names), header[named[0]] if named else None, used, bool(sphere))
    source = Source(path, line, header, named[0] if named else None, set(used))
    hint = " (--columns chooses others)" * (not wanted)
    return Points(names, aliases, values, positions, summary + hint, source)


def _summary(count: int, naming: str | None, used: list[str], sphere: bool) -> str:
    named = {None: "numbered from 0", "": "named by their index"}.get(
        naming, f"named by {naming!r}"
    )
    columns = (
        some(used, 6) if len(used) <= 6 else f"{len(used)} columns, {used[0]!r} to {used[-1]!r}"
    )
    return f"{count:,} points, {named}, placed by {columns}" + " on the sphere" * sphere


def _find_header(table: Table) -> tuple[int, list[str]]:
    """Return the header's line and cells. Without one, the line is 0 and columns count from 1."""
    rows = table.head
    if not rows:
        raise InputError("there is no point in this file")
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    start = next(index for index, (_, cells) in enumerate(rows) if len(cells) >= width)
    # A title may be as wide as the header, which is the last row of words.
    while start + 2 < len(rows) and not any(map(_is_value, rows[start][1] + rows[start + 1][1])):
        if len(rows[start + 1][1]) < len(rows[start][1]) or start >= 5:
            break
        start += 1
    line, top = rows[start]
    below = rows[-1][1]
    counted = [cell for cell in top if is_number(cell)]  # As pandas heads an array.
    if (
        not any(map(_is_value, top))
        or (len(counted) > 2 - (top[0] == "") and counted == list(map(str, range(len(counted)))))
        or any(
            _filled(a) and not _is_value(a) and _is_value(b)
            for a, b in zip(top, below, strict=False)
        )
    ):
        return line, [""] * (width == len(top) + 1) + top
    return 0, [str(column + 1) for column in range(max(len(cells) for _, cells in rows))]


def _is_value(text: str) -> bool:
    return is_number(text) or _is_angle(text, "NS") or _is_angle(text, "EW")


def _is_angle(text: str, sides: str) -> bool:
    marked = re.search("[°º˚.]", text) and re.search(f"[{sides}]", text)
    return bool(marked) and degrees(text, sides) is not None


def _filled(text: str) -> bool:
    return text.casefold() not in BLANKS


def _spread(cells: Cells) -> range:
    return range(0, len(cells), len(cells) // 100 + 1)


def _angle_columns(sample: list[list[str]]) -> list[int]:
    """Return the columns of latitude and longitude, if their cells show which they are."""
    found = [
        [c for c, texts in enumerate(sample) if texts and all(_is_angle(t, sides) for t in texts)]
        for sides in ("NS", "EW")
    ]
    return [columns[0] for columns in found] if all(found) else []


def _matching(header: list[str], wanted: str) -> list[int]:
    columns: list[int] = []
    for word in map(str.strip, wanted.split(",")):
        folded = [heading.casefold() for heading in header]
        found = [c for c, heading in enumerate(header) if word and heading == word] or [
            c for c, heading in enumerate(folded) if word and fnmatchcase(heading, word.casefold())
        ]
        if not found:
            raise InputError(f"no column is called {word!r}: there are {some(header, 12)}")
        columns += found
    return list(dict.fromkeys(columns))


def _name_columns(
    cells: Cells, header: list[str], numeric: list[int], chosen: list[int]
) -> list[int]:
    """Return the columns that tell the rows apart, the one that names the nodes first."""
    free = [column for column in range(len(header)) if column not in chosen]
    headed = [column for column in free if is_name(header[column])]
    headed.sort(key=lambda column: _PRECEDENCE.get(simplify(header[column]), 0))
    texts = [column for column in free if column not in numeric]
    counted = [0] if 0 in free and _starts_with_numbering(cells, header, bool(chosen)) else []
    # An index with no heading comes last, as pandas writes one before any table.
    first = counted if header[0] else []
    found, faults = [], []
    for column in dict.fromkeys([*headed, *first, *texts, *counted]):
        if (fault := _fault_as_names(cells, column, header[column])) is None:
            found.append(column)
        elif column in headed or column == 0:
            faults.append((column, fault))
    for column, fault in faults:
        # Names that are all but distinct were meant to be so. Others are groups.
        nearly = 2 * len(cells.texts(column).distinct) > len(cells)
        if simplify(header[column]) == "node" or (nearly and not found):
            raise InputError(fault)
    return found


def _starts_with_numbering(cells: Cells, header: list[str], spare: bool) -> bool:
    """Say whether the first column numbers the points. Unless `spare`, it may be a feature."""
    first, last = cells.decimals(0), cells.decimals(len(header) - 1)
    if not (np.isfinite(first) & (first == np.floor(first))).all():
        return False
    steps = np.diff(first)
    rising = (len(cells) > 2 and (steps == 1).all()) or (len(cells) > 20 and (steps > 0).all())
    # With no header to go by, it is enough that they are distinct, and unlike the other numbers.
    others = np.r_[last, cells.decimals(min(1, len(header) - 1))]
    unlike = (
        header[0] == "1" and len(set(first)) == len(first) and (others > np.floor(others)).any()
    )
    return bool(spare or not header[0] or rising or unlike)


def _fault_as_names(cells: Cells, column: int, heading: str) -> str | None:
    texts = cells.texts(column)
    if (empty := cells.empty(column)).any():
        return f"line {cells.lines[empty.argmax()]}: the point has no name in {heading!r}"
    if len(texts.distinct) == len(cells):
        return None
    first, second = np.flatnonzero(texts.codes == (np.bincount(texts.codes) > 1).argmax())[:2]
    return (
        f"line {cells.lines[second]}: {cells.cell(second, column)!r} is on line "
        f"{cells.lines[first]} too: give each point one row, and a name of its own"
    )


def _column(cells: Cells, column: int) -> list[str]:
    texts = cells.texts(column)
    return [unguard(texts.distinct[code]) for code in texts.codes.tolist()]


def _features(table: Table, cells: Cells, header: list[str], numeric: list[int]) -> list[int]:
    """Return the columns of numbers that describe a point: not its number, class or reading."""
    left = [
        column
        for column in numeric
        if not header[column]
        or is_name(header[column])
        or is_class(header[column])
        or 2 * np.isnan(cells.numbers(column, repr(header[column]), BLANKS)).sum() > len(cells)
    ]
    if len(left) == len(numeric):
        raise InputError("no column holds coordinates or features: name them with --columns")
    if named := [header[column] for column in left if header[column]]:
        table.notes.append(f"left out, as names, classes or mostly blank: {some(named)}")
    return sorted(set(numeric) - set(left))


def _placed(table: Table, cells: Cells, values: np.ndarray, headings: list[str]) -> np.ndarray:
    """Return which rows have coordinates. One that has only some is an error."""
    gaps = np.isnan(values)
    placed = ~gaps.all(axis=1)
    if gaps[placed].any() or not placed.any():
        row, column = np.argwhere(gaps & (placed[:, None] | ~placed.any()))[0]
        raise InputError(
            f"line {cells.lines[row]}: {headings[column]!r} is blank: fill it in, delete the row, "
            "or leave the column out with --columns"
        )
    if not placed.all():
        table.notes.append(
            f"{np.count_nonzero(~placed):,} row(s) with no coordinates, as on line "
            f"{cells.lines[placed.argmin()]}, were left out"
        )
    return placed


def _uneven(values: np.ndarray, headings: list[str]) -> list[str]:
    """Return a note if a column or two, by their units, all but decide who is near whom."""
    spreads = values.std(axis=0)
    varying = spreads[spreads > 0]
    if len(varying) < 2 or spreads.max() < 20 * np.quantile(varying, 0.5, method="lower"):
        return []
    return [
        f"{headings[spreads.argmax()]!r} varies far more than most columns, which then count for "
        "little: if their units differ, divide each by its standard deviation"
    ]
