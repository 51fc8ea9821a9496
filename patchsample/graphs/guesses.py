"""The words in which the readers say what they took for what."""

from patchsample.graphs.names import list_names
from patchsample.tables.spec import TableSpec


def header_guess(spec: TableSpec, names_flag: bool = True) -> str:
    """Say which line was taken as the header, or that none was.

    Without `names_flag` no flag is offered, for a file that the flags do not speak of.
    """
    if spec.header_line is None:
        guess = "no line was taken as a header"
        flag = "--header"
    else:
        guess = f"line {spec.header_line} was taken as the header, as {spec.header_reason}"
        flag = "--no-header"
    return f"{guess} ({flag} overrides)" if names_flag else guess


def were(headings: list[str]) -> str:
    """Return the start of a sentence about one column or several.

    Examples
    --------
    >>> were(["year"]), were(["year", "month"])
    ("'year' was", "'year' and 'month' were")
    """
    verb = "was" if len(headings) == 1 else "were"
    return f"{list_names(headings)} {verb}"
