"""The benchmarks still run. Nothing here is timed."""

import re
import subprocess
import sys

import pytest
from sklearn.neighbors import NearestNeighbors

from benchmarks import algorithms, commands, filling, measure, scale, scanning
from tests.helpers import ROOT, save_photo

# This stands in for an older package. It writes a report that no real run would.
OLDER_MAIN = """
import pathlib, sys
output = pathlib.Path(sys.argv[sys.argv.index("-o") + 1])
(output / "report.json").write_text('{"snr_db": -1}')
"""


def run_benchmark(name, *arguments, status=0):
    # The benchmarks are not installed, so Python finds them only from the repository's root.
    command = [sys.executable, "-m", f"benchmarks.{name}", *map(str, arguments)]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == status, run.stderr
    return run


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("speed --help", "estimate"),
        ("graphs --help", "usage"),
        ("surveys --help", "usage"),
        ("scanning {photo} --rates 0.2", "on hexagonal"),
        ("rate_distortion {photo} --rates 2 -o {folder}", "ahead of JPEG"),
        ("sampling {photo} --direct", "of a direct solve"),
        ("pixels {photo} --only sampling", "shrunk and enlarged"),
        ("pixels {photo} --only smooth --seeds 1", "held out / true"),
    ],
)
def test_a_benchmark_starts(command, printed, tmp_path):
    photo = save_photo(tmp_path / "a.png")
    words = [word.format(photo=photo, folder=tmp_path / "out") for word in command.split()]
    assert printed in run_benchmark(*words).stdout


def exact_index_builder(photo):
    """Stand in for pynndescent, which takes long to compile."""
    points = commands.patches_of(photo).astype(float)

    def build():
        distances, neighbors = NearestNeighbors(n_neighbors=20).fit(points).kneighbors(points)
        return neighbors, distances

    return build


@pytest.mark.parametrize(
    ("part", "printed"),
    [
        (algorithms.estimate, "PyGSP / ours"),
        (algorithms.decoder, "SciPy is timed on 6 columns"),
        (algorithms.product, "GB/s over"),
        (algorithms.select, "RMS error from select"),
        (algorithms.powers, "converged True"),
        (commands.whole_process, "1.000, 1.000"),  # On so few patches, both searches are exact.
        (commands.archive, "decompress process / index"),
        (filling.beside_gdal, "ps.fill / fillnodata"),
        (scanning.round_of_a_scan, "last round on 128×96 / ps.fill"),
        (scale.mosaic, "its peak memory"),
    ],
)
def test_a_part_of_the_speed_benchmark_runs_on_small_data(
    part, printed, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(algorithms, "_MILLION", 2500)
    monkeypatch.setattr(algorithms, "_GRID_SIDE", 25)
    monkeypatch.setattr(algorithms, "_POWER_LAW_NODES", 600)
    monkeypatch.setattr(algorithms, "_COPIED_FLOATS", 1000)
    monkeypatch.setattr(commands, "_FLAG_SETS", ["--no-archive"])
    monkeypatch.setattr(commands, "index_builder", exact_index_builder)
    monkeypatch.setattr(filling, "_TERRAIN_SIDE", 128)
    monkeypatch.setattr(scale, "_TILE_WIDTH", 32)
    monkeypatch.setattr(scale, "_TILE_HEIGHT", 32)
    photo = save_photo(tmp_path / "a.png", size=(96, 128))
    monkeypatch.setattr(scale, "OTHER_PHOTO", photo)

    part(photo, repeats=1)
    assert printed in capsys.readouterr().out


def test_two_functions_take_turns():
    calls = iter(range(6))
    assert measure.in_turns(calls.__next__, calls.__next__, 3) == ([0, 2, 4], [1, 3, 5])


def test_the_baseline_runs_the_code_of_each_checkout(tmp_path):
    package = tmp_path / "older" / "patchsample"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text(OLDER_MAIN)
    photo = save_photo(tmp_path / "a.png")

    options = ["--photo", photo, "--sizes", "photo", "--repeats", 1]
    printed = run_benchmark("baseline", package.parent, *options).stdout
    ours, older = re.findall(r"(\S+) dB", printed)
    assert float(ours) > 0
    assert float(older) == -1
    assert "peak memory" in printed


def test_the_baseline_refuses_a_folder_without_the_package(tmp_path):
    assert "holds no patchsample" in run_benchmark("baseline", tmp_path, status=2).stderr
