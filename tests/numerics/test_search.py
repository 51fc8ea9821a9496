import os
import subprocess
import sys
import types

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import patchsample as ps
from patchsample.image.patches import cut
from patchsample.numerics import search
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from tests.helpers import photo


def true_distances(points, queries=slice(None)):
    squared = cdist(points[queries].astype(float), points.astype(float), "sqeuclidean")
    squared[np.arange(len(squared)), np.arange(len(points))[queries]] = np.inf
    return squared


@pytest.mark.parametrize("seed", range(8))
def test_duplicates_get_true_and_distinct_neighbours(seed):
    rng = np.random.default_rng(seed)
    distinct = rng.integers(0, 256, (rng.integers(1, 80), 12), np.uint8)
    points = distinct[(rng.random(150) ** 3 * len(distinct)).astype(int)]
    nearest, squared = search.nearest_neighbors(points, 10, rng)
    truth = true_distances(points)
    np.testing.assert_array_equal(np.take_along_axis(truth, nearest, axis=1), squared)
    np.testing.assert_array_equal(squared, np.sort(truth, axis=1)[:, :10])
    assert all(len(set(row)) == 10 for row in nearest)


@pytest.mark.parametrize(("size", "k"), [(4, 20), (3, 5)])
def test_descent_finds_nearly_all_true_neighbours_on_any_thread_count(size, k, monkeypatch):
    points = cut(photo(420, 420), size)
    points = points[similarity_order(leading_coordinates(points))]
    results = []
    for threads in "13":
        monkeypatch.setenv("PATCHSAMPLE_THREADS", threads)
        results.append(search.nearest_neighbors(points, k, np.random.default_rng(0)))
    np.testing.assert_array_equal(results[0], results[1])
    nearest, squared = (array[::40] for array in results[0])
    truth = true_distances(points, slice(None, None, 40))
    np.testing.assert_array_equal(np.take_along_axis(truth, nearest, axis=1), squared)
    assert all(len(set(row)) == k for row in nearest)
    assert np.mean(squared <= np.sort(truth, axis=1)[:, k - 1 : k]) > 0.9


def test_gaps_in_pynndescents_answer_are_mended(monkeypatch):
    points = np.random.default_rng(0).random((50, 10))
    distances = cdist(points, points)
    listed = np.argsort(distances, axis=1)[:, :6]
    listed[3, 4:] = -1
    listed[7, :2] = listed[7, 1::-1].copy()  # The point itself comes second.
    answer = types.SimpleNamespace(
        neighbor_graph=(listed, np.take_along_axis(distances, listed, 1))
    )
    fake = types.SimpleNamespace(NNDescent=lambda *args, **options: answer)
    monkeypatch.setitem(sys.modules, "pynndescent", fake)
    nearest, _ = search._pynndescent_search(points, 5, np.random.default_rng(0))
    np.testing.assert_array_equal(nearest, np.argsort(distances, axis=1)[:, 1:6])


def test_large_float_input_goes_through_pynndescent(monkeypatch):
    points = np.random.default_rng(0).random((1500, 10))
    exact = ps.knn_graph(points).weights
    monkeypatch.setattr(search, "_EXACT_FLOATS", 1000)
    approximate = ps.knn_graph(points).weights
    assert "pynndescent" in sys.modules
    assert (exact * approximate).nnz > 0.97 * exact.nnz


@pytest.mark.parametrize("n", [1, 2, 6, 7, 8, 300])
@pytest.mark.parametrize("copies", [1, 3])
def test_pynndescent_searches_bytes_and_few_points_when_asked(n, copies, monkeypatch):
    points = np.random.default_rng(0).integers(0, 256, (n, 12), np.uint8).repeat(copies, axis=0)
    exact, index, calls = ps.knn_graph(points, 5).weights, search._index, []
    monkeypatch.setattr(search, "_index", lambda *given: calls.append(1) or index(*given))
    found = ps.knn_graph(points, 5, search="pynndescent").weights
    assert len(calls) == (n > 6)
    assert (exact * found).nnz >= 0.9 * exact.nnz


# Like pynndescent, which would take a minute to compile, it asks for a cache as it loads.
STAND_IN = """
import numba, numpy

@numba.njit(cache=True)
def following(i):
    return (i + 1) % 5

class NNDescent:
    def __init__(self, points, **options):
        self.neighbor_graph = numpy.array([[i, following(i)] for i in range(5)]), numpy.ones((5, 2))
"""
SEARCH = """
import numpy
from patchsample.numerics.search import nearest_neighbors
rng = numpy.random.default_rng(0)
print(nearest_neighbors(numpy.eye(5), 1, rng, pynndescent=True)[0].ravel())
"""


def test_pynndescent_loads_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "pynndescent.py").write_text(STAND_IN)
    (tmp_path / "scratch").mkdir()
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # No folder can be made where a file is, even by root.
    environment = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))

    def run(code):
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, "-c", code], **options)

    assert "cannot cache" in run("import pynndescent").stderr
    done = run(SEARCH)
    assert (done.stdout, done.stderr) == ("[1 2 3 4 0]\n", "")
    assert not any((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("k", [1, 2, 7, 64, 299])
def test_the_exhaustive_search_gives_the_least_distances_in_order(k):
    points = np.random.default_rng(k).integers(0, 4, (300, 12), np.uint8)
    nearest, squared = search._exhaustive_search(points, k, queries=np.arange(300))
    truth = true_distances(points)
    np.testing.assert_array_equal(np.take_along_axis(truth, nearest, axis=1), squared)
    np.testing.assert_array_equal(squared, np.sort(truth, axis=1)[:, :k])
    assert all(len(set(row)) == k for row in nearest)
