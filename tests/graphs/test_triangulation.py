"""The graph of places is connected, and knows distance."""

import numpy as np
import pytest

import patchsample as ps
from patchsample.graphs.places.elements import cotangent_weights
from patchsample.graphs.places.space import as_places
from patchsample.graphs.places.triangulation import triangulation_weights
from tests.graphs.layouts import LAYOUTS, places_of


def graph_of(points):
    return ps.Graph(triangulation_weights(as_places(np.asarray(points, float), on_sphere=False)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_places_give_a_connected_graph(layout):
    graph = ps.Graph(triangulation_weights(places_of(layout)))
    assert graph.n_nodes == len(LAYOUTS[layout])
    assert graph.components.max() == 0


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("n", range(1, 6))
def test_a_few_places_or_a_single_one(n, axes):
    assert graph_of(np.random.default_rng(n).random((n, axes))).components.max() == 0
    assert graph_of(np.ones((n, axes))).components.max() == 0


def test_cotangent_weights_integrate_the_squared_gradient_of_a_plane():
    points = np.array([[0, 0], [2, 0], [2, 1], [0, 1], [0.7, 0.4]])
    triangles = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
    edges = cotangent_weights(points, triangles).tocoo()
    z = points @ [3, 4]
    # The area is 2, and the gradient has the length 5.
    assert edges.data @ (z[edges.row] - z[edges.col]) ** 2 == pytest.approx(2 * 5**2)


def test_a_square_grid_gets_the_five_point_stencil():
    weights = graph_of(np.argwhere(np.ones((5, 5)))).weights.toarray()
    expected = np.zeros(25)
    expected[[7, 11, 13, 17]] = 1
    np.testing.assert_allclose(weights[12], expected, atol=1e-9)


def test_a_value_changes_evenly_along_a_line_of_uneven_steps():
    along = np.cumsum(np.random.default_rng(0).uniform(0.2, 3, 30))
    ends = ps.Draw([0, 29], [0.5, 0.5])
    result = ps.reconstruct(graph_of(np.outer(along, [3, 4])), ends, along[[0, 29]], gamma=1e-9)
    np.testing.assert_allclose(result, along, rtol=1e-5)


def test_points_on_a_line_are_chained_without_qhull(monkeypatch):
    monkeypatch.setattr("patchsample.graphs.places.triangulation.Delaunay", None)
    order = np.random.default_rng(0).permutation(50)
    edges = graph_of(np.outer(order, [1, 2])).weights.tocoo()
    assert edges.nnz == 2 * 49
    assert (np.abs(order[edges.row] - order[edges.col]) == 1).all()


@pytest.mark.parametrize("layout", ["the date line", "a pole", "the globe"])
def test_on_the_globe_each_place_is_joined_to_its_nearest(layout):
    points = np.unique(LAYOUTS[layout].round(6), axis=0)
    weights = triangulation_weights(as_places(points, on_sphere=True)).toarray()
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * len(points))
    assert (weights[np.arange(len(points)), distances.argmin(axis=1)] > 0).all()
