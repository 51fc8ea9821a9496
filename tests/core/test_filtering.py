import numpy as np
import pygsp
import pytest

import patchsample as ps
from patchsample.core.filtering import low_pass_coefficients
from tests.helpers import dense_laplacian, random_graph


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
def test_filter_matches_pygsp(laplacian):
    graph = random_graph(laplacian=laplacian)
    peer = pygsp.graphs.Graph(graph.weights, lap_type=laplacian)
    peer.estimate_lmax()
    signals = np.random.default_rng(0).standard_normal((60, 19))
    expected = pygsp.filters.Filter(peer, lambda t: 1 / (1 + t)).filter(signals, order=50)
    np.testing.assert_allclose(
        ps.filter_signal(graph, signals, lambda t: 1 / (1 + t)), expected, atol=1e-9
    )


@pytest.mark.parametrize("h", [[2, 0, -1, 0.5], np.polynomial.Polynomial([2, 0, -1, 0.5])])
def test_a_polynomial_is_applied_exactly(h):
    graph, x = random_graph(), np.arange(60.0)
    lap = dense_laplacian(graph)
    expected = 2 * x - lap @ lap @ x + 0.5 * lap @ lap @ lap @ x
    np.testing.assert_allclose(ps.filter_signal(graph, x, h, order=1), expected, atol=1e-8)


def test_low_pass_matches_pygsps_jackson_filter():
    _, expected = pygsp.filters.approximations.compute_jackson_cheby_coeff([0, 1.5], [0, 5], 50)
    expected[0] /= 2  # PyGSP halves it when filtering.
    np.testing.assert_allclose(low_pass_coefficients(0.3, 50), expected, atol=1e-12)
