import errno
import json
import os
import pickle
import signal
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from patchsample.batch import processes
from patchsample.files import storage
from tests.helpers import read_csv, report_in, save_photo, snapshot, start, wait_for

QUICK = ("--archive-only", "--quiet")


def results(folder="outputs"):
    reports = Path(folder).rglob("report.json")
    return {
        p.parent.relative_to(folder).as_posix(): report_in(p.parent)["source"]["name"]
        for p in reports
    }


def test_a_messy_tree(cli):
    good = [
        "=1+1.png",
        "a.JPG",
        "a.png",
        'it\'s [1] "x";=y.png',
        "sub.png",
        "sub/写真.png",
        "sub/deep/a.png",
    ]
    for seed, name in enumerate([*good, ".hidden.png", ".cache/a.png"]):
        save_photo(f"in/{name}", seed)
    save_photo("in/x.png").rename("in/no suffix")
    for name in ("._a.JPG", "notes.txt", "broken.jpg"):
        Path("in", name).write_text("BMW notes")
    os.mkfifo("in/pipe.png")
    Path("in/loop").symlink_to(".")
    before = snapshot("in/sub")

    run = cli(
        "compress", "in", "missing.png", "in/a.png", "--recursive", "-o", "in/out", *QUICK, status=1
    )
    assert results("in/out") == {
        "=1+1": "=1+1.png",
        "a": "a.JPG",
        "a-png": "a.png",
        'it\'s [1] "x";=y': good[3],
        "no suffix": "no suffix",
        "sub-png": "sub.png",
        "sub/写真": "写真.png",
        "sub/deep/a": "a.png",
    }
    assert "8 pictures done, 2 failed, 4 other files skipped" in run.out
    assert "broken.jpg: not a picture" in run.err
    rows = {row["file"]: row for row in read_csv("in/out/summary.csv")}
    assert len(rows) == 10
    assert (rows["'=1+1.png"]["status"], rows["missing.png"]["status"]) == ("done", "failed")
    assert snapshot("in/sub") == before


@pytest.mark.parametrize("output", ["in", "in/out"])
def test_results_are_never_taken_as_input(cli, output):
    save_photo("in/a.png")
    cli("compress", "in/a.png", "-o", output)
    for again in (output, "elsewhere"):
        assert len(json.loads(cli("compress", "in", "-r", "-o", again, "--json").out)) == 1


def test_only_what_changed_is_redone(cli):
    def times():
        return {name: Path("outputs", name, "report.json").stat().st_mtime_ns for name in results()}

    for seed, name in enumerate("abcd"):
        save_photo(f"in/{name}.png", seed)
    cli("compress", "in", *QUICK)
    before = times()
    save_photo("in/b.png", 9)
    Path("outputs/c/c.psz").write_bytes(b"")
    save_photo("in/a.jpg")  # It sorts first, but must not take the folder of a.png.
    assert "5 pictures done (2 already)" in cli("compress", "in", *QUICK).out
    assert {name for name, when in times().items() if when != before.get(name)} == {
        "a-jpg",
        "b",
        "c",
    }
    assert "already" not in cli("compress", "in", *QUICK, "--seed", "1").out


def test_a_result_from_before_a_setting_existed_had_its_default(cli):
    cli("compress", save_photo("a.png"), *QUICK)
    report = report_in("outputs/a") | {"version": "0.1.0", "settings": {"archive_only": True}}
    Path("outputs/a/report.json").write_text(json.dumps(report))
    assert "already done" in cli("compress", "a.png", "--archive-only").err
    assert "already done" not in cli("compress", "a.png", "--archive-only", "--seed", "1").err


def test_an_upgrade_does_not_redo_what_is_finished(cli):
    save_photo("in/a.png")
    cli("compress", "in/a.png", *QUICK)
    report = report_in("outputs/a") | {"version": "0.0.1"}
    Path("outputs/a/report.json").write_text(json.dumps(report))
    assert "(1 already)" in cli("compress", "in", *QUICK).out
    assert report_in("outputs/a") == report


@pytest.mark.parametrize("given", ["in", "in/a.png"])
def test_the_archive_alone_takes_its_sources_time(cli, given):
    os.utime(save_photo("in/a.png"), (0, 10**9))
    for _ in ("a folder of its own", "one shared with the user"):
        cli("compress", given, *QUICK, "--force")
        assert Path("outputs/a/a.psz").stat().st_mtime == 10**9
        assert Path("outputs/a/report.json").stat().st_mtime > 10**9
        Path("outputs/a/notes.txt").touch()


