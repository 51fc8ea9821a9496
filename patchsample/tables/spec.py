"""The plain description of a table, which is all that the reader needs."""

from dataclasses import dataclass

from patchsample.tables.head import Head
from patchsample.tables.rows import Row


@dataclass(frozen=True, eq=False)
class TableSpec:
    """Where the rows of a table are, and what its columns are called.

    The rows start at `first_line`. A table with no header has no `header_line`, and its `columns`
    are made up. `header_reason` says why the header is that line, or why there is none.
    """

    head: Head
    header_line: int | None
    first_line: int
    columns: list[str]
    header_reason: str

    @property
    def separator(self) -> str:
        """What stands between the cells. A space stands for any run of white space."""
        return self.head.dialect.separator

    @property
    def reasons(self) -> dict[str, str]:
        """The reason for each guess."""
        return {"separator": self.head.separator_reason, "header": self.header_reason}

    @property
    def first_rows(self) -> list[Row]:
        """The rows of the head that are below the header."""
        return [row for row in self.head.rows if row.line >= self.first_line]


def with_header(head: Head, header: Row, reason: str) -> TableSpec:
    """Describe a table whose header is known."""
    return TableSpec(head, header.line, header.line + 1, header.cells, reason)


def without_header(head: Head, first_line: int, width: int, reason: str) -> TableSpec:
    """Describe a table that has no header. Its columns are called "1", "2" and so on."""
    columns = [str(number) for number in range(1, width + 1)]
    return TableSpec(head, None, first_line, columns, reason)
