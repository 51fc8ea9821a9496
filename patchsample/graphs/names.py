"""Find nodes by their names, and list names in a message."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from patchsample.files.spreadsheet import unguard

UNKNOWN = -1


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


class NodeFinder:
    """Finds nodes by name, even where a spreadsheet has turned 007 into 7.

    Each of `aliases` is another name for every node, such as a station's beside its number.
    """

    def __init__(self, names: list[str], aliases: Sequence[list[str]] = ()) -> None:
        self.names, self._lists = names, [names, *aliases]
        self._exact: dict[str, int] = {}
        for known in reversed(self._lists):
            self._exact.update(zip(known, range(len(names)), strict=True))

    def exact(self, cell: str) -> int:
        """Return the node that has just this name, or UNKNOWN."""
        node = self._exact.get(unguard(cell), UNKNOWN)
        return node if node != UNKNOWN else self._exact.get(cell, UNKNOWN)

    def candidates(self, cell: str) -> list[int]:
        """Return the node with this name, or else all that it may stand for."""
        if (node := self.exact(cell)) != UNKNOWN:
            return [node]
        return self._loose.get(_loosely(unguard(cell)), [])

    def names_like(self, cells: list[str]) -> list[str]:
        """Return the nodes' names, or their other names if those are what these cells hold."""
        used = set(map(unguard, cells))
        return max(self._lists, key=lambda known: len(self._lists) > 1 and len(used & set(known)))

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for known in reversed(self._lists):
            own = defaultdict(list)
            for node, name in enumerate(known):
                own[_loosely(name)].append(node)
            groups |= own
        return groups


def _loosely(name: str) -> str:
    if name.removesuffix(".0").isdecimal():
        return name.removesuffix(".0").lstrip("0") or "0"
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
