"""The command on rasters as people have them. GDAL and tifffile judge what comes back."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from PIL import ExifTags, Image
from rasterio.rpc import RPC
from scipy import ndimage

from tests.cli.rasters import (
    COLLAR,
    COLUMNS,
    HOLE,
    NO_DATA,
    PLACE,
    ROWS,
    TERRAIN,
    assert_filled,
    create,
    damaged,
    read,
    save,
)

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

BANDS = np.stack([TERRAIN, 2 * TERRAIN, 5000 - TERRAIN])


@pytest.fixture
def fill(cli):
    """Run the command, and return its JSON. `hole.png` is there as a mask."""
    Image.fromarray(HOLE).save("hole.png")

    def run(arguments):
        return json.loads(cli("fill", *arguments.split(), "--json", "-q", "--force").out)

    return run


def test_the_json_says_that_its_figure_for_one_wide_hole_is_uncertain(fill):
    heights = np.random.default_rng(0).normal(size=(300, 300)).cumsum(axis=0).cumsum(axis=1)
    heights[np.hypot(*np.indices(heights.shape) - 150) < 25] = np.nan
    np.save("a.npy", heights)
    report = fill("a.npy")
    assert report["held_out"][0]["error"] is not None
    assert any("several times" in warning for warning in report["warnings"])


@pytest.mark.parametrize("no_data", [NO_DATA, np.finfo("f4").min, np.nan])
def test_declared_no_data_is_filled_with_no_flag_and_stays_declared(no_data, fill):
    save("a.tif", damaged(value=no_data), nodata=no_data)
    report = fill("a.tif")
    assert list(report) == ["output", "pixels", "filled", "warnings", "held_out"]
    assert (report["output"], report["pixels"]) == ("a-filled.tif", HOLE.size)
    assert (report["filled"], report["warnings"]) == (HOLE.sum(), [])
    assert_filled(read("a-filled.tif"))
    np.testing.assert_array_equal(read("a-filled.tif")[~HOLE], TERRAIN[~HOLE])
    with rasterio.open("a-filled.tif") as dataset:
        np.testing.assert_equal(dataset.nodata, no_data)
        assert (dataset.crs, dataset.transform) == (PLACE["crs"], PLACE["transform"])


def test_sparse_tiles_are_missing(fill):
    tile = (ROWS // 16 == 1) & (COLUMNS // 16 == 2)
    tiling = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    save("a.tif", damaged(tile), nodata=NO_DATA, **tiling)
    assert fill("a.tif")["filled"] == 256
    assert_filled(read("a-filled.tif"), tile, within=8)


@pytest.mark.parametrize("internal", [True, False])
def test_a_files_own_mask_marks_the_missing(internal, fill):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), create("a.tif", damaged()) as dataset:
        dataset.write_mask(~HOLE)
    fill("a.tif")
    assert_filled(read("a-filled.tif"))


def test_nan_in_lerc_is_missing(fill):
    save("a.tif", damaged(value=np.nan), compress="lerc")
    fill("a.tif")
    assert_filled(read("a-filled.tif"))


@pytest.mark.parametrize("flags", ["", "--missing -9999"])
def test_no_data_counts_in_its_own_band(flags, fill):
    gaps = np.stack([HOLE, HOLE | (ROWS == 50), ROWS == 7])
    save("a.tif", damaged(gaps, values=BANDS), nodata=NO_DATA)
    assert fill(f"a.tif {flags}")["warnings"] == []
    filled = read("a-filled.tif")
    assert not filled.mask.any() and np.abs(filled - BANDS).max() < 2
    np.testing.assert_array_equal(filled[~gaps], BANDS[~gaps])


@pytest.mark.parametrize("no_data", [NO_DATA, 0, np.nan])
def test_beside_a_mask_no_data_is_neither_read_nor_filled(no_data, fill):
    shore = np.hypot(ROWS - 30, COLUMNS - 14) < 4.8
    Image.fromarray(shore).save("shore.png")
    save("a.tif", damaged(COLLAR, no_data, damaged(shore, 5)), nodata=no_data)
    assert fill("a.tif --mask shore.png")["filled"] == shore.sum()
    filled = read("a-filled.tif")
    assert_filled(filled, shore, within=8)
    np.testing.assert_array_equal(filled.mask, COLLAR & ~shore)


def test_a_mask_fills_the_no_data_under_it_and_any_undeclared_nan(fill):
    save("a.tif", damaged(ROWS == 50, np.nan, damaged(HOLE | (ROWS == 0))), nodata=NO_DATA)
    fill("a.tif --mask hole.png")
    assert_filled(read("a-filled.tif"), HOLE | (ROWS == 50))
    np.testing.assert_array_equal(read("a-filled.tif").mask, ROWS == 0)


def test_holes_only_keeps_the_collar_and_the_summary_counts_it(cli):
    save("a.tif", damaged(HOLE | COLLAR), nodata=NO_DATA)
    assert "still missing: 640 pixels" in cli("fill", "a.tif", "--holes-only").out
    assert_filled(read("a-filled.tif"))
    np.testing.assert_array_equal(read("a-filled.tif").mask, COLLAR)


def test_max_distance_fills_a_rim(fill):
    save("a.tif", damaged(COLLAR), nodata=NO_DATA)
    assert fill("a.tif --max-distance 3")["filled"] == 3 * 64
    np.testing.assert_array_equal(read("a-filled.tif").mask, COLUMNS < 7)


def test_a_mask_in_gdals_sense_is_inverted(fill, cli):
    save("a.tif", damaged(), nodata=NO_DATA)
    Image.fromarray(~HOLE).save("valid.png")
    assert "--invert" in cli("fill", "a.tif", "--mask", "valid.png", status=1).err
    assert fill("a.tif --mask valid.png --invert")["filled"] == HOLE.sum()
    assert_filled(read("a-filled.tif"))


def test_a_narrow_peak_on_an_empty_sky_is_filled(fill):
    star = 1000 * np.exp(-((ROWS - 32) ** 2 + (COLUMNS - 32) ** 2) / 2 / 1.5**2).astype("f4")
    pixel = (ROWS == 32) & (COLUMNS == 33)
    save("a.tif", damaged(pixel, np.nan, star))
    fill("a.tif")
    assert_filled(read("a-filled.tif"), pixel, star, within=150)


def test_scale_units_names_and_rpcs_are_kept(fill):
    coefficients = [1.0] + [0.0] * 19
    rpcs = RPC(9, 9, 45, 1, *[coefficients] * 2, 32, 32, 7, 1, *[coefficients] * 2, 32, 32)
    with create("a.tif", damaged().astype("i2"), nodata=NO_DATA, rpcs=rpcs) as dataset:
        dataset.scales = [0.1]
        dataset.offsets = [-20]
        dataset.units = ["m"]
        dataset.descriptions = ["height"]
    fill("a.tif")
    assert_filled(read("a-filled.tif"), within=3)
    with rasterio.open("a.tif") as before, rasterio.open("a-filled.tif") as after:
        for name in ("scales", "offsets", "units", "descriptions", "dtypes", "rpcs"):
            assert getattr(after, name) == getattr(before, name)


def test_a_world_file_goes_with_the_output(fill):
    tifffile.imwrite("a.tif", damaged(value=np.nan))
    Path("a.tfw").write_text("30\n0\n0\n-30\n500015\n3999985\n")
    fill("a.tif")
    with rasterio.open("a-filled.tif") as dataset:
        assert dataset.transform == PLACE["transform"]


@pytest.mark.parametrize("kind", ["imagej", "ome"])
@pytest.mark.parametrize("n_pages", [1, 5])
def test_a_microscopes_file_keeps_its_pages_and_pixel_size(kind, n_pages, fill):
    stack = np.stack([TERRAIN + 100 * page for page in range(n_pages)]).astype("u2")
    metadata = {"axes": "ZYX", "unit": "um", "PhysicalSizeX": 0.25}
    options = {kind: True, "metadata": metadata, "resolution": (4, 4)}
    tifffile.imwrite("a.tif", damaged(value=0, values=stack), **options)
    report = fill("a.tif --missing 0")
    assert (report["pixels"], report["filled"]) == (stack.size, n_pages * HOLE.sum())
    with tifffile.TiffFile("a-filled.tif") as file:
        assert_filled(file.asarray().reshape(stack.shape), truth=stack, within=3)
        assert file.pages[0].resolution == (4, 4)
        if kind == "imagej":
            assert file.imagej_metadata["unit"] == "um"
        else:
            assert 'PhysicalSizeX="0.25"' in file.ome_metadata


@pytest.mark.parametrize("mask", ["masks.tif", "masks.npy"])
def test_each_page_may_have_its_own_mask(mask, fill, cli):
    masks = np.stack([np.roll(HOLE, 9 * page, axis=0) for page in range(3)])
    tifffile.imwrite("a.tif", damaged(masks, 0, BANDS), photometric="minisblack")
    tifffile.imwrite("masks.tif", masks * np.uint8(255), photometric="minisblack")
    np.save("masks.npy", masks)
    assert fill(f"a.tif --mask {mask}")["filled"] == masks.sum()
    assert np.abs(tifffile.imread("a-filled.tif") - BANDS).max() < 2

    tifffile.imwrite("two.tif", masks[:2] * np.uint8(255), photometric="minisblack")
    error = cli("fill", "a.tif", "--mask", "two.tif", "-o", "b.tif", status=1).err
    assert "two.tif: the mask has 2 pages, but the picture has 3" in error


def test_an_empty_page_is_left_as_it_is(fill):
    pages = np.stack([damaged(value=np.nan), np.full_like(TERRAIN, np.nan)])
    tifffile.imwrite("a.tif", pages, photometric="minisblack")
    assert "page 2 of 2 has no known value" in fill("a.tif")["warnings"][0]
    first, second = tifffile.imread("a-filled.tif")
    assert_filled(first)
    assert np.isnan(second).all()


def test_a_display_table_is_kept_and_not_applied(fill):
    table = np.tile(np.arange(256, dtype="u2") * 128, (3, 1))
    values = damaged(value=0, values=np.full((64, 64), 160, "u1"))
    tifffile.imwrite("a.tif", values, imagej=True, colormap=table)
    fill("a.tif --missing 0")
    with tifffile.TiffFile("a-filled.tif") as file:
        assert (file.asarray() == 160).all()
        np.testing.assert_array_equal(file.pages[0].colormap, table)


@pytest.mark.parametrize("flags", ["", "--classes"])
def test_classes_are_filled_with_classes_that_occur(flags, fill):
    cover = np.where(COLUMNS < 34, 1, 9).astype("u1")
    with create("a.tif", damaged(value=0, values=cover), nodata=0) as dataset:
        if not flags:
            dataset.write_colormap(1, {1: (0, 90, 0), 9: (20, 20, 200)})
    [held_out] = fill(f"a.tif {flags}")["held_out"]
    assert held_out["error"] is None or held_out["error"] < 0.2
    assert set(np.unique(read("a-filled.tif").data[HOLE])) == {1, 9}
    if not flags:
        with rasterio.open("a-filled.tif") as dataset:
            assert dataset.colormap(1)[9] == (20, 20, 200, 255)


@pytest.mark.parametrize(
    ("value", "options"), [(9, {"nbits": 4}), (72, {"photometric": "miniswhite"})]
)
def test_stored_values_come_back(value, options, fill):
    save("a.tif", damaged(value=0, values=np.full((64, 64), value, "u1")), **options)
    fill("a.tif --mask hole.png")
    assert (read("a-filled.tif") == value).all()


def test_a_tiff_keeps_its_alpha_band(fill):
    colours = np.full((3, 64, 64), 90, "u1") * ~(HOLE | COLLAR)
    alpha = np.where(HOLE | COLLAR, 0, 255).astype("u1")
    save("a.tif", [*colours, alpha], photometric="rgb", alpha="yes")
    for flags, left_out in [("", False), ("--holes-only", COLLAR), ("--mask hole.png", COLLAR)]:
        fill(f"a.tif {flags}")
        with rasterio.open("a-filled.tif") as dataset:
            bands = dataset.read()
        assert (bands[:3, HOLE] == 90).all()
        assert ((bands[3] == 0) == left_out).all()


def test_flags_soft_edges_and_bands_of_a_mask_reach_the_fill(fill):
    np.save("a.npy", damaged())
    np.save("flags.npy", HOLE * np.where(ROWS == 30, 1024, 1 + ROWS % 2 * 3).astype("u2"))
    assert fill("a.npy --mask flags.npy")["filled"] == HOLE.sum()

    opacity = ndimage.uniform_filter(HOLE * 1.0, 3)
    Image.fromarray(np.rint(255 * opacity).astype("u1")).save("soft.png")
    Image.fromarray(np.rint(60 + 195 * opacity).astype("u1")).save("stamp.png")
    assert "--grow" in fill("stamp.png --mask soft.png")["warnings"][0]
    assert fill("stamp.png --mask soft.png --grow 2")["warnings"] == []
    assert (np.asarray(Image.open("stamp-filled.png")) == 60).all()

    bands = np.dstack([damaged(), *np.random.default_rng(0).random((2, 64, 64))])
    np.save("bands.npy", bands)
    np.save("first.npy", np.dstack([HOLE, HOLE & False, HOLE & False]))
    fill("bands.npy --mask first.npy")
    assert_filled(np.load("bands-filled.npy")[..., 0])
    np.testing.assert_array_equal(np.load("bands-filled.npy")[..., 1:], bands[..., 1:])


def test_an_array_with_its_bands_first_is_read_so_and_a_flag_overrides_it(fill):
    np.save("a.npy", damaged(value=np.nan, values=BANDS))
    report = fill("a.npy")
    assert "bands first" in report["warnings"][0] and "--channel-axis 2" in report["warnings"][0]
    assert_filled(np.load("a-filled.npy"), truth=BANDS, within=2)
    assert fill("a.npy --channel-axis 0")["warnings"] == []
    assert fill("a.npy --channel-axis 2")["pixels"] == 3 * 64
    fill("a.npy -o b.tif")
    assert_filled(read("b.tif"), truth=BANDS, within=2)


def test_a_dead_band_is_left_as_it_is(fill):
    np.save("a.npy", np.dstack([damaged(value=np.nan), TERRAIN * np.nan]))
    report = fill("a.npy")
    assert report["warnings"] == ["band 2 of 2 has no known value, so it was left as it is"]
    assert report["held_out"][1] == {"error": None, "baseline": None}
    assert_filled(np.load("a-filled.npy")[..., 0])
    assert np.isnan(np.load("a-filled.npy")[..., 1]).all()


def test_pfm_is_written(fill):
    Image.fromarray(damaged(value=np.inf)).save("a.pfm")
    fill("a.pfm -o x.pfm")
    assert_filled(np.asarray(Image.open("x.pfm")))


@pytest.mark.parametrize(
    ("name", "start", "library"),
    [("a.fits", b"SIMPLE  =                    T", "astropy"), ("a.nc", b"CDF\x01", "xarray")],
)
def test_other_fields_formats_are_refused_with_the_way_to_go(name, start, library, cli):
    Path(name).write_bytes(start.ljust(2880))
    error = cli("fill", name, status=1).err
    assert library in error and ".fill" in error


@pytest.mark.parametrize(
    "flags",
    ["--invert", "--grow 1", "--classes --gamma 1", "--channel-axis 3", "--max-distance nan"],
)
def test_flags_that_make_no_sense_are_wrong_usage(flags, cli):
    assert flags.split()[0] in cli("fill", "a.tif", *flags.split(), status=2).err


@pytest.mark.parametrize("flags", ["", "--holes-only", "--mask hole.png"])
@pytest.mark.parametrize(("dtype", "n_bands"), [("u1", 1), ("u2", 1), ("u1", 3), ("u2", 3)])
def test_a_png_keeps_its_no_data_value_and_its_bands(dtype, n_bands, flags, fill):
    truth = np.stack([(TERRAIN / 6).astype(dtype) for _ in range(n_bands)])
    save("a.tif", damaged(HOLE | COLLAR, 7, truth), nodata=7)
    rasterio.shutil.copy("a.tif", "a.png", driver="PNG")
    # With no flag the collar is filled too, which casts doubt on the held-out error alone.
    doubt = (
        "the holes are few and wide, so the true error may be several times more or less "
        "than the held-out error"
    )
    assert fill(f"a.png {flags}")["warnings"] == ([] if flags else [doubt])
    with rasterio.open("a-filled.png") as dataset:
        assert dataset.nodatavals == (7,) * n_bands
        bands = dataset.read(masked=True)
    assert_filled(bands, truth=truth, within=3)
    still_missing = COLLAR if flags else np.zeros_like(COLLAR)
    assert (np.ma.getmaskarray(bands) == still_missing).all()


def test_a_filled_value_is_never_a_pngs_transparent_colour(fill):
    Image.fromarray(COLUMNS.astype("u1")).save("a.png", transparency=30)
    assert fill("a.png")["filled"] == len(COLUMNS)
    assert not np.ma.is_masked(read("a-filled.png"))


def test_a_turned_photo_has_its_mask_turned_and_its_world_file_doubted(fill):
    tags = Image.Exif()
    tags[ExifTags.Base.Orientation] = 3  # Upside down.
    Image.fromarray(COLUMNS.astype("u1")).save("a.png", exif=tags)
    tifffile.imwrite("a.png.msk", ~HOLE * np.uint8(255))
    Path("a.pgw").write_text("30\n0\n0\n-30\n500015\n3999985\n")
    [warning] = fill("a.png --max-distance 0")["warnings"][1:]
    assert "turned upright" in warning
    np.testing.assert_array_equal(tifffile.imread("a-filled.png.msk") == 0, HOLE[::-1, ::-1])


def test_the_mask_that_gdal_appends_to_a_jpeg_marks_the_missing(fill):
    missing = (HOLE | COLLAR)[:, :61]  # Its rows do not end on whole bytes.
    with create("a.tif", (TERRAIN[:, :61] / 6).astype("u1")) as dataset:
        dataset.write_mask(~missing)
    rasterio.shutil.copy("a.tif", "a.jpg", driver="JPEG")
    assert fill("a.jpg --holes-only")["filled"] == HOLE.sum()
    with rasterio.open("a-filled.png") as dataset:
        np.testing.assert_array_equal(dataset.dataset_mask() == 0, COLLAR[:, :61])


@pytest.mark.parametrize(("name", "driver"), [("a.png", "PNG"), ("a.pgm", None)])
def test_values_that_are_stretched_to_8_bits_get_a_warning(name, driver, fill):
    levels = (COLUMNS // 4).astype("u1")
    if driver:
        save("a.tif", levels, nbits=4)
        rasterio.shutil.copy("a.tif", name, driver=driver, nbits=4)
    else:
        Path(name).write_bytes(b"P5 64 64 15\n" + levels.tobytes())
    [warning] = fill(f"{name} --mask hole.png")["warnings"]
    assert "from 0 to 15 were stretched" in warning


def test_it_is_said_when_a_palette_is_guessed_to_be_a_display_table(fill):
    with create("a.tif", (2 * COLUMNS).astype("u1"), photometric="palette") as dataset:
        dataset.write_colormap(1, {value: (value, 90, 255 - value) for value in range(256)})
    [warning] = fill("a.tif --mask hole.png")["warnings"]
    assert "give --classes" in warning
    assert fill("a.tif --mask hole.png --classes")["warnings"] == []


@pytest.mark.parametrize("options", [{}, {"photometric": "palette"}])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_palette_means_classes_whenever_gdal_was_given_it(dtype, options, fill):
    cover = np.random.default_rng(0).choice([10, 90], HOLE.shape).astype(dtype)
    with create("a.tif", damaged(value=0, values=cover), nodata=0, **options) as dataset:
        dataset.write_colormap(1, {10: (0, 90, 0), 90: (20, 20, 200)})
    fill("a.tif")
    assert set(np.unique(read("a-filled.tif"))) == {10, 90}
    with rasterio.open("a-filled.tif") as dataset:
        assert dataset.colormap(1)[90] == (20, 20, 200, 255)
    assert "the palette" in " ".join(fill("a.tif -o a.npy")["warnings"])


@pytest.mark.parametrize(
    ("low", "high"), [(np.int64(2**63 - 999), np.int64(2**63 - 1)), (-1e308, 1e308)]
)
def test_extreme_values_do_not_overflow(low, high, fill):
    np.save("a.npy", np.where(COLUMNS < 34, low, high))
    fill("a.npy --mask hole.png")
    filled = np.load("a-filled.npy")
    assert low <= filled.min() and filled.max() <= high


def test_the_held_out_error_is_printed_beside_the_nearest_pixels(fill, cli):
    gaps = np.random.default_rng(0).random(HOLE.shape) < 0.2
    noisy = TERRAIN + np.random.default_rng(1).normal(0, 0.5, HOLE.shape).astype("f4")
    save("a.tif", damaged(gaps, values=noisy), nodata=NO_DATA)
    [held_out] = fill("a.tif")["held_out"]
    true_error = np.sqrt(np.mean((read("a-filled.tif") - noisy)[gaps] ** 2))
    assert 0.6 < held_out["error"] / true_error < 1.6
    assert held_out["baseline"] > 2 * held_out["error"]
    expected = f"RMSE: {held_out['error']:.3g}, against {held_out['baseline']:.3g} for the nearest"
    assert expected in cli("fill", "a.tif", "--force").out


def test_filling_a_wide_border_gets_warnings_that_name_the_flags(fill):
    save("a.tif", damaged(COLUMNS < 48), nodata=NO_DATA)
    said = " ".join(fill("a.tif")["warnings"])
    assert "--holes-only" in said
    assert "--max-distance" in said
