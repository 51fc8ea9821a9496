"""Write CSV in which text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain

# A spreadsheet runs a cell that starts with one of these. A plain signed number is harmless.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")
_NUMBER = re.compile(r"[+-]?\d+(?:\.\d+)?")
_NEEDS_QUOTES = re.compile(r"[;\t\r]|^[#% ]|^//| $")
_NOT_PLAIN = re.compile(r"""[,";\t\r\n]|\0[\s'=+\-@＝＋－＠#%/]| \0""")


def guard(text: str) -> str:
    """Put an apostrophe before text that could run as a formula, in a way that `unguard` undoes.

    Examples
    --------
    >>> guard("=1+1"), guard("-7"), guard("'s-Hertogenbosch"), unguard(guard("'=x"))
    ("'=1+1", '-7', "'s-Hertogenbosch", "'=x")
    """
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and guard(text[1:]) == text else text


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Return a table in UTF-8, with every string guarded and None as an empty cell."""
    buffer = io.StringIO()
    plain = csv.writer(buffer, lineterminator="\n")
    # Where the spreadsheet splits at semicolons or tabs, those would start a new cell.
    quoting = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in chain([header], rows):
        cells = [guard(cell) if isinstance(cell, str) else cell for cell in row]
        risky = any(isinstance(cell, str) and _NEEDS_QUOTES.search(cell) for cell in cells)
        (quoting if risky else plain).writerow(cells)
    return buffer.getvalue().encode(errors="replace")


def as_cells(texts: Sequence[str]) -> list[str]:
    """Return each text as it stands in CSV: guarded, and quoted if it must be.

    Examples
    --------
    >>> as_cells(["a", "b,c", "=d"])
    ['a', '"b,c"', "'=d"]
    """
    if not _NOT_PLAIN.search("\0".join(["", *texts, ""])):
        return list(texts)
    return [
        '"' + text.replace('"', '""') + '"'
        if _NEEDS_QUOTES.search(text) or "," in text or '"' in text or "\n" in text
        else text
        for text in map(guard, texts)
    ]


def csv_lines(rows: Iterable[Iterable[str]]) -> bytes:
    """Join cells that are numbers or come from `as_cells`: for tables too long for `csv_bytes`."""
    return "\n".join([*map(",".join, rows), ""]).encode(errors="replace")
