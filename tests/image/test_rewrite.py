"""From TIFF to TIFF, the output is the input but for the filled pixels. GDAL is the judge."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.enums import Resampling
from rasterio.rpc import RPC

import patchsample as ps
from patchsample.image.read import decode_8bit
from patchsample.image.stack import load_stack
from tests.image.files import P3, STORED, noise
from tests.image.rasters import (
    HEIGHT,
    HOLE,
    WIDTH,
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

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]
CODINGS = [None, "lzw", "deflate", "packbits", "lzma", "zstd", "lerc", "lerc_deflate", "lerc_zstd"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def first_overview(path):
    with rasterio.open(path, overview_level=0) as overview:
        return overview.read()


def random_layout(rng, dtype):
    codings = CODINGS[:-3] if dtype in ("u8", "i8") else CODINGS  # LERC has no such integers.
    options = {
        "compress": codings[rng.integers(len(codings))],
        "interleave": rng.choice(["pixel", "band"]),
        "bigtiff": rng.choice(["yes", "no"]),
    }
    if "lerc" not in str(options["compress"]):
        options["endianness"] = rng.choice(["little", "big"])
    if options["compress"] in ("lzw", "deflate", "zstd"):
        options["predictor"] = rng.integers(1, 4 if dtype[0] == "f" else 3)
    if options.get("predictor") == 3:  # GDAL cannot read such big-endian files of its own.
        options["endianness"] = "little"
    if not rasterio.env.GDALVersion.runtime().at_least("3.10"):
        # An older GDAL refuses to write the first, and loses one band's NaN in the second.
        if options.get("predictor") == 2 and dtype[1] == "8":
            options["predictor"] = 1
        if "lerc" in str(options["compress"]) and dtype[0] == "f":
            options["interleave"] = "band"
    if rng.random() < 0.5:
        return options | {"tiled": True, "blockxsize": 32, "blockysize": 16}
    return options | {"blockysize": rng.integers(1, 50)}


@pytest.mark.parametrize("seed", range(120))
def test_gdal_reports_the_same_before_and_after(seed):
    rng = np.random.default_rng(seed)
    dtype = TYPES[seed % len(TYPES)]
    bands = rng.choice([1, 2, 3, 5])
    values = terrain(dtype, bands, seed)
    nodata = rng.choice([-9999, np.nan, np.finfo("f4").min]) if dtype[0] == "f" else 120
    has_mask = rng.random() < 0.3
    missing = np.broadcast_to(hole(), values.shape).copy()
    if not has_mask:
        missing[-1, 30:33] = True  # One band has a gap of its own.
        values[missing] = nodata

    options = random_layout(rng, dtype)
    with create("a.tif", values, nodata=None if has_mask else nodata, **options) as dataset:
        if has_mask:
            dataset.write_mask(~hole())
        dataset.scales = rng.random(bands)
        dataset.offsets = rng.random(bands)
        dataset.units = ["m"] * bands
        dataset.descriptions = [f"höhe <{band}>" for band in range(bands)]
        dataset.update_tags(SURVEY="1998", TIFFTAG_ARTIST="Someone")
        dataset.update_tags(bands, WAVELENGTH="0.86")
        dataset.update_tags(ns="OWN", KEY="value")
        if rng.random() < 0.5:
            dataset.build_overviews([2, 4], Resampling.average)

    assert_array_equal(stored("a.tif"), values, strict=True)
    assert_array_equal(np.broadcast_to(declared("a.tif"), values.shape), missing)

    left_out = np.zeros((HEIGHT, WIDTH), bool)
    left_out[:12] = True
    assert refill("a.tif", "b.tif", left_out=left_out) == []
    assert report("b.tif") == report("a.tif")
    after = read("b.tif", masked=True)
    assert_array_equal(after.data, np.where(missing & ~left_out, 7, values).astype(dtype))
    assert_array_equal(np.ma.getmaskarray(after), missing & left_out)


@pytest.mark.parametrize(
    ("dtype", "bands", "options"),
    [
        ("u1", 1, {"nbits": 1}),
        ("u1", 1, {"nbits": 1, "compress": "ccittfax4", "tiled": True}),
        ("u1", 1, {"nbits": 1, "compress": "ccittfax3", "blockysize": 7}),
        ("u1", 1, {"nbits": 1, "compress": "ccittrle", "photometric": "miniswhite"}),
        ("u1", 1, {"nbits": 4}),
        ("u1", 3, {"nbits": 3, "compress": "packbits"}),
        ("u2", 2, {"nbits": 12, "compress": "lzw", "endianness": "big"}),
        ("u2", 1, {"nbits": 11, "tiled": True}),
        ("u4", 1, {"nbits": 20}),
        ("f4", 1, {"nbits": 16}),
        ("u1", 1, {"photometric": "miniswhite"}),
        ("u2", 1, {"photometric": "miniswhite"}),
        ("u1", 4, {"photometric": "rgb", "alpha": "yes"}),
        ("u1", 4, {"photometric": "rgb", "alpha": "yes", "compress": "lerc"}),
        ("u2", 3, {"photometric": "minisblack", "alpha": "yes"}),
        ("u1", 3, {"compress": "webp", "webp_lossless": True}),
    ],
    ids=str,
)
def test_stored_values_and_their_depth_are_kept(dtype, bands, options):
    values = terrain("u4", bands) % 2 ** options.get("nbits", 8)
    create("a.tif", values.astype(dtype), **options).close()
    assert_array_equal(np.sort(stored("a.tif"), axis=0), np.sort(values, axis=0))

    assert refill("a.tif", "b.tif", value=1, where=hole()) == []
    assert report("b.tif") == report("a.tif")
    after = read("b.tif")
    assert_array_equal(after[:, ~hole()], values[:, ~hole()])
    assert (after[0][HOLE] == 1).all()


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", {"compress": "jpeg"}),
        ("u1", {"compress": "jpeg", "photometric": "ycbcr", "tiled": True}),
        ("u1", {"compress": "jpeg", "interleave": "band"}),
        ("u1", {"compress": "webp"}),
        ("f4", {"compress": "lerc", "max_z_error": 0.5}),
    ],
    ids=str,
)
def test_lossy_compression_is_replaced_by_lossless(dtype, options):
    with create("a.tif", terrain(dtype, 3), **options) as dataset:
        dataset.build_overviews([2])
    if "photometric" not in options:  # Decoders differ in how they widen subsampled chroma.
        assert_allclose(stored("a.tif"), read("a.tif"), atol=1)

    (warning,) = refill("a.tif", "b.tif", where=hole())
    assert "replaced by Deflate" in warning
    assert_array_equal(read("b.tif"), np.where(hole(), 7, stored("a.tif")))
    structure = report("b.tif")["tags"]["IMAGE_STRUCTURE"]
    assert structure.keys() == {"COMPRESSION", "INTERLEAVE"}
    assert report("b.tif")["colorinterp"] == report("a.tif")["colorinterp"]


def test_each_form_of_georeferencing_is_kept():
    terms = dict.fromkeys(["line_num", "line_den", "samp_num", "samp_den"], range(1, 21))
    axes = ["height", "lat", "long", "line", "samp"]
    rpcs = RPC(
        **{f"{name}_coeff": list(numbers) for name, numbers in terms.items()},
        **{f"{axis}_{part}": 2.0 for axis in axes for part in ("off", "scale")},
    )
    points = [GroundControlPoint(row, row**2, 5 + row, 40 - row) for row in range(4)]
    for name, place in {
        "rpc.tif": {"rpcs": rpcs, "transform": None},
        "rpb.tif": {"rpcs": rpcs, "transform": None, "profile": "baseline"},
        "points.tif": {"gcps": points, "transform": None},
        "sheared.tif": {"transform": rasterio.Affine(30, 4, 1000, 5, -30, 2000)},
        "world.tif": {"profile": "baseline", "tfw": "yes"},
    }.items():
        create(name, terrain(), **place).close()
        assert refill(name, f"new-{name}", where=hole()) == []
        assert report(f"new-{name}") == report(name)
    assert report("new-rpb.tif")["rpcs"]["lat_off"] == 2
    assert Path("new-world.tfw").read_bytes() == Path("world.tfw").read_bytes()


@pytest.mark.parametrize("in_sidecar", [False, True])
def test_statistics_are_dropped_and_nothing_else(in_sidecar):
    with create("a.tif", terrain(), profile="baseline" if in_sidecar else "gdalgeotiff") as dataset:
        dataset.update_tags(1, STATISTICS_MEAN="60", STATISTICS_VALID_PERCENT="95", SENSOR="x")
    assert len(report("a.tif")["band tags"][0]) == 3
    refill("a.tif", "b.tif", where=hole())
    assert report("b.tif") == report("a.tif") | {"band tags": [{"SENSOR": "x"}]}


@pytest.mark.parametrize("is_external", [False, True])
@pytest.mark.parametrize("method", [Resampling.average, Resampling.nearest])
def test_overviews_are_those_that_gdal_makes_of_the_new_values(method, is_external):
    def write(name, values):
        create(name, values, nodata=-1).close()
        with rasterio.Env(TIFF_USE_OVR=is_external), rasterio.open(name, "r+") as dataset:
            dataset.build_overviews([2], method)
            dataset.update_tags(ns="rio_overview", resampling=method.name)

    values = terrain("f4", 2)[:, :44]
    values[:, :3, :5] = values[0][HOLE] = -1
    write("a.tif", values)
    refill("a.tif", "b.tif", where=hole()[:44], left_out=~hole()[:44])
    write("expected.tif", read("b.tif"))

    assert Path("b.tif.ovr").exists() == is_external
    assert_allclose(first_overview("b.tif"), first_overview("expected.tif"), rtol=1e-6)


def test_overviews_of_classes_hold_only_classes():
    with create("a.tif", np.where(terrain() > 60, 9, 1).astype("u1")) as dataset:
        dataset.build_overviews([2])
    refill("a.tif", "b.tif", value=9, where=hole(), has_classes=True)
    assert set(first_overview("b.tif").ravel()) == {1, 9}


def test_a_cloud_optimised_file_stays_one():
    values = np.tile(terrain("u1", 3), (1, 7, 5))
    valid = np.tile(~hole(), (7, 5))
    with create("plain.tif", values) as dataset:
        dataset.write_mask(valid)
    rasterio.shutil.copy("plain.tif", "a.tif", driver="COG", blocksize=128)
    left_out = np.zeros_like(valid)
    left_out[:45] = True

    assert refill("a.tif", "b.tif", left_out=left_out) == []
    assert report("b.tif") == report("a.tif")
    assert report("b.tif")["tags"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert_array_equal(read("b.tif", masked=True).mask[0], ~valid & left_out)
    with rasterio.open("b.tif", overview_level=0) as overview:
        masked_rows = np.nonzero(overview.read_masks(1) == 0)[0]
        assert (masked_rows.min(), masked_rows.max()) == (5, 9)

    # The directories come first, and each tile lies between its length and its mask's tile.
    data = Path("b.tif").read_bytes()
    with tifffile.TiffFile("b.tif") as tiff:
        pictures = [page for page in tiff.pages if not page.is_mask]
        starts = [page.dataoffsets[0] for page in pictures]
        assert max(page.offset for page in tiff.pages) < min(starts)
        assert starts == sorted(starts, reverse=True)
        start = starts[0]
        length = pictures[0].databytecounts[0]
        assert int.from_bytes(data[start - 4 : start], "little") == length
        assert tiff.pages[1].dataoffsets[0] == start + length + 8


@pytest.mark.parametrize("truncate", [False, True])
def test_an_imagej_stack_stays_one(truncate):
    values = terrain("u2", 6).reshape(2, 3, HEIGHT, WIDTH)
    labels = [f"plane {number}" for number in range(6)]
    metadata = {"axes": "TZYX", "unit": "um", "spacing": 0.5, "Labels": labels}
    options = {"resolution": (4, 4), "truncate": truncate, "byteorder": ">"}
    tifffile.imwrite("a.tif", values, imagej=True, metadata=metadata, **options)

    assert len(load_stack("a.tif").pages) == 6
    assert refill("a.tif", "b.tif", where=hole()) == []
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages.first.resolution == (4, 4)
        assert after.series[0].dataoffset  # ImageJ reads all the planes in one run.
        assert_array_equal(after.asarray(), np.where(hole(), 7, values))


def test_an_ome_pyramid_keeps_its_metadata_and_each_page_its_overview():
    values = terrain("u2", 3)[:, :44]
    with tifffile.TiffWriter("a.ome.tif", ome=True) as tiff:
        tiff.write(values, subifds=1, metadata={"axes": "ZYX", "PhysicalSizeX": 0.3})
        tiff.write(values[:, ::2, ::2], subfiletype=1)

    assert len(load_stack("a.ome.tif").pages) == 3
    assert refill("a.ome.tif", "b.tif", where=hole()[:44]) == []
    filled = np.where(hole()[:44], 7, values)
    with tifffile.TiffFile("a.ome.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert after.ome_metadata == before.ome_metadata
        full, half = (level.asarray() for level in after.series[0].levels)
    assert_array_equal(full, filled)
    assert_allclose(half, filled.reshape(3, 22, 2, 35, 2).mean(axis=(2, 4)), atol=0.5)


def test_ome_metadata_points_to_the_new_file_and_not_to_the_original():
    def xml(name):
        own = f'<UUID FileName="{name}">urn:uuid:1</UUID>'
        return f'<OME UUID="urn:uuid:1">{own}<UUID FileName="c.tif">urn:uuid:2</UUID></OME>'

    tifffile.imwrite("a.tif", terrain()[0], description=xml("a.tif"), metadata=None)
    (warning,) = refill("a.tif", "b.tif", where=hole())
    assert "names other files" in warning
    assert tifffile.tiffcomment("b.tif") == xml("b.tif")


@pytest.mark.parametrize("pages_first", [False, True])
def test_each_page_keeps_its_own_type_tags_and_overview(pages_first):
    pages = [terrain("u1")[0, :44], terrain("u1", seed=1)[0, :44], terrain("f4")[0, :44]]
    parts = [(page, 0) for page in pages] + [(page[::2, ::2], 1) for page in pages]
    order = range(6) if pages_first else [0, 3, 1, 4, 2, 5]
    with tifffile.TiffWriter("a.tif") as tiff:
        for number in order:
            values, kind = parts[number]
            tiff.write(values, subfiletype=kind, metadata=None, description=str(number))
        tiff.write(np.zeros((8, 8, 3), "u1"), subfiletype=1, metadata=None)

    assert refill("a.tif", "b.tif") == ["a preview or a mask that fits no page was left out"]
    with tifffile.TiffFile("b.tif") as tiff:
        found = {int(page.description): page.asarray() for page in tiff.pages}
    assert list(found) == list(order)
    for number, page in enumerate(pages):
        assert_array_equal(found[number], page, strict=True)
        assert_allclose(found[number + 3], page.reshape(22, 2, 35, 2).mean(axis=(1, 3)), atol=0.5)


@pytest.mark.parametrize("options", [{}, {"byteorder": ">", "bigtiff": True}])
def test_unknown_tags_are_handed_on(options):
    extras = [(65000, "s", 0, "private"), (65001, "d", 2, (1.5, -2)), (65002, "B", 6, b"\0\1\2abc")]
    extras.append((37724, "B", 14, b"the old pixels"))
    tifffile.imwrite("a.tif", terrain()[0], extratags=extras, iccprofile=P3, **options)
    assert refill("a.tif", "b.tif", where=hole()) == ["Photoshop's layers could not be handed on"]

    def tags(name):
        with tifffile.TiffFile(name) as tiff:
            return {tag.code: tag.value for tag in tiff.pages.first.tags if tag.code != 273}

    assert tags("b.tif") | {37724: tags("a.tif")[37724]} == tags("a.tif")


def test_exif_and_gps_directories_are_handed_on_with_the_maker_note_in_its_place():
    exif = Image.Exif()
    exif.update({0x8769: {0x829A: 0.5, 0x927C: b"a note with offsets"}, 0x8825: {1: "N"}})
    Image.fromarray(terrain("u1")[0]).save("a.tif", exif=exif.tobytes())
    assert refill("a.tif", "b.tif", where=hole()) == []
    with Image.open("b.tif") as image:
        assert image.getexif().get_ifd(0x8769) == exif[0x8769]
        assert image.getexif().get_ifd(0x8825) == exif[0x8825]
    assert len({Path(name).read_bytes().index(b"a note") for name in ("a.tif", "b.tif")}) == 1


@pytest.mark.parametrize("orientation", STORED)
def test_a_turned_page_is_filled_upright_and_stored_as_it_was(orientation):
    upright = np.where(hole(), -1, terrain()[0])
    extras = [(274, "H", 1, orientation), (42113, "s", 0, "-1")]
    tifffile.imwrite("a.tif", STORED[orientation](upright), extratags=extras)
    assert_array_equal(declared("a.tif")[0], hole())
    refill("a.tif", "b.tif")
    assert_array_equal(tifffile.imread("b.tif"), STORED[orientation](np.where(hole(), 7, upright)))
    assert_array_equal(stored("b.tif")[0], np.where(hole(), 7, upright))


@pytest.mark.parametrize(
    ("bands", "options"),
    [
        (4, {"photometric": "separated"}),
        (3, {"photometric": "cielab"}),
        (3, {"photometric": "ycbcr", "subsampling": (1, 1)}),
        (4, {"photometric": "rgb", "extrasamples": [1]}),
        (5, {"photometric": "rgb", "extrasamples": [2, 0]}),
    ],
    ids=str,
)
def test_other_colour_models_stay_as_stored_and_are_shown_as_for_compress(bands, options):
    values = noise("u1", bands)
    tifffile.imwrite("a.tif", values, **options)
    assert refill("a.tif", "b.tif") == []
    assert_array_equal(tifffile.imread("b.tif"), values)

    stack = load_stack("a.tif")
    shown = stack.pages[0].shown().values[..., :3]
    assert_array_equal(shown, decode_8bit(Path("a.tif").read_bytes()).values)


def test_the_chroma_of_lab_has_no_jump_at_zero():
    values = np.array([[[50, -1, 1], [50, 1, -1]]], "i1").view("u1")
    tifffile.imwrite("a.tif", values, photometric="cielab")
    assert stored("a.tif")[1:, 0].tolist() == [[127, 129], [129, 127]]


def test_a_damaged_file_gives_a_clear_error_or_a_file_that_reads_the_same():
    with create("whole.tif", terrain("i2", 2), nodata=60, compress="lzw", tiled=True) as dataset:
        dataset.write_mask(~hole())
        dataset.build_overviews([2])
    data = Path("whole.tif").read_bytes()
    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        starts = [page.offset for page in tiff.pages]

    rng = np.random.default_rng(0)
    written = 0
    for _ in range(150):
        mutant = bytearray(data)
        for start in rng.choice(starts, 2):
            at = min(start + rng.integers(200), len(data) - 1)
            mutant[at] = rng.choice([0, 1, 3, 255, rng.integers(256)])
        Path("a.tif").write_bytes(mutant)
        try:
            load_stack("a.tif", max_megapixels=1)
            refill("a.tif", "b.tif", left_out=np.ones((1, 1), bool))
        except ps.InputError:
            continue
        written += 1
        assert_array_equal(stored("b.tif"), stored("a.tif"))
    assert written > 30


def test_a_second_description_does_not_displace_the_first():
    tifffile.imwrite("a.tif", terrain("u1")[0], description="my sample", metadata={"stain": "x"})
    refill("a.tif", "b.tif", where=hole())
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.pages.first.description == "my sample"
        assert tiff.shaped_metadata[0]["stain"] == "x"
    refill("a.tif", "b.png", where=hole())
    with Image.open("b.png") as image:
        assert image.getexif()[270] == "my sample"


def ome_xml(names):
    """OME's XML as Micro-Manager writes it: a picture in each file, and no UUID of its own."""
    sizes = f'SizeX="{WIDTH}" SizeY="{HEIGHT}" SizeZ="1" SizeC="1" SizeT="1"'
    images = [
        f'<Image><Pixels DimensionOrder="XYCZT" Type="uint8" {sizes}><TiffData>'
        f'<UUID FileName="{name}">urn:uuid:{number}</UUID></TiffData></Pixels></Image>'
        for number, name in enumerate(names)
    ]
    return f'<?xml version="1.0"?><OME>{"".join(images)}</OME>'


