"""Spreading samples over points, and finding points for the nodes of a flat graph."""

import networkx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import patchsample as ps
from patchsample.core.coverage import spread_out
from patchsample.core.embedding import flat_coordinates

NONE = np.empty(0, np.intp)


def test_each_cluster_gets_the_point_at_its_centre():
    centres = 100 * np.argwhere(np.ones((2, 3)))
    offsets = np.argwhere(np.ones((5, 5))) - 2
    points = (centres[:, None] + offsets).reshape(-1, 2).astype(float)
    chosen = spread_out(points, 6, NONE, np.ones(len(points), bool))
    assert sorted(points[chosen].tolist()) == centres.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_the_choice_is_distinct_and_allowed_even_if_points_repeat(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(1 + seed, size=(40, 2)).astype(float)
    allowed = rng.random(40) < 0.7
    have = np.flatnonzero(~allowed)[: seed % 3]
    for m in (1, allowed.sum() // 2, allowed.sum()):
        chosen = spread_out(points, m, have, allowed)
        assert len(set(chosen)) == len(chosen) == m
        assert allowed[chosen].all()


def test_a_grid_gets_its_shape_back():
    lengths = ps.Graph(networkx.grid_2d_graph(30, 12)).weights
    truth = pdist(np.argwhere(np.ones((30, 12))))
    assert np.corrcoef(pdist(flat_coordinates(lengths)), truth)[0, 1] > 0.98


def test_a_random_network_is_not_flat():
    network = networkx.random_regular_graph(3, 500, seed=0)
    assert flat_coordinates(ps.Graph(network).weights) is None
