"""Control groups as Docker, Kubernetes and Slurm lay them out, in a temporary folder."""

import os
from types import SimpleNamespace

import psutil
import pytest

from patchsample.runtime import machine
from patchsample.runtime.parallel import thread_count

GB = 10**9
UNLIMITED = 9223372036854771712


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lay out groups on a machine with 64 cores and 500 GB. Gives the threads and the memory."""
    for name in ("PATCHSAMPLE_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)

    def lay_out(own, mounts, files):
        lines = ["1 0 8:1 / / rw shared:1 - ext4 /dev/sda1 rw"]
        lines += [f"2 1 0:9 {root} {tmp_path / at} rw - {kind}" for root, at, kind in mounts]
        for name, text in (files | {"cgroup": own, "mountinfo": "\n".join(lines)}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        machine._core_quotas.cache_clear()
        return thread_count(), machine.available_memory()

    yield lay_out
    machine._core_quotas.cache_clear()


UNIFIED = [("/", "fs", "cgroup2 cgroup2 rw")]


@pytest.mark.parametrize(
    ("quota", "threads"), [("150000", 2), ("10000", 1), ("max", 64), ("9900000", 64), ("", 64)]
)
def test_a_containers_quota_bounds_the_threads(groups, quota, threads):
    files = {"fs/cpu.max": f"{quota} 100000", "fs/memory.max": "max"}
    assert groups("0::/", UNIFIED, files) == (threads, 500 * GB)


def test_a_limit_above_the_process_counts_less_what_is_in_use(groups):
    files = {
        "fs/slurm/job_7/step_0/memory.max": "max",
        "fs/slurm/job_7/memory.max": 8 * GB,
        "fs/slurm/job_7/memory.current": 7 * GB,
        "fs/slurm/job_7/memory.stat": f"anon {GB}\nactive_file {2 * GB}\ninactive_file {4 * GB}",
        "fs/slurm/job_8/memory.max": GB,
        "fs/slurm/cpu.max": "400000 100000",
    }
    assert groups("0::/slurm/job_7/step_0", UNIFIED, files) == (4, 7 * GB)


@pytest.mark.parametrize(("root", "at"), [("/", "docker/abc/"), ("/docker/abc", "")])
def test_version_1_from_the_host_and_from_a_container(groups, root, at):
    mounts = [
        (root, "cpu", "cgroup cgroup rw,cpu,cpuacct"),
        (root, "memory", "cgroup cgroup rw,memory"),
    ]
    files = {
        f"cpu/{at}cpu.cfs_quota_us": 300000,
        f"cpu/{at}cpu.cfs_period_us": 100000,
        f"cpu/{at}task/cpu.cfs_quota_us": -1,
        f"cpu/{at}task/cpu.cfs_period_us": 100000,
        f"memory/{at}memory.limit_in_bytes": UNLIMITED,
        f"memory/{at}task/memory.limit_in_bytes": 2 * GB,
    }
    own = "5:cpuset:/\n4:memory:/docker/abc/task\n3:cpu,cpuacct:/docker/abc/task\n0::/"
    assert groups(own, mounts, files) == (3, 2 * GB)


def test_without_groups_the_machine_is_the_limit(groups):
    assert groups("", [], {}) == (64, 500 * GB)