def test_an_ome_file_with_no_uuid_of_its_own_shows_the_new_pixels():
    values = terrain("u1")[0]
    tifffile.imwrite("a.tif", values, description=ome_xml(["a.tif"]), metadata=None)
    assert refill("a.tif", "b.tif", where=hole()) == []
    assert_array_equal(tifffile.imread("b.tif"), np.where(hole(), 7, values))


def test_one_of_micro_managers_positions_is_known_by_the_name_in_its_tag():
    extras = [(51123, "s", 0, '{"FileName": "a.tif"}')]
    description = ome_xml(["c.tif", "a.tif"])
    values = terrain("u1")[0]
    tifffile.imwrite("a.tif", values, description=description, metadata=None)
    (warning,) = refill("a.tif", "b.tif", where=hole())
    assert "names other files" in warning
    assert tifffile.tiffcomment("b.tif") == description

    tifffile.imwrite("a.tif", values, description=description, metadata=None, extratags=extras)
    refill("a.tif", "b.tif", where=hole())
    assert tifffile.tiffcomment("b.tif") == ome_xml(["c.tif", "b.tif"])


def write_with_head(path, head, **options):
    """Write a TIFF whose header is followed by some bytes, and then by its first directory."""
    with tifffile.TiffWriter(path, **options) as tiff:
        tiff.filehandle.write(head + bytes(len(head) % 2))
        tiff.write(terrain("i2")[0], software="SI.LINE_FORMAT_VERSION = 1", metadata=None)


