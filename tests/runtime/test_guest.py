"""What docs/library.md promises of threads and of fork."""

import os
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from weakref import WeakKeyDictionary

import numpy as np
import pytest

import patchsample as ps
from patchsample.core import spectrum
from patchsample.numerics import direct, search
from tests.helpers import photo, random_graph


def run(program):
    """Run a program on three threads, and return what it prints."""
    environment = os.environ | {"PATCHSAMPLE_THREADS": "3", "OPENBLAS_NUM_THREADS": "2"}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=500)
    assert done.stderr == ""
    return done.stdout.split()


def test_calls_on_several_threads_give_what_they_give_alone(monkeypatch):
    monkeypatch.setenv("PATCHSAMPLE_THREADS", "3")
    points = np.random.default_rng(0).random((4000, 2))
    draw = ps.sample(np.full(4000, 1 / 4000), 400, rng=0)

    def calls(graph):
        return [
            lambda: ps.reconstruct(graph, draw, points[draw.nodes]),
            lambda: ps.reconstruct(graph, draw, points[draw.nodes], power=2),
            lambda: ps.estimate_distribution(graph, 50, order=50, rng=0).p,
            lambda: np.asarray(ps.compress(photo(64, 64), no_archive=True).reconstruction),
        ]

    alone = [call() for call in calls(ps.knn_graph(points, 6))]
    with ThreadPoolExecutor(8) as threads:
        together = list(threads.map(lambda call: call(), 2 * calls(ps.knn_graph(points, 6))))
    for result, expected in zip(together, 2 * alone, strict=True):
        np.testing.assert_array_equal(result, expected)


def overwritten_at_once(entry):
    """Return a cache in which another thread's `entry` replaces whatever is stored."""

    class Cache(WeakKeyDictionary):
        def __setitem__(self, key, value):
            super().__setitem__(key, entry)

    return Cache()


def test_a_solve_does_not_take_the_power_of_another_thread(monkeypatch):
    graph = random_graph()
    arguments = (graph, ps.Draw([0, 20, 40], [1 / 60] * 3), [1.0, 2.0, 4.0])
    expected = ps.reconstruct(*arguments, power=2)
    monkeypatch.setattr(direct, "_last_penalty", WeakKeyDictionary())
    ps.reconstruct(*arguments, power=1)
    [first_power] = direct._last_penalty.values()
    monkeypatch.setattr(direct, "_last_penalty", overwritten_at_once(first_power))
    np.testing.assert_array_equal(ps.reconstruct(*arguments, power=2), expected)


def test_a_band_does_not_take_the_fewer_eigenvectors_of_another_thread(monkeypatch):
    expected = ps.optimal_distribution(random_graph(), 10)
    fewer = spectrum._lowest_eigenpairs(random_graph(), 3)
    monkeypatch.setattr(spectrum, "_known", overwritten_at_once(fewer))
    np.testing.assert_array_equal(ps.optimal_distribution(random_graph(), 10), expected)


def test_pynndescent_is_never_run_by_two_threads_at_once(monkeypatch):
    def index(points, k, seed):
        with ThreadPoolExecutor(1) as other:
            assert not other.submit(search._pynndescent_lock.acquire, blocking=False).result()
        graph = (np.arange(5)[:, None] + [0, 1]) % 5
        return types.SimpleNamespace(neighbor_graph=(graph, np.ones((5, 2))))

    monkeypatch.setattr(search, "_index", index)
    assert ps.knn_graph(np.eye(5), 1, search="pynndescent").n_edges == 5


AFTER_MAIN = """
import threading, numpy, patchsample as ps

def work():
    points = numpy.random.default_rng(0).random((20_000, 2))
    print(ps.estimate_distribution(ps.knn_graph(points, 5), 100, order=10, rng=0).lambda_k)

def work_after_main():
    threading.main_thread().join()
    work()

{}
threading.Thread(target=work_after_main).start()
"""


def test_a_thread_that_outlives_the_main_one_does_the_work_itself():
    in_main, after_main = run(AFTER_MAIN.format("work()"))
    assert after_main == in_main
    # Here even the imports come after the main thread has ended.
    assert run(AFTER_MAIN.format("")) == [in_main]


FORK = """
import os, signal, threading, time, numpy, threadpoolctl, patchsample as ps
from numba.core.compiler_lock import global_compiler_lock
from patchsample.numerics import laplacian, search
from patchsample.runtime import blas, stages

points = numpy.random.default_rng(0).random((20_000, 2))

def estimate():
    return ps.estimate_distribution(ps.knn_graph(points, 5), 100, order=10, rng=0).lambda_k

def limits():
    return [library["num_threads"] for library in threadpoolctl.threadpool_info()]

def child_is_well():
    with global_compiler_lock, search._pynndescent_lock, stages.progress_bar(False):
        pass
    has_helpers = lambda: threading.active_count() > 1
    return limits() == usual_limits and estimate() == expected and has_helpers()

def hold(context):
    with context:
        is_held.set()
        has_forked.wait(0.3)

class SlowWeights:
    shape = (1, 1)
    def __matmul__(self, ones):
        hold(threading.Lock())

expected = estimate()
usual_limits = limits()
for busy in [
    lambda: hold(blas.serial_blas()),
    lambda: hold(blas._lock),
    lambda: hold(global_compiler_lock),
    lambda: hold(search._pynndescent_lock),
    lambda: hold(stages.progress_bar(False).get_lock()),
    lambda: laplacian.Laplacian(SlowWeights(), False).degrees,
    lambda: (is_held.set(), estimate()),
]:
    is_held = threading.Event()
    has_forked = threading.Event()
    thread = threading.Thread(target=busy)
    thread.start()
    is_held.wait()
    child = os.fork()
    if child == 0:
        signal.alarm(60)
        os._exit(0 if child_is_well() else 1)
    has_forked.set()
    thread.join()
    print(os.waitpid(child, 0)[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="fork is only safe on Linux")
def test_a_child_forked_while_another_thread_is_in_the_library_can_use_it():
    assert run(FORK) == ["0"] * 7


HELD_BLAS = """
import numpy, threadpoolctl, patchsample as ps
from patchsample.numerics import systems

def limits():
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    return max(library["num_threads"] for library in libraries)

def spy(*arguments, **options):
    print(limits())
    return flexible_gradients(*arguments, **options)

flexible_gradients = systems.flexible_gradients
systems.flexible_gradients = spy
points = numpy.random.default_rng(0).random((9000, 2))
graph = ps.knn_graph(points, 6)
draw = ps.Draw(numpy.arange(900), numpy.full(900, 1 / 9000))
print(limits())
ps.solve(graph, draw, points[:900], power=2)
print(limits())
"""


def test_blas_is_held_during_a_solve_and_given_back_after_it():
    before, during, after = run(HELD_BLAS)
    assert during == "1"
    assert after == before


def test_a_call_leaves_numpys_own_random_numbers_alone():
    before = np.random.get_state()
    ps.compress(photo(64, 64))
    ps.sample(np.full(10, 0.1), 5)
    np.testing.assert_equal(np.random.get_state(), before)
