import numpy as np

from patchsample.numerics.ordering import leading_coordinates, similarity_order


def test_similarity_order_sorts_points_on_a_line():
    line = np.random.default_rng(0).permutation(1000)
    order = similarity_order(leading_coordinates(np.outer(line, [1.0, -2, 0.5])))
    assert sorted(order) == list(range(1000))
    assert np.abs(np.diff(line[order])).max() == 1
