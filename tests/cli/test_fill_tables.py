"""`fill TABLE --size WxH`."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import patchsample as ps
from patchsample.pipeline.incomplete import read_incomplete

NAN = np.nan


def picture_of(text, tmp_path, size=(3, 2)):
    (tmp_path / "scan.csv").write_text(text)
    return read_incomplete(tmp_path / "scan.csv", size=size)


@pytest.mark.parametrize(
    "text",
    [
        "row,column,value\n0,1,4\n1,2,9.5\n0,1,6\n",
        "0,1,5\n1,2,9.5\n",
        "x,y,counts\n1,0,5\n2,1,9.5\n",
        "Scan 7\n\nValue;Row;Col\n5;0;1\n9,5;1;2\n",
        ",row,column,value\n0,0,1,5\n1,1,2,9.5\n",
        "row,column,value,\n0,1,5,\n1,2,9.5,\n1,2,,\n1,0,NaN,\n",
        "# row column value\n0.0e0 1.0e0 5.0e0\n1.0e0 2.0e0 9.5e0\n",
        "row,column,value\n0,1,5\nrow,column,value\n1,2,9.5\n",
    ],
)
def test_readings_land_on_their_pixels_and_repeats_are_averaged(text, tmp_path):
    picture = picture_of(text, tmp_path)
    [page] = picture.pages
    np.testing.assert_array_equal(page.values, np.atleast_3d([[NAN, 5, NAN], [NAN, NAN, 9.5]]))
    assert (page.known.sum(), page.wanted.sum(), picture.warnings) == (2, 4, [])


@pytest.mark.parametrize("text", ["", "\n", "row,column\n", "row,column,value\n"])
def test_a_table_may_have_no_rows_yet(text, tmp_path):
    [page] = picture_of(text, tmp_path).pages
    assert page.values.shape == (2, 3, 1) and page.wanted.all()


@pytest.mark.parametrize(
    ("text", "guess"), [("i,j,v\n0,1,2\n", "'i' was taken as the row"), ("0,1,2\n", "as a reading")]
)
def test_a_guess_is_said(text, guess, tmp_path):
    picture = picture_of(text, tmp_path)
    assert guess in picture.warnings[0] and picture.pages[0].values[0, 1, 0] == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0,1\n2,0,1", "scan.csv: line 3: row 2 is outside the picture: 3×2 has 2 rows, from 0"),
        ("0,-1,1", "line 2: column -1 is outside"),
        ("0.5,0,1", "line 2: the row is '0.5'"),
        (",0,1", "line 2: the row is ''"),
        ("0,0,high", "line 2: value is 'high'"),
        ("", "scan.csv: every pixel is missing"),
    ],
)
def test_a_bad_table_gets_one_line(rows, message, cli):
    Path("scan.csv").write_text(f"row,column,value\n{rows}\n")
    error = cli("fill", "scan.csv", "--size", "3x2", "-q", status=1).err
    assert message in error and error.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["scan.csv"]


def test_a_table_needs_a_size_that_makes_sense(cli):
    Path("scan.csv").write_text("row,column,value\n0,0,1\n")
    assert "--size" in cli("fill", "scan.csv", status=1).err
    assert "like 640x480" in cli("fill", "scan.csv", "--size", "0x2", status=2).err
    assert "--max-megapixels" in cli("fill", "scan.csv", "--size", "99999x99999", status=1).err


def test_the_command_fills_a_table_as_it_would_its_picture(cli):
    rows, columns = np.nonzero(np.random.default_rng(0).random((20, 30)) < 0.3)
    values = np.full((20, 30, 3), NAN)
    values[rows, columns] = np.column_stack([rows, columns, rows + 7 * columns])
    table = np.column_stack([rows, columns, values[rows, columns]])
    np.savetxt("scan.csv", table, "%d", ",", header="row,column,r,g,b", comments="")
    expected = ps.fill(values)

    cli("fill", "scan.csv", "--size", "30x20")
    np.testing.assert_array_equal(tifffile.imread("scan-filled.tif"), expected)
    assert cli("fill", "scan.csv", "--size", "30x20", "-o", "scan.png", "-q").err == ""
    with Image.open("scan.png") as image:
        assert image.mode == "RGB" and np.abs(image - expected).mean() < 0.5


def test_a_column_of_text_is_no_band(cli):
    Path("a.csv").write_text("row,column,when,counts\n0,0,2024-05-01,4\n1,2,2024-05-02,9\n")
    run = cli("fill", "a.csv", "--size", "3x2", "-o", "a.npy")
    assert "'when' holds no numbers" in run.err
    filled = np.load("a.npy")
    assert filled.shape == (2, 3)
    assert (filled[0, 0], filled[1, 2]) == (4, 9)


@pytest.mark.parametrize("output", ["a.tif", "a.png"])
def test_a_failed_reading_is_not_averaged_with_a_good_one(output, cli):
    failed = "0,0,-9999.9\n1,1,-9999.9\n1,1,-9999.9\n1,1,-9999.9\n"
    Path("scan.csv").write_text(f"row,column,value\n0,0,5\n{failed}1,2,5\n")
    cli("fill", "scan.csv", "--size", "3x2", "--missing", "-9999.9", "-o", output)
    values = tifffile.imread(output) if output == "a.tif" else np.asarray(Image.open(output))
    np.testing.assert_allclose(values, 5)


def test_repeated_readings_of_a_class_are_not_averaged(cli):
    Path("scan.csv").write_text("row,column,value\n0,0,1\n0,0,3\n0,0,\n1,2,7\n")
    cli("fill", "scan.csv", "--size", "3x2", "--classes")
    assert np.unique(tifffile.imread("scan-filled.tif")).tolist() == [3, 7]


def test_the_outputs_format_does_not_change_what_is_filled(cli):
    Path("scan.csv").write_text("row,column,value\n0,0,5\n1,2,200\n")
    np.save("mask.npy", np.array([[0, 0, 0], [0, 0, 1]], bool))
    cli("fill", "scan.csv", "--size", "3x2", "--mask", "mask.npy", "-o", "a.png")
    np.testing.assert_array_equal(np.asarray(Image.open("a.png")), 5)
    said = cli("fill", "scan.csv", "--size", "9x9", "--max-distance", "1", "-o", "b.png").err
    assert "left out are 0" in said


def test_a_picture_is_not_read_as_a_table(cli):
    Image.new("L", (3, 2)).save("a.png")
    assert "this is a picture" in cli("fill", "a.png", "--size", "3x2", status=1).err
