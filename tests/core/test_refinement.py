import numpy as np
import pytest

import patchsample as ps


@pytest.mark.parametrize("channels", [1, 40])
def test_refined_samples_beat_every_one_of_several_random_draws(channels):
    rng = np.random.default_rng(0)
    points = rng.random((800, 2))
    graph = ps.knn_graph(points, 8)
    signal = np.tanh(20 * (points - 0.5) @ rng.standard_normal((2, channels))).squeeze()

    def error(draw):
        return np.linalg.norm(ps.reconstruct(graph, draw, signal[draw.nodes]) - signal)

    plain = min(
        error(ps.sample(np.full(800, 1 / 800), 80, replace=False, rng=seed)) for seed in range(5)
    )
    assert error(ps.refine(graph, signal, 80, rng=0)) < 0.8 * plain


@pytest.mark.parametrize("m", [1, 2, 29, 30])
def test_exactly_m_distinct_nodes_even_on_a_clique(m):
    assert len(set(ps.refine(ps.Graph(np.ones((30, 30))), np.zeros(30), m, rng=0).nodes)) == m
