import io
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image

from patchsample.image.load import load_8bit
from patchsample.image.picture import Picture
from patchsample.image.read import decode_8bit
from patchsample.image.write import encode_picture
from tests.helpers import encoded, psnr
from tests.image.files import (
    PIXELS,
    as_tiff,
    box,
    saved,
    with_segment,
)

NOTE_AT, NOTE = 300, b"a maker note, with offsets into its block"
THUMBNAIL = b"\xff\xd8 sideways \xff\xd9"
CLIP = box(b"ftyp", b"mp42\0\0\0\0") + box(b"mdat", bytes(99))


def camera_exif(order, orientation, width=56, height=40):
    def directory(entries, following=0):
        rows = [
            struct.pack(order + ("HHIH2x" if kind == 3 else "HHII"), tag, kind, count, value)
            for tag, kind, count, value in entries
        ]
        table = struct.pack(order + "H", len(rows)) + b"".join(rows)
        return (table + struct.pack(order + "I", following)).ljust(92, b"\0")

    sizes = [(256, 4, 1, width), (257, 3, 1, height)]
    root = [*sizes, (258, 3, 1, 16), (274, 3, 1, orientation), (322, 3, 1, 16), (0x8769, 4, 1, 100)]
    details = [(0x927C, 7, len(NOTE), NOTE_AT), (0xA002, 3, 1, width), (0xA003, 4, 1, height)]
    second = [(513, 4, 1, NOTE_AT + len(NOTE)), (514, 4, 1, len(THUMBNAIL))]
    block = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8)
    block += directory(root, 192) + directory(details) + directory(second)
    return b"Exif\0\0" + block.ljust(NOTE_AT, b"\0") + NOTE + THUMBNAIL


def packet(attributes="", elements=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/" xmlns:tiff="http://ns.adobe.com/tiff/1.0/" '
        'xmlns:G="http://ns.google.com/photos/1.0/camera/" '
        'xmlns:C="http://ns.google.com/photos/1.0/container/">'
        f'<d rating="5"{attributes}>{elements}</d></x:xmpmeta>'
    ).encode()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("source", ["JPEG", "PNG", "WEBP", "HEIF"])
@pytest.mark.parametrize("output", ["JPEG", "PNG", "TIFF", "WEBP", "AVIF"])
def test_turning_patches_exif_in_place(source, output, order):
    picture = decode_8bit(saved(PIXELS, source, exif=camera_exif(order, 6), dpi=(300, 100)))
    data, warnings = encode_picture(picture, output)
    image = Image.open(io.BytesIO(data))
    assert psnr(image, np.rot90(PIXELS, -1)) > 31
    tags = image.getexif()
    assert (tags.get(274, 1), tags[256], tags[257], warnings) == (1, 40, 56, [])
    assert tags.get_ifd(0x8769) == {0x927C: NOTE, 0xA002: 40, 0xA003: 56}
    assert THUMBNAIL not in data
    again = decode_8bit(data)
    for block in (data if output == "TIFF" else image.info["exif"], again.metadata.exif):
        assert block.removeprefix(b"Exif\0\0").index(NOTE) == NOTE_AT
    assert again.metadata.dpi == ((100, 300) if source in ("JPEG", "PNG") else None)


def test_an_avif_whose_turn_is_not_in_its_exif_keeps_its_maker_note():
    exif, block = Image.Exif(), camera_exif("<", 1)[6:]
    exif.update({274: 6, 271: "room" * 200})
    data = bytearray(saved(PIXELS, "AVIF", exif=exif))
    start = data.index(b"MM\0*")
    data[start : start + len(block)] = block
    picture = decode_8bit(bytes(data))
    assert (picture.width, picture.metadata.exif.index(NOTE)) == (40, 6 + NOTE_AT)


def test_upright_exif_is_left_byte_for_byte():
    exif = camera_exif("<", 1)
    assert decode_8bit(encoded(PIXELS, "JPEG", exif=exif)).metadata.exif == exif


def test_storage_tags_never_reach_a_tiff():
    data, _ = encode_picture(
        Picture(PIXELS).with_metadata(exif=camera_exif(">", 1, 4000, 9)), "TIFF"
    )
    np.testing.assert_array_equal(Image.open(io.BytesIO(data)), PIXELS)
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(data)), PIXELS)
    planes = as_tiff(PIXELS.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    assert b"shape" in planes
    assert b"shape" not in encode_picture(decode_8bit(planes), "TIFF")[0]


def test_a_geotiff_keeps_its_place_on_the_map():
    data = as_tiff(PIXELS, byteorder=">", bigtiff=True, extratags=[(33550, "d", 3, (30, 30, 0))])
    with tifffile.TiffFile(io.BytesIO(encode_picture(decode_8bit(data), "TIFF")[0])) as tiff:
        assert tiff.pages.first.tags["ModelPixelScaleTag"].value == (30, 30, 0)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "BMP"])
