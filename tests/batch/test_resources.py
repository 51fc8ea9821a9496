import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import patchsample as ps
from patchsample.batch import processes, resources
from patchsample.batch.task import perform
from patchsample.pipeline.settings import Settings
from tests.helpers import report_in, save_photo


def leave_free(monkeypatch, free, total=10**12):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=total, free=free))


@pytest.mark.parametrize(("memory", "jobs"), [(64e9, 4), (1.3e9, 2), (1e8, 1)])
def test_default_jobs_respect_cores_and_memory(memory, jobs, monkeypatch):
    monkeypatch.setenv("PATCHSAMPLE_THREADS", "4")
    monkeypatch.setattr(resources, "available_memory", lambda: memory)
    assert resources.default_jobs([48 * 64] * 9) == jobs


@pytest.mark.parametrize(
    ("settings", "free", "replaced", "fits", "ending"),
    [
        ({}, 3e9, 0, True, "roughly 2.8 GB of disk"),
        (
            {"keep": "pixels"},
            3e9,
            0,
            False,
            "3 GB is free; --archive-only would need roughly 180 MB",
        ),
        ({"keep": "pixels"}, 3e9, 1e9, True, "roughly 3.8 GB of disk"),
        ({"archive_only": True}, 1e8, 0, False, "180 MB of disk, and only 100 MB is free"),
    ],
)
def test_the_forecast_for_100_photos(settings, free, replaced, fits, ending, tmp_path, monkeypatch):
    leave_free(monkeypatch, free)
    settings = Settings(**settings)
    forecast = resources.disk_forecast([12_000_000] * 100, settings, tmp_path, replaced)
    assert forecast[0].endswith(ending)
    assert forecast[1] == fits


@pytest.mark.parametrize("keep", ["patches", "pixels"])
def test_the_forecast_is_near_what_a_real_photo_leaves(keep, tmp_path):
    result = ps.compress(
        Path(__file__).parents[2] / "images/picos-small.jpg", keep=keep, sampling="uniform"
    )
    written = sum(report_in(result.save(tmp_path))["files"].values())
    line, _ = resources.disk_forecast([816 * 612], Settings(keep=keep), tmp_path, 0)
    assert float(line.split()[-4]) * 1e6 == pytest.approx(written, rel=0.4)


def test_a_disk_that_gives_no_size_is_not_called_full(tmp_path, monkeypatch):
    leave_free(monkeypatch, 0, total=0)
    assert resources.disk_forecast([1000], Settings(), tmp_path, 0)[1]


def test_a_run_forecasts_what_is_left_to_do_and_warns_even_when_quiet(cli, monkeypatch):
    def in_this_process(tasks, jobs, announce):
        return ((number, perform(task)) for number, task in tasks)

    monkeypatch.setattr(processes, "run_on_processes", in_this_process)
    save_photo("in/a.png")
    save_photo("in/b.png")
    Path("in/ruined.png").write_bytes(Path("in/a.png").read_bytes()[:12])
    assert cli("compress", "in", status=1).err.startswith("2 pictures will need roughly")
    assert "disk" not in cli("compress", "in", status=1).err
    save_photo("in/c.png")
    assert "disk" not in cli("compress", "in", "--quiet", status=1).err
    save_photo("in/d.png")
    leave_free(monkeypatch, 1000)
    warning = cli("compress", "in", "--quiet", status=1).err.splitlines()[0]
    assert warning.startswith("Warning: 1 picture will need")
    assert "--archive-only" in warning
