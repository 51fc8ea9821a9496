import sys

import networkx
import numpy as np
import pytest
from scipy import sparse

import patchsample as ps
from patchsample.numerics import factors
from tests.helpers import random_graph


@pytest.fixture(params=["as installed", "without pymetis"])
def any_ordering(request, monkeypatch):
    if request.param == "without pymetis":
        monkeypatch.setitem(sys.modules, "pymetis", None)


def shifted(graph):
    return sparse.csr_array(graph.laplacian_matrix() + 0.01 * sparse.eye_array(graph.n_nodes))


@pytest.mark.parametrize("seed", range(4))
def test_the_count_is_that_of_a_dense_cholesky_factor(seed):
    graph = random_graph(seed=seed)
    columns = np.count_nonzero(np.linalg.cholesky(shifted(graph).toarray()), axis=0) - 1
    assert factors.cholesky_cost(graph.weights, np.inf) == (columns.sum(), columns @ columns)
    assert 100 < factors.cholesky_cost(graph.weights, 100)[0] < 160


@pytest.mark.parametrize(
    "weights", [random_graph().weights, np.kron(np.eye(9), np.ones((3, 3))), np.zeros((5, 5))]
)
def test_factors_solve_the_system(weights, any_ordering):
    matrix = shifted(ps.Graph(weights))
    b = np.random.default_rng(0).standard_normal((matrix.shape[0], 3))
    np.testing.assert_allclose(matrix @ factors.factorise(matrix, 1e6)(b), b, atol=1e-10)


def test_a_mesh_is_factorised_and_a_random_graph_of_its_size_is_not(any_ordering):
    grid = shifted(ps.Graph(networkx.grid_2d_graph(50, 50)))
    random = shifted(ps.Graph(networkx.random_regular_graph(4, 2500, seed=0)))
    assert factors.factorise(grid, 5 * grid.nnz) is not None
    assert factors.factorise(random, 5 * grid.nnz) is None


def test_a_wide_matrix_is_told_from_a_banded_one():
    band = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(30_000, 30_000)).tocsr()
    shuffle = np.random.default_rng(0).permutation(30_000)
    assert not factors.is_wide(band)
    assert factors.is_wide(band[shuffle][:, shuffle])


def test_without_pymetis_hubs_go_last_and_add_only_their_own_rows(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    edges = ps.Graph(networkx.complete_bipartite_graph(2, 1000)).weights
    order = factors._elimination_order(edges)
    assert order[-2:].tolist() == [0, 1]
    assert factors.cholesky_cost(edges[order][:, order], np.inf)[0] == 2001
