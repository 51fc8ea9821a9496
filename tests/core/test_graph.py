import networkx
import numpy as np
import pygsp
import pytest
from scipy import sparse

import patchsample as ps
from patchsample.core.graph import laplacian_of
from tests.helpers import dense_laplacian, random_graph

LAPLACIANS = ["combinatorial", "normalized"]


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("seed", range(4))
def test_laplacian_and_its_bound_match_the_definition(laplacian, seed):
    graph = random_graph(seed=seed, laplacian=laplacian)
    expected = dense_laplacian(graph)
    np.testing.assert_allclose(graph.laplacian_matrix().toarray(), expected, atol=1e-12)
    largest = np.linalg.eigvalsh(expected)[-1]
    assert largest <= laplacian_of(graph).lambda_max <= 1.5 * largest


def test_every_kind_of_input_gives_the_same_graph():
    weights = random_graph().weights.toarray()
    sources = [weights.tolist(), sparse.coo_matrix(weights), sparse.lil_array(weights)]
    sources += [networkx.from_numpy_array(weights), pygsp.graphs.Graph(weights)]
    for source in sources:
        np.testing.assert_array_equal(ps.Graph(source).weights.toarray(), weights)


def test_input_is_copied_and_loops_are_dropped():
    weights = sparse.csr_array([[5.0, 1], [1, 0]])
    graph = ps.Graph(weights)
    weights.data[:] = 9
    np.testing.assert_array_equal(graph.weights.toarray(), [[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[0, 1], [2, 0]], "symmetric"),
        ([[0, 1e-20], [0, 0]], "symmetric"),
        (networkx.DiGraph([(0, 1)]), "symmetric"),
        ([[0, -1], [-1, 0]], r"W\[0, 1\] = -1.*nonnegative"),
        ([[0, np.nan], [np.nan, 0]], "NaN"),
        (sparse.csr_array([[0, np.inf], [np.inf, 0]]), "finite"),
        (np.ones((2, 3)), "square"),
        (np.ones(3), "square"),
        (networkx.Graph(), "square"),
        ([[0, 1j], [1j, 0]], "real"),
        ("graph.csv", "real numbers"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ps.InputError, match=message):
        ps.Graph(weights)
