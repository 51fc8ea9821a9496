"""The paper's inequalities, on random graphs."""

import networkx
import numpy as np
import pytest

import patchsample as ps
from tests.helpers import dense_laplacian, random_graph

K = 5


@pytest.fixture(params=range(6))
def case(request):
    rng = np.random.default_rng(request.param)
    graph = random_graph(50, request.param, ["combinatorial", "normalized"][request.param % 2])
    p = ps.optimal_distribution(graph, K) + rng.random(50) / 50
    return graph, p / p.sum(), rng


def test_coherence_is_least_for_the_optimal_distribution(case):
    graph, p, _ = case
    assert (ps.local_coherence(graph, K) ** 2).sum() == pytest.approx(K)
    assert ps.weighted_coherence(graph, K, ps.optimal_distribution(graph, K)) ** 2 == pytest.approx(
        K
    )
    assert ps.weighted_coherence(graph, K, p) ** 2 > K
    assert ps.weighted_coherence(graph, K, np.eye(50)[0]) == np.inf


def test_a_ring_is_equally_coherent_everywhere():
    np.testing.assert_allclose(ps.local_coherence(ps.Graph(networkx.cycle_graph(20)), 5), 0.5)


def test_rip_constants_are_the_extreme_gains(case):
    graph, p, rng = case
    draw = ps.sample(p, 30, rng=rng)
    basis = np.linalg.eigh(dense_laplacian(graph))[1][:, :K]
    gains = np.linalg.svd(np.eye(50)[draw.nodes] / np.sqrt(p) @ basis, compute_uv=False) ** 2 / 30
    np.testing.assert_allclose(ps.rip_constants(graph, K, draw), [1 - gains[-1], gains[0] - 1])


def test_the_sample_bound_gives_the_rip(case):
    graph, p, rng = case
    m = ps.sample_bound(ps.weighted_coherence(graph, K, p), K, delta=0.5, epsilon=0.1)

    def failures(count):
        return sum(
            max(ps.rip_constants(graph, K, ps.sample(p, count, rng=rng))) > 0.5 for _ in range(50)
        )

    assert failures(m) <= 5 < failures(m // 20)


def test_standard_decoder_keeps_its_bound(case):
    graph, p, rng = case
    x, draw, noise = (
        ps.random_bandlimited(graph, K, rng=rng),
        ps.sample(p, 60, rng=rng),
        rng.normal(0, 0.05, 60),
    )
    error = np.linalg.norm(ps.standard_decoder(graph, K, draw, x[draw.nodes] + noise) - x)
    assert error <= ps.standard_error_bound(graph, K, draw, noise) < 50 * error


@pytest.mark.parametrize(("gamma", "power"), [(1e-3, 1), (1, 2), (100, 4)])
@pytest.mark.parametrize("sigma", [0, 0.05])
def test_efficient_decoder_keeps_its_bounds(case, gamma, power, sigma):
    graph, p, rng = case
    x, draw, noise = (
        ps.random_bandlimited(graph, K, rng=rng),
        ps.sample(p, 60, rng=rng),
        rng.normal(0, sigma, 60),
    )
    solution = ps.reconstruct(graph, draw, x[draw.nodes] + noise, gamma, power)
    alpha, beta = ps.split_signal(graph, K, solution)
    bounds = ps.efficient_error_bounds(graph, K, draw, noise, gamma=gamma, power=power)
    assert alpha @ beta == pytest.approx(0, abs=1e-12)
    assert np.linalg.norm(alpha - x) <= bounds.alpha < np.inf
    assert np.linalg.norm(beta) <= bounds.beta
    assert np.linalg.norm(solution - x) <= bounds.total


def test_bounds_equal_the_theorems_formula():
    graph = ps.Graph(networkx.path_graph(3))  # Eigenvalues 0, 1 and 3.
    draw = ps.Draw([0, 0, 2], [0.25, 0.25, 0.5])  # ‖MP^(−1/2)‖² = 8.
    bounds = ps.efficient_error_bounds(
        graph, 2, draw, [0.5, 0, 0], signal_norm=2, gamma=4, delta=0.25
    )
    expected = (2 + np.sqrt(8 / 12) + (np.sqrt(8 / 3) + 2) * 2) / 1.5
    assert (bounds.alpha, bounds.beta) == pytest.approx(
        (expected, 1 / np.sqrt(12) + 2 / np.sqrt(3))
    )
    assert ps.standard_error_bound(graph, 2, ps.Draw([1], [0.5]), [0.1]) == np.inf
