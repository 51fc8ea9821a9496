"""Which values are known, to be filled or left out."""

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image, ImageDraw
from scipy import ndimage

import patchsample as ps
from patchsample.pipeline import held_out
from patchsample.pipeline.incomplete import Marking, read_incomplete
from patchsample.pixels.bands import HeldOut
from tests.cli.rasters import COLLAR, HOLE, NO_DATA, TERRAIN, assert_filled, damaged, save
from tests.helpers import encoded, photo

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def marks(mask, picture=None, **options):
    """Return what a mask marks, and the warnings in one string."""
    picture = np.zeros(HOLE.shape, "u1") if picture is None else picture
    found = read_incomplete(picture, mask, Marking(**options))
    return found.pages[0].wanted.squeeze(), " ".join(found.warnings)


@pytest.mark.parametrize("seed", range(12))
def test_reach_is_as_defined_and_what_is_left_out_is_never_read(seed):
    rng = np.random.default_rng(seed)
    gaps = ndimage.uniform_filter(rng.random((24, 30, 1 + seed % 2)), (3, 3, 1)) > 0.5
    values = rng.random(gaps.shape)
    options = {"holes_only": seed % 3 > 0, "max_distance": [1, 1.5, None][seed % 3]}

    expected = gaps.copy()
    for band in range(gaps.shape[2]):
        regions, _ = ndimage.label(gaps[..., band])
        at_border = [*regions[[0, -1]].flat, *regions[:, [0, -1]].flat]
        known = np.argwhere(~gaps[..., band])
        for pixel in np.argwhere(gaps[..., band]):
            too_far = np.hypot(*(known - pixel).T).min() > (options["max_distance"] or np.inf)
            is_open = options["holes_only"] and regions[*pixel] in at_border
            expected[*pixel, band] = not (too_far or is_open)

    filled = ps.fill(np.where(gaps, np.nan, values), **options)
    np.testing.assert_array_equal(np.isnan(filled), gaps & ~expected)
    other = ps.fill(np.where(gaps, -1e30, values), gaps, **options)
    np.testing.assert_array_equal(other, np.nan_to_num(filled, nan=-1e30))


@pytest.mark.parametrize(
    "labels", [[1, 2, 3], [1, 4, 1024], [1, 2, 255], [-1, 1], [1.0, 7.0], list(range(1, 256))]
)
def test_every_flag_or_label_marks_its_pixels(labels):
    patches = np.resize([0, *labels, 0], (16, 16)).repeat(4, axis=0).repeat(4, axis=1)
    patches = patches * (np.indices(HOLE.shape) % 4 < 2).all(axis=0)
    marked, said = marks(patches)
    np.testing.assert_array_equal(marked, patches != 0)
    assert "flags or labels" in said
    np.testing.assert_array_equal(marks(patches, invert=True)[0], patches == 0)


@pytest.mark.parametrize("white", [np.uint8(255), np.uint16(65535), 1.0])
@pytest.mark.parametrize("blur", [0.6, 1.5])
@pytest.mark.parametrize("invert", [False, True])
def test_a_soft_edge_is_never_left_in_silence_and_the_advice_takes_it_in(white, blur, invert):
    soft = ndimage.gaussian_filter(HOLE * float(white), blur).astype(type(white))
    mask = white - soft if invert else soft
    marked, said = marks(mask, invert=invert, grow=0)
    assert abs(marked.sum() - HOLE.sum()) < 10
    needed = int(said.split("`grow=")[1].split("`")[0])
    marked, said = marks(mask, invert=invert, grow=needed)
    assert marked[mask != mask[0, 0]].all() and said == ""
    assert "soft edges" in marks(mask, invert=invert)[1] and "grow" not in marks(mask)[1]


@pytest.mark.parametrize("quality", [50, 75, 95])
def test_the_ringing_of_a_mask_that_was_once_a_jpeg_marks_nothing(quality, tmp_path):
    strokes = Image.new("L", (64, 64))
    ImageDraw.Draw(strokes).line([(5, 9), (40, 55), (60, 3)], 255, width=3)
    (tmp_path / "mask.jpg").write_bytes(encoded(strokes, "JPEG", quality=quality))
    for mask in (tmp_path / "mask.jpg", np.asarray(Image.open(tmp_path / "mask.jpg"))):
        np.testing.assert_array_equal(marks(mask)[0], np.asarray(strokes) > 0)


def test_coloured_paint_marks_whole_pixels_and_an_array_its_own_bands():
    red = HOLE[..., None] * np.uint8([255, 0, 0])
    picture = photo(*HOLE.shape)
    np.testing.assert_array_equal(marks(Image.fromarray(red), picture)[0], HOLE)
    marked, said = marks(red, picture)
    np.testing.assert_array_equal(marked, red > 0)
    assert "each marks its own band" in said


def test_a_masks_own_no_data_marks_nothing(tmp_path):
    save(tmp_path / "mask.tif", np.where(COLLAR, 255, HOLE).astype("u1"), nodata=255)
    np.testing.assert_array_equal(marks(tmp_path / "mask.tif")[0], HOLE)


