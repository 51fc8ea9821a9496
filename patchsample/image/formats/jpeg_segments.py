"""The segments that a JPEG file is made of. Each starts with a marker: 0xFF, and one more byte."""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

START = 0xD8
END = 0xD9
SCAN = 0xDA
FIRST_RESTART = 0xD0
COMMENT = 0xFE
APP0 = 0xE0  # JFIF
APP1 = 0xE1  # EXIF and XMP
APP2 = 0xE2  # The profile, and the index of further pictures
APP11 = 0xEB  # Content credentials
APP13 = 0xED  # Photoshop's resources
APP14 = 0xEE  # Adobe's note on how the colours are coded

# The header of a frame has a marker for each way of coding. Three in their range mean other things.
FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE_FRAMES = {0xC2, 0xC6, 0xCA, 0xCE}

START_OF_FILE = bytes([0xFF, START])
END_OF_FILE = bytes([0xFF, END])

_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # Any but a restart, which is part of a scan.
_SHORTEST_COLOUR_SEGMENT = 12
_FRAME_HEADER = struct.Struct(">BHHB")  # The depth, the height, the width and the components.


@dataclass(frozen=True)
class Segment:
    """`content` is what a segment's length covers. A scan's coded data runs on to `end`."""

    marker: int
    content: bytes
    start: int
    end: int

    @property
    def is_for_decoder(self) -> bool:
        """Whether the pixels depend on this segment."""
        # Of the applications' segments, only JFIF's and Adobe's bear on how colours are coded.
        if self.marker in (APP0, APP14):
            return len(self.content) >= _SHORTEST_COLOUR_SEGMENT
        return self.marker < APP0


@dataclass(frozen=True)
class Frame:
    """What the header of a frame says of the picture.

    `components` holds each component's id. `sampling` holds how many blocks of 8×8 samples it has
    across and down in the unit in which the picture is coded.
    """

    bits: int
    height: int
    width: int
    components: bytes
    sampling: list[tuple[int, int]]
    is_progressive: bool

    @property
    def is_subsampled(self) -> bool:
        return len(set(self.sampling)) > 1

    @property
    def block_size(self) -> tuple[int, int]:
        """The width and height in pixels of the unit in which the picture is coded."""
        if len(self.components) == 1:  # A lone component goes block by block, whatever it states.
            return 8, 8
        across, down = zip(*self.sampling, strict=True)
        return 8 * max(across), 8 * max(down)


def first_frame(segments: Iterable[Segment]) -> Frame:
    """Return the header of the first frame, or raise a ValueError if there is none."""
    for segment in segments:
        if segment.marker in FRAMES and len(segment.content) > _FRAME_HEADER.size:
            bits, height, width, _ = _FRAME_HEADER.unpack_from(segment.content)
            # Each component has three bytes: its id, its sampling in two halves, and its table.
            listed = segment.content[_FRAME_HEADER.size :]
            sampling = [divmod(factors, 16) for factors in listed[1::3]]
            is_progressive = segment.marker in _PROGRESSIVE_FRAMES
            return Frame(bits, height, width, listed[::3], sampling, is_progressive)
    raise ValueError("its header cannot be read")


def split(data: bytes) -> Iterator[Segment]:
    """Yield the whole segments of the first picture. Stray bytes between them are skipped."""
    start = _next_marker(data, len(START_OF_FILE))
    while start < len(data):
        marker = data[start + 1]
        if marker == START:  # This is another picture.
            return
        if marker == END:
            yield Segment(marker, b"", start, start + len(END_OF_FILE))
            return

        # Two bytes of length follow the marker, and count themselves.
        length = max(2, int.from_bytes(data[start + 2 : start + 4]))
        end = start + 2 + length
        if end > len(data):
            return
        following = _next_marker(data, end)
        yield Segment(marker, data[start + 4 : end], start, following if marker == SCAN else end)
        start = following


def _next_marker(data: bytes, at: int) -> int:
    """Return where the next marker starts, or the length of the file if there is none."""
    found = _MARKER.search(data, at)
    return found.start() if found else len(data)


def contents(segments: list[Segment], marker: int, prefix: bytes = b"") -> list[bytes]:
    """Return what follows `prefix` in each segment that has this marker and starts so."""
    return [
        segment.content.removeprefix(prefix)
        for segment in segments
        if segment.marker == marker and segment.content.startswith(prefix)
    ]
