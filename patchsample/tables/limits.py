"""How large a table and its file may be. A few bytes can claim, or unpack to, far more."""

from patchsample.errors import InputError

CELLS = 300_000_000  # The cells of a table that is read or written.
BYTES = 2_000_000_000  # The size of a file, once it is unpacked.
MARKUP_BYTES = 300_000_000  # The size of XML and the like, whose parsers need many times as much.


def check(count: int, limit: int, what: str) -> None:
    """Refuse a count that is over its limit. `what` names the things that were counted."""
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}")
