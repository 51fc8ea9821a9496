"""The directories of tags that TIFF files and EXIF blocks are made of.

Pillow and tifffile give the values, but not where they lie. A maker note holds offsets into its
block, so it only survives if the block is changed in place.

A directory is a count, a table of entries, and the offset of the next directory. An entry is a
tag, a type, a count and a field. The field holds the value if that fits, and otherwise its offset.
"""

import copy
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

BYTE = 1
ASCII = 2
SHORT = 3
LONG = 4
RATIONAL = 5
UNDEFINED = 7
LONG8 = 16
DIRECTORY_KINDS = (13, 18)  # The types whose value is the offset of another directory.

# These sizes are those of classic TIFF, which is what EXIF uses.
HEADER_SIZE = 8
ENTRY_SIZE = 12
OFFSET_SIZE = 4
TAG_SIZE = 2
EMPTY = b"II*\0\x08\0\0\0" + bytes(6)  # A header, and a directory with no entries.

# For each type, the layout of one value as `struct` spells it.
_LAYOUTS = {
    BYTE: "B",
    ASCII: "B",
    SHORT: "H",
    LONG: "I",
    RATIONAL: "II",
    6: "b",  # SBYTE
    UNDEFINED: "B",
    8: "h",  # SSHORT
    9: "i",  # SLONG
    10: "ii",  # SRATIONAL
    11: "f",  # FLOAT
    12: "d",  # DOUBLE
    13: "I",  # IFD
    LONG8: "Q",
    17: "q",  # SLONG8
    18: "Q",  # IFD8
    129: "B",  # UTF-8, in EXIF 3
}
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CLASSIC_VERSION = 42
_BIG_VERSION = 43
_LARGEST_LONG = 2**32 - 1
_LARGEST_SANE_NUMBER = 1e300


@dataclass(frozen=True)
class Entry:
    """One tag's type and value.

    `at` is the offset of the value, and `slot` that of the entry itself. Both are 0 for an entry
    that lies in no block yet.
    """

    kind: int
    count: int
    value: bytes | memoryview
    at: int = 0
    slot: int = 0


