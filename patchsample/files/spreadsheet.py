"""Write CSV in which text stays text when a spreadsheet opens it.

`csv_bytes` writes a whole table. A long one can be written a piece at a time from its parts:
`text_cells` and `number_cells` turn columns into cells, and `csv_lines` joins rows of those.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

# A spreadsheet runs a cell that starts with one of these. A plain signed number is harmless.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")
_NUMBER = re.compile(r"[+-]?\d+(?:\.\d+)?")
# Some spreadsheets split at semicolons or tabs, and our reader skips comments and trims spaces.
_NEEDS_QUOTES = re.compile(r'[,";\t\r\n]|^[#% ]|^//| $')
# In texts joined by NULs, this finds any that may need a guard or quotes.
_MAY_NEED_CARE = re.compile(r"""[,";\t\r\n]|\0[\s'=+\-@＝＋－＠#%/]| \0""")


def guard(text: str) -> str:
    """Put an apostrophe before text that could run as a formula, in a way that `unguard` undoes.

    Examples
    --------
    >>> guard("=1+1"), guard("-7"), guard("'s-Hertogenbosch"), unguard(guard("'=x"))
    ("'=1+1", '-7', "'s-Hertogenbosch", "'=x")
    """
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        return "'" + text
    return text


def unguard(text: str) -> str:
    """Take off the apostrophe that `guard` put on."""
    if text.startswith("'") and guard(text[1:]) == text:
        return text[1:]
    return text


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Return a table in UTF-8, with every string guarded and None as an empty cell.

    Examples
    --------
    >>> csv_bytes(["name", "size"], [["b,c", 1.5], ["=d", None]])
    b'name,size\\n"b,c",1.5\\n\\'=d,\\n'
    """
    return csv_lines(map(_as_cell, row) for row in chain([header], rows))


def text_cells(texts: Sequence[str]) -> list[str]:
    """Return each text as it stands in CSV: guarded, and quoted if it must be."""
    # One search over the whole column is far quicker than one for each cell.
    if not _MAY_NEED_CARE.search("\0".join(["", *texts, ""])):
        return list(texts)
    return [_as_cell(text) for text in texts]


def number_cells(values: "np.ndarray") -> list[str]:
    """Return numbers with all their digits, and NaN as an empty cell."""
    return ["" if cell == "nan" else cell for cell in map(repr, values.tolist())]


def csv_lines(rows: Iterable[Iterable[str]]) -> bytes:
    """Join rows of cells that come from `text_cells` or `number_cells`."""
    lines = [",".join(row) for row in rows]
    return "\n".join([*lines, ""]).encode(errors="replace")


def _as_cell(value: object) -> str:
    if value is None:
        return ""
    text = guard(value) if isinstance(value, str) else str(value)
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