def test_a_marker_in_one_band_is_told_from_a_colour():
    bands = np.dstack([damaged(), TERRAIN])
    with pytest.warns(UserWarning, match="in some bands only, where it was taken as missing"):
        assert_filled(ps.fill(bands, missing=NO_DATA)[..., 0])
    assert not marks(None, bands, missing=[NO_DATA, NO_DATA])[0].any()
    marked, said = marks(None, bands.clip(0).astype("u2"), missing=0)
    assert not marked.any() and "counts as a known value" in said
    marked, said = marks(None, HOLE[..., None] * np.uint8([255, 0, 0]), missing=0)
    assert (marked == ~HOLE).all() and said == ""


def test_what_rasterio_reads_is_filled_as_it_comes(tmp_path):
    bands = np.stack([TERRAIN, 2 * TERRAIN])
    save(tmp_path / "a.tif", damaged(HOLE | COLLAR, values=bands), nodata=NO_DATA)
    with rasterio.open(tmp_path / "a.tif") as dataset:
        array = dataset.read(masked=True)

    filled = ps.fill(array, channel_axis=0)
    assert type(filled) is np.ndarray and filled.min() > 0
    assert_filled(filled, truth=bands, within=2)
    filled = ps.fill(array, channel_axis=0, holes_only=True)
    assert (filled.mask == COLLAR).all() and filled.fill_value == NO_DATA
    assert array.mask[:, HOLE].all()

    with pytest.warns(UserWarning) as caught:
        ps.fill(array)
    assert "channel_axis=0" in str(caught[0].message)
    with pytest.raises(ps.InputError, match="channel_axis=0"):
        ps.fill(array, HOLE)


@pytest.mark.parametrize("axis", [0, 1, 2, -3])
def test_a_mask_and_a_guide_may_have_their_bands_where_the_picture_has(axis):
    picture = photo(20, 30)
    mask = np.random.default_rng(0).random(picture.shape) < 0.2
    moved = [np.moveaxis(array, 2, axis) for array in (picture, mask)]
    filled = ps.fill(*moved, guide=moved[0], channel_axis=axis)
    expected = ps.fill(picture, mask, guide=picture)
    np.testing.assert_array_equal(np.moveaxis(filled, axis, 2), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"max_megapixels": 0.001},
        {"channel_axis": 3},
        {"max_distance": -1},
        {"missing": "none"},
        {"missing": [1, 2]},
        {"gamma": 1, "classes": True},
    ],
    ids=str,
)
def test_an_error_names_its_parameter(options):
    with pytest.raises(ps.InputError, match=f"`{next(iter(options))}`"):
        ps.fill(TERRAIN, HOLE, **options)


def test_the_errors_of_pages_are_pooled_by_what_was_filled():
    pages = [[HeldOut(3.0, 1e200)], [HeldOut(4.0, 1e200)], [HeldOut(None, None)]]
    [pooled] = held_out.pool(pages, [[10], [30], [5]], classes=False)
    assert pooled.error == pytest.approx(np.sqrt((9 + 3 * 16) / 4))
    assert pooled.baseline == pytest.approx(1e200)
    assert held_out.pool(pages, [[10], [30], [5]], classes=True)[0].error == pytest.approx(3.75)


def save_with_palette(path, values, colours):
    image = Image.fromarray(values.astype("u1"))
    image.putpalette(colours)
    image.save(path)


@pytest.mark.parametrize("writer", ["booleans", "ImageJ", "labels", "scanner", "paint"])
def test_a_mask_that_does_not_show_0_as_black_marks_what_its_maker_meant(writer, tmp_path):
    path = tmp_path / "mask.tif"
    bare = {"photometric": "miniswhite", "metadata": None}
    if writer == "booleans":
        tifffile.imwrite(path, HOLE)
    elif writer == "ImageJ":
        tifffile.imwrite(path, HOLE * np.uint8(255), description="ImageJ=1.54f\n", **bare)
    elif writer == "labels":
        save_with_palette(path, HOLE, [255, 255, 255, 0, 0, 90])
    elif writer == "scanner":
        tifffile.imwrite(path, ~HOLE, **bare)
    else:
        save_with_palette(path, ~HOLE, [255, 255, 255, 0, 0, 0])
    marked, said = marks(path)
    np.testing.assert_array_equal(marked, HOLE)
    assert ("as a viewer shows it" if writer in ("scanner", "paint") else "stored values") in said


def test_a_warning_on_the_masks_file_says_whose_it_is(tmp_path):
    frames = [Image.fromarray(each * np.uint8(255)) for each in (HOLE, COLLAR)]
    frames[0].save(tmp_path / "mask.gif", append_images=frames[1:], save_all=True)
    assert marks(tmp_path / "mask.gif")[1].startswith("in the mask, only the first of 2 frames")


@pytest.mark.parametrize("typed", [-3.40282e38, -3.402823e38, -3.402824e38, -3.4028235e38])
def test_the_lowest_float32_may_be_typed_as_tools_print_it(typed):
    marked, _ = marks(None, damaged(value=np.finfo("f4").min), missing=typed)
    np.testing.assert_array_equal(marked, HOLE)
