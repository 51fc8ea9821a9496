"""Write uncompressed TIFF of any type, with all its metadata.

tifffile writes no EXIF. Pillow writes few types, moves the maker note, and lets EXIF's tags
override the picture's own. Here the file starts with the EXIF block, which is itself a TIFF file,
so every offset in it stays true. The pixels and a new first directory follow.
"""

import math

import numpy as np
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.formats.tiff.codes import INTERLEAVED, Compression, ExtraSample, Photometric
from patchsample.image.metadata import exif, spaces
from patchsample.image.metadata.directories import (
    BYTE,
    EMPTY,
    HEADER_SIZE,
    LONG,
    SHORT,
    UNDEFINED,
    Block,
    Entry,
)
from patchsample.image.picture import GREY, RGB, Picture

_SAMPLE_FORMATS = {"i": 2, "f": 3}  # By NumPy's kind. Unsigned integers are the default.
_BYTES_IN_STRIP = 1 << 18
_MOST_BYTES = 2**32 - 2**27  # Offsets have 32 bits, and the metadata needs room too.
_LARGEST_SHORT = 65535
_ALIGNMENT = 16  # The pixels start on a multiple of this, so that a reader can map them.


def encode_tiff(picture: Picture) -> tuple[bytes, list[str]]:
    """Return a TIFF file, and no warning, since it holds all that a picture has."""
    block = exif.parse(picture.metadata.exif) or Block(EMPTY)
    samples = picture.interleaved()
    if samples.nbytes > _MOST_BYTES or samples.shape[2] > _LARGEST_SHORT:
        raise InputError("a TIFF file holds at most 4 GB, in 65,535 bands: use .npy")
    # The whole file takes the byte order of its EXIF block.
    samples = np.ascontiguousarray(samples, samples.dtype.newbyteorder(block.order))  # type: ignore

    # The strips lie one after another, behind the block.
    start = math.ceil(len(block.data) / _ALIGNMENT) * _ALIGNMENT
    end = start + samples.nbytes
    row_bytes = samples[0].nbytes
    rows_per_strip = max(1, _BYTES_IN_STRIP // row_bytes)
    strip_bytes = rows_per_strip * row_bytes
    offsets = range(start, end, strip_bytes)
    lengths = [min(strip_bytes, end - offset) for offset in offsets]

    tags = exif.descriptive(block) | _metadata_tags(picture, block) | _sample_tags(picture, block)
    tags[Tag.RowsPerStrip] = block.entry(LONG, rows_per_strip)
    tags[Tag.StripOffsets] = block.entry(LONG, *offsets)
    tags[Tag.StripByteCounts] = block.entry(LONG, *lengths)

    # The new directory comes last, on an even offset.
    padding = bytes(end % 2)
    root = end + len(padding)
    head = (block.header(root) + block.data[HEADER_SIZE:]).ljust(start, b"\0")
    pixels = samples.reshape(-1).view(np.uint8).data
    return b"".join([head, pixels, padding, block.pack(tags, root)]), []


def _sample_tags(picture: Picture, block: Block) -> dict[int, Entry]:
    """Return the entries that say what the samples are."""
    if picture.inverted:
        photometric = Photometric.WHITE_IS_ZERO
    elif picture.colours == RGB:
        photometric = Photometric.RGB
    else:
        photometric = Photometric.BLACK_IS_ZERO

    # Every band beyond those of the colour is an extra sample, and alpha is the last of them.
    colours = RGB if photometric == Photometric.RGB else GREY
    extras = [ExtraSample.UNSPECIFIED] * (picture.channels - colours)
    if picture.alpha is not None:
        extras.append(ExtraSample.ALPHA)
    count = colours + len(extras)

    dtype = picture.values.dtype
    tags: dict[int, Entry] = {
        Tag.ImageWidth: block.entry(LONG, picture.width),
        Tag.ImageLength: block.entry(LONG, picture.height),
        Tag.BitsPerSample: block.entry(SHORT, *[8 * dtype.itemsize] * count),
        Tag.Compression: block.entry(SHORT, Compression.NONE),
        Tag.PhotometricInterpretation: block.entry(SHORT, photometric),
        Tag.SamplesPerPixel: block.entry(SHORT, count),
        Tag.PlanarConfiguration: block.entry(SHORT, INTERLEAVED),
    }
    if extras:
        tags[Tag.ExtraSamples] = block.entry(SHORT, *extras)
    if dtype.kind != "u":
        tags[Tag.SampleFormat] = block.entry(SHORT, *[_SAMPLE_FORMATS[dtype.kind]] * count)
    if picture.white and picture.white < _LARGEST_SHORT:
        tags[Tag.MaxSampleValue] = block.entry(SHORT, *[picture.white] * count)
    return tags


def _metadata_tags(picture: Picture, block: Block) -> dict[int, Entry]:
    """Return the entries for the metadata that is not in the EXIF block."""
    metadata = picture.metadata
    tags = exif.resolution_tags(block, metadata.dpi) if metadata.dpi else {}
    profile = spaces.profile_of(metadata, picture.colours)
    if profile:
        tags[Tag.InterColorProfile] = Entry(UNDEFINED, len(profile), profile)
    if metadata.xmp:
        tags[Tag.XMLPacket] = Entry(BYTE, len(metadata.xmp), metadata.xmp)
    if metadata.iptc:
        tags[Tag.IPTCNAA] = Entry(UNDEFINED, len(metadata.iptc), metadata.iptc)
    return tags
