import io
import itertools
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import patchsample as ps
from patchsample.image.read import decode_8bit, decode_picture, pixel_count
from patchsample.image.stack import load_stack
from tests.helpers import encoded, psnr
from tests.image.files import (
    PIXELS,
    as_tiff,
    chunk,
    noise,
    saved,
    with_chunks,
)
from tests.image.rasters import create, read, without_a_place

CODINGS = [
    (None, None),
    ("packbits", None),
    ("lzw", None),
    ("lzw", True),
    ("zlib", True),
    ("zstd", None),
]
LAYOUTS = [{"rowsperstrip": 8}, {"tile": (16, 16), "bigtiff": True}]
BANDS = [("minisblack", 1, []), ("minisblack", 2, [2]), ("rgb", 3, []), ("rgb", 4, [2])]


def stored(values, planar=False, **options):
    if values.shape[2] == 1:
        return as_tiff(values[..., 0], **options)
    if planar:
        return as_tiff(values.transpose(2, 0, 1), planarconfig="separate", **options)
    return as_tiff(values, planarconfig="contig", **options)


def with_tag(data, name, value):
    file = io.BytesIO(data)
    with tifffile.TiffFile(file) as tiff:
        tiff.pages.first.tags[name].overwrite(value)
    return file.getvalue()


@pytest.mark.parametrize(("compression", "predictor"), CODINGS)
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
def test_every_type_order_layout_and_coding_agrees_with_libtiff(dtype, compression, predictor):
    for (photometric, bands, extras), order, planar, layout in itertools.product(
        BANDS, "<>", (False, True), LAYOUTS
    ):
        if planar and bands == 1:
            continue
        values = noise(dtype, bands)
        options = {"photometric": photometric, "extrasamples": extras, "byteorder": order, **layout}
        data = stored(values, planar, compression=compression, predictor=predictor, **options)
        peer = np.atleast_3d(imagecodecs.tiff_decode(data))
        np.testing.assert_array_equal(peer.transpose(1, 2, 0) if planar else peer, values)
        picture = decode_picture(data, 1)
        np.testing.assert_array_equal(picture.interleaved(), values, strict=True)
        assert (picture.alpha is not None) == bool(extras)

        colours = values[..., : picture.channels].astype(float)
        low, high = {"u1": (0, 255), "u2": (0, 65535)}.get(dtype, (0, 1))
        if dtype[0] == "i" or dtype == "u4":
            low, high = min(0, colours.min()), max(127, colours.max())
        expected = (colours - low) * 255 / (high - low)
        pixels = decode_8bit(data).values
        assert np.abs(pixels - expected).max() < 0.501
        assert pixels.flags.c_contiguous


@pytest.mark.parametrize("orientation", [1, 3, 6])
@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        *(("1", coding) for coding in (None, "group3", "group4", "tiff_ccitt", "tiff_lzw")),
        *itertools.product(["L", "RGB", "CMYK", "YCbCr"], ["tiff_lzw", "jpeg"]),
        *itertools.product(["P", "PA", "LA", "RGBA", "LAB"], [None, "tiff_adobe_deflate"]),
    ],
)
def test_what_pillow_writes_reads_as_pillow_reads_it(mode, compression, orientation):
    image = Image.fromarray(PIXELS).convert(mode)
    data = encoded(image, "TIFF", compression=compression, tiffinfo={274: orientation})
    expected = Image.open(io.BytesIO(data)).convert("RGBA")
    assert psnr(decode_8bit(data).to_pil().convert("RGBA"), expected) > 50


