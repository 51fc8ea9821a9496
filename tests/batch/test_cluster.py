"""A real scheduler and workers, on loopback."""

import json
import os
import pickle
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import distributed
import pytest

from patchsample.batch import cluster
from tests.helpers import save_photo, snapshot, start, wait_for


@pytest.fixture
def dask(tmp_path):
    """Gives the scheduler's address, and the processes: the scheduler, then two workers."""
    elsewhere, processes = tmp_path / "elsewhere", []
    elsewhere.mkdir()

    def launch(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(
            subprocess.Popen(
                command, cwd=elsewhere, stderr=subprocess.DEVNULL, start_new_session=True
            )
        )

    def address():
        with suppress(OSError, ValueError):
            return json.loads((elsewhere / "scheduler.json").read_text())["address"]

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        found = wait_for(address)
        for _ in range(2):
            launch("worker", found, "--nthreads", "1", "--no-nanny")
        with distributed.Client(found) as client:
            client.wait_for_workers(2, timeout=60)
        yield found, processes
    finally:
        for process in processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cli, dask):
    address, processes = dask
    for seed in range(12):
        os.utime(save_photo(f"in/{seed}.png", seed), (0, 10**9))
    Path("in/bad.png").write_bytes(Path("in/0.png").read_bytes()[:300])
    cli("compress", "in", "-o", "local", status=1)
    run = start("compress", "in", "--scheduler", address)
    wait_for(lambda: list(Path("outputs").glob("*/report.json")))
    processes[1].kill()
    assert run.poll() is None
    _, err = run.communicate(timeout=120)
    assert run.returncode == 1
    assert "bad.png: truncated" in err
    assert snapshot("outputs") == snapshot("local")
    assert {path.stat().st_mtime for path in Path("outputs").glob("*/*.psz")} == {10**9}


def test_a_cluster_keeps_the_same_pixels(cli, dask):
    for seed in range(2):
        save_photo(f"in/{seed}.png", seed)
    cli("compress", "in", "--keep", "pixels", "-o", "local")
    run = start("compress", "in", "--keep", "pixels", "--scheduler", dask[0])
    assert run.communicate(timeout=240) and run.returncode == 0
    assert snapshot("outputs") == snapshot("local")


def test_few_tasks_are_in_flight_and_a_lost_scheduler_is_an_error(dask):
    address, processes = dask
    taken = []
    answers = cluster.run_on_cluster((taken.append(n) or (n, None) for n in range(1000)), address)
    for count in range(1, 9):
        next(answers)
        assert len(taken) < count + 4
    processes[0].kill()
    with pytest.raises(cluster.InputError, match="scheduler was lost"):
        list(answers)


def test_a_lost_scheduler_is_reported_in_one_line(cli, dask):
    address, processes = dask
    for seed in range(40):
        save_photo(f"in/{seed}.png", seed)
    run = start("compress", "in", "--scheduler", address, "--archive-only", "--quiet")
    wait_for(lambda: list(Path("outputs").glob("*/report.json")))
    processes[0].kill()
    [line] = run.communicate(timeout=120)[1].splitlines()
    assert "the scheduler was lost" in line


def test_a_task_holds_no_path_which_another_system_could_not_load(cli, monkeypatch):
    def answer(tasks, address):
        for number, task in tasks:
            yield number, "has a path" if b"pathlib" in pickle.dumps(task) else "is portable"

    monkeypatch.setattr(cluster, "run_on_cluster", answer)
    run = cli("compress", save_photo("a.png"), "--scheduler", "unused", status=1)
    assert "is portable" in run.err


def test_no_scheduler_and_no_dask_are_clear_errors(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        arguments = (
            "compress",
            save_photo("a.png"),
            "--scheduler",
            f"127.0.0.1:{silent.getsockname()[1]}",
        )
        assert "no Dask scheduler answers" in cli(*arguments, status=1).err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "pip install" in cli(*arguments, status=1).err
