from fractions import Fraction
from unittest import mock

import networkx
import numpy as np
import pytest
from scipy import sparse

import patchsample as ps
from patchsample.core import decoders
from patchsample.numerics import direct, multilevel, powers
from tests.helpers import dense_laplacian, direct_solve, random_graph


@pytest.fixture(params=["direct", "iterative", "unfactorised"])
def accuracy(request, monkeypatch):
    """Runs a test on each solver, and gives the error that each is allowed."""
    if request.param == "direct":
        return 1e-8
    monkeypatch.setattr(decoders, "_DIRECT_NODES", 0)
    monkeypatch.setattr(decoders, "DENSE_NODES", 0)
    monkeypatch.setattr(multilevel, "_TOP_NODES", 8)
    if request.param == "unfactorised":
        monkeypatch.setattr(powers, "factorise", lambda *_: None)
    return 3e-3


def problem(graph, channels=3, seed=0):
    rng = np.random.default_rng(seed)
    p = rng.random(graph.n_nodes) + 0.1
    draw = ps.sample(p / p.sum(), graph.n_nodes // 3, rng=rng)
    return draw, 5 + rng.standard_normal((len(draw.nodes), channels))


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
@pytest.mark.parametrize(
    ("gamma", "power"), [(1, 1), (1e-9, 1), (1e8, 1), (10, 2), (0.1, 3), (1, 4)]
)
def test_decoder_matches_the_normal_equations(accuracy, laplacian, gamma, power):
    graph = random_graph(300, laplacian=laplacian)
    draw, y = problem(graph, channels=37)
    expected = direct_solve(graph, draw, y, gamma, power)
    solution = ps.solve(graph, draw, y, gamma, power)
    assert solution.converged
    assert np.abs(solution.signal - expected).max() < accuracy * np.abs(expected).max()


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
@pytest.mark.parametrize("g", [[0.3], [0.5, 2], [0, 3, -3, 1], [1, 0, 1]])
def test_any_valid_polynomial(accuracy, laplacian, g):
    graph = random_graph(laplacian=laplacian)
    draw, y = problem(graph)
    lap, select = dense_laplacian(graph), np.eye(60)[draw.nodes]
    penalty = sum(c * np.linalg.matrix_power(lap, i) for i, c in enumerate(g))
    weighted = select.T / draw.probabilities
    expected = np.linalg.solve(weighted @ select + 2 * penalty, weighted @ y)
    np.testing.assert_allclose(ps.reconstruct(graph, draw, y, 2, g=g), expected, atol=5 * accuracy)


@pytest.mark.parametrize("weak", [1e-6, 1e-12])
def test_a_cluster_that_hangs_by_a_weak_edge_takes_its_neighbours_value(accuracy, weak):
    weights = sparse.block_diag([random_graph(200).weights, np.ones((15, 15))]).tolil()
    weights[0, 200] = weights[200, 0] = weak
    draw = ps.Draw(np.arange(0, 200, 4), np.full(50, 1 / 215))
    y = np.r_[40, np.random.default_rng(0).standard_normal(49)]
    x = ps.reconstruct(ps.Graph(weights), draw, y)
    np.testing.assert_allclose(x[200:], x[0], rtol=max(accuracy, 1e-6))


def test_a_node_of_vanishing_degree_is_still_solved(accuracy):
    weights = sparse.block_diag([random_graph().weights, [[0]]]).tolil()
    weights[3, 60] = weights[60, 3] = 1e-38
    x = ps.reconstruct(ps.Graph(weights), ps.Draw([3, 9, 30], [0.01] * 3), [7.0, 0, 1])
    assert x[60] == pytest.approx(x[3], rel=accuracy)


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
def test_components_without_a_sample_get_the_mean(accuracy, laplacian):
    main = random_graph(laplacian=laplacian)
    graph = ps.Graph(sparse.block_diag([main.weights, np.ones((5, 5)), [[0]]]), laplacian)
    draw, y = problem(main)
    with pytest.warns(ps.UndersampledWarning, match="6 of the nodes"):
        x = ps.reconstruct(graph, draw, y)
    np.testing.assert_allclose(x[:60], direct_solve(main, draw, y), atol=5 * accuracy)
    np.testing.assert_allclose(x[60:], [np.average(y, 0, 1 / draw.probabilities)] * 6)


@pytest.mark.parametrize("decades", [40, 300])
def test_channels_of_very_different_size_are_each_accurate(accuracy, decades):
    graph = random_graph(200)
    draw, y = problem(graph, channels=20)
    units = 10.0 ** np.linspace(-decades, decades, 20)
    x = ps.reconstruct(graph, draw, y * units)
    np.testing.assert_allclose(x / units, direct_solve(graph, draw, y), atol=5 * accuracy)


def test_each_column_does_without_its_gaps(accuracy):
    graph = random_graph()
    draw, y = problem(graph, channels=5)
    y[:4, [0, 3]] = y[7, 1] = np.nan
    x = ps.reconstruct(graph, draw, y, nan_policy="omit")
    for column, rebuilt in zip(y.T, x.T, strict=True):
        known = ~np.isnan(column)
        kept = ps.Draw(draw.nodes[known], draw.probabilities[known])
        expected = direct_solve(graph, kept, column[known])
        np.testing.assert_allclose(rebuilt, expected, atol=5 * accuracy)
    masked = np.ma.masked_invalid(y[:, 0])
    np.testing.assert_allclose(
        ps.reconstruct(graph, draw, masked, nan_policy="omit"), x[:, 0], atol=5 * accuracy
    )


def test_columns_with_the_same_gaps_share_a_solve():
    graph = random_graph()
    draw, y = problem(graph, channels=30)
    y[0, ::2] = np.nan
    with mock.patch.object(direct, "solve_directly", wraps=direct.solve_directly) as spy:
        ps.solve(graph, draw, y, nan_policy="omit")
    assert spy.call_count == 2


def test_gaps_that_leave_a_column_or_a_component_open_are_reported():
    graph, draw = ps.Graph(np.kron(np.eye(2), np.ones((2, 2)))), ps.Draw([0, 2], [0.25] * 2)
    y = [[1, np.nan, 5], [2, np.nan, np.nan]]
    solution = ps.solve(graph, draw, y, nan_policy="omit")
    assert (solution.blank.tolist(), solution.unsampled.tolist()) == ([1], [2, 3])
    with pytest.warns(ps.UndersampledWarning) as caught:
        x = ps.reconstruct(graph, draw, y, nan_policy="omit")
    np.testing.assert_allclose(x, [[1, np.nan, 5]] * 2 + [[2, np.nan, 5]] * 2)
    assert "1 of the columns" in str(caught[1].message)
    np.testing.assert_allclose(ps.solve(graph, draw, y, nan_policy="omit", start=x).signal, x)


def test_constant_samples_give_a_constant(accuracy):
    graph = random_graph()
    draw, _ = problem(graph)
    np.testing.assert_allclose(ps.reconstruct(graph, draw, np.full(20, 0.3)), np.full(60, 0.3))


def test_badly_conditioned_system_matches_exact_arithmetic():
    n, gamma, nodes, y = 30, 10**12, [2, 11, 17, 28], [1, -2, 4, 3]
    graph = ps.Graph(networkx.path_graph(n))
    matrix = gamma * np.linalg.matrix_power(dense_laplacian(graph).astype(int), 4).astype(object)
    system = np.c_[matrix, np.zeros(n, int)] + Fraction(0)
    for node, value in zip(nodes, y, strict=True):
        system[node, [node, n]] += [n, n * value]
    for i in range(n):  # Gauss–Jordan, in fractions.
        pivot = system[i] / system[i, i]
        system -= np.outer(system[:, i], pivot)
        system[i] = pivot
    x = ps.reconstruct(graph, ps.Draw(nodes, [1 / n] * 4), y, gamma, power=4)
    np.testing.assert_allclose(x, system[:, n].astype(float), rtol=1e-9)


@pytest.fixture(scope="module")
def large():
    graph = ps.knn_graph(np.random.default_rng(0).random((20_000, 2)), 8)
    draw = ps.sample(np.full(20_000, 5e-5), 200, rng=0)
    return graph, draw, np.random.default_rng(1).standard_normal((200, 20))


def test_large_graph_matches_a_direct_solve_on_any_thread_count(large, monkeypatch):
    results = []
    for threads in "14":
        monkeypatch.setenv("PATCHSAMPLE_THREADS", threads)
        results.append(ps.reconstruct(*large))
    np.testing.assert_array_equal(*results)
    assert np.sqrt(np.mean((results[0] - direct_solve(*large)) ** 2)) < 1e-3


@pytest.mark.parametrize("decades", [0, 3, 6.5, 8])
def test_a_slow_solve_is_as_accurate_as_it_says(decades):
    upper = sparse.triu(networkx.to_scipy_sparse_array(networkx.grid_2d_graph(90, 90)))
    upper.data = 10 ** np.random.default_rng(0).uniform(-decades, 0, upper.nnz)
    graph, draw = ps.Graph(upper + upper.T), ps.sample(np.full(8100, 1 / 8100), 200, rng=0)
    y = np.sin(draw.nodes / 900)
    solution = ps.solve(graph, draw, y)
    assert solution.converged
    assert np.std(solution.signal - direct_solve(graph, draw, y)) / y.std() < 15 * solution.error


def test_a_warm_start_saves_iterations(large):
    cold = ps.solve(*large)
    assert ps.solve(*large, start=cold.signal).iterations < cold.iterations / 4


def test_stopping_early_is_reported(large):
    assert not ps.solve(*large, max_iterations=2).converged
    with pytest.warns(ps.ConvergenceWarning):
        ps.reconstruct(*large, max_iterations=2)


def test_standard_decoder_is_exact_without_noise_and_warns_with_too_few_samples():
    graph = random_graph()
    x = ps.random_bandlimited(graph, 6, rng=0)
    draw = ps.sample(ps.optimal_distribution(graph, 6), 40, rng=0)
    np.testing.assert_allclose(ps.standard_decoder(graph, 6, draw, x[draw.nodes]), x, atol=1e-10)
    with pytest.warns(ps.UndersampledWarning, match="only 2 of the 6"):
        ps.standard_decoder(graph, 6, ps.Draw([1, 2], [0.1, 0.1]), x[[1, 2]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": [1, np.nan]}, "NaN.*row 1"),
        ({"y": [1, 2, 3]}, r"shape \(2,\)"),
        ({"y": [1, np.inf], "nan_policy": "omit"}, "infinity.*row 1"),
        ({"y": [np.nan] * 2, "nan_policy": "omit"}, "nothing but gaps"),
        ({"nan_policy": "propagate"}, "'raise' or 'omit'"),
        ({"gamma": 0}, "gamma"),
        ({"power": 0}, "power"),
        ({"g": [-1, 1]}, "nonnegative"),
        ({"g": [9, 1, -1]}, "nondecreasing"),
        ({"g": [0, 1, -3, 1]}, "nondecreasing"),
        ({"g": [0, 1], "power": 2}, "not both"),
        ({"draw": ps.Draw([0, 60], [0.1, 0.1])}, "node 60"),
        ({"draw": [0, 1]}, "Draw"),
        ({"graph": np.eye(3)}, "wrap it"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    usual = {"graph": random_graph(), "draw": ps.Draw([0, 1], [0.1, 0.1]), "y": [1, 2]}
    with pytest.raises(ps.InputError, match=message):
        ps.reconstruct(**usual | arguments)
