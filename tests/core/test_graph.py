import networkx
import numpy as np
import pygsp
import pytest
from scipy import sparse

import patchsample as ps
from patchsample.core.graph import laplacian_of
from patchsample.numerics.operator import new_block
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


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_compiled_product_matches_numpy(laplacian, dtype):
    graph, rng = random_graph(laplacian=laplacian), np.random.default_rng(0)
    x, out, extra = (new_block(60, dtype, rng.standard_normal((60, 16))) for _ in range(3))
    matrix = dense_laplacian(graph)[np.ix_(laplacian_of(graph).order, laplacian_of(graph).order)]
    expected = 2 * matrix @ x - x + 0.5 * out + 3 * extra
    sums = laplacian_of(graph).operator(dtype).apply(x, out, (2, -1, 0.5, 3), extra)
    tolerance = 200 * np.finfo(dtype).eps
    np.testing.assert_allclose(out, expected, atol=tolerance)
    products = [(expected * x).sum(axis=0), (expected**2).sum(axis=0)]
    np.testing.assert_allclose(sums, products, rtol=tolerance, atol=60 * tolerance)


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
