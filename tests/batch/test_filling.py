"""`fill` over several files and folders."""

import errno
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from patchsample.batch import processes
from patchsample.batch.task import perform
from patchsample.files import storage
from tests.cli.rasters import HOLE, NO_DATA, TERRAIN, assert_filled, damaged, read, save
from tests.helpers import save_photo, snapshot

WORLD_FILE = "30\n0\n0\n-30\n500015\n3999985\n"


@pytest.fixture
def in_this_process(monkeypatch):
    """Spare the start of workers, but let each task travel as it would to a cluster."""

    def run(tasks, jobs, announce):
        for number, task in tasks:
            sent = pickle.dumps(task)
            assert b"pathlib" not in sent
            yield number, perform(pickle.loads(sent))

    monkeypatch.setattr(processes, "run_on_processes", run)


def save_tile(name, offset=0):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    save(name, damaged(values=TERRAIN + offset), nodata=NO_DATA)


def outputs(folder):
    return sorted(name for name in snapshot(folder) if ".patchsample" not in name)


def test_a_tree_is_mirrored_and_a_bad_file_does_not_stop_the_rest(cli):
    save_tile("in/a.tif")
    save_tile("in/sub/b.tif", 50)
    np.save("in/a.npy", damaged(value=np.nan))
    Path("in/0.tif").write_bytes(Path("in/a.tif").read_bytes()[:300])
    Path("in/notes.txt").write_text("mine")
    before = snapshot("in")

    run = cli("fill", "in", "-r", "-o", "out", "--jobs", "2", "--json", status=1)
    names = ["a-filled.npy", "a-tif-filled.tif", "sub/b-filled.tif"]
    assert [report["output"] for report in json.loads(run.out)] == [f"out/{n}" for n in names]
    assert outputs("out") == names
    assert run.err.count("Error: in/0.tif") == 1 == run.err.count("Error")
    assert "4 of 4: in/" in run.err and "\r" not in run.err
    assert_filled(read("out/sub/b-filled.tif"), truth=TERRAIN + 50)
    assert snapshot("in") == before


@pytest.mark.parametrize("output", [[], ["-o", "in"], ["-o", "in/out"]], ids=str)
def test_only_what_changed_is_redone(output, cli, in_this_process):
    for name in "abcd":
        save_tile(f"in/{name}.tif")
    folder = Path(output[1] if output else "in")
    first = cli("fill", "in", "-r", *output, "--json").out
    assert cli("fill", "in", "-r", *output, "--json").out == first

    save_tile("in/b.tif", 50)
    (folder / "c-filled.tif").write_bytes(b"II*\0")
    np.save("in/a.npy", damaged(value=np.nan))  # It sorts first, but must not take a.tif's name.
    assert "5 pictures done (2 already)" in cli("fill", "in", "-r", *output).out
    assert_filled(read(folder / "b-filled.tif"), truth=TERRAIN + 50)
    assert_filled(read(folder / "c-filled.tif"))
    assert (folder / "a-npy-filled.npy").exists()
    assert "5 pictures done, 0" in cli("fill", "in", "-r", *output, "--holes-only").out
    assert "5 pictures done, 0" in cli("fill", "in", "-r", *output, "--holes-only", "--force").out


def test_a_shells_star_takes_neither_the_mask_nor_an_output_for_a_picture(cli, in_this_process):
    save_photo("a.png", size=HOLE.shape)
    Image.fromarray(HOLE).save("mask.png")
    for expected in ("1 picture done, 0", "1 picture done (1 already), 0"):
        assert expected in cli("fill", *Path().glob("*.png"), "--mask", "mask.png").out
    Image.fromarray(HOLE.T).save("mask.png")
    assert "1 picture done, 0" in cli("fill", ".", "--mask", "mask.png").out


