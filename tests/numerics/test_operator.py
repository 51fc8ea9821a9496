import numpy as np
import pytest

from patchsample.core.graph import laplacian_of
from patchsample.numerics.kernels import DOUBLE_WIDTH, WIDTH
from tests.helpers import dense_laplacian, random_graph

LAPLACIANS = ["combinatorial", "normalized"]


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [WIDTH, DOUBLE_WIDTH])
def test_compiled_product_matches_numpy(laplacian, dtype, width):
    graph = random_graph(laplacian=laplacian)
    x, out, extra = np.random.default_rng(0).standard_normal((3, 60, width)).astype(dtype)
    matrix = dense_laplacian(graph)[np.ix_(laplacian_of(graph).order, laplacian_of(graph).order)]
    expected = 2 * matrix @ x - x + 0.5 * out + 3 * extra
    sums = laplacian_of(graph).operator(dtype).apply(x, out, a=2, b=-1, c=0.5, d=3, extra=extra)
    tolerance = 200 * np.finfo(dtype).eps
    np.testing.assert_allclose(out, expected, atol=tolerance)
    products = [(expected * x).sum(axis=0), (expected**2).sum(axis=0)]
    np.testing.assert_allclose(sums, products, rtol=tolerance, atol=60 * tolerance)
