"""Write uncompressed TIFF of any type, with all its metadata.

tifffile writes no EXIF. Pillow writes few types, moves the maker note, and lets EXIF's tags
override the picture's own. Here the file starts with the EXIF block, which is itself a TIFF file,
so every offset in it stays true. The pixels and a new first directory follow.
"""

import numpy as np
from PIL.ExifTags import Base as Tag

from patchsample.errors import InputError
from patchsample.image.metadata import exif, spaces
from patchsample.image.metadata.directories import BYTE, EMPTY, LONG, SHORT, UNDEFINED, Block, Entry
from patchsample.image.picture import Picture

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_UNSPECIFIED, _ALPHA = 0, 2
_UNCOMPRESSED, _INTERLEAVED = 1, 1
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_BYTES_IN_STRIP = 1 << 18
_MOST_BYTES = 2**32 - 2**27  # Offsets have 32 bits, and the metadata needs room too.


def encode_tiff(picture: Picture) -> tuple[bytes, list[str]]:
    """Return a TIFF file, and what it could not hold."""
    block = exif.parse(picture.metadata.exif) or Block(EMPTY)
    planes = picture.interleaved()
    if planes.nbytes > _MOST_BYTES or planes.shape[2] > 65535:
        raise InputError("a TIFF file holds at most 4 GB, in 65,535 bands: use .npy")
    planes = np.ascontiguousarray(planes, planes.dtype.newbyteorder(block.order))  # type: ignore
    start = -(-len(block.data) // 16) * 16
    end = start + planes.nbytes
    rows = max(1, _BYTES_IN_STRIP // planes[0].nbytes)
    offsets = range(start, end, rows * planes[0].nbytes)

    tags = exif.descriptive(block) | _metadata_tags(picture, block) | _sample_tags(picture, block)
    tags |= {
        Tag.RowsPerStrip: block.entry(LONG, rows),
        Tag.StripOffsets: block.entry(LONG, *offsets),
        Tag.StripByteCounts: block.entry(LONG, *(min(offsets.step, end - at) for at in offsets)),
    }
    head = block.header(end + end % 2) + block.data[8:].ljust(start - 8, b"\0")
    samples = planes.reshape(-1).view(np.uint8).data
    return b"".join([head, samples, bytes(end % 2), block.pack(tags, end + end % 2)]), []


def _sample_tags(picture: Picture, block: Block) -> dict[int, Entry]:
    colours, dtype = 1 if picture.channels < 3 or picture.inverted else 3, picture.values.dtype
    grey = _WHITE_IS_ZERO if picture.inverted else _BLACK_IS_ZERO
    extras = [_UNSPECIFIED] * (picture.channels - colours) + [_ALPHA] * (picture.alpha is not None)
    count = colours + len(extras)
    shorts = {
        Tag.BitsPerSample: [8 * dtype.itemsize] * count,
        Tag.Compression: [_UNCOMPRESSED],
        Tag.PhotometricInterpretation: [_RGB if colours == 3 else grey],
        Tag.SamplesPerPixel: [count],
        Tag.PlanarConfiguration: [_INTERLEAVED],
        Tag.ExtraSamples: extras,
        Tag.SampleFormat: [_SAMPLE_FORMATS[dtype.kind]] * count if dtype.kind != "u" else [],
        Tag.MaxSampleValue: [picture.white] * count
        if picture.white and picture.white < 65535
        else [],
    }
    return {
        Tag.ImageWidth: block.entry(LONG, picture.width),
        Tag.ImageLength: block.entry(LONG, picture.height),
        **{tag: block.entry(SHORT, *numbers) for tag, numbers in shorts.items() if numbers},
    }


def _metadata_tags(picture: Picture, block: Block) -> dict[int, Entry]:
    metadata = picture.metadata
    profile = spaces.profile_of(metadata, 1 if picture.channels < 3 else 3)
    contents = [
        (Tag.InterColorProfile, UNDEFINED, profile),
        (Tag.XMLPacket, BYTE, metadata.xmp),
        (Tag.IPTCNAA, UNDEFINED, metadata.iptc),
    ]
    tags = exif.resolution_tags(block, metadata.dpi) if metadata.dpi else {}
    return tags | {tag: Entry(kind, len(value), value) for tag, kind, value in contents if value}
