import numpy as np
import pytest
from scipy.spatial.distance import cdist

import patchsample as ps


def true_distances(points):
    return cdist(points, points, "sqeuclidean") + np.diag(np.full(len(points), np.inf))


@pytest.mark.parametrize("dimensions", [2, 30])
def test_graph_follows_the_papers_formula(dimensions):
    points = np.random.default_rng(0).standard_normal((200, dimensions)) * 1e3 + 1e9
    distances = np.sqrt(true_distances(points))
    nearest = np.argsort(distances, axis=1)[:, :7]
    near = np.take_along_axis(distances, nearest, axis=1)
    expected = np.zeros((200, 200))
    np.put_along_axis(expected, nearest, np.exp(-(near**2) / 2 / near.var()).clip(1e-6), axis=1)
    weights = ps.knn_graph(points, 7).weights.toarray()
    np.testing.assert_allclose(weights, (expected + expected.T) / 2, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-300, 1e160, 1.7e308])
def test_the_graph_ignores_the_unit_up_to_the_ends_of_the_floats(unit):
    points = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    expected = ps.knn_graph(points, 7).weights.toarray()
    np.testing.assert_allclose(ps.knn_graph(points * unit, 7).weights.toarray(), expected, 1e-5)


@pytest.mark.parametrize("k", [4, 15])
def test_local_scales_follow_their_formula(k):
    points = np.random.default_rng(0).standard_normal((200, 3)) ** 3
    squared = true_distances(points)
    scales = np.sqrt(np.sort(squared, axis=1)[:, min(k, 10) - 1])
    near = squared <= np.sort(squared, axis=1)[:, k - 1 : k]
    expected = near * np.exp(-4 * squared / np.outer(scales, scales)).clip(1e-6)
    weights = ps.knn_graph(points, k, scale="local").weights.toarray()
    np.testing.assert_allclose(weights, (expected + expected.T) / 2, rtol=1e-6)


@pytest.mark.parametrize("copies", [2, 11, 50])
def test_local_scales_keep_a_point_tied_to_a_heap_of_copies(copies):
    points = np.r_[np.zeros(copies), 1.0][:, None]
    graph = ps.knn_graph(points, 10, scale="local")
    assert graph.components.max() == 0
    assert np.exp(-4) / 2.01 < graph.weights.data.min() < graph.weights.data.max() <= 1


@pytest.mark.parametrize("option", ["scale", "search"])
def test_an_unknown_option_is_refused(option):
    with pytest.raises(ps.InputError, match=f"{option} must be .* not 'best'"):
        ps.knn_graph([[0], [1]], **{option: "best"})


def test_identical_points_stay_connected_and_make_no_hub():
    graph = ps.knn_graph(np.zeros((4001, 12), np.uint8))
    assert graph.components.max() == 0
    np.testing.assert_allclose(graph.degrees, 20)


@pytest.mark.parametrize("n", [1, 2, 5, 21])
def test_few_points_are_all_joined(n):
    assert ps.knn_graph(np.random.default_rng(n).random((n, 9))).n_edges == n * (n - 1) // 2


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
def test_the_graph_acts_as_one_that_is_made_from_its_weights(laplacian):
    points = np.random.default_rng(0).random((300, 2))
    graph = ps.knn_graph(points, 2, laplacian=laplacian)
    plain = ps.Graph(graph.weights, laplacian)
    assert graph.components.max() > 5
    np.testing.assert_array_equal(graph.components, plain.components)
    np.testing.assert_allclose(graph.degrees, plain.degrees)
    assert graph.n_edges == plain.n_edges
    filtered = ps.filter_signal(graph, points, np.exp)
    np.testing.assert_allclose(filtered, ps.filter_signal(plain, points, np.exp))
