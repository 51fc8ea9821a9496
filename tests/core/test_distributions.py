from itertools import islice

import networkx
import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy import linalg, sparse

import patchsample as ps
from patchsample.core import spectrum
from patchsample.core.filtering import chebyshev_moments
from patchsample.core.graph import laplacian_of
from patchsample.numerics.operator import new_block
from tests.helpers import dense_laplacian, random_graph


def test_optimal_distribution_of_a_path_has_its_closed_form():
    n, k = 40, 7
    modes = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(k)) / n)
    expected = (modes**2 / (modes**2).sum(axis=0)).sum(axis=1) / k
    np.testing.assert_allclose(
        ps.optimal_distribution(ps.Graph(networkx.path_graph(n)), k), expected
    )


def test_each_component_gets_an_equal_share():
    graph = ps.Graph(linalg.block_diag(*(np.ones((s, s)) for s in (2, 5, 20))))
    expected = np.repeat([1 / 6, 1 / 15, 1 / 60], [2, 5, 20])
    np.testing.assert_allclose(ps.optimal_distribution(graph, 3), expected)


def test_sparse_eigensolver_agrees_with_the_dense_one(monkeypatch):
    expected = ps.optimal_distribution(random_graph(), 5)
    monkeypatch.setattr(spectrum, "DENSE_NODES", 10)
    np.testing.assert_allclose(ps.optimal_distribution(random_graph(), 5), expected, atol=1e-10)


def test_moments_match_the_eigendecomposition():
    graph = random_graph()
    values, vectors = np.linalg.eigh(dense_laplacian(graph))
    noise = np.random.default_rng(0).standard_normal((60, 3))
    power = ((vectors.T @ noise) ** 2).sum(axis=1)
    expected = [
        power @ chebval(2 * values / laplacian_of(graph).lambda_max - 1, unit)
        for unit in np.eye(21)
    ]
    operator = laplacian_of(graph).operator(np.float64, 2 / laplacian_of(graph).lambda_max)
    moments = chebyshev_moments(
        operator, new_block(60, np.float64, noise[laplacian_of(graph).order])
    )
    np.testing.assert_allclose(list(islice(moments, 21)), expected, atol=1e-9)


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
@pytest.mark.parametrize("seed", range(3))
def test_estimate_is_close_to_the_optimum(laplacian, seed):
    graph = random_graph(200, seed, laplacian)
    estimate = ps.estimate_distribution(graph, 20, signals=300, order=300, rng=seed)
    optimum = ps.optimal_distribution(graph, 20)
    assert np.abs(estimate.p - optimum).sum() / 2 < 0.06 < np.abs(1 / 200 - optimum).sum() / 2
    assert estimate.lambda_k == pytest.approx(
        np.linalg.eigvalsh(dense_laplacian(graph))[19], rel=0.08
    )


def test_averaging_runs_brings_the_estimate_closer():
    graph = random_graph(200)
    optimum = ps.optimal_distribution(graph, 20)
    once, often = (ps.estimate_distribution(graph, 20, runs=runs, rng=0).p for runs in (1, 20))
    assert np.abs(often - optimum).sum() < 0.6 * np.abs(once - optimum).sum()


def test_order_follows_a_tiny_lambda_k():
    graph, truth = ps.Graph(networkx.path_graph(1000)), 2 - 2 * np.cos(np.pi * 29 / 1000)
    fixed, free = (
        ps.estimate_distribution(graph, 30, signals=100, order=o, rng=0) for o in (50, None)
    )
    assert fixed.lambda_k > 1.3 * truth
    assert free.lambda_k == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_estimate_ignores_the_scale_of_the_weights(scale):
    graph = random_graph()
    plain, scaled = (
        ps.estimate_distribution(g, 9, rng=0) for g in (graph, ps.Graph(graph.weights * scale))
    )
    np.testing.assert_allclose(scaled.p, plain.p, rtol=1e-2)
    assert scaled.lambda_k == pytest.approx(plain.lambda_k * scale, rel=1e-2)


@pytest.mark.parametrize(
    ("weights", "k"),
    [([[0]], 1), (sparse.csr_array((9, 9)), 3), (np.ones((30, 30)), 5), (np.ones((4, 4)), 4)],
)
def test_estimate_ends_where_no_cutoff_counts_k(weights, k):
    p = ps.estimate_distribution(ps.Graph(weights), k, rng=0).p
    assert p.min() > 0
    assert p.sum() == pytest.approx(1)


def test_a_repeated_eigenvalue_gives_a_warning():
    with pytest.warns(ps.SpectralGapWarning, match="2 and 3"):
        ps.optimal_distribution(ps.Graph(networkx.cycle_graph(12)), 2)


@pytest.mark.parametrize("function", [ps.optimal_distribution, ps.estimate_distribution])
@pytest.mark.parametrize("k", [0, 61, 2.5])
def test_k_out_of_range_is_refused(function, k):
    with pytest.raises(ps.InputError, match="from 1 to 60"):
        function(random_graph(), k)
