import networkx
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree

import patchsample as ps
from tests.helpers import dense_laplacian, random_graph


def variance_of_the_sum(graph, nodes):
    free = np.setdiff1d(np.arange(graph.n_nodes), nodes)
    precision = dense_laplacian(graph) / np.median(graph.degrees) + 0.01 * np.eye(graph.n_nodes)
    return np.linalg.solve(precision[np.ix_(free, free)], np.ones(len(free))).sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_criterion_is_nearly_that_of_the_exact_greedy_choice(seed):
    graph, exact = random_graph(80, seed), []
    for _ in range(10):
        exact.append(min(range(80), key=lambda i: variance_of_the_sum(graph, [*exact, i])))
    ours = variance_of_the_sum(graph, ps.select(graph, 10).nodes)
    assert ours < 1.1 * variance_of_the_sum(graph, exact)
    rng = np.random.default_rng(seed)
    assert all(ours < variance_of_the_sum(graph, rng.permutation(80)[:10]) for _ in range(50))


def test_a_large_grid_is_covered_evenly():
    points = np.argwhere(np.ones((80, 80)))
    nodes = ps.select(ps.Graph(networkx.grid_2d_graph(80, 80)), 64).nodes
    # A lattice of 64 points leaves a mean distance of 3.8, and a uniform draw about 5.3.
    assert KDTree(points[nodes]).query(points)[0].mean() < 4.3


@pytest.mark.parametrize(("rows", "columns"), [(50, 40), (125, 16)])
def test_a_few_nodes_cover_a_grid_about_as_well_as_a_lattice(rows, columns):
    points = np.argwhere(np.ones((rows, columns)))
    nodes = ps.select(ps.Graph(networkx.grid_2d_graph(rows, columns)), 20).nodes
    # Each node has 100 points. In a square of that area, the mean distance to the centre is 3.83.
    assert KDTree(points[nodes]).query(points)[0].mean() < 1.1 * 3.83


def test_on_a_grid_the_choice_avoids_measured_and_excluded_nodes():
    points = np.argwhere(np.ones((30, 30)))
    have = np.flatnonzero((points[:, 0] < 15) & (points % 5 == 2).all(axis=1))
    exclude = np.flatnonzero(points[:, 1] < 10)
    nodes = ps.select(ps.Graph(networkx.grid_2d_graph(30, 30)), 6, have, exclude).nodes
    assert len(set(nodes)) == 6
    assert (points[nodes] >= [15, 10]).all()


@pytest.mark.parametrize("tie", [0, 1e-5])
def test_small_fragments_do_not_draw_the_samples(tie):
    main = ps.knn_graph(np.random.default_rng(0).random((1000, 2)), 6, scale="local").weights
    weights = sparse.block_diag([main, *[np.ones((4, 4))] * 50, np.zeros((300, 300))]).tolil()
    weights[range(50), range(1000, 1200, 4)] = weights[range(1000, 1200, 4), range(50)] = tie
    assert ps.select(ps.Graph(weights), 20).nodes.max() < 1000


def test_a_large_graph_gives_its_hubs_first_and_no_lone_node():
    rng, n = np.random.default_rng(0), 20_000
    ends = (n * rng.random((2, 4 * n)) ** 4).astype(int)
    weights = sparse.csr_array((np.ones(4 * n), ends), (n, n))
    graph = ps.Graph(sparse.block_diag([weights + weights.T, *[np.ones((2, 2))] * 20]))
    assert np.count_nonzero(graph.degrees == 0) > 100
    degrees = graph.degrees[ps.select(graph, 100).nodes]
    assert degrees[:30].min() > 100 and degrees.min() > 0


def test_each_large_component_gets_a_sample():
    graph = ps.Graph(sparse.block_diag([random_graph(n).weights for n in (90, 60, 50, 70)]))
    assert sorted(graph.components[ps.select(graph, 4).nodes]) == [0, 1, 2, 3]


@pytest.mark.parametrize("unit", [1e-30, 0.37, 1e30])
@pytest.mark.parametrize("graph", [random_graph(200), ps.Graph(networkx.grid_2d_graph(12, 12))])
def test_the_unit_of_the_weights_and_the_laplacian_do_not_matter(graph, unit):
    scaled = ps.Graph(graph.weights * unit, "normalized")
    np.testing.assert_array_equal(ps.select(scaled, 25).nodes, ps.select(graph, 25).nodes)


def test_renumbering_the_nodes_renumbers_the_choice():
    graph, names = random_graph(200), np.random.default_rng(0).permutation(200)
    renumbered = ps.Graph(graph.weights[names][:, names])
    np.testing.assert_array_equal(
        names[ps.select(renumbered, 30).nodes], ps.select(graph, 30).nodes
    )


def test_measured_nodes_repel_the_choice_and_excluded_ones_do_not():
    path = ps.Graph(networkx.path_graph(41))
    assert ps.select(path, 1, have={0, 40}).nodes.tolist() == [20]
    assert ps.select(path, 1, have=[0, 40], exclude=range(17, 23)).nodes.tolist() == [23]


@pytest.mark.parametrize("weights", [random_graph().weights, np.zeros((60, 60)), np.ones((60, 60))])
def test_every_allowed_node_can_be_chosen_once(weights):
    shares = []
    draw = ps.select(ps.Graph(weights), 55, [0, 1, 1], [1, 2, 3, 4], progress=shares.append)
    assert sorted(draw.nodes) == list(range(5, 60))
    np.testing.assert_array_equal(draw.probabilities, 1 / 60)
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"m": 0}, "at least 1"),
        ({"m": 59, "have": [0], "exclude": [1]}, "only 58 of the 60"),
        ({"have": [60]}, "have holds node 60"),
        ({"exclude": [-1]}, "exclude holds node -1"),
        ({"exclude": np.ones(60, bool)}, "by their numbers"),
        ({"graph": np.eye(3)}, "wrap it"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ps.InputError, match=message):
        ps.select(**{"graph": random_graph(), "m": 3} | arguments)
