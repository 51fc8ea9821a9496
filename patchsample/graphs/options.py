"""What the user says of a table's columns, in place of our guesses."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

from patchsample.errors import InputError
from patchsample.graphs.names import list_names

NO_TIME = "none"
_HEADINGS_LISTED = 12


@dataclass(frozen=True)
class TableOptions:
    """The flags of the same names, as they were typed. None leaves the matter to a guess."""

    header: bool | None = None
    node_column: str | None = None
    time_column: str | None = None
    values: str | None = None
    angles: str | None = None

    @property
    def has_no_time(self) -> bool:
        """Whether the user has said that no column tells the time."""
        return self.time_column is not None and self.time_column.casefold() == NO_TIME

    def time_columns(self, header: list[str]) -> list[int]:
        """Return the columns that --time-column names."""
        if self.time_column is None or self.has_no_time:
            return []
        return matching_columns(header, self.time_column)

    def value_columns(self, header: list[str]) -> list[int]:
        """Return the columns that --values or --angles name."""
        columns = []
        for wanted in filter(None, (self.values, self.angles)):
            columns += matching_columns(header, wanted)
        return list(dict.fromkeys(columns))

    def names_as_time(self, heading: str) -> bool:
        """Say whether --time-column names this heading."""
        return self.time_column is not None and is_named(heading, self.time_column)

    def names_as_values(self, heading: str) -> bool:
        """Say whether --values or --angles name this heading."""
        return any(is_named(heading, wanted) for wanted in (self.values, self.angles) if wanted)

    def spells_out_as_values(self, heading: str) -> bool:
        """Say whether --values or --angles name this heading in full, and not by a *."""
        names = f"{self.values or ''},{self.angles or ''}".casefold().split(",")
        return heading.casefold() in map(str.strip, names)


NO_OPTIONS = TableOptions()


def matching_columns(header: list[str], wanted: str) -> list[int]:
    """Return the columns that a list like `height,pixel*` names, in its order.

    A number that is no heading counts the columns from 1.

    Examples
    --------
    >>> matching_columns(["id", "Rain", "t1", "t2"], "t*,rain"), matching_columns(["a", "b"], "2")
    ([2, 3, 1], [1])
    """
    # A heading may itself hold a comma.
    if wanted in header:
        return [column for column, heading in enumerate(header) if heading == wanted]
    columns = []
    for pattern in map(str.strip, wanted.split(",")):
        # A heading that is just so comes before those that match in another case, or by a *.
        found = [column for column, heading in enumerate(header) if heading == pattern]
        if not found:
            found = [column for column, heading in enumerate(header) if is_named(heading, pattern)]
        if not found and pattern in map(str, range(1, len(header) + 1)):
            found = [int(pattern) - 1]
        if not pattern or not found:
            listed = list_names(header, _HEADINGS_LISTED)
            raise InputError(f"no column is called {pattern!r}: there are {listed}")
        columns += found
    return list(dict.fromkeys(columns))


def matching_column(header: list[str], wanted: str) -> int:
    """Return the one column that --node-column names."""
    column, *others = matching_columns(header, wanted)
    if others:
        raise InputError(f"--node-column takes one column, but {wanted!r} names {len(others) + 1}")
    return column


def is_named(heading: str, wanted: str) -> bool:
    """Say whether a list like `height,pixel*` names a heading, in any case."""
    heading = heading.casefold()
    # The whole text may be one heading with a comma, and brackets in it may be no pattern.
    patterns = [wanted.casefold(), *map(str.strip, wanted.casefold().split(","))]
    return any(heading == pattern or fnmatchcase(heading, pattern) for pattern in patterns)
