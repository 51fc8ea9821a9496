"""Find nodes by their names, and list names in a message."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

from patchsample.errors import InputError
from patchsample.files.spreadsheet import unguard

UNKNOWN = -1
Read = TypeVar("Read")


def some(names: Sequence[str], most: int = 5) -> str:
    """Return the first few names, and how many more there are.

    Examples
    --------
    >>> some(["a", "b"]), some(["a", "b", "c", "d"], 2)
    ("'a' and 'b'", "'a', 'b' and 2 more")
    """
    shown = [repr(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


class Unmatched(InputError):
    """A table does not use these names for the nodes."""


class NodeFinder:
    """Finds nodes by name, even where a spreadsheet has turned 007 into 7."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._exact = dict(zip(names, range(len(names)), strict=True))

    def exact(self, cell: str) -> int:
        """Return the node that has just this name, or UNKNOWN."""
        node = self._exact.get(unguard(cell), UNKNOWN)
        return node if node != UNKNOWN else self._exact.get(cell, UNKNOWN)

    def candidates(self, cell: str) -> list[int]:
        """Return the node with this name, or else all that it may stand for."""
        if (node := self.exact(cell)) != UNKNOWN:
            return [node]
        return self._loose.get(_loosely(unguard(cell)), [])

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        groups = defaultdict(list)
        for node, name in enumerate(self.names):
            groups[_loosely(name)].append(node)
        return groups


def with_names_that_fit(namings: list[list[str]], read: Callable[[NodeFinder], Read]) -> Read:
    """Read a table by the first way of naming the nodes that it uses: by number, say, or by town.

    They are never mixed, or an unknown station's number might be another's place in an index.
    """
    errors = []
    for names in namings:
        try:
            return read(NodeFinder(names))
        except Unmatched as error:
            errors.append(error)
    raise errors[0]


def _loosely(name: str) -> str:
    if name.removesuffix(".0").isdecimal():
        return name.removesuffix(".0").lstrip("0") or "0"
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
