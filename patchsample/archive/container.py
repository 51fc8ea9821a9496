"""The bytes of a .psz file, and the checks that come before any decoding."""

import json
import math
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patchsample.archive.grid import count_of, grids
from patchsample.errors import InputError
from patchsample.files.storage import read_file

SIGNATURE = b"\x89PSZ\r\n\x1a\n"
VERSION = 2

# The header holds width, height, channels, band rows, step, kept patches and kept bytes.
_HEADER = struct.Struct("<IIBHfII")
_CHECKSUM = struct.Struct("<I")
_SECTIONS = ("settings", "icc_profile", "exif", "png_gamma", "png_chromaticity", "alpha", "links")
_SINCE_VERSION_2 = ("xmp", "iptc", "resolution")

# A valid file stays within these limits.
_MIN_STEP = 1 / 16
_MAX_STEP = 65536
_MAX_TOP = 1e18
_MAX_LENGTH_BYTES = 6
_GAMMA_BYTES = 4
_CHROMATICITY_BYTES = 32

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

Streams = tuple[tuple[bytes, ...], ...]  # The bands of each layer, from the picture up.


def damaged(what: str) -> InputError:
    """Return the error for a file whose content is invalid."""
    return InputError(f"the archive is damaged: {what}")


@dataclass(frozen=True)
class Channel:
    """One coded channel: its colour, the mean at the top of its pyramid, and how to smooth it."""

    colour: tuple[int, ...]  # In 1/16384.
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
        colours = "L" if len(self.channels) == 1 else "RGB"
        return colours + "A" if self.alpha else colours


def pack(archive: Archive) -> bytes:
    """Return the file, in the lowest version that holds it, so that older releases read it too."""
    needs_version_2 = any(getattr(archive, name) for name in _SINCE_VERSION_2)
    version = 2 if needs_version_2 else 1
    header = _HEADER.pack(
        archive.width,
        archive.height,
        len(archive.channels),
        archive.band_rows,
        archive.step,
        archive.kept,
        archive.kept_bytes,
    )
    parts = [SIGNATURE, bytes([version]), header]
    layout = _channel_layout(len(archive.channels))
    for channel in archive.channels:
        parts.append(layout.pack(*channel.colour, channel.top, channel.threshold, channel.strength))

    # The streams are sections too, and come from the top layer down.
    sections = [getattr(archive, name) for name in _section_names(version)]
    for layer in reversed(archive.streams):
        sections.extend(layer)
    for section in sections:
        parts += [_pack_length(len(section)), section]

    body = b"".join(parts)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def read_archive(path: Path) -> bytes:
    """Return the bytes of a file, having seen from the first few that it is an archive."""
    return read_file(path, _check_signature)


def unpack(data: bytes) -> Archive:
    """Return the fields of a file. What it allocates is bounded by the file's own size."""
    _check_signature(data)
    reader = _Reader(data[: -_CHECKSUM.size], position=len(SIGNATURE))

    # The version comes first, as a newer format may have another kind of checksum.
    version = reader.byte()
    if version > VERSION:
        raise InputError(
            f"the archive has format version {version}, which is newer than this patchsample "
            f"reads (up to {VERSION}): upgrade patchsample"
        )
    (checksum,) = _CHECKSUM.unpack(data[-_CHECKSUM.size :])
    if version == 0 or zlib.crc32(reader.data) != checksum:
        raise InputError("the archive is truncated or damaged: its checksum does not match")

    width, height, n_channels, band_rows, step, kept, kept_bytes = reader.unpack(_HEADER)
    is_valid = (
        min(width, height, band_rows) > 0
        and band_rows % 4 == 0
        and n_channels in (1, 3)
        and _MIN_STEP <= step <= _MAX_STEP
    )
    if not is_valid:
        raise damaged("its header is invalid")
    channels = tuple(_read_channel(reader, n_channels) for _ in range(n_channels))

    sections: dict[str, Any] = {name: reader.section() for name in _section_names(version)}
    gamma_fits = len(sections["png_gamma"]) in (0, _GAMMA_BYTES)
    chromaticity_fits = len(sections["png_chromaticity"]) in (0, _CHROMATICITY_BYTES)
    if not (gamma_fits and chromaticity_fits):
        raise damaged("its colour description is invalid")

    return Archive(
        width=width,
        height=height,
        band_rows=band_rows,
        step=step,
        kept=kept,
        kept_bytes=kept_bytes,
        channels=channels,
        streams=_read_streams(reader, height, width, band_rows),
        **sections,
    )


