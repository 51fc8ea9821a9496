"""Picture files for the tests, and ways to take them apart."""

import io
import struct
import zlib

import numpy as np
import pillow_heif
import png
import tifffile

from patchsample.image.metadata import profiles
from tests.helpers import encoded, photo

PIXELS = photo(40, 56)
P3 = profiles.matrix_profile(profiles.PRIMARIES[12])
STORED = {  # How a camera holds an upright picture under each orientation.
    1: lambda a: a,
    2: lambda a: a[:, ::-1],
    3: lambda a: a[::-1, ::-1],
    4: lambda a: a[::-1],
    5: lambda a: a.swapaxes(0, 1),
    6: lambda a: np.rot90(a),
    7: lambda a: a[::-1, ::-1].swapaxes(0, 1),
    8: lambda a: np.rot90(a, -1),
}
FORMATS = {
    "JPEG": {"quality": 98, "subsampling": 0, "progressive": True},
    "PNG": {},
    "TIFF": {"compression": "tiff_lzw"},
    "WEBP": {"lossless": True},
    "AVIF": {"quality": 95},
    "HEIF": {"quality": 95},
    "BMP": {},
    "GIF": {},
    "PPM": {},
}


def saved(pixels, kind, **options):
    if kind != "HEIF":
        return encoded(pixels, kind, **FORMATS[kind] | options)
    buffer = io.BytesIO()
    pillow_heif.from_bytes("RGB", pixels.shape[1::-1], pixels.tobytes()).save(
        buffer, **FORMATS[kind] | options
    )
    return buffer.getvalue()


def as_png(values, **options):
    buffer = io.BytesIO()
    png.Writer(values.shape[1], len(values), **options).write(
        buffer, values.reshape(len(values), -1).tolist()
    )
    return buffer.getvalue()


def as_tiff(values, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, values, **options)
    return buffer.getvalue()


def chunk(name, content):
    return (
        struct.pack(">I4s", len(content), name)
        + content
        + struct.pack(">I", zlib.crc32(name + content))
    )


def with_chunks(data, *chunks):
    """A PNG file with more chunks after its header."""
    return data[:33] + b"".join(chunks) + data[33:]


def with_segment(data, marker, content):
    """A JPEG file with one more segment at its start."""
    return data[:2] + struct.pack(">BBH", 255, marker, len(content) + 2) + content + data[2:]


def box(name, content):
    return struct.pack(">I4s", len(content) + 8, name) + content


def with_property(data, name, content):
    """An AVIF or HEIC file of one item, with one more property of that item."""
    data, added = bytearray(data), box(name, content)
    meta, iloc, iprp, ipco, ipma = (
        data.index(name) - 4 for name in (b"meta", b"iloc", b"iprp", b"ipco", b"ipma")
    )

    def number(at):
        return int.from_bytes(data[at : at + 4])

    at, count = ipco + 8, 0
    while at < ipma:
        at, count = at + number(at), count + 1
    end, grown = ipma + number(ipma), len(added) + 1
    offset = iloc + (20 if data[iloc + 13] else 22)  # The item's base, or else its first extent.
    for at, more in {meta: grown, iprp: grown, offset: grown, ipco: grown - 1, ipma: 1}.items():
        data[at : at + 4] = struct.pack(">I", number(at) + more)
    data[ipma + 18] += 1
    # A crop comes before any turn.
    place = end - (name == b"clap" and any(turn in data[:ipma] for turn in (b"irot", b"imir")))
    data.insert(place, count + 1 | 128 * (name == b"clap"))
    return bytes(data[:ipma] + added + data[ipma:])


def as_heic(values, mode, **options):
    buffer = io.BytesIO()
    image = pillow_heif.from_bytes(mode, values.shape[1::-1], values.tobytes())
    image.save(buffer, **{"quality": -1, "chroma": 444} | options)
    return buffer.getvalue()


def noise(dtype, bands, seed=0):
    """Values over the whole range of a type, or for floats from 0 to 1."""
    rng, shape = np.random.default_rng(seed), (21, 35, bands)
    if np.dtype(dtype).kind == "f":
        return rng.random(shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
