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
    """The codings that need some care. tifffile knows many more."""

    NONE = 1
    FAX_RUNS = 2
    FAX_GROUP_3 = 3
    FAX_GROUP_4 = 4
    OLD_JPEG = 6
    JPEG = 7
    FAX_RUNS_IN_WORDS = 32771
    THUNDERSCAN = 32809
    APERIO_JPEG_2000_YCBCR = 33003
    APERIO_JPEG_2000_RGB = 33005
    JPEG_2000 = 34712
    DNG_JPEG = 34892


INTERLEAVED = 1  # The planar configuration in which a pixel's samples lie together.
REDUCED = 1  # The flag of a subfile that is a smaller copy of another.
