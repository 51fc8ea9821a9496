"""Find nodes by their names, and list names in a message."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard
from patchsample.tables.rows import simplify

UNKNOWN = -1  # This stands for the node of a name that the graph lacks.
_FOOTERS = ("total", "totals", "subtotal", "grandtotal", "sum", "mean", "average", "median")
Result = TypeVar("Result")


def list_names(names: Sequence[str], most: int = 5) -> str:
    """Return the first few names, and how many more there are.

    Examples
    --------
    >>> list_names(["a", "b"]), list_names(["a", "b", "c", "d"], 2)
    ("'a' and 'b'", "'a', 'b' and 2 more")
    """
    shown = [repr(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def is_footer(name: str) -> bool:
    """Say whether a row is more likely a sum of the others than a node, a site or a time."""
    return simplify(name) in _FOOTERS


class Unmatched(InputError):
    """A table does not use these names for the nodes."""


class NodeFinder:
    """Finds nodes by name, even where a spreadsheet has turned 007 into 7."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._node_of = _index(names)

    def exact(self, cell: str) -> int:
        """Return the node that has just this name, or UNKNOWN."""
        # An apostrophe may be our own guard against formulas, or a part of the name.
        if cell.startswith("'") and unguard(cell) in self._node_of:
            return self._node_of[unguard(cell)]
        return self._node_of.get(cell, UNKNOWN)

    def candidates(self, cell: str) -> list[int]:
        """Return the node with this name, or else all the nodes that it may stand for."""
        node = self.exact(cell)
        if node != UNKNOWN:
            return [node]
        (spelling,) = _loose_spellings([unguard(cell)])
        node_of, shared = self._by_loose_spelling
        if spelling in shared:
            return shared[spelling]
        return [node_of[spelling]] if spelling in node_of else []

    def knows(self, cell: str) -> bool:
        """Say whether a cell may stand for a node."""
        return bool(self.candidates(cell))

    @cached_property
    def _by_loose_spelling(self) -> tuple[dict[str, int], dict[str, list[int]]]:
        """A node for each loose spelling, and all its nodes if any spelling has several.

        Few graphs need the second, whose lists take much memory.
        """
        spellings = _loose_spellings(self.names)
        node_of = self._node_of if spellings == self.names else _index(spellings)
        shared = defaultdict(list)
        if len(node_of) < len(spellings):
            for node, spelling in enumerate(spellings):
                shared[spelling].append(node)
        return node_of, shared


def with_names_that_fit(namings: list[list[str]], read: Callable[[NodeFinder], Result]) -> Result:
    """Read a table by the first way of naming the nodes that it uses: by number, say, or by town.

    The ways are never mixed, or an unknown station's number might be another's place in an index.
    """
    errors = []
    for names in namings:
        try:
            return read(NodeFinder(names))
        except Unmatched as error:
            errors.append(error)
    raise errors[0]


def _index(names: list[str]) -> dict[str, int]:
    return dict(zip(names, range(len(names)), strict=True))


def _loose_spellings(names: list[str]) -> list[str]:
    """Return names without case, odd spaces, or the zeros that pad a whole number."""
    # There may be millions, so they are treated as one text, with a NUL on both sides of each.
    text = "\0".join(["", *names, ""])
    text = unicodedata.normalize("NFC", text).casefold()
    text = " ".join(text.split())
    text = re.sub(r"\0(\d+)\.0(?=\0)", "\0\\1", text)  # 7.0 becomes 7.
    text = re.sub(r"\x000+(?=\d+\0)", "\0", text)  # 007 becomes 7.
    return text.split("\0")[1:-1]