def test_uncompressed_ycbcr_is_converted():
    data = encoded(Image.fromarray(PIXELS).convert("YCbCr"), "TIFF")
    assert psnr(decode_8bit(data).values, PIXELS) > 42


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize(("dtype", "full"), [("u1", 255), ("u2", 65535), ("f4", 1), ("f8", 1)])
def test_premultiplied_alpha_is_undone(dtype, full, colours, planar):
    values = np.full((4, 6, colours + 1), 0.2 * full)
    values[..., -1], values[0, 0] = 0.25 * full + 0.5 * (full > 1), 0
    photometric = "rgb" if colours == 3 else "minisblack"
    picture = decode_8bit(
        stored(values.astype(dtype), planar, photometric=photometric, extrasamples=[1])
    )
    np.testing.assert_allclose(picture.interleaved()[1, 1], [204] * colours + [64], atol=1)
    assert not picture.interleaved()[0, 0].any()


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize(
    ("photometric", "extras", "colours", "alpha"),
    [
        ("minisblack", [0], 1, None),
        ("minisblack", [0, 0, 0], 3, None),
        ("rgb", [0], 3, None),
        ("rgb", [0, 2], 3, 4),
        ("rgb", [2, 0, 0], 3, 3),
    ],
)
def test_only_a_band_that_says_so_is_alpha(photometric, extras, colours, alpha, dtype):
    levels = noise("u1", len(extras) + (3 if photometric == "rgb" else 1))
    values = levels.astype(dtype) * (np.iinfo(dtype).max // 255)
    picture = decode_8bit(stored(values, photometric=photometric, extrasamples=extras))
    np.testing.assert_array_equal(picture.values, levels[..., :colours])
    np.testing.assert_array_equal(picture.alpha, alpha and levels[..., alpha])
    assert any("bands, only the first" in warning for warning in picture.warnings)


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize(("stated", "white"), [(4095, 4095), (255, 65535), (0, 65535)])
def test_the_largest_sample_value_is_white_unless_it_is_exceeded(stated, white, bands):
    values = noise("u2", bands) >> 4
    data = stored(values, extratags=[(281, "H", bands, [stated] * bands)])
    np.testing.assert_allclose(decode_8bit(data).values, values * (255 / white), atol=0.5)


@pytest.mark.parametrize("bits", [2, 4, 10, 12, 14])
def test_packed_samples_run_to_white(bits):
    values = (noise("u2", 1) >> (16 - bits)).astype("u1" if bits < 8 else "u2")
    picture = decode_8bit(stored(values, bitspersample=bits))
    np.testing.assert_allclose(picture.values, values * (255 / (2**bits - 1)), atol=0.5)


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("scale", [1, 257])
def test_cmyk_with_alpha(scale, planar):
    values = (np.full((4, 6, 5), (0, 200, 200, 0, 128)) * scale).astype(
        "u1" if scale == 1 else "u2"
    )
    picture = decode_8bit(stored(values, planar, photometric="separated", extrasamples=[2]))
    assert picture.interleaved()[0, 0].tolist() == [255, 55, 55, 128]


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize(("photometric", "offset"), [("cielab", 0), ("icclab", 128)])
def test_lab_becomes_srgb(photometric, offset, bits):
    lightness, a, b = 60, -8, -25
    colour = (round(lightness / 100 * (2**bits - 1)), *((v + offset) << (bits - 8) for v in (a, b)))
    values = np.full((4, 6, 3), colour).astype(f"u{bits // 8}")
    f = (lightness + 16) / 116 + np.array([a / 500, 0, -b / 200])
    from_d50 = [[3.1339, -1.6169, -0.4906], [-0.9788, 1.9161, 0.0335], [0.0719, -0.229, 1.4052]]
    expected = 255 * (1.055 * (from_d50 @ (f**3 * (0.9642, 1, 0.8249))) ** (1 / 2.4) - 0.055)
    picture = decode_8bit(stored(values, photometric=photometric))
    np.testing.assert_allclose(picture.values[0, 0], expected, atol=4)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "jpeg"])
@pytest.mark.parametrize("layout", [{}, *LAYOUTS])
def test_missing_pixels_are_an_error(layout, compression):
    data = as_tiff(PIXELS, compression=compression, **layout)
    for bad in (data[:-200], with_tag(data, "ImageLength", 80)):
        with pytest.raises(ps.InputError, match="damaged"):
            decode_8bit(bad)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib"])
@pytest.mark.parametrize("length", [0, 60_000])
def test_a_lone_strip_may_misstate_its_length(length, compression):
    data = with_tag(as_tiff(PIXELS, compression=compression), "StripByteCounts", length)
    np.testing.assert_array_equal(decode_8bit(data).values, PIXELS)


def test_an_empty_strip_is_never_filled_in_silence():
    data = as_tiff(PIXELS, compression="zlib", rowsperstrip=20)
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        start, length = tiff.pages.first.dataoffsets[0], tiff.pages.first.databytecounts[0]
    data = with_tag(data, "StripByteCounts", (length, 0))
    with pytest.raises(ps.InputError, match="pixels are missing"):
        decode_8bit(data)
    sparse = decode_8bit(with_tag(data, "StripOffsets", (start, 0)))
    assert sparse.warnings == ("1 of its 2 strips or tiles hold no pixels",)


def test_a_broken_link_to_the_next_page_loses_no_pixel(capfd):
    data = bytearray(as_tiff(PIXELS))
    struct.pack_into("<I", data, 10 + 12 * data[8], 10**8)
    np.testing.assert_array_equal(decode_8bit(bytes(data)).values, PIXELS)
    assert capfd.readouterr().err == ""


