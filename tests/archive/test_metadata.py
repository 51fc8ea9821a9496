import io
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, IptcImagePlugin

import patchsample as ps
from patchsample.archive import container
from patchsample.archive.describe import describe
from tests.helpers import encoded
from tests.image.files import (
    PIXELS,
    with_segment,
)

ALL = Path(__file__).parent / "version2" / "all-metadata.psz"
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><a exif:GPSAreaInformation="SECRETPLACE"/></x:xmpmeta>'
IPTC = b"\x1c\x02\x5a\x00\x0bSECRETPLACE"


def archive(data, **options):
    return ps.compress(Image.open(io.BytesIO(data)), archive_only=True, **options).archive


def test_the_stored_version_2_file_keeps_its_metadata():
    info, figures = ps.decompress(ALL).info, describe(ALL.read_bytes())
    assert (info["dpi"], info["photoshop"]) == ((300, 150.5), {1028: b"\x1c\x02\x78\0\7Caption"})
    assert b'xmp:Rating="4"' in info["xmp"]
    assert [figures[key] for key in ("format_version", "has_xmp", "has_iptc", "dpi")] == [
        2,
        True,
        True,
        [300, 150.5],
    ]


def test_version_2_is_written_only_when_needed_and_codes_pixels_alike():
    exif = Image.Exif()
    exif.update({282: 300, 283: 300, 296: 2})
    cases = [
        ({}, 1, None),
        ({"exif": exif}, 1, (300, 300)),
        ({"exif": exif, "dpi": (300, 300)}, 1, (300, 300)),
        ({"exif": exif, "dpi": (200, 200)}, 2, (200, 200)),
        ({"xmp": XMP}, 2, None),
    ]
    streams = set()
    for options, version, dpi in cases:
        data = archive(encoded(PIXELS, "JPEG", **options))
        assert (data[8], ps.decompress(data).info.get("dpi")) == (version, dpi)
        streams.add(container.unpack(data).streams)
    assert len(streams) == 1
    stripped = archive(encoded(PIXELS, "JPEG", exif=exif, xmp=XMP), strip=True)
    assert ps.decompress(stripped).info == {"dpi": (300, 300)}


@pytest.mark.parametrize(
    "section", [b"\1", bytes(16), struct.pack("<dd", np.nan, 9), struct.pack("<dd", 9, 1e99)]
)
def test_an_invalid_resolution_is_refused(section):
    bad = container.pack(replace(container.unpack(ALL.read_bytes()), resolution=section))
    with pytest.raises(ps.InputError, match="resolution is invalid"):
        ps.decompress(bad)


def test_xmp_and_iptc_come_back_but_reach_no_report(cli):
    resources = b"Photoshop 3.0\x008BIM\4\4\0\0" + struct.pack(">I", len(IPTC)) + IPTC
    Path("a.jpg").write_bytes(with_segment(encoded(PIXELS, "JPEG", xmp=XMP), 0xED, resources))
    cli("compress", "a.jpg")
    files = [path for path in Path("outputs").rglob("*") if path.is_file()]
    assert Path("outputs/a/report.json") in files
    for path in files:
        assert b"SECRETPLACE" not in path.read_bytes()
        assert path.suffix != ".png" or not Image.open(io.BytesIO(path.read_bytes())).text
    for name in ("b.jpg", "b.tif"):
        assert "warning" not in cli("decompress", "outputs/a/a.psz", "-o", name).err.lower()
        with Image.open(name) as image:
            assert image.info["xmp"] == XMP
            assert IptcImagePlugin.getiptcinfo(image) == {(2, 90): b"SECRETPLACE"}
    cli("compress", "a.jpg", "--strip")
    assert ps.decompress("outputs/a/a.psz").info == {}


def test_pillow_saves_xmp_and_resolution():
    ps.register_pillow()
    image = Image.open(io.BytesIO(encoded(PIXELS, "PSZ", xmp=XMP, dpi=(240, 240))))
    assert image.info == {"xmp": XMP, "dpi": (240, 240)}
