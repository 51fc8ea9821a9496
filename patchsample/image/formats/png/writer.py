"""Write PNG quickly. Pillow's fastest setting is several times slower, for the same size."""

import struct
import zlib
from collections.abc import Iterator

import numpy as np
from isal import isal_zlib

from patchsample.image.formats.png import chunks
from patchsample.image.formats.png.chunks import Chunk
from patchsample.image.metadata import METRES_PER_INCH, Metadata, exif
from patchsample.image.picture import Picture

# The colour type for each count of samples in a pixel.
_COLOUR_TYPES = {1: chunks.GREY, 2: chunks.GREY_ALPHA, 3: chunks.RGB, 4: chunks.RGBA}
_NO_FILTER = 0
_UP_FILTER = 2
# Rows go unfiltered if they have under this share of the nonzero bytes that filtered ones have.
_SPARSE_SHARE = 0.7
_BYTES_AT_ONCE = 1 << 20
_DEFLATE_LEVEL = 1
_MOST_DOTS_PER_METRE = 2**31 - 1
_BYTES_IN_HEX_LINE = 36


def encode_png(
    picture: Picture, palette: np.ndarray | None = None, *, keyed: bool = False
) -> tuple[bytes, list[str]]:
    """Return a PNG file of 8 or 16 bits in grey or RGB, and warnings of what it could not hold.

    A `palette` gives the 8-bit RGB for each value of a picture with one band of uint8. With
    `keyed`, the picture has no alpha, and its colour key is written as the transparent colour.
    """
    samples = picture.interleaved()
    bits = 8 * samples.itemsize
    colour_type = _COLOUR_TYPES[samples.shape[2]] if palette is None else chunks.PALETTE
    header = struct.pack(">IIBB3x", picture.width, picture.height, bits, colour_type)

    warnings: list[str] = []
    listed: list[Chunk] = [(b"IHDR", header), *_metadata_chunks(picture.metadata, warnings)]
    if palette is not None:
        listed.append((b"PLTE", palette.tobytes()))
    if keyed:
        listed.append((b"tRNS", np.array(picture.colour_key, ">u2").tobytes()))
    listed += [(b"IDAT", part) for part in _compressed(samples) if part]

    if picture.inverted:
        warnings.append("PNG cannot say that 0 is white, so a viewer will show a negative")
    elif picture.white and picture.white < 2**bits - 1:
        warnings.append(
            f"PNG cannot say that {picture.white} is white, so a viewer will show it dark"
        )
    return chunks.join(listed), warnings


def _metadata_chunks(metadata: Metadata, warnings: list[str]) -> Iterator[Chunk]:
    """Yield a chunk for each part of the metadata, or add to `warnings` that it fits none."""
    if metadata.icc_profile:
        # A name, its end, and the number of the only method of compression.
        yield b"iCCP", b"ICC Profile\0\0" + zlib.compress(metadata.icc_profile)
    if metadata.png_gamma:
        yield b"gAMA", metadata.png_gamma
    if metadata.png_chromaticity:
        yield b"cHRM", metadata.png_chromaticity
    if metadata.dpi:
        across, down = (dpi / METRES_PER_INCH for dpi in metadata.dpi)
        if max(across, down) < _MOST_DOTS_PER_METRE:
            yield b"pHYs", struct.pack(">IIB", round(across), round(down), chunks.METRE)
        else:
            warnings.append("PNG cannot hold the resolution")

    block = metadata.exif.removeprefix(exif.PREFIX)
    if block:
        yield b"eXIf", block
    if metadata.xmp:
        # The zeros end the keyword, and say: not compressed, no language, no translation.
        yield b"iTXt", chunks.XMP_KEYWORD + bytes(5) + metadata.xmp
    if metadata.iptc:
        yield b"tEXt", _raw_profile(b"iptc", metadata.iptc)


def _raw_profile(name: bytes, content: bytes) -> bytes:
    """Return a text chunk in the form that ImageMagick and ExifTool use for other metadata."""
    # A negative count makes `hex` count from the start.
    lines = content.hex("\n", -_BYTES_IN_HEX_LINE).encode()
    return b"Raw profile type %s\0\n%s\n%8d\n%s\n" % (name, name, len(content), lines)


def _compressed(samples: np.ndarray) -> Iterator[bytes]:
    """Yield the parts of the stream of pixels, a strip of rows at a time."""
    row_bytes = samples[0].nbytes
    rows_at_once = _BYTES_AT_ONCE // row_bytes + 1
    big_endian = samples.dtype.newbyteorder(">")

    stream = isal_zlib.compressobj(_DEFLATE_LEVEL)
    above = np.zeros((1, row_bytes), np.uint8)
    for top in range(0, len(samples), rows_at_once):
        strip = np.ascontiguousarray(samples[top : top + rows_at_once], big_endian)
        strip = strip.reshape(len(strip), -1).view(np.uint8)
        yield stream.compress(_filtered(strip, above).data)
        above = strip[-1:]
    yield stream.flush()


def _filtered(strip: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Return the rows as differences from those above, unless they are mostly scattered zeros."""
    # Each line starts with the number of its filter.
    lines = np.empty((len(strip), 1 + strip.shape[1]), np.uint8)
    lines[:, 0] = _UP_FILTER
    np.subtract(strip[:1], above, out=lines[:1, 1:])
    np.subtract(strip[1:], strip[:-1], out=lines[1:, 1:])

    # Among zeros, as in a picture of samples, a difference holds each pixel twice.
    if np.count_nonzero(strip) < _SPARSE_SHARE * np.count_nonzero(lines):
        lines[:, 0] = _NO_FILTER
        lines[:, 1:] = strip
    return lines
