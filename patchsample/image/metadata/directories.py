"""The directories of tags that TIFF files and EXIF blocks are made of.

Pillow and tifffile give the values, but not where they lie. A maker note holds offsets into its
block, so it only survives if the block is changed in place.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED = 1, 2, 3, 4, 5, 7
ENTRY_SIZE = 12
EMPTY = b"II*\0\x08\0\0\0" + bytes(6)
_LAYOUTS = dict(enumerate(["B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d", "I"], 1))
_LAYOUTS |= {16: "Q", 17: "q", 18: "Q", 129: "B"}  # Of BigTIFF, and EXIF 3's UTF-8.
_LARGEST = 2**32 - 1


@dataclass(frozen=True)
class Entry:
    """One tag. `at` is where its value lies and `slot` where it does itself, or 0 for nowhere."""

    kind: int
    count: int
    value: bytes | memoryview
    at: int = 0
    slot: int = 0


class Block:
    """The bytes of a TIFF file, or of an EXIF block without its prefix.

    `root` is its first directory. If that cannot be found, a ValueError is raised.
    """

    def __init__(self, data: bytes) -> None:
        if data[:4] not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") or len(data) < 10:
            raise ValueError("no TIFF header")
        self.data, self.order = data, "<" if data[:2] == b"II" else ">"
        self.is_big = b"+" in data[:4]
        self.start = self._number(8, 8) if self.is_big else self._number(4, 4)
        if not 8 <= self.start <= len(data) - 2:
            raise ValueError("no first directory")
        self.root = self.directory(self.start)

    def directory(self, start: int) -> dict[int, Entry]:
        """Return the entries of a directory by their tags, less any that are damaged."""
        head, word = (8, 8) if self.is_big else (2, 4)
        step, entries = 4 + 2 * word, {}
        end = min(start + head + step * self._number(start, head), len(self.data) - step + 1)
        for slot in range(start + head, end, step) if start else ():
            kind, count = self._number(slot + 2, 2), self._number(slot + 4, word)
            size = count * struct.calcsize("<" + _LAYOUTS.get(kind, ""))
            at = slot + 4 + word if size <= word else self._number(slot + 4 + word, word)
            if size and at + size <= len(self.data):
                value = memoryview(self.data)[at : at + size]
                entries[self._number(slot, 2)] = Entry(kind, count, value, at, slot)
        return entries

    def child(self, parent: Mapping[int, Entry], tag: int) -> dict[int, Entry]:
        """Return the directory that a tag points to, which is empty if there is none."""
        return self.directory(max(0, int(self.number(parent.get(tag)))))

    def link(self) -> tuple[int, int]:
        """Return where an EXIF block's root points to the next directory, and where that is."""
        at = self.start + 2 + ENTRY_SIZE * self._number(self.start, 2)
        return at, self._number(at, 4)

    def numbers(self, entry: Entry | None) -> list[float]:
        """Return the value of an entry. What is not a finite number becomes 0."""
        if entry is None:
            return []
        rows = struct.iter_unpack(self.order + _LAYOUTS[entry.kind], entry.value)
        values = (row[0] if len(row) == 1 else row[1] and row[0] / row[1] for row in rows)
        return [value if abs(value) < 1e300 else 0 for value in values]

    def number(self, entry: Entry | None, default: float = 0) -> float:
        """Return the first number of an entry."""
        return self.numbers(entry)[0] if entry else default

    def entry(self, kind: int, *numbers: float) -> Entry:
        """Return a new entry, in this block's byte order."""
        parts = [n for x in numbers for n in _ratio(x)] if kind == RATIONAL else numbers
        layout = f"{self.order}{len(parts)}{_LAYOUTS[kind][0]}"
        return Entry(kind, len(numbers), struct.pack(layout, *parts))

    def pack(self, entries: Mapping[int, Entry], start: int, following: int = 0) -> bytes:
        """Return a directory that is to lie at `start`, and the values that lie nowhere yet."""
        table, values = struct.pack(self.order + "H", len(entries)), b""
        for tag, entry in sorted(entries.items()):
            field = bytes(entry.value)
            if len(field) > 4:
                at = entry.at or start + 6 + ENTRY_SIZE * len(entries) + len(values)
                values += b"" if entry.at else even(field)
                field = struct.pack(self.order + "I", at)
            table += struct.pack(self.order + "HHI4s", tag, entry.kind, entry.count, field)
        return table + struct.pack(self.order + "I", following) + values

    def header(self, start: int) -> bytes:
        """Return the first 8 bytes of a block whose root lies at `start`."""
        return self.data[:2] + struct.pack(self.order + "HI", 42, start)

    def _number(self, at: int, size: int) -> int:
        return int.from_bytes(self.data[at : at + size], "little" if self.order == "<" else "big")


def even(data: bytes) -> bytes:
    """Pad to an even length, since all that a directory points to starts on an even offset."""
    return data + bytes(len(data) % 2)


def _ratio(value: float) -> tuple[int, int]:
    return Fraction(value).limit_denominator(int(_LARGEST / max(1, value))).as_integer_ratio()
