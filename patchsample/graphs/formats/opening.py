"""Open any file that the graph commands are given, with what `tables/` cannot know of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from patchsample.errors import InputError
from patchsample.tables.head import Head, read_head
from patchsample.tables.text import Text
from patchsample.tables.unpacking import read_unpacked, refuse_formats

# How the graph formats begin that are not read, and what an error calls them.
_NOT_READ = {
    rb'(?i)\s*(strict\s+)?(di)?graph\s*("[^"\n]*"|\w+)?\s*\{(?![}\x27])': "a Graphviz DOT file",
    rb"(?i)(%[^\n]*\n|\*network[^\n]*\n|\s)*\*vertices\s+\d": "a Pajek file",
    rb"\s*<[?!g].*<gexf|\s*<gexf": "a GEXF file",
}
# An edge list often has its header as a comment, like "#source,target".
_COMMENTED_HEADINGS = frozenset(("source", "from", "fromnodeid", "src", "node1"))


def read_bytes(path: Path) -> bytes:
    """Return the unpacked bytes of a file, unless it is in a format that is not read."""
    data = read_unpacked(path)
    refuse_formats(data, _NOT_READ)
    return data


def head_of(text: Text, separator: str | None = None) -> Head:
    """Return the first rows of a table."""
    return read_head(text, separator, _COMMENTED_HEADINGS)


@contextmanager
def explaining_errors(text: Text) -> Iterator[None]:
    """Add the warnings about a file to an error, which uncomputed formulas, say, may explain."""
    try:
        yield
    except InputError as error:
        if not text.warnings:
            raise
        raise InputError(f"{error} ({'; '.join(text.warnings)})") from error
