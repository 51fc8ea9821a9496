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
