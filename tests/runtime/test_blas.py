import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import scipy.linalg  # noqa: F401
import threadpoolctl

from patchsample.runtime import blas
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.parallel import thread_map

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="wheels may use the system's BLAS")


def limits():
    libraries = threadpoolctl.threadpool_info()
    return {library["num_threads"] for library in libraries if library["user_api"] == "blas"}


@pytest.fixture
def host_limit():
    with threadpoolctl.threadpool_limits(3, "blas"):
        yield {3}


def test_overlapping_calls_hold_the_limit_until_the_last_one_ends(host_limit):
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        calls = {first: ExitStack(), second: ExitStack()}
        for thread, call in calls.items():
            thread.submit(call.enter_context, serial_blas()).result()
            assert limits() == {1}
        first.submit(calls[first].close).result()
        assert limits() == {1}
        second.submit(calls[second].close).result()
        assert limits() == host_limit


def test_afterwards_any_thread_of_the_host_can_set_a_limit(host_limit):
    def limit_to_two():
        with threadpoolctl.threadpool_limits(2, "blas"):
            return limits()

    with serial_blas():
        with serial_blas():
            pass
        assert limits() == {1}
    with ThreadPoolExecutor(1) as other:
        assert other.submit(limit_to_two).result() == {2}


class LimitedByThread(threading.local):
    """A stand-in for MKL, whose limit belongs to the calling thread."""

    filepath = "libmkl"
    internal_api = "mkl"
    num_threads = 8

    def set_num_threads(self, threads):
        self.num_threads = threads


def test_a_limit_that_belongs_to_a_thread_is_set_and_restored_on_each_helper(monkeypatch):
    library = LimitedByThread()
    monkeypatch.setattr(blas, "_libraries", lambda with_scipy: [library])
    monkeypatch.setattr(threadpoolctl, "__version__", "3.7.0")
    monkeypatch.setenv("PATCHSAMPLE_THREADS", "2")
    both_busy = threading.Barrier(2, timeout=30)

    def limit(_):
        both_busy.wait()
        return library.num_threads

    with serial_blas():
        assert thread_map(limit, range(2)) == [1, 1]
    assert thread_map(limit, range(2)) == [8, 8]


LATE_SCIPY = """
import numpy, threadpoolctl
from patchsample.runtime.blas import serial_blas
with serial_blas():
    pass
import scipy.linalg
threadpoolctl.threadpool_limits(2, "blas")
with serial_blas():
    print(*(library["num_threads"] for library in threadpoolctl.threadpool_info()))
"""


def test_the_blas_of_numpy_and_of_scipy_are_both_seen_and_held():
    assert subprocess.check_output([sys.executable, "-c", LATE_SCIPY]).split() == [b"1", b"1"]
