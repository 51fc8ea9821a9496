"""What both graph commands hand back."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Output:
    """The result of a command, before any of it is written or printed.

    Attributes
    ----------
    table
        The table, in CSV.
    description
        A line that says what the table holds.
    summary
        Further lines for people, such as the held-out errors.
    plot
        The picture's file, if one was asked for.
    report
        The facts for programs, which --json prints.
    """

    table: bytes
    description: str
    summary: list[str]
    warnings: list[str]
    plot: bytes | None = None
    report: dict[str, Any] = field(default_factory=dict)