def test_a_file_that_the_user_made_or_edited_needs_force(cli, in_this_process):
    for name in "ab":
        save_tile(f"in/{name}.tif")
    save_tile("out/a-filled.tif", 1)
    assert "already exists" in cli("fill", "in", "-o", "out", status=1).err
    save_tile("out/b-filled.tif", 2)
    before = snapshot("out")
    assert cli("fill", "in", "-o", "out", status=1).err.count("pass --force") == 2
    assert snapshot("out") == before
    cli("fill", "in", "-o", "out", "--force")

    save_tile("elsewhere/a.tif", 3)
    assert "already exists" in cli("fill", "elsewhere", "-o", "out", status=1).err


@pytest.mark.parametrize("after", range(4))
def test_a_full_disk_stops_the_run_and_the_next_goes_on(after, cli, in_this_process, monkeypatch):
    for name in "ab":
        save_tile(f"in/{name}.tif")
    cli("fill", "in", "-o", "out")
    for name in "ab":
        save_tile(f"in/{name}.tif", 50)
    calls = iter(range(99))
    write_through = storage.write_through

    def filling_up(*arguments):
        if next(calls) >= after:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write_through(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "write_through", filling_up)
        assert "goes on from here" in cli("fill", "in", "-o", "out", status=1).err
    cli("fill", "in", "-o", "out")
    assert outputs("out") == ["a-filled.tif", "b-filled.tif"]
    for name in outputs("out"):
        assert_filled(read(f"out/{name}"), truth=TERRAIN + 50)


def test_a_bad_mask_or_output_is_said_once(cli):
    for name in "ab":
        save_tile(f"in/{name}.tif")
    Path("mask.png").write_bytes(save_photo("whole.png").read_bytes()[:99])
    assert cli("fill", "in", "--mask", "mask.png", status=1).err.count("\n") == 1
    assert "-o is a folder" in cli("fill", "in", "-o", "out.tif", status=2).err


def test_one_picture_gives_its_output_and_nothing_else(cli):
    save_tile("a.tif")
    Path("out").mkdir()
    cli("fill", "a.tif", "-o", "out")
    assert list(snapshot("out")) == ["a-filled.tif"]


def test_sidecars_are_neither_overwritten_nor_left_stale(cli):
    tifffile.imwrite("a.tif", damaged(value=np.nan))
    Path("a.tfw").write_text(WORLD_FILE)
    Path("b.tfw").write_text(WORLD_FILE.replace("30", "10"))
    assert "b.tfw: already exists" in cli("fill", "a.tif", "-o", "b.tif", status=1).err
    assert not Path("b.tif").exists()

    Path("b.tif.aux.xml").write_text("<PAMDataset/>")
    Path("b.prj").write_text("a shapefile's")
    assert "b.prj was already there" in cli("fill", "a.tif", "-o", "b.tif", "--force").err
    assert Path("b.prj").exists() and not Path("b.tif.aux.xml").exists()
    assert Path("b.tfw").read_text().split()[0].startswith("30")


@pytest.mark.parametrize(
    "arguments",
    [
        "fill a.tif -o LONG.tif",
        "fill a.tif b.tif -o LONG",
        "fill a.tif -o loop/b.tif",
        "fill loop/a.tif",
        "fill a.tif loop/a.tif",
        "sample a.tif --samples 3 -o LONG.csv",
        "compress LONG.png",
        "compress loop/a.png",
        "compress a.tif -o LONG",
        "decompress a.psz -o LONG.png",
    ],
)
def test_a_path_that_the_system_refuses_gets_an_error(arguments, cli, in_this_process):
    save_tile("a.tif")
    save_tile("b.tif")
    Path("loop").symlink_to("loop")
    said = cli(*arguments.replace("LONG", "x" * 300).split(), status=1).err
    assert said.splitlines()[-1].startswith("Error: ")


def test_a_picture_whose_record_is_damaged_is_redone(cli, in_this_process):
    save_tile("tiles/a.tif")
    cli("fill", "tiles")
    record = Path("tiles/.patchsample/a-filled.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"tally": {}}))
    assert "1 picture done, 0 failed" in cli("fill", "tiles").out
