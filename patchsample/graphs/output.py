"""What both graph commands hand back."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Output:
    """A table in CSV, a line that describes it, further lines, warnings, and perhaps a plot.

    `report` holds the facts for programs.
    """

    table: bytes
    description: str
    remarks: list[str]
    warnings: list[str]
    plot: bytes | None = None
    report: dict[str, Any] = field(default_factory=dict)