def deflate(data: bytes) -> bytes:
    """Compress a section. An empty one stays empty."""
    return zlib.compress(data) if data else b""


def inflate(section: bytes, max_bytes: int, name: str) -> bytes:
    """Undo `deflate`, refusing a result of more than `max_bytes` before it is made."""
    if not section:
        return b""
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(section, max_bytes + 1)
    except zlib.error:
        raise damaged(f"its {name} cannot be read") from None
    if len(data) > max_bytes or not stream.eof or stream.unused_data:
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
        raise damaged("its settings cannot be read") from None
    if not isinstance(stated, dict) or not all(map(_is_plain_setting, stated, stated.values())):
        raise damaged("its settings cannot be read")
    return _IMPLIED_SETTINGS | stated


def _is_plain_setting(name: str, value: object) -> bool:
    """Say whether a setting is safe to print, in a terminal and as strict JSON."""
    if not name.isidentifier():
        return False
    if isinstance(value, str):
        return value.isprintable()
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int)


def _check_signature(head: bytes) -> None:
    if not head:
        raise InputError("the file is empty")
    if not head.startswith(SIGNATURE):
        raise InputError("not a .psz archive")


def _section_names(version: int) -> tuple[str, ...]:
    if version == 1:
        return _SECTIONS
    return _SECTIONS + _SINCE_VERSION_2


def _channel_layout(n_channels: int) -> struct.Struct:
    """Return the layout of the fields of a `Channel`."""
    return struct.Struct(f"<{n_channels}hfBB")


def _pack_length(length: int) -> bytes:
    """Return a number in groups of 7 bits, lowest first. A set high bit says that more follow."""
    groups = []
    while length >= 0x80:
        groups.append(0x80 | (length & 0x7F))
        length >>= 7
    return bytes([*groups, length])


@dataclass
class _Reader:
    """A cursor that cannot pass the end of its bytes."""

    data: bytes
    position: int

    def take(self, count: int) -> bytes:
        start = self.position
        if start + count > len(self.data):
            raise InputError("the archive is truncated or damaged: it ends too soon")
        self.position += count
        return self.data[start : self.position]

    def byte(self) -> int:
        return self.take(1)[0]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def section(self) -> bytes:
        """Read a length as `_pack_length` writes it, and then that many bytes."""
        length = 0
        for group in range(_MAX_LENGTH_BYTES):
            byte = self.byte()
            length |= (byte & 0x7F) << (7 * group)
            if byte < 0x80:
                return self.take(length)
        raise damaged("a length is invalid")


def _read_channel(reader: _Reader, n_channels: int) -> Channel:
    *colour, top, threshold, strength = reader.unpack(_channel_layout(n_channels))
    if math.isnan(top) or abs(top) >= _MAX_TOP:
        raise damaged("its header is invalid")
    return Channel(tuple(colour), top, threshold, strength)


def _read_streams(reader: _Reader, height: int, width: int, band_rows: int) -> Streams:
    """Read the rest of the file, which must be one stream for each band of each layer."""
    claim = f"the {width}×{height} picture that it claims"
    streams: list[tuple[bytes, ...]] = []
    try:
        for rows, _ in reversed(grids(height, width)):
            bands = tuple(reader.section() for _ in range(count_of(rows, band_rows)))
            streams.insert(0, bands)
    except InputError:
        raise damaged(f"it holds too little for {claim}") from None
    has_empty_band = any(b"" in bands for bands in streams)
    if has_empty_band or reader.position != len(reader.data):
        raise damaged(f"its content does not fit {claim}")
    return tuple(streams)
