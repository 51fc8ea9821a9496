"""What the command says of how far to trust a fill."""

import numpy as np
import pytest

import patchsample as ps
from patchsample.pipeline import held_out
from patchsample.pipeline.fill_pages import fill_pages
from patchsample.pipeline.incomplete import Marking, read_incomplete
from patchsample.pixels.bands import HeldOut
from patchsample.runtime.stages import Stages
from tests.cli.rasters import COLUMNS, HOLE, NO_DATA, ROWS, TERRAIN, damaged, save


def tally_of(gaps, folder, **options):
    save(folder / "a.tif", damaged(gaps), nodata=NO_DATA)
    picture = read_incomplete(folder / "a.tif", marking=Marking(**options))
    return fill_pages(picture, classes=False, guide=None, gamma=None, stages=Stages(False)).tally


def test_a_hole_wider_than_any_that_can_be_hidden_gets_no_figure(tmp_path):
    tally = tally_of((abs(ROWS - 31.5) < 29) & (abs(COLUMNS - 31.5) < 29), tmp_path)
    assert tally.held_out == [HeldOut(None, None)]
    assert "far wider" in tally.describe("a.tif")
    assert "`max_distance`" in tally.cautions()[0]


@pytest.mark.parametrize(
    ("gaps", "options", "count"),
    [
        (COLUMNS < 20, {}, 16 * 64),
        (COLUMNS < 20, {"holes_only": True}, 0),
        (ROWS % 8 < 2, {}, 0),
        ((ROWS // 16 == 1) & (COLUMNS // 16 == 2), {}, 0),
    ],
    ids=["collar", "left out", "stripes", "inner tile"],
)
def test_filling_a_collar_is_pointed_out(gaps, options, count, tmp_path):
    tally = tally_of(gaps, tmp_path, **options)
    assert tally.in_collar == count
    assert any("`holes_only`" in caution for caution in tally.cautions()) == (count > 0)


@pytest.mark.parametrize(("radius", "spacing", "is_said"), [(25, 300, True), (3, 20, False)])
def test_the_figure_for_a_few_wide_holes_is_called_uncertain(radius, spacing, is_said):
    heights = np.random.default_rng(0).normal(size=(300, 300)).cumsum(axis=0).cumsum(axis=1)
    offsets = np.indices(heights.shape) % spacing - spacing / 2
    picture = read_incomplete(heights, np.hypot(*offsets) < radius)
    tally = fill_pages(picture, classes=False, guide=None, gamma=None, stages=Stages(False)).tally
    assert tally.held_out[0].error is not None
    assert any("several times" in caution for caution in tally.cautions()) == is_said


def test_easy_pages_do_not_speak_for_a_page_with_no_figure():
    pages = [[HeldOut(3.0, 5.0)], [HeldOut(None, None)]]
    assert held_out.pool(pages, [[10], [500]], classes=False) == [HeldOut(None, None)]


def test_nearly_all_is_not_printed_as_all(tmp_path):
    assert "(99.9%)" in tally_of((ROWS > 0) | (COLUMNS > 1), tmp_path).describe("a.tif")


def test_a_guides_no_data_is_not_read(tmp_path):
    texture = np.random.default_rng(0).normal(0, 30, HOLE.shape).astype("f4")
    filled = []
    for marker in (NO_DATA, np.nan):
        save(tmp_path / "guide.tif", damaged(ROWS == 30, marker, TERRAIN + texture), nodata=marker)
        with pytest.warns(UserWarning, match="the guide has no-data"):
            filled.append(ps.fill(TERRAIN + texture, HOLE, guide=tmp_path / "guide.tif"))
    np.testing.assert_array_equal(*filled)