def test_the_resolution_is_read(kind):
    data = encoded(PIXELS, kind, dpi=(300, 600))
    assert (
        decode_8bit(data).metadata.dpi
        == load_8bit(Image.open(io.BytesIO(data)))[0].metadata.dpi
        == (300, 600)
    )


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_no_resolution_is_made_up(kind):
    exif = Image.Exif()
    exif[271] = "Maker"
    data = encoded(PIXELS, kind, exif=exif)
    assert (
        decode_8bit(data).metadata.dpi
        is load_8bit(Image.open(io.BytesIO(data)))[0].metadata.dpi
        is None
    )


def test_centimetres_become_inches():
    data = as_tiff(PIXELS, resolution=(100, 50), resolutionunit="centimeter")
    assert decode_8bit(data).metadata.dpi == (254, 127)


@pytest.mark.parametrize("kind", ["JPEG", "WEBP", "AVIF", "HEIF"])
def test_xmp_is_kept(kind):
    assert decode_8bit(saved(PIXELS, kind, xmp=packet())).metadata.xmp == packet()


@pytest.mark.parametrize(
    "form", [(' tiff:Orientation="6"', ""), ("", "<tiff:Orientation>6</tiff:Orientation>")]
)
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_an_orientation_in_xmp_is_applied_once(kind, form):
    picture = decode_8bit(
        encode_picture(Picture(np.rot90(PIXELS)).with_metadata(xmp=packet(*form)), kind)[0]
    )
    assert psnr(picture.values, PIXELS) > 35
    assert picture.metadata.xmp == packet(*(part.replace("6", "1") for part in form))


def test_a_motion_clip_is_named_and_no_longer_announced():
    directory = "<C:Directory><C:Item length='9'/>\n</C:Directory><G:MicroVideoOffset/>"
    data = encoded(PIXELS, "JPEG", xmp=packet(' G:MotionPhoto="1"', directory))
    picture = decode_8bit(data + CLIP)
    assert (picture.warnings, picture.metadata.xmp) == (("the motion clip was left out",), packet())
    assert ElementTree.fromstring(picture.metadata.xmp)[0].get("rating") == "5"
    assert decode_8bit(encoded(PIXELS, "JPEG") + CLIP).warnings == picture.warnings
    assert decode_8bit(data).warnings == ()


@pytest.mark.parametrize(
    ("marker", "sign"),
    [
        (
            0xE1,
            b'http://ns.adobe.com/xap/1.0/\0<d xmlns:h="http://ns.adobe.com/hdr-gain-map/1.0/"/>',
        ),
        (0xE2, b"urn:iso:std:iso:ts:21496:-1\0"),
    ],
)
def test_a_gain_map_is_named_and_not_counted_as_a_frame(marker, sign):
    pair = encoded(PIXELS, "MPO", save_all=True, append_images=[Image.new("L", (8, 8))])
    (warning,) = decode_8bit(with_segment(pair, marker, sign)).warnings
    assert "gain map" in warning


def test_whatever_else_a_jpeg_loses_is_named():
    data = encoded(PIXELS, "JPEG")
    for changed, words in [
        (data + b"zip" * 1000, "3,000 bytes"),
        (with_segment(data, 0xFE, b"Grandma, 1962"), "comment"),
        (with_segment(data, 0xE1, b"http://ns.adobe.com/xmp/extension/\0..."), "extended"),
    ]:
        assert [words in warning for warning in decode_8bit(changed).warnings] == [True]
    assert decode_8bit(with_segment(data, 0xFE, b"Lavc61") + bytes(5000)).warnings == ()


def test_a_filled_photo_has_no_thumbnail_of_its_old_pixels(cli):
    Image.fromarray(PIXELS).save("a.jpg", exif=camera_exif(">", 1, 4000, 9))
    assert THUMBNAIL in Path("a.jpg").read_bytes()
    cli("fill", "a.jpg", "--missing", "0")
    data = Path("a-filled.png").read_bytes()
    assert NOTE in data
    assert THUMBNAIL not in data