def test_scanimages_settings_are_handed_on():
    settings = b"SI.hRoiManager.scanZoomFactor = 2\n\0"
    regions = b'{"RoiGroups": 1}\0'
    head = struct.pack("<4I", 117637889, 3, len(settings), len(regions))
    write_with_head("a.tif", head + settings + regions, bigtiff=True)
    assert refill("a.tif", "b.tif", where=hole()) == []
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.scanimage_metadata["FrameData"] == {"SI.hRoiManager.scanZoomFactor": 2}
        assert_array_equal(tiff.pages.first.asarray(), np.where(hole(), 7, terrain("i2")[0]))


def test_a_warning_says_that_micro_managers_index_is_lost():
    write_with_head("a.tif", struct.pack("<2I", 54773648, 0))
    (warning,) = refill("a.tif", "b.tif", where=hole())
    assert "Micro-Manager" in warning


def test_the_overviews_of_a_mask_beside_the_file_are_made_anew():
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, TIFF_USE_OVR=True):
        with create("a.tif", terrain()[:, :44]) as dataset:
            dataset.write_mask(~hole()[:44])
        with rasterio.open("a.tif", "r+") as dataset:
            dataset.build_overviews([2])
    left_out = np.zeros((44, WIDTH), bool)
    left_out[:14] = True
    assert refill("a.tif", "b.tif", left_out=left_out) == []
    assert report("b.tif") == report("a.tif")
    with rasterio.open("b.tif.msk.ovr") as overview:
        assert_array_equal(overview.read(1) == 0, (hole()[:44] & left_out)[::2, ::2])


def test_a_warning_names_the_sidecars_that_are_lost_or_out_of_date():
    create("a.tif", terrain("u1")).close()
    Path("a.aux").write_text("a file of LaTeX's")
    assert refill("a.tif", "b.tif") == []

    Path("a.aux").unlink()
    with rasterio.Env(USE_RRD=True), rasterio.open("a.tif", "r+") as dataset:
        dataset.build_overviews([2])
    Path("a.tif.vat.dbf").write_bytes(b"names and counts")
    counts, overviews = refill("a.tif", "b.tif")
    assert "counts" in counts
    assert "Erdas overviews" in overviews
    assert sorted(path.name for path in Path().glob("b.*")) == ["b.tif", "b.tif.vat.dbf"]