def test_pixels_are_counted_in_files_that_pillow_cannot_open(tmp_path):
    long = with_chunks(encoded(PIXELS), chunk(b"zTXt", b"a\0\0" + zlib.compress(bytes(2**21))))
    for data in (as_tiff(PIXELS / 255, photometric="rgb"), saved(PIXELS, "HEIF"), long):
        (tmp_path / "a").write_bytes(data)
        assert pixel_count(tmp_path / "a") == 40 * 56


TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


@without_a_place
@pytest.mark.parametrize("form", [{}, {"endianness": "big", "bigtiff": "yes"}, TILES], ids=str)
@pytest.mark.parametrize(
    ("bands", "options"),
    [
        *((bands, {"compress": "jpeg", "photometric": "minisblack"}) for bands in (1, 2, 3, 4)),
        (3, {"compress": "jpeg", "photometric": "rgb"}),
        (3, {"compress": "jpeg", "photometric": "rgb", "interleave": "band"}),
        (4, {"compress": "jpeg", "photometric": "rgb", "alpha": "yes"}),
        (4, {"compress": "jpeg", "photometric": "rgb", "alpha": "yes", "interleave": "band"}),
        (3, {"compress": "jpeg", "photometric": "ycbcr"}),
        (4, {"compress": "lerc", "photometric": "rgb", "alpha": "yes"}),
        (2, {"compress": "lerc_zstd", "alpha": "yes"}),
        (1, {"compress": "ccittfax4", "nbits": 1}),
    ],
    ids=str,
)
def test_what_gdal_writes_reads_as_gdal_reads_it(bands, options, form, tmp_path):
    values = np.moveaxis(np.dstack([PIXELS, PIXELS[..., 0]]), -1, 0)[:bands].copy()
    if "alpha" in options or "nbits" in options:
        values[-1] = 255 * (values[-1] > values[-1].mean())
    values[:, :16, :16] = 0  # As a tile, this is left out of the file.
    path = tmp_path / "a.tif"
    stretch = 255 if "nbits" in options else 1
    create(path, values // stretch, sparse_ok=True, **options, **form).close()
    ours = np.moveaxis(decode_picture(path.read_bytes()).interleaved(), -1, 0)
    if options.get("photometric") == "ycbcr":  # Decoders differ in how they widen the chroma.
        assert psnr(ours, read(path)) > 40
    else:
        np.testing.assert_allclose(ours, read(path) * stretch, atol=1)


@without_a_place
@pytest.mark.parametrize("bands", [2, 4])
@pytest.mark.parametrize("clear_rows", [0, 5, 16, 40])
def test_lerc_gives_back_an_alpha_that_is_even_over_a_whole_strip(bands, clear_rows, tmp_path):
    values = np.moveaxis(np.dstack([PIXELS, PIXELS[..., 0]]), -1, 0)[:bands].copy()
    values[-1] = 255
    values[:, :clear_rows] = 0
    create(tmp_path / "a.tif", values, compress="lerc", alpha="yes", blockysize=16).close()
    ours = load_stack(tmp_path / "a.tif").pages[0].picture.interleaved()
    np.testing.assert_array_equal(np.moveaxis(ours, -1, 0), values)


@without_a_place
def test_layouts_that_would_be_misread_are_refused_with_a_way_out(tmp_path):
    values = np.moveaxis(PIXELS, -1, 0).astype("u4")
    create(tmp_path / "a.tif", values, nbits=24, endianness="big").close()
    with pytest.raises(ps.InputError, match="convert them to 32 bits"):
        load_stack(tmp_path / "a.tif")
    tifffile.imwrite(tmp_path / "b.tif", values, volumetric=True, photometric="minisblack")
    with pytest.raises(ps.InputError, match="a page for each plane"):
        load_stack(tmp_path / "b.tif")


@without_a_place
@pytest.mark.parametrize("has_mask", [False, True])
def test_masks_and_overviews_are_not_counted_as_pages(has_mask, tmp_path):
    with create(tmp_path / "a.tif", np.moveaxis(PIXELS, -1, 0)) as dataset:
        if has_mask:
            dataset.write_mask(PIXELS[..., 0] > 100)
        dataset.build_overviews([2, 4])
    expected = ("its mask of valid pixels was left out",) if has_mask else ()
    assert decode_picture((tmp_path / "a.tif").read_bytes()).warnings == expected
