from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import patchsample as ps
from tests.helpers import photo

VALUES = photo(60, 80)
MISSING = np.random.default_rng(0).random((60, 80)) > 0.08


def with_nan(values):
    return np.where(MISSING[..., None], np.nan, values)


def read_pixels(path):
    assert Path(path).read_text().startswith("row,column\n")
    return np.loadtxt(path, int, delimiter=",", skiprows=1, ndmin=2)


@pytest.mark.parametrize("hidden", [0, 1e300, np.nan, -np.inf, "noise"])
@pytest.mark.filterwarnings("error")
def test_no_unmeasured_pixel_is_read(hidden):
    changed = VALUES.astype(float)
    changed[MISSING] = np.random.default_rng(1).normal(size=3) if hidden == "noise" else hidden
    expected = ps.select_pixels(VALUES, 150, MISSING)
    np.testing.assert_array_equal(ps.select_pixels(changed, 150, MISSING), expected)
    assert MISSING[tuple(expected.T)].all()


def test_a_measured_pixel_is_read():
    changed = VALUES.copy()
    changed[:, :40] = 0
    before, after = (ps.select_pixels(values, 150, MISSING) for values in (VALUES, changed))
    assert np.mean(after[:, 1] < 40) < np.mean(before[:, 1] < 40) - 0.1


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-30, 0), (-3.7, 1e4), (7e305, 0), ((1, 1e6, 1e-6), (0, 5, -5e-4))]
)
@pytest.mark.filterwarnings("error")
def test_the_units_do_not_matter(scale, offset):
    converted = VALUES * np.array(scale, float) + offset
    np.testing.assert_array_equal(
        ps.select_pixels(converted, 150, MISSING), ps.select_pixels(VALUES, 150, MISSING)
    )


def test_every_way_to_tell_what_is_missing_gives_the_same_pixels():
    expected = ps.select_pixels(VALUES, 100, MISSING)
    per_band = np.repeat(MISSING[..., None], 3, axis=2)
    transparent = Image.fromarray(np.dstack([VALUES, np.uint8(255) * ~MISSING]))
    dead_band = np.dstack([with_nan(VALUES), np.full(MISSING.shape, np.nan)])
    for found in (
        ps.select_pixels(with_nan(VALUES), 100),
        ps.select_pixels(np.where(per_band, -1, VALUES.astype(np.int16)), 100, missing=-1),
        ps.select_pixels(np.ma.masked_array(VALUES, per_band), 100),
        ps.select_pixels(np.moveaxis(with_nan(VALUES), 2, 0), 100, channel_axis=0),
        ps.select_pixels(transparent, 100),
        ps.select_pixels(dead_band, 100),
    ):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", [bool, np.uint16, np.int64, np.float16])
def test_any_type_works(dtype):
    values = VALUES[..., 0] > 100
    np.testing.assert_array_equal(
        ps.select_pixels(values.astype(dtype), 50, MISSING), ps.select_pixels(values, 50, MISSING)
    )


@pytest.mark.parametrize("missing", [MISSING, np.ones_like(MISSING)], ids=["some", "none"])
def test_all_that_is_left_can_be_chosen_and_no_more(missing):
    exclude = np.zeros_like(MISSING)
    exclude[10:50, 30:] = True
    free = missing & ~exclude
    chosen = ps.select_pixels(VALUES, int(free.sum()), missing, exclude=exclude)
    assert sorted(chosen.tolist()) == np.argwhere(free).tolist()
    with pytest.raises(ps.InputError, match=f"from the {free.sum():,} left"):
        ps.select_pixels(VALUES, int(free.sum()) + 1, missing, exclude=exclude)


@pytest.mark.parametrize("m", [0, -1, 2.5, True])
def test_a_bad_count_is_refused(m):
    with pytest.raises(ps.InputError, match="`m` must be a whole number"):
        ps.select_pixels(VALUES, m, MISSING)


def test_a_picture_with_nothing_marked_is_refused():
    with pytest.raises(ps.InputError, match="nothing tells"):
        ps.select_pixels(VALUES, 5)


def test_a_scan_from_a_shell_is_the_scan_from_python(cli):
    scan = np.full(VALUES.shape, np.nan)
    lines = ["row,column,red,green,blue"]
    for source in ([], ["scan.csv"], ["scan.csv"]):
        cli("sample", *source, "--size", "80x60", "--samples", 120, "--force")
        pixels = read_pixels("next.csv")
        np.testing.assert_array_equal(pixels, ps.select_pixels(scan, 120))
        for row, column in pixels:
            scan[row, column] = VALUES[row, column]
            lines.append(",".join(map(str, [row, column, *VALUES[row, column]])))
        Path("scan.csv").write_text("\n".join(lines))
    cli("fill", "scan.csv", "--size", "80x60", "-o", "filled.npy")
    np.testing.assert_allclose(np.load("filled.npy"), ps.fill(scan))


def test_the_output_is_a_table_a_mask_or_standard_output(cli):
    np.save("scan.npy", with_nan(VALUES))
    exclude = np.indices(MISSING.shape)[0] < 30
    Image.fromarray(exclude).save("exclude.png")
    command = ["sample", "scan.npy", "--samples", 40, "--exclude", "exclude.png"]
    assert f"Chose 40 pixels beside the {(~MISSING).sum()} measured" in cli(*command).out
    pixels = read_pixels("next.csv")
    assert pixels[:, 0].min() >= 30

    assert cli(*command, "-o", "-").out == Path("next.csv").read_text()
    for name in ("next.png", "next.tif"):
        cli(*command, "-o", name)
        white = np.asarray(Image.open(name)) == 255
        assert np.argwhere(white).tolist() == sorted(pixels.tolist())


def test_the_pages_of_a_stack_are_bands(cli):
    pages = [Image.fromarray(with_nan(VALUES)[..., band].astype(np.float32)) for band in range(3)]
    pages[0].save("stack.tif", save_all=True, append_images=pages[1:])
    cli("sample", "stack.tif", "--samples", 60)
    np.testing.assert_array_equal(read_pixels("next.csv"), ps.select_pixels(VALUES, 60, MISSING))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--samples 3", 2, "give a picture, or --size"),
        ("--samples 3 --size 4x4 --missing 0", 2, "need a picture"),
        ("--samples 17 --size 4x4", 1, "from the 16 left"),
        ("scan.csv --samples 15 --size 4x4", 1, "scan.csv: cannot choose 15 pixels from the 14"),
        ("scan.csv --samples 1 --size 4x3", 1, "scan.csv: line 3: row 3 is outside"),
        ("scan.csv --samples 1", 1, "--size"),
        ("scan.csv --samples 1 --size 4x4 -o scan.csv --force", 1, "never overwritten"),
        ("--samples 1 --size 4x4 -o scan.csv", 1, "--force"),
        ("--samples 1 --size 4x4 -o next.jpg", 1, "next.jpg: cannot write"),
    ],
)
def test_errors_are_clear_and_nothing_is_written(arguments, status, words, cli):
    table = "row,column,value\n0,0,1\n3,2,5\n3,2,7\n"
    Path("scan.csv").write_text(table)
    assert words in cli("sample", *arguments.split(), status=status).err
    assert [path.name for path in Path().iterdir()] == ["scan.csv"]
    assert Path("scan.csv").read_text() == table
