"""The bytes of a .psz file, and the checks that come before any decoding."""

import json
import math
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patchsample.errors import InputError
from patchsample.files.storage import read_file

SIGNATURE = b"\x89PSZ\r\n\x1a\n"
VERSION = 2

_FIXED = struct.Struct("<IIBHfII")
_SECTIONS = ("settings", "icc_profile", "exif", "png_gamma", "png_chromaticity", "alpha", "links")
_SINCE_VERSION_2 = ("xmp", "iptc", "resolution")
# A file leaves out the settings that have these values. They belong to the format, so they stay
# as they are if the defaults of `compress` ever change.
_IMPLIED_SETTINGS = {
    "rate": 0.15,
    "sampling": "mixed",
    "replacement": False,
    "seed": 0,
    "patch_size": 8,
    "neighbors": 20,
    "laplacian": "combinatorial",
}


Streams = tuple[tuple[bytes, ...], ...]  # For each layer from the picture up, its bands.


def damaged(what: str) -> InputError:
    """Return the error for a file whose content is invalid."""
    return InputError(f"the archive is damaged: {what}")


@dataclass(frozen=True)
class Channel:
    """One coded channel: its colour in 1/16384, the top of its pyramid, and how to smooth it."""

    colour: tuple[int, ...]
    top: float
    threshold: int  # In 1/128 of a step.
    strength: int  # In 1/128.


@dataclass(frozen=True)
class Archive:
    """The fields of a file. The sections are as stored, so most are still compressed."""

    width: int
    height: int
    band_rows: int
    step: float
    kept: int
    kept_bytes: int
    channels: tuple[Channel, ...]
    settings: bytes
    icc_profile: bytes
    exif: bytes
    png_gamma: bytes
    png_chromaticity: bytes
    alpha: bytes
    links: bytes
    streams: Streams
    xmp: bytes = b""
    iptc: bytes = b""
    resolution: bytes = b""

    @property
    def mode(self) -> str:
        """Pillow's name for this kind of picture."""
        return ("L" if len(self.channels) == 1 else "RGB") + "A" * bool(self.alpha)


def grids(height: int, width: int) -> list[tuple[int, int]]:
    """Return the rows and columns of patches in each layer, from the picture up to 1×1."""
    grid = (-(-height // 8), -(-width // 8))
    return [grid] if grid == (1, 1) else [grid, *grids(*grid)]


def pack(archive: Archive) -> bytes:
    """Return the file, in the lowest version that holds it, so that older releases read it too."""
    a, count = archive, len(archive.channels)
    version = 2 if any(getattr(archive, name) for name in _SINCE_VERSION_2) else 1
    parts = [SIGNATURE, bytes([version])]
    parts.append(_FIXED.pack(a.width, a.height, count, a.band_rows, a.step, a.kept, a.kept_bytes))
    for c in a.channels:
        parts.append(struct.pack(f"<{count}hfBB", *c.colour, c.top, c.threshold, c.strength))
    sections = [getattr(archive, name) for name in _sections(version)]
    for section in sections + [band for layer in reversed(a.streams) for band in layer]:
        parts += [_varint(len(section)), section]
    body = b"".join(parts)
    return body + struct.pack("<I", zlib.crc32(body))


def _sections(version: int) -> tuple[str, ...]:
    return _SECTIONS + _SINCE_VERSION_2 * (version >= 2)


def read_archive(path: Path) -> bytes:
    """Return the bytes of a file, having seen from the first few that it is an archive."""
    return read_file(path, _check_signature)


def _check_signature(head: bytes) -> None:
    if not head.startswith(SIGNATURE):
        raise InputError("not a .psz archive" if head else "the file is empty")


def unpack(data: bytes) -> Archive:
    """Return the fields of a file. What it allocates is bounded by the file's own size."""
    _check_signature(data)
    reader = _Reader(data[:-4], len(SIGNATURE))
    if (version := reader.take(1)[0]) > VERSION:
        raise InputError(
            f"the archive has format version {version}, which is newer than this patchsample "
            f"reads (up to {VERSION}): upgrade patchsample"
        )
    if version == 0 or zlib.crc32(reader.data) != int.from_bytes(data[-4:], "little"):
        raise InputError("the archive is truncated or damaged: its checksum does not match")

    width, height, count, band_rows, step, kept, kept_bytes = reader.unpack(_FIXED.format)
    if (
        0 in (width, height, band_rows)
        or band_rows % 4
        or count not in (1, 3)
        or not 1 / 16 <= step <= 65536
    ):
        raise damaged("its header is invalid")
    channels = []
    for _ in range(count):
        *colour, top, threshold, strength = reader.unpack(f"<{count}hfBB")
        if not abs(top) < 1e18:
            raise damaged("its header is invalid")
        channels.append(Channel(tuple(colour), top, threshold, strength))
    sections: dict[str, Any] = {name: reader.section() for name in _sections(version)}
    if len(sections["png_gamma"]) not in (0, 4) or len(sections["png_chromaticity"]) not in (0, 32):
        raise damaged("its colour description is invalid")
    try:
        streams = [
            tuple(reader.section() for _ in range(0, rows, band_rows))
            for rows, _ in reversed(grids(height, width))
        ]
    except InputError:
        raise damaged(
            f"it holds too little for the {width}×{height} picture that it claims"
        ) from None
    if reader.position != len(reader.data) or not all(all(layer) for layer in streams):
        raise damaged(f"its content does not fit the {width}×{height} picture that it claims")
    fixed = (width, height, band_rows, step, kept, kept_bytes, tuple(channels))
    return Archive(*fixed, **sections, streams=tuple(reversed(streams)))


def deflate(data: bytes) -> bytes:
    """Compress a section. An empty one stays empty."""
    return zlib.compress(data) if data else b""


def inflate(section: bytes, most: int, name: str) -> bytes:
    """Undo `deflate`, refusing a result of more than `most` bytes before it is made."""
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(section, most + 1)
    except zlib.error:
        raise damaged(f"its {name} cannot be read") from None
    if section and (len(data) > most or not stream.eof or stream.unused_data):
        raise damaged(f"its {name} has the wrong length")
    return data


def pack_settings(settings: dict[str, Any]) -> bytes:
    """Return the section that records how the archive was made."""
    stated = {
        name: value
        for name, value in settings.items()
        if value is not None and value != _IMPLIED_SETTINGS.get(name)
    }
    return json.dumps(stated, separators=(",", ":")).encode()


def unpack_settings(section: bytes) -> dict[str, Any]:
    """Undo `pack_settings`."""
    try:
        stated = json.loads(section)
    except (ValueError, RecursionError):
        stated = None
    if not isinstance(stated, dict) or not all(
        name.isidentifier() and _is_plain(value) for name, value in stated.items()
    ):
        raise damaged("its settings cannot be read")
    return _IMPLIED_SETTINGS | stated


def _is_plain(value: object) -> bool:
    if isinstance(value, str):
        return value.isprintable()
    return isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


@dataclass
class _Reader:
    data: bytes
    position: int

    def take(self, count: int) -> bytes:
        if self.position + count > len(self.data):
            raise InputError("the archive is truncated or damaged: it ends too soon")
        self.position += count
        return self.data[self.position - count : self.position]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def section(self) -> bytes:
        length = 0
        for shift in range(0, 42, 7):
            byte = self.take(1)[0]
            length |= (byte & 127) << shift
            if byte < 128:
                return self.take(length)
        raise damaged("a length is invalid")
