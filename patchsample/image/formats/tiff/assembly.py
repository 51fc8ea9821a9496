"""Put directories and their segments together as a TIFF file.

All the directories come first, and then all the segments. So the pages of an uncompressed stack
lie in one run, as ImageJ needs, and a cloud-optimised GeoTIFF stays one.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest

from PIL.ExifTags import Base as Tag

from patchsample.image.metadata.directories import LONG, LONG8, Block, Entry, even

_LARGEST_CLASSIC = 2**32 - 1
# Bounds on the bytes that it takes to list each of these.
_MOST_PER_DIRECTORY = 128
_MOST_PER_ENTRY = 32
_MOST_PER_SEGMENT = 16
_LATEST_NOTE = 1 << 20  # A maker note keeps its offset if no more than this must be padded.
_SHORTEST_NOTE = 8  # No more than this may lie in its entry, and holds no offset.
_ALIGNMENT = 16  # The segments start on a multiple of this, so that a reader can map them.
# After the header of a cloud-optimised GeoTIFF, GDAL states the layout in a few lines of text.
_LAYOUT_NOTE = re.compile(rb"GDAL_STRUCTURAL_METADATA_SIZE=(\d{6}) bytes\n")
# ScanImage puts its settings after the header: a mark, a version, two lengths, and two texts.
_SCANIMAGE_HEAD = struct.Struct("<4s4xII")
_SCANIMAGE_MARK = struct.pack("<I", 117637889)
# Micro-Manager puts the offsets of its index of the pages, and of its settings, there.
_MICRO_MANAGER_MARK = 54773648


@dataclass(eq=False)
class Directory:
    """A directory that is to be written, with what it points to.

    Attributes
    ----------
    entries : its tags, without those that hold offsets
    repeated : further entries for tags that it has more than once
    children : the directories below it, by the tag that points to them
    segments : its strips or tiles, if it is that of a picture. An empty one gets no offset.
    is_tiled : whether they are tiles
    """

    entries: dict[int, Entry]
    repeated: list[tuple[int, Entry]] = field(default_factory=list)
    children: dict[int, list["Directory"]] = field(default_factory=dict)
    segments: list[bytes] = field(default_factory=list)
    is_tiled: bool = False


def layout_note(source: Block) -> bytes:
    """Return the text by which a file says that it is cloud-optimised, if that is still true."""
    found = _LAYOUT_NOTE.match(source.data, len(source.header(0)))
    if found is None:
        return b""
    note = source.data[found.start() : found.end() + int(found[1])]
    return note if b"KNOWN_INCOMPATIBLE_EDITION=NO" in note else b""


def assemble(
    chain: list[Directory], runs: list[list[Directory]], source: Block
) -> tuple[bytes, list[str]]:
    """Return a file in the byte order and the form of `source`, and any warning.

    `runs` gives the order of the segments. Those of the directories in one run take turns.
    """
    directories = list(_with_children(chain))
    note = layout_note(source)
    body, offsets = _lay_out_segments(runs, note)
    body_size = sum(len(part) for part in body)

    # A file that outgrows offsets of 32 bits becomes a BigTIFF.
    most_bytes = _LATEST_NOTE + sum(map(_most_bytes_of, directories)) + body_size
    block = Block.empty(source.order, is_big=source.is_big or most_bytes > _LARGEST_CLASSIC)

    # The head is all that comes before the first directory. Its header is a placeholder so far.
    warnings: list[str] = []
    head = even(block.header(0) + note + _microscope_settings(source, warnings))
    head = _with_maker_note(head, directories, warnings)

    # A directory's size does not depend on the offsets in it, so a trial with zeros finds them.
    starts = dict.fromkeys(directories, 0)
    end = len(head)
    for directory in directories:
        entries = _entries(directory, block, starts, offsets, body_start=0)
        size = len(block.pack(entries, start=0, repeated=directory.repeated))
        starts[directory] = end
        end += size
    padding = bytes(-end % _ALIGNMENT)
    body_start = end + len(padding)

    # Each directory links to the next of its chain. Now they are packed with their true offsets.
    following = dict(pairwise(chain))
    for directory in directories:
        following.update(pairwise(directory.children.get(Tag.SubIFDs, [])))
    header = block.header(starts[chain[0]])
    parts = [header, head[len(header) :]]
    for directory in directories:
        entries = _entries(directory, block, starts, offsets, body_start)
        link = starts[following[directory]] if directory in following else 0
        parts.append(block.pack(entries, starts[directory], link, directory.repeated))
    return b"".join([*parts, padding, *body]), warnings


def _most_bytes_of(directory: Directory) -> int:
    """Return a size that a directory and its values cannot exceed, without its segments."""
    entries = [entry for _, entry in directory.repeated] + list(directory.entries.values())
    tags = sum(_MOST_PER_ENTRY + len(entry.value) for entry in entries)
    return _MOST_PER_DIRECTORY + tags + _MOST_PER_SEGMENT * len(directory.segments)


def _microscope_settings(source: Block, warnings: list[str]) -> bytes:
    """Return the settings that follow a file's header, to which no tag points."""
    start = len(source.header(0))
    if source.data.startswith(_SCANIMAGE_MARK, start):
        _, *lengths = _SCANIMAGE_HEAD.unpack_from(source.data, start)
        return source.data[start : start + _SCANIMAGE_HEAD.size + sum(lengths)]
    if source.data.startswith(struct.pack(source.order + "I", _MICRO_MANAGER_MARK), start):
        warnings.append("Micro-Manager's summary and its index of the pages could not be handed on")
    return b""


