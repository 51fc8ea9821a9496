"""A file is read if all its pixels are there, and refused if any is not."""

import zlib
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image

import patchsample as ps
from patchsample.image.picture import Picture
from patchsample.image.read import decode_8bit
from patchsample.image.write import encode_picture
from tests.helpers import encoded
from tests.image.files import (
    FORMATS,
    P3,
    PIXELS,
    as_png,
    chunk,
    saved,
    with_chunks,
    with_segment,
)

JPEGS = [
    {},
    {"progressive": True},
    {"restart_marker_blocks": 2},
    {"progressive": True, "restart_marker_rows": 1, "subsampling": 0},
]


def assert_same_pixels(picture, whole):
    np.testing.assert_array_equal(picture.values, decode_8bit(whole).values)


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("options", JPEGS, ids=str)
def test_a_jpeg_needs_no_end_marker_but_every_pixel(options, mode):
    data = encoded(Image.fromarray(PIXELS[:24, :32]).convert(mode), "JPEG", **options)
    for ending in (b"", b"\xff", bytes(50)):
        picture = decode_8bit(data[:-2] + ending)
        assert_same_pixels(picture, data)
        assert "lacks its end marker" in picture.warnings[0]
    whole = decode_8bit(data).values
    block = 8 if mode == "L" or options.get("subsampling") == 0 else 17
    rows = block if block == 8 else 9  # The last block of 16 has 8 rows of this picture.
    short_blocks = 0
    for length in range(data.index(b"\xff\xda"), len(data) - 2):
        with suppress(ps.InputError):
            picture = decode_8bit(data[:length])
            is_wrong = (picture.values != whole).any(axis=2)
            if "within its last block" in picture.warnings[0]:
                short_blocks += 1
                is_wrong[-rows:, -block:] = False
            else:  # The last few bits may change no pixel.
                assert length > len(data) - 6
            assert not is_wrong.any()
    assert short_blocks or options.get("progressive")


@pytest.mark.parametrize(
    ("marker", "content"),
    [(0xE0, b"JFIF\0"), (0xE1, b"Exif\0\0junk"), (0xE2, b"ICC_PROFILE\0"), (0xEE, b"Adobe")],
)
def test_a_damaged_jpeg_segment_loses_no_pixel(marker, content):
    data = encoded(PIXELS, "JPEG")
    assert_same_pixels(decode_8bit(with_segment(data, marker, content)), data)


def test_a_png_needs_no_end_but_every_pixel():
    data = encoded(PIXELS)
    for cut in (1, 8, 12, 14, 16):
        picture = decode_8bit(data[:-cut])
        assert_same_pixels(picture, data)
        assert bool(picture.warnings) == (cut > 4)
    with pytest.raises(ps.InputError, match="damaged"):
        decode_8bit(data[:-30])


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(("bands", "bits"), [(1, 1), (1, 16), (3, 8)])
def test_a_png_whose_stream_ends_early_is_refused(bands, bits, interlace):
    values = np.zeros((13, 11, bands), int)
    data = as_png(values, bitdepth=bits, greyscale=bands == 1, interlace=interlace)
    assert not decode_8bit(data).values.any()
    rows = zlib.decompress(data[41:-16])[: -1 - -(-11 * bands * bits // 8)]
    with pytest.raises(ps.InputError, match="damaged"):
        decode_8bit(data[:33] + chunk(b"IDAT", zlib.compress(rows)) + data[-12:])


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        (chunk(b"tEXt", b"a\0b")[:-4] + bytes(4), "a damaged tEXt chunk"),
        (chunk(b"zTXt", b"Comment\0\0" + zlib.compress(bytes(2**21))), "'Comment' was left out"),
        (chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0junk"), "xmp' was left out"),
        (chunk(b"iCCP", b"a\0\0" + zlib.compress(bytes(2**25))), "over 16 MiB"),
        (chunk(b"eXIf", b"junk"), "EXIF data is damaged"),
        (chunk(b"pHYs", b"\0\0\0\1\0\0\0\2\0"), "not square"),
    ],
    ids=range(6),
)
def test_no_other_chunk_makes_a_png_unreadable(extra, warning):
    data = encoded(PIXELS)
    for changed in (with_chunks(data, extra), data[:-12] + extra + data[-12:]):
        picture = decode_8bit(changed)
        assert_same_pixels(picture, data)
        assert [warning in note for note in picture.warnings] == [True]


def test_our_own_png_with_a_large_profile_and_xmp_is_read():
    picture = Picture(PIXELS).with_metadata(icc_profile=P3 + bytes(2**21), xmp=b" " * 2**21)
    assert decode_8bit(encode_picture(picture)[0]).metadata == picture.metadata


def test_files_cut_after_their_first_picture_are_read():
    def two_frames(kind):
        return encoded(PIXELS, kind, save_all=True, append_images=[Image.fromarray(255 - PIXELS)])

    for data in (
        encoded(PIXELS, "WEBP", xmp=b" " * 500),
        *(two_frames(kind) for kind in ("GIF", "PNG", "MPO", "TIFF")),
    ):
        picture = decode_8bit(data[:-300])
        assert_same_pixels(picture, data)
        assert picture.warnings


@pytest.mark.parametrize("kind", FORMATS)
def test_mutated_files_give_a_clear_error_or_a_picture_that_can_be_written(kind, count=60):
    exif = Image.Exif()
    exif.update({274: 6, 282: 300, 283: 300, 0x8769: {0xA002: 24, 0x927C: b"maker note"}})
    options = {"compression": None} if kind == "TIFF" else {}
    data = saved(PIXELS[:16, :24], kind, exif=exif.tobytes(), xmp=b"<x/>", **options)
    rng, read = np.random.default_rng(0), 0
    for _ in range(count):
        mutant = bytearray(data)
        for at in rng.integers(min(len(data), 700), size=rng.integers(3)):
            mutant[at] = rng.choice([0, 1, 5, 255, rng.integers(256)])
        try:
            picture = decode_8bit(bytes(mutant), 1)
        except ps.InputError:
            continue
        read += 1
        for output in ("PNG", "TIFF"):
            again = decode_8bit(encode_picture(picture, output)[0])
            np.testing.assert_array_equal(again.interleaved(), picture.interleaved())
    assert read


@pytest.mark.parametrize("height", [1, 2, 7, 16, 33])
@pytest.mark.parametrize(("bands", "bits"), [(1, 1), (1, 8), (1, 16), (3, 8)])
def test_an_interlaced_png_that_lacks_only_its_last_row_is_refused(bands, bits, height):
    values = np.ones((height, 16, bands), int)
    data = as_png(values, bitdepth=bits, greyscale=bands == 1, interlace=True)
    columns = 16 if height > 1 else 8  # With one row, the last pass holds every other pixel.
    rows = zlib.decompress(data[41:-16])[: -1 - columns * bands * bits // 8]
    with pytest.raises(ps.InputError, match="damaged"):
        decode_8bit(data[:33] + chunk(b"IDAT", zlib.compress(rows)) + data[-12:])
