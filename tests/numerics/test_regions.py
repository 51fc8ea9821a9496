import networkx
import numpy as np
import pytest

import patchsample as ps
from patchsample.numerics.regions import clusters, far_apart
from tests.helpers import random_graph


@pytest.mark.parametrize("size", [1, 2, 9, 100])
def test_regions_match_a_plain_search(size):
    graph, ranked = random_graph(), np.random.default_rng(0).permutation(60)
    follows = graph.weights.toarray() / (graph.degrees + 0.1)
    covered, expected = np.zeros(60, bool), []
    for centre in ranked:
        if not covered[centre]:
            expected.append(centre)
            level = np.eye(60)[centre]
            for _ in range(size):
                if (border := level * ~covered).any():
                    covered[border.argmax()] = True
                    level += border.max() * follows[border.argmax()]
    taken = far_apart(graph.weights, graph.degrees + 0.1, ranked, 12, size)
    assert taken.tolist() == expected[:12]


def test_clusters_merge_as_weaker_edges_count():
    weights = networkx.to_numpy_array(networkx.barbell_graph(3, 0))
    weights[2, 3] = weights[3, 2] = 0.01
    (halves, cuts), (whole, cut) = clusters(ps.Graph(weights).weights)
    assert (halves == halves[0]).tolist() == [True] * 3 + [False] * 3
    assert (cuts.tolist(), set(whole), cut.tolist()) == ([0.01, 0.01], {0}, [0])
