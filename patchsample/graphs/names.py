"""Find nodes by their names, and list names in a message."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count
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
        node = self._exact.get(cell, UNKNOWN)
        return self._exact.get(unguard(cell), node) if cell[:1] == "'" else node

    def candidates(self, cell: str) -> list[int]:
        """Return the node with this name, or else all that it may stand for."""
        if (node := self.exact(cell)) != UNKNOWN:
            return [node]
        key, (single, shared) = _loosely([unguard(cell)])[0], self._loose
        return shared.get(key) or ([single[key]] if key in single else [])

    @cached_property
    def _loose(self) -> tuple[dict[str, int], dict[str, list[int]]]:
        """A node for each loose spelling, and all the nodes for one that several share."""
        keys, shared = _loosely(self.names), defaultdict(list)
        single = self._exact if keys == self.names else dict(zip(keys, count(), strict=False))
        if len(single) < len(keys):
            for node, key in enumerate(keys):
                shared[key].append(node)
        return single, shared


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


def _loosely(names: list[str]) -> list[str]:
    """Return names without case, odd spaces, or the zeros that pad a whole number."""
    text = unicodedata.normalize("NFC", "\0".join(["", *names, ""])).casefold()
    text = re.sub(r"\0(\d+)\.0(?=\0)", "\0\\1", " ".join(text.split()))
    return re.sub(r"\x000+(?=\d+\0)", "\0", text).split("\0")[1:-1]
