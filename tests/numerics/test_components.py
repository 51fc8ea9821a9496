import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from patchsample.numerics.components import connected_components


@pytest.mark.parametrize("n_edges", [0, 50, 250, 400, 3000])
def test_components_match_scipys(n_edges):
    ends = np.random.default_rng(n_edges).integers(500, size=(2, n_edges), dtype=np.int32)
    edges = sparse.csr_array((np.ones(n_edges), tuple(ends)), shape=(500, 500))
    _, expected = csgraph.connected_components(edges, directed=False)
    np.testing.assert_array_equal(connected_components(edges), expected)
    np.testing.assert_array_equal(connected_components(edges + edges.T), expected)
