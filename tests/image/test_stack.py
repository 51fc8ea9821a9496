"""What a file declares missing, and what becomes of a stack in another format."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

import patchsample as ps
from patchsample.image.rewrite import check_stack_format, default_suffix
from patchsample.image.sidecars import find_sidecars, is_sidecar
from patchsample.image.stack import load_stack
from tests.image.rasters import (
    HOLE,
    create,
    declared,
    hole,
    read,
    refill,
    report,
    stored,
    terrain,
    without_a_place,
)

pytestmark = without_a_place

FLOAT32_MIN = np.finfo("f4").min


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_nodata_tag(values, text):
    tifffile.imwrite("a.tif", values, extratags=[(42113, "s", 0, text)])


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        ("f4", FLOAT32_MIN, "-3.4028234663852886e+38"),
        ("f4", FLOAT32_MIN, "-3.40282e+38"),
        ("f4", FLOAT32_MIN, "-3.402824e+038"),
        ("f4", -9999.9, "-9999,9"),
        ("f4", np.nan, "-1.#QNAN"),
        ("f8", -np.inf, "-inf"),
        ("f8", np.finfo("f8").min, "-1.7976931348623157e+308"),
        ("i2", -32768, " -32768.0 "),
        ("u8", 2**64 - 1, str(2**64 - 1)),
    ],
)
def test_the_no_data_value_counts_however_it_is_spelt(dtype, value, text, capfd):
    values = terrain(dtype)[0]
    values[HOLE] = value
    values[0, 0] = 2**64 - 2 if dtype == "u8" else -9999
    with_nodata_tag(values, text)
    assert_array_equal(declared("a.tif")[0], hole())
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("text", ["-9999", "0.5", "nan", "256"])
def test_a_no_data_value_that_the_type_cannot_hold_marks_nothing(text):
    with_nodata_tag(np.arange(256, dtype="u1").reshape(16, 16), text)
    assert not declared("a.tif").any()


def test_a_file_that_declares_nothing_has_no_mask():
    create("a.tif", terrain()).close()
    assert load_stack("a.tif").pages[0].missing is None


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("u1", 0), ("u1", 255), ("i2", 50), ("f4", 0), ("f4", -1), ("f8", 50)]
)
def test_a_filled_value_is_never_the_no_data_value(dtype, nodata):
    create("a.tif", np.where(hole(), nodata, terrain(dtype)).astype(dtype), nodata=nodata).close()
    refill("a.tif", "b.tif", value=nodata)
    after = read("b.tif", masked=True)
    assert not after.mask.any()
    assert np.abs(after[0][HOLE].astype(float) - nodata).max() <= (1e-4 if dtype[0] == "f" else 1)


@pytest.mark.parametrize("nodata", [None, -9999])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_sparse_tiles_are_missing_and_stay_sparse_if_left_out(nodata, interleave):
    values = terrain("f4", 2)
    values[:, :16, 16:48] = nodata or 0
    layout = {"tiled": True, "blockxsize": 16, "blockysize": 16, "interleave": interleave}
    create("a.tif", values, nodata=nodata, sparse_ok=True, **layout).close()
    assert_array_equal(stored("a.tif"), values)
    assert_array_equal(declared("a.tif")[0], values[0] <= 0)
    assert len(load_stack("a.tif").warnings) == (nodata is None)

    left_out = np.zeros_like(hole())
    left_out[:, :32] = True
    refill("a.tif", "b.tif", left_out=left_out)
    assert_array_equal(read("b.tif"), np.where((values <= 0) & ~left_out, 7, values))
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.pages.first.databytecounts[1] == 0


def test_nan_under_lerc_is_missing_with_no_tag():
    values = np.where(hole(), np.nan, terrain())
    create("a.tif", values, compress="lerc").close()
    assert_array_equal(stored("a.tif"), values)
    assert_array_equal(declared("a.tif")[0], hole())


def test_lercs_mask_counts_for_integers_too():
    values = terrain("i2")[0]
    segment = imagecodecs.lerc_encode(values, masks=~hole())
    options = {"shape": values.shape, "dtype": "i2", "rowsperstrip": len(values)}
    tifffile.imwrite("a.tif", iter([segment]), compression="lerc", **options)
    assert_array_equal(declared("a.tif")[0], hole())
    left_out = np.tri(*values.shape, 15, dtype=bool)
    refill("a.tif", "b.tif", left_out=left_out)
    assert_array_equal(declared("b.tif")[0], hole() & left_out)


@pytest.mark.parametrize("output", ["b.tif", "b.png"])
def test_a_mask_beside_the_file_is_obeyed_and_made_anew(output):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), create("a.tif", terrain("u1", 3)) as dataset:
        dataset.write_mask(~hole())
    assert is_sidecar(*find_sidecars(Path("a.tif")).values())
    assert_array_equal(declared("a.tif")[0], hole())
    left_out = np.tri(*hole().shape, 15, dtype=bool)
    refill("a.tif", output, left_out=left_out)
    assert_array_equal(read(output, masked=True).mask[1], hole() & left_out)


def test_an_aux_file_gives_each_band_its_own_no_data_and_outranks_the_tag():
    values = terrain("i2", 3)
    values[:, 0, :3] = [-1, -2, -3]
    create("a.tif", values, nodata=-3).close()
    bands = [
        f'<PAMRasterBand band="{band}"><NoDataValue>{-band}</NoDataValue>'
        "<Histograms><HistItem><HistMin>0</HistMin></HistItem></Histograms></PAMRasterBand>"
        for band in (1, 2)
    ]
    Path("a.tif.aux.xml").write_text(f"<PAMDataset>{''.join(bands)}</PAMDataset>")
    assert_array_equal(declared("a.tif"), read("a.tif", masked=True).mask)
    assert_array_equal(declared("a.tif")[:, 0, :3], np.eye(3))
    refill("a.tif", "b.tif")
    assert report("b.tif") == report("a.tif")
    assert "Hist" not in Path("b.tif.aux.xml").read_text()


def test_a_no_data_colour_needs_all_its_bands():
    values = terrain("u1", 3)
    values[:, hole()] = [[255], [0], [255]]
    values[0, 0, 0] = 255
    with create("a.tif", values) as dataset:
        dataset.update_tags(NODATA_VALUES="255 0 255")
    assert_array_equal(declared("a.tif"), hole()[None])


@pytest.mark.parametrize(
    ("ending", "data"), [(".aux.xml", b"<PAMDataset><PAM"), (".msk", b"II*\0junk")]
)
def test_a_damaged_sidecar_is_an_error_that_names_it(ending, data):
    create("a.tif", terrain()).close()
    Path("a.tif" + ending).write_bytes(data)
    with pytest.raises(ps.InputError, match=rf"a\.tif: its \{ending} file.*damaged"):
        load_stack("a.tif")


@pytest.mark.parametrize(
    ("source", "beside", "output", "expected"),
    [
        ("a.tif", "a.tfw", "b.png", "b.pgw"),
        ("A.TIF", "A.TFW", "B.TIF", "B.TFW"),
        ("a.png", "a.pgw", "b.tiff", "b.tfw"),
        ("a.png", "a.pngw", "b.jpg", "b.jpgw"),
        ("a.b.jpg", "a.b.wld", "c{}.tif", "c{}.wld"),
    ],
)
def test_a_world_file_follows_its_raster_to_any_format(source, beside, output, expected):
    Image.fromarray(terrain("u1")[0]).save(source)
    Path(beside).write_text("30\n0\n0\n-30\n1015\n1985\n")
    Path(source).with_suffix(".prj").write_text("a projection")
    refill(source, output)
    assert Path(expected).exists()
    assert report(output)["profile"]["transform"] == rasterio.Affine(30, 0, 1000, 0, -30, 2000)
    assert Path(output).with_suffix(".prj").read_text() == "a projection"
    assert "world file and the .prj file" in refill(source, "c.npy")[-1]


RAMP = np.arange(256)
FIRE = np.clip([3 * RAMP, 3 * RAMP - 255, 3 * RAMP - 510], 0, 255)
FEW_COLOURS = np.pad([[0, 200, 10], [0, 30, 90], [0, 0, 250]], ((0, 0), (0, 253)))
MANY_COLOURS = np.random.default_rng(0).integers(256, size=(3, 256))


@pytest.mark.parametrize(
    ("table", "imagej", "has_classes"),
    [
        (FEW_COLOURS, False, True),
        (MANY_COLOURS, False, True),
        (MANY_COLOURS, True, False),
        (FIRE, False, False),
        (np.tile(RAMP // 2, (3, 1)), False, False),
    ],
)
def test_a_palette_means_classes_unless_it_is_a_display_table(table, imagej, has_classes):
    values = terrain("u1")[0]
    tifffile.imwrite("a.tif", values, colormap=(table * 257).astype("u2"), imagej=imagej)
    stack = load_stack("a.tif")
    assert stack.pages[0].has_classes == has_classes
    assert_array_equal(stack.pages[0].picture.values[..., 0], values)

    refill("a.tif", "b.tif")
    assert report("b.tif") == report("a.tif")
    refill("a.tif", "b.png")
    for image in (stack.pages[0].to_pil(), Image.open("b.png")):
        assert_array_equal(image, values)
        assert_array_equal(image.convert("RGB"), table.T[values])
    assert not load_stack("b.png").pages[0].has_classes
    assert "not the stored values" in refill("a.tif", "b.bmp")[0]
    assert "palette" in refill("a.tif", "b.npy")[0]


@pytest.mark.parametrize("options", [{"nbits": 1}, {"nbits": 4}, {"photometric": "miniswhite"}])
def test_as_png_a_page_keeps_both_its_values_and_its_look(options):
    values = terrain("u1") % 2 ** options.get("nbits", 7)
    create("a.tif", values, **options).close()
    refill("a.tif", "b.png")
    assert_array_equal(Image.open("b.png"), values[0])
    assert_array_equal(Image.open("b.png").convert("L"), Image.open("a.tif").convert("L"))


@pytest.mark.parametrize("output", ["b.png", "b.npy", "b.pfm"])
def test_a_warning_names_what_another_format_cannot_hold(output):
    with create("a.tif", terrain("u2"), nodata=0) as dataset:
        dataset.scales = [0.02]
        dataset.units = ["K"]
        dataset.descriptions = ["surface"]
        dataset.write_mask(~hole())
    warnings = " ".join(refill("a.tif", output))
    for words in ("georeferencing", "no-data value", "mask", "scale", "units", "band names"):
        assert f"the {words}" in warnings
    assert_array_equal(stored(output), np.where(hole(), 7, terrain("u2")))


@pytest.mark.parametrize("output", ["b.npy", "b.pfm"])
def test_georeferencing_is_not_called_exif_data(output):
    create("a.tif", terrain("f4")).close()
    (warning,) = refill("a.tif", output)
    assert "the georeferencing" in warning

    with create("a.tif", terrain("f4")) as dataset:
        dataset.update_tags(TIFFTAG_ARTIST="a survey")
    assert "the EXIF data" in " ".join(refill("a.tif", output))


def test_a_plain_tiff_loses_nothing_as_png():
    tifffile.imwrite("a.tif", terrain("u2")[0], compression="zlib", tile=(16, 16))
    assert refill("a.tif", "b.png") == []


def test_a_stack_needs_tiff_and_is_held_to_the_limit_as_a_whole():
    tifffile.imwrite("a.tif", terrain("u1", 9), photometric="minisblack")
    with pytest.raises(ps.InputError, match=r"PNG cannot be written with 9 pages: use \.tif"):
        check_stack_format(load_stack("a.tif"), ".png")
    with pytest.raises(ps.InputError, match=r"a stack of 9 pages.*`max_megapixels`"):
        load_stack("a.tif", 0.005)


def test_a_stack_that_is_cut_short_is_never_shortened_in_silence():
    for options in ({"imagej": True, "truncate": True}, {"compression": "zlib"}, {"imagej": True}):
        tifffile.imwrite("a.tif", terrain("u2", 5), **options)
        Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-3000])
        with pytest.raises(ps.InputError, match="truncated or damaged"):
            load_stack("a.tif")


@pytest.mark.parametrize("scale", ["-1.0", "0.25"])
@pytest.mark.parametrize(("magic", "bands"), [("Pf", 1), ("PF", 3)])
def test_pfm_comes_and_goes(magic, bands, scale):
    values = np.moveaxis(terrain("f4", bands), 0, -1)
    body = values[::-1].astype("<f4" if scale[0] == "-" else ">f4").tobytes()
    Path("a.pfm").write_bytes(f"{magic}\n70 45\n{scale}\n".encode() + body)
    assert refill("a.pfm", "b.pfm", where=hole()) == []
    header = f"{magic}\n70 45\n-{scale.lstrip('-')}\n".encode()
    filled = np.where(hole()[..., None], 7, values)
    assert Path("b.pfm").read_bytes() == header + filled[::-1].astype("<f4").tobytes()

    Path("a.pfm").write_bytes(header + body[:-1])
    with pytest.raises(ps.InputError, match="end too soon"):
        load_stack("a.pfm")


def test_pfm_refuses_what_it_would_round():
    with pytest.raises(ps.InputError, match="PFM cannot be written with 1 band of float64"):
        check_stack_format(load_stack(np.zeros((4, 4))), ".pfm")


@pytest.mark.parametrize(
    ("head", "library"),
    [(b"SIMPLE  =   T", "astropy"), (b"CDF\2", "xarray"), (b"\x89HDF\r\n\x1a\n", "xarray")],
)
def test_fits_and_netcdf_are_refused_with_the_way_to_fill_them(head, library):
    Path("a.bin").write_bytes(head.ljust(2880))
    with pytest.raises(ps.InputError, match=rf"a\.bin: .*{library}.*ps\.fill"):
        load_stack("a.bin")


@pytest.mark.parametrize(
    ("head", "name", "suffix"),
    [
        (b"II*\0", "a.TIFF", ".TIFF"),
        (b"MM\0+", "a.gtiff", ".tif"),
        (b"\x93NUMPY", "a.dat", ".npy"),
        (b"Pf\n4 4\n-1\n", "a.pfm", ".tif"),
        (b"\xff\xd8\xff", "a.jpg", ".png"),
    ],
)
def test_the_default_format_is_lossless_and_holds_the_values(head, name, suffix):
    assert default_suffix(head, name) == suffix


@pytest.mark.parametrize("name", ["a.bmp", "a.png"])
def test_the_no_data_of_a_photo_with_a_palette_is_an_index(name):
    # Both entries have a red of 1, which is also the index that is no-data.
    image = Image.fromarray(hole().astype("u1"))
    image.putpalette([1, 200, 0, 1, 0, 200])
    image.save(name)
    band = '<PAMRasterBand band="1"><NoDataValue>1</NoDataValue></PAMRasterBand>'
    Path(f"{name}.aux.xml").write_text(f"<PAMDataset><SRS>EPSG:32612</SRS>{band}</PAMDataset>")
    assert_array_equal(read(name, masked=True).mask[0], hole())

    page = load_stack(name).pages[0]
    assert page.missing is None
    assert_array_equal(page.picture.alpha == 0, hole())
    refill(name, "b.png")
    assert_array_equal(read("b.png", masked=True).mask[0], hole())
    assert report("b.png")["profile"]["crs"] == "EPSG:32612"