def test_a_different_picture_of_the_same_name_needs_force(cli):
    first, second = save_photo("x/a.png", 0), save_photo("y/a.png", 1)
    cli("compress", first, *QUICK)
    before = snapshot("outputs")
    assert "different picture" in cli("compress", second, *QUICK, status=1).err
    assert snapshot("outputs") == before
    cli("compress", second, *QUICK, "--force")
    assert snapshot("outputs") != before
    cli("compress", first, second, *QUICK)
    assert len(results()) == 2


def test_the_summary_names_flags_and_not_parameters(cli):
    save_photo("in/a.png")
    Path("outputs/a").mkdir(parents=True)
    Path("outputs/a/a.psz").write_text("mine")
    cli("compress", "in", *QUICK, status=1)
    [row] = read_csv("outputs/summary.csv")
    assert row["error"].endswith("or pass --force")


def test_a_users_own_index_is_left_alone(cli):
    save_photo("site/a.png")
    Path("site/index.html").write_text("<h1>Mine</h1>")
    assert (
        "index.html: this file is in the way" in cli("compress", "site", "-o", "site", status=1).err
    )


def test_a_dash_is_not_standard_input(cli):
    assert "-: standard input is not read" in cli("compress", "-", status=1).err
    save_photo("a.png").rename("-")
    cli("compress", "./-", *QUICK)


def test_a_file_that_ends_early_is_not_called_an_interruption(cli, monkeypatch):
    monkeypatch.setattr(storage, "check_writable", lambda _: pickle.loads(b""))
    assert "ended early" in cli("compress", save_photo("a.png"), status=1).err


def test_a_name_that_is_not_utf8(cli):
    save_photo(os.fsdecode(b"in/caf\xe9.png"))
    cli("compress", "in")
    assert "(1 already)" in cli("compress", "in").out
    assert "caf%E9/report.html" in Path("outputs/index.html").read_text()


def test_a_full_disk_stops_the_run_and_the_next_goes_on(cli, monkeypatch):
    for seed in range(3):
        save_photo(f"in/{seed}.png", seed)
    calls, real = iter(range(99)), os.fsync

    def fsync(descriptor):
        if not os.path.isdir(descriptor) and next(calls) >= 3:  # noqa: PTH112
            raise OSError(errno.ENOSPC, "No space left on device")
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(storage.os, "fsync", fsync)
        assert "no space left" in cli("compress", "in", "-j", "1", *QUICK, status=1).err
    assert sorted(snapshot("outputs")) == ["0/0.psz", "0/report.json"]
    assert "3 pictures done (1 already)" in cli("compress", "in", *QUICK).out


@pytest.fixture
def album(cli):
    """Some pictures, and the results of a run that was left alone."""
    for seed in range(10):
        save_photo(f"in/{seed}.png", seed, (96, 128))
    cli("compress", "in", "-o", "calm", "--jobs", "1")
    return snapshot("calm")


def finished():
    return len(list(Path("outputs").glob("[0-9]/report.json")))


def test_runs_that_are_interrupted_and_killed_end_with_the_same_results(cli, album):
    rng = np.random.default_rng(0)
    for sent in (signal.SIGINT, signal.SIGKILL, signal.SIGKILL):
        wanted = finished() + 1
        process = start("compress", "in", "--jobs", "2", start_new_session=True)
        wait_for(lambda: finished() >= wanted or process.poll() is not None)  # noqa: B023
        time.sleep(rng.random() * 0.05)
        if sent == signal.SIGINT:
            os.killpg(process.pid, sent)  # As a terminal does.
        else:
            process.kill()
        _, err = process.communicate(timeout=60)  # Returns once the workers are gone too.
        assert "Traceback" not in err
        assert sent != signal.SIGINT or process.returncode == 130
        assert all(
            album[name] == data for name, data in snapshot("outputs").items() if name[0] != "."
        )
    cli("compress", "in")
    assert snapshot("outputs") == album


def test_a_worker_that_dies_does_not_stop_the_run(album):
    process = start("compress", "in", "--jobs", "2")
    wait_for(finished)
    workers = [
        p for p in psutil.Process(process.pid).children() if "spawn_main" in " ".join(p.cmdline())
    ]
    workers[0].kill()
    process.communicate(timeout=120)
    assert process.returncode == 0
    assert snapshot("outputs") == album


class Deadly:
    def __reduce__(self):
        return os._exit, (9,)


def test_a_task_that_kills_every_worker_fails_alone():
    answers = dict(processes.run_on_processes(enumerate([None, Deadly(), None]), 2, announce=False))
    assert "died twice (exit status 9)" in answers[1]
    assert "died" not in answers[0] + answers[2]
