"""What an experiment returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """A statement of the paper's, our measurement, and whether the two agree.

    `agrees` is None for a row that is only for information.
    """

    subject: str
    paper: str
    ours: str
    agrees: bool | None

    def cells(self) -> list[str]:
        """Return the row of the table."""
        verdict = "" if self.agrees is None else "yes" if self.agrees else "no"
        return [self.subject, self.paper, self.ours, verdict]


@dataclass(frozen=True)
class Findings:
    """An experiment's figures and numbers by file name, its claims, and a line on how it ran."""

    files: dict[str, bytes]
    claims: list[Claim]
    remark: str
