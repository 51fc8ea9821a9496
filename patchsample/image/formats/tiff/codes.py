"""The numbers by which a TIFF file says how its samples are stored, and what they mean."""

from enum import IntEnum


class Photometric(IntEnum):
    """What the samples of a pixel stand for."""

    WHITE_IS_ZERO = 0
    BLACK_IS_ZERO = 1
    RGB = 2
    PALETTE = 3
    MASK = 4
    CMYK = 5
    YCBCR = 6
    CIELAB = 8
    ICCLAB = 9


class ExtraSample(IntEnum):
    """The role of a sample beyond those of the colour."""

    UNSPECIFIED = 0
    PREMULTIPLIED_ALPHA = 1
    ALPHA = 2


class Compression(IntEnum):
    """The codings that we treat by name. tifffile decodes some more."""

    NONE = 1
    FAX_RUNS = 2
    FAX_GROUP_3 = 3
    FAX_GROUP_4 = 4
    LZW = 5
    OLD_JPEG = 6
    JPEG = 7
    DEFLATE = 8
    FAX_RUNS_IN_WORDS = 32771
    PACKBITS = 32773
    THUNDERSCAN = 32809
    OLD_DEFLATE = 32946
    APERIO_JPEG_2000_YCBCR = 33003
    APERIO_JPEG_2000_RGB = 33005
    JPEG_2000 = 34712
    LERC = 34887
    DNG_JPEG = 34892
    LZMA = 34925
    PNG = 34933
    ZSTD = 50000
    WEBP = 50001


INTERLEAVED = 1  # The planar configuration in which a pixel's samples lie together.
REDUCED = 1  # The flag of a subfile that is a smaller copy of another.
MASK = 4  # The flag of a subfile that says which pixels of another are valid.

# Tags that Pillow has no name for.
PHOTOSHOP_LAYERS = 37724
LERC_PARAMETERS = 50674