def _with_children(directories: list[Directory]) -> Iterator[Directory]:
    for directory in directories:
        yield directory
        for children in directory.children.values():
            yield from _with_children(children)


def _lay_out_segments(
    runs: list[list[Directory]], note: bytes
) -> tuple[list[bytes], dict[Directory, list[int]]]:
    """Return the parts of the file's body, and where in it each directory's segments start."""
    # GDAL's note may promise each segment's length before it, and its last four bytes again after.
    has_leader = b"BLOCK_LEADER=SIZE_AS_UINT4" in note
    has_trailer = b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED" in note

    parts = []
    offsets: dict[Directory, list[int]] = {directory: [] for run in runs for directory in run}
    end = 0
    for run in runs:
        for segments in zip_longest(*(directory.segments for directory in run)):
            for directory, segment in zip(run, segments, strict=True):
                if segment is None:
                    continue
                leader = struct.pack("<I", len(segment)) if has_leader and segment else b""
                trailer = segment[-4:].ljust(4, b"\0") if has_trailer and segment else b""
                offsets[directory].append(end + len(leader))
                parts += [leader, segment, trailer]
                end += len(leader) + len(segment) + len(trailer)
    return parts, offsets


def _with_maker_note(head: bytes, directories: list[Directory], warnings: list[str]) -> bytes:
    """Return the head of the file with each maker note at its old offset, where that can be.

    A maker note holds offsets into its file. Every other value is marked as lying nowhere yet.
    """
    moved = "the maker note was moved within the file, so it may not be readable"
    for directory in directories:
        for tag, entry in directory.entries.items():
            is_note = tag == Tag.MakerNote and len(entry.value) > _SHORTEST_NOTE
            if is_note and len(head) <= entry.at <= _LATEST_NOTE:
                head = even(head.ljust(entry.at, b"\0") + entry.value)
                continue
            if is_note and moved not in warnings:
                warnings.append(moved)
            directory.entries[tag] = replace(entry, at=0)
    return head


def _entries(
    directory: Directory,
    block: Block,
    starts: dict[Directory, int],
    offsets: dict[Directory, list[int]],
    body_start: int,
) -> dict[int, Entry]:
    """Return a directory's entries, with those that point to its children and its segments."""
    kind = LONG8 if block.is_big else LONG
    entries = dict(directory.entries)
    for tag, children in directory.children.items():
        entries[tag] = block.entry(kind, *(starts[child] for child in children))
    if directory.segments:
        pairs = zip(offsets[directory], directory.segments, strict=True)
        places = [body_start + offset if segment else 0 for offset, segment in pairs]
        lengths = [len(segment) for segment in directory.segments]
        if directory.is_tiled:
            entries[Tag.TileOffsets] = block.entry(kind, *places)
            entries[Tag.TileByteCounts] = block.entry(kind, *lengths)
        else:
            entries[Tag.StripOffsets] = block.entry(kind, *places)
            entries[Tag.StripByteCounts] = block.entry(kind, *lengths)
    return entries
