import hashlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import patchsample as ps
from patchsample.image.metadata import profiles
from tests.helpers import photo, psnr, read_csv, report_in, save_photo, snapshot, snr, start


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "patchsample", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_help_imports_nothing_heavy():
    loaded = modules_loaded_by("compress", "--help")
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "PIL", "numba", "matplotlib", "pynndescent", "tqdm"}


def test_only_a_first_run_says_that_it_compiles(cli, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").resolve()))
    runs = [start("compress", save_photo("a.png"), "--force").communicate() for _ in range(2)]
    assert [err.count("First run: compiling") for _, err in runs] == [1, 0]
    assert runs[0][0] == runs[1][0] != ""


def test_compress_writes_figures_that_can_be_recomputed_from_its_files(cli):
    source = save_photo("photo.png", size=(70, 90))
    run, folder = cli("compress", source, "--rate", "25%"), Path("outputs/photo")
    report, original = report_in(folder), Image.open(source)
    names = {
        "sampled.png",
        "heatmap.png",
        "reconstruction.png",
        "photo.psz",
        "report.json",
        "report.html",
    }
    assert {path.name for path in folder.iterdir() if path.is_file()} == names
    assert report["source"]["sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert [report[key] for key in ("width", "height", "patches", "draws", "kept")] == [
        90,
        70,
        108,
        27,
        27,
    ]
    assert report["snr_db"] == pytest.approx(
        snr(original, Image.open(folder / "reconstruction.png"))
    )
    assert report["archive"]["psnr_db"] == pytest.approx(
        psnr(original, ps.decompress(folder / "photo.psz"))
    )
    assert report["archive"]["bytes"] == (folder / "photo.psz").stat().st_size
    assert f"SNR {report['snr_db']:.2f} dB" in run.out
    assert "100%" in run.err
    assert json.loads(cli("compress", source, "--rate", "0.25", "--json", "--quiet").out) == report


def test_changing_the_settings_leaves_no_stale_file(cli):
    save_photo("a.png")
    cli("compress", "a.png", "--no-archive")
    assert report_in("outputs/a")["archive"] is None
    assert not Path("outputs/a/a.psz").exists()
    assert cli("compress", "a.png", "--archive-only", "--quiet").err == ""
    assert sorted(path.name for path in Path("outputs/a").iterdir()) == ["a.psz", "report.json"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing.jpg"], 1, "missing.jpg: no such file"),
        (["text.jpg"], 1, "text.jpg: not a picture"),
        (["cut.png"], 1, "cut.png: truncated or damaged"),
        (["empty"], 1, "empty: no pictures"),
        (["a.png", "-o", "text.jpg/out"], 1, "text.jpg/out: cannot write there"),
        (["a.png", "--max-megapixels", "0.001"], 1, "a.png: the picture is 64×48"),
        (["a.png", "--rate", "0"], 2, "--rate must be"),
        (["a.png", "--rate", "15"], 2, "--rate must be"),
        (["a.png", "--rate", "nan"], 2, "--rate must be"),
        (["a.png", "--quality", "50", "--target-size", "1kB"], 2, "not both"),
        (["a.png", "--archive-only", "--no-archive"], 2, "not both"),
        (["a.png", "--colour"], 2, "--colour"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(cli, arguments, status, message):
    Path("cut.png").write_bytes(save_photo("a.png").read_bytes()[:500])
    Path("text.jpg").write_text("hello")
    Path("empty").mkdir()
    before = sorted(Path().rglob("*"))
    run = cli("compress", *arguments, status=status)
    assert message in run.err
    assert (run.out, run.err.count("\n")) == ("", 1)
    assert sorted(Path().rglob("*")) == before


def test_an_archive_larger_than_its_source_is_said_so(cli):
    save_photo("a.jpg")
    assert "larger than its source" in cli("compress", "a.jpg", "--quality", "100").err


def test_profile_and_exif_travel_but_no_report_shows_a_location(cli):
    exif, profile = Image.Exif(), profiles.matrix_profile(profiles.PRIMARIES[12])
    exif.update({274: 6, 0x8825: {1: "N", 2: (48.0, 51.0, 29.0), 18: "SECRETPLACE"}})
    Image.fromarray(photo(32, 48)).save("a.jpg", exif=exif, icc_profile=profile)
    cli("compress", "a.jpg")
    assert Image.open("outputs/a/reconstruction.png").info["icc_profile"] == profile
    assert not any("SECRETPLACE" in str(data) for data in snapshot("outputs").values())
    for name in ("b.jpg", "b.png", "b.tif", "b.webp", "b.avif"):
        cli("decompress", "outputs/a/a.psz", "-o", name)
        with Image.open(name) as image:
            assert (image.size, image.info["icc_profile"]) == ((32, 48), profile)
            assert image.getexif().get(274, 1) == 1
            assert image.getexif().get_ifd(0x8825)[18] == "SECRETPLACE"
    cli("compress", "a.jpg", "--strip")
    assert set(ps.decompress("outputs/a/a.psz").info) == {"icc_profile"}


def test_decompress_overwrites_nothing_without_force(cli):
    cli("compress", save_photo("a.png"), "--archive-only")
    before = Path("a.png").read_bytes()
    assert "--force" in cli("decompress", "outputs/a/a.psz", "-o", "a.png", status=1).err
    assert (
        "never"
        in cli("decompress", "outputs/a/a.psz", "-o", "outputs/a/a.psz", "--force", status=1).err
    )
    assert "'.xyz'" in cli("decompress", "outputs/a/a.psz", "-o", "a.xyz", status=1).err
    assert "standard output" in cli("decompress", "outputs/a/a.psz", "-o", "-", status=2).err
    assert Path("a.png").read_bytes() == before
    cli("decompress", "outputs/a/a.psz", "-o", "a.png", "--force")
    np.testing.assert_array_equal(Image.open("a.png"), ps.decompress("outputs/a/a.psz"))
    loaded = modules_loaded_by("decompress", "outputs/a/a.psz")
    assert Path("outputs/a/a.png").exists()
    assert not loaded & {"pynndescent", "patchsample.core.neighbors", "matplotlib"}


def test_decompress_mirrors_a_folder_and_goes_on_after_a_bad_file(cli):
    for name in ("in/a.png", "in/a.jpg", "in/sub/b.png"):
        save_photo(name)
    cli("compress", "in", "--recursive", "--archive-only", "--jobs", "1")
    Path("outputs/0.psz").write_bytes(b"junk")
    assert "0.psz: not a .psz" in cli("decompress", "outputs", "-o", "back", status=1).err
    assert sorted(snapshot("back")) == ["a-png.png", "a.png", "sub/b.png"]


def test_info_accounts_for_every_byte(cli):
    cli("compress", save_photo("a.png"), "--quality", "60", "--rate", "0.5")
    info = json.loads(cli("info", "outputs/a/a.psz", "--json").out)
    assert sum(info["sections"].values()) == info["bytes"] == Path("outputs/a/a.psz").stat().st_size
    assert (info["format_version"], info["kept"], info["settings"]["quality"]) == (1, 24, 60)
    text = cli("info", "outputs/a/a.psz").out
    assert all(word in text for word in ("64×48", "means", "kept patches", "links", "corrections"))
    assert "a.png: not a .psz" in cli("info", "a.png", status=1).err


def test_compare_agrees_with_compress_and_matches_sizes(cli):
    source = save_photo("a $x^$.png", size=(160, 200))
    cli("compare", source, "--rates", "0.1,20%", "--seeds", "2", "-o", "out")
    rows = read_csv("out/sampling.csv")
    assert len(rows) == 5 * 2 * 2
    (row,) = (r for r in rows if (r["sampling"], r["rate"], r["seed"]) == ("paper", "0.2", "1"))
    assert float(row["snr_db"]) == ps.compress(source, 0.2, paper=True, seed=1).snr_db
    rows = {(r["region"], r["method"], r["rate"]): r for r in read_csv("out/pixels.csv")}
    assert len(rows) == 6 * 2
    filled = ps.compress(source, 0.2, keep="pixels").snr_db
    assert float(rows["whole picture", "refined pixels", "0.2"]["snr_db"]) == filled
    sizes = {row["codec"]: int(row["bytes"]) for row in read_csv("out/crops.csv")}
    assert list(sizes) == ["patchsample", "JPEG", "WebP", "AVIF"]
    assert all(size == pytest.approx(sizes["patchsample"], rel=0.08) for size in sizes.values())
    assert all(
        Image.open(f"out/{name}.png").width > 500 for name in ("sampling", "codecs", "crops")
    )
