"""What an experiment returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """A claim sets a statement of the paper beside our measurement.

    `agrees` is None for a row that is only for information.
    """

    subject: str
    paper: str
    ours: str
    agrees: bool | None

    def cells(self) -> list[str]:
        """Return the claim as a row of the comparison table."""
        if self.agrees is None:
            verdict = ""
        elif self.agrees:
            verdict = "yes"
        else:
            verdict = "no"
        return [self.subject, self.paper, self.ours, verdict]


@dataclass(frozen=True)
class Findings:
    """An experiment returns its findings.

    `files` holds its figures and numbers by file name, and `remark` says how it was run.
    """

    files: dict[str, bytes]
    claims: list[Claim]
    remark: str