class Block:
    """The bytes of a TIFF file, or of an EXIF block without its prefix.

    `root` is its first directory, which lies at `start`. If that cannot be found, a ValueError is
    raised.
    """

    def __init__(self, data: bytes) -> None:
        if data[:4] not in _SIGNATURES or len(data) < HEADER_SIZE + 2:
            raise ValueError("no TIFF header")
        self.data = data
        self.order = "<" if data[:2] == b"II" else ">"

        # BigTIFF widens the offsets, and the count of a directory's entries, to 8 bytes.
        self.is_big = b"+" in data[:4]
        self.offset_size = 8 if self.is_big else OFFSET_SIZE
        self.count_size = 8 if self.is_big else 2
        self.entry_size = 4 + 2 * self.offset_size

        # In both forms, the second half of the header is the offset of the first directory.
        self.start = self._integer(at=self.offset_size, size=self.offset_size)
        if not HEADER_SIZE <= self.start <= len(data) - 2:
            raise ValueError("no first directory")
        self.root = self.directory(self.start)

    @classmethod
    def empty(cls, order: str, *, is_big: bool = False) -> "Block":
        """Return a block with no entries, in a byte order that is "<" or ">"."""
        mark = b"II" if order == "<" else b"MM"
        if is_big:
            return cls(mark + struct.pack(order + "HHHQ", _BIG_VERSION, 8, 0, 16) + bytes(16))
        return cls(mark + struct.pack(order + "HI", _CLASSIC_VERSION, HEADER_SIZE) + bytes(6))

    def with_root(self, start: int) -> "Block":
        """Return the same bytes with another directory as the root, such as a later page's."""
        block = copy.copy(self)
        block.start = start
        block.root = self.directory(start)
        return block

    def content(self, tag: int) -> bytes:
        """Return the bytes of a value in the root, or none if the tag is absent."""
        return bytes(self.root[tag].value) if tag in self.root else b""

    def directory(self, start: int) -> dict[int, Entry]:
        """Return the entries of a directory by their tags, less any that are damaged."""
        return dict(self.listed(start))

    def listed(self, start: int) -> Iterator[tuple[int, Entry]]:
        """Yield each tag of a directory with its entry, also a tag that occurs more than once."""
        if start == 0:
            return
        first_slot = start + self.count_size
        end = first_slot + self.entry_size * self._integer(start, self.count_size)
        # A table that is cut short gives the entries that are whole.
        end = min(end, len(self.data) - self.entry_size + 1)

        for slot in range(first_slot, end, self.entry_size):
            entry = self._entry_at(slot)
            if entry is not None:
                yield self._integer(slot, TAG_SIZE), entry

    def earlier(self, tag: int) -> list[Entry]:
        """Return the root's other entries for a tag that it repeats. `root` holds the last."""
        return [entry for number, entry in self.listed(self.start) if number == tag][:-1]

    def child(self, parent: Mapping[int, Entry], tag: int) -> dict[int, Entry]:
        """Return the directory that a tag points to, which is empty if there is none."""
        start = int(self.number(parent.get(tag)))
        return self.directory(max(0, start))

    def link(self) -> tuple[int, int]:
        """Return where the root points to the next directory, and where that directory is."""
        count = self._integer(self.start, self.count_size)
        at = self.start + self.count_size + self.entry_size * count
        return at, self._integer(at, self.offset_size)

    def numbers(self, entry: Entry | None) -> list[float]:
        """Return the value of an entry. What is not a finite number becomes 0."""
        if entry is None:
            return []
        numbers = []
        for parts in struct.iter_unpack(self.order + _LAYOUTS[entry.kind], entry.value):
            number = parts[0]
            if len(parts) == 2:  # A numerator and a denominator.
                number = parts[0] / parts[1] if parts[1] else 0
            numbers.append(number if abs(number) < _LARGEST_SANE_NUMBER else 0)
        return numbers

    def number(self, entry: Entry | None, default: float = 0) -> float:
        """Return the first number of an entry."""
        return self.numbers(entry)[0] if entry else default

    def entry(self, kind: int, *numbers: float) -> Entry:
        """Return a new entry, in this block's byte order."""
        parts = list(numbers)
        if kind == RATIONAL:
            parts = [part for number in numbers for part in _ratio(number)]
        layout = f"{self.order}{len(parts)}{_LAYOUTS[kind][0]}"
        return Entry(kind, len(numbers), struct.pack(layout, *parts))

    def pack(
        self,
        entries: Mapping[int, Entry],
        start: int,
        following: int = 0,
        repeated: Sequence[tuple[int, Entry]] = (),
    ) -> bytes:
        """Return a directory that is to lie at `start`, and to point to `following`.

        The values that lie nowhere yet are put after its table. Each of the `repeated` entries
        comes before the other of its tag.
        """
        listed = sorted([*repeated, *entries.items()], key=lambda pair: pair[0])
        table = self._bytes(len(listed), self.count_size)
        values_start = start + len(table) + self.entry_size * len(listed) + self.offset_size
        values = b""
        for tag, entry in listed:
            if len(entry.value) <= self.offset_size:
                field = bytes(entry.value).ljust(self.offset_size, b"\0")
            elif entry.at:
                field = self._bytes(entry.at, self.offset_size)
            else:
                field = self._bytes(values_start + len(values), self.offset_size)
                values += even(bytes(entry.value))
            table += struct.pack(self.order + "HH", tag, entry.kind)
            table += self._bytes(entry.count, self.offset_size) + field
        return table + self._bytes(following, self.offset_size) + values

    def header(self, start: int) -> bytes:
        """Return the header of a block like this one, whose root lies at `start`."""
        return self.data[: self.offset_size] + self._bytes(start, self.offset_size)

    def _entry_at(self, slot: int) -> Entry | None:
        """Return an entry, or None if it is empty, of an unknown type, or beyond the block."""
        kind = self._integer(slot + TAG_SIZE, 2)
        count = self._integer(slot + 4, self.offset_size)
        size = count * struct.calcsize("<" + _LAYOUTS.get(kind, ""))
        field = slot + 4 + self.offset_size
        at = field if size <= self.offset_size else self._integer(field, self.offset_size)
        if size == 0 or at + size > len(self.data):
            return None
        return Entry(kind, count, memoryview(self.data)[at : at + size], at, slot)

    def _integer(self, at: int, size: int) -> int:
        return int.from_bytes(self.data[at : at + size], "little" if self.order == "<" else "big")

    def _bytes(self, number: int, size: int) -> bytes:
        return number.to_bytes(size, "little" if self.order == "<" else "big")


def even(data: bytes) -> bytes:
    """Pad to an even length, since all that a directory points to starts on an even offset."""
    return data + bytes(len(data) % 2)


def _ratio(value: float) -> tuple[int, int]:
    """Return the nearest fraction whose numerator and denominator both fit in 32 bits."""
    largest_denominator = int(_LARGEST_LONG / max(1, value))
    return Fraction(value).limit_denominator(largest_denominator).as_integer_ratio()
