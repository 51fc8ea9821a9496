import sys

import networkx
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import fft

import patchsample as ps
from patchsample.core import decoders
from patchsample.numerics import powers
from patchsample.numerics.polynomials import polynomial_matrix
from tests.helpers import direct_solve


def problem(graph, m, channels=2):
    rng = np.random.default_rng(0)
    draw = ps.Draw(rng.permutation(graph.n_nodes)[:m], np.full(m, 1 / graph.n_nodes))
    return graph, draw, rng.standard_normal((m, channels))


def distance(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.parametrize("hide_pymetis", [False, True])
def test_the_fourth_power_on_a_grid_matches_a_sparse_lu(hide_pymetis, monkeypatch):
    if hide_pymetis:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    arguments = problem(ps.Graph(networkx.grid_2d_graph(95, 95)), 200)
    solution = ps.solve(*arguments, power=4)
    assert solution.converged and solution.iterations < 10
    assert distance(solution.signal, direct_solve(*arguments, power=4)) < 1e-5


@pytest.mark.parametrize(
    ("source", "power"),
    [(networkx.grid_2d_graph(30, 30), 2), (networkx.barabasi_albert_graph(500, 3, seed=0), 4)],
)
@pytest.mark.parametrize("fill", [0, 40], ids=["iterated", "factorised"])
def test_first_degree_factors_converge_within_their_stated_error(source, power, fill, monkeypatch):
    monkeypatch.setattr(decoders, "DENSE_NODES", 0)
    monkeypatch.setattr(powers, "_factorise_whole", lambda *_: None)
    monkeypatch.setattr(powers, "_FILL_PER_ENTRY", fill)
    monkeypatch.setattr(powers, "_TRIAL_ITERATIONS", 1)
    arguments = problem(ps.Graph(source), 15)
    solution = ps.solve(*arguments, power=power)
    assert solution.converged and solution.iterations < 100
    assert distance(solution.signal, direct_solve(*arguments, power=power)) < 3 * solution.error
    assert not ps.solve(*arguments, power=power, max_iterations=2).converged


def test_the_square_of_a_star_is_never_formed():
    square, small = Polynomial([1, 2, 1]), ps.Graph(networkx.star_graph(9)).laplacian_matrix()
    expected = np.linalg.matrix_power(small.toarray() + np.eye(10), 2)
    np.testing.assert_array_equal(polynomial_matrix(small, square, 100).toarray(), expected)

    # L² would have 2.5 billion entries.
    graph, draw, y = problem(ps.Graph(networkx.star_graph(50_000)), 10, 1)
    solution = ps.solve(graph, draw, y, power=2)
    assert solution.converged
    np.testing.assert_allclose(np.median(solution.signal), y.mean(), atol=1e-3)


def on_a_path(n, nodes, y, power):
    """The minimiser as a sum of Green's functions, from the path's eigenvectors: the cosines."""
    m, gaps = len(nodes), (2 * np.sin(np.pi * np.arange(1, n) / (2 * n))) ** 2
    spikes = fft.dct(np.arange(n)[:, None] == nodes, axis=0, norm="ortho")
    green = fft.idct(spikes * np.r_[0, (gaps[0] / gaps) ** power][:, None], axis=0, norm="ortho")
    kernel = green[nodes] + gaps[0] ** power / n * np.eye(m)
    system = np.block([[kernel, np.ones((m, 1))], [np.ones(m), 0]])
    *amounts, constant = np.linalg.solve(system, np.r_[y, 0])
    return green @ amounts + constant


def solve_on_a_path(n, power):
    """Return the decoder's solution from four samples, and its distance from the minimiser."""
    nodes = (np.array([0.1, 0.3, 0.7, 0.8]) * n).astype(int)
    y = np.array([1.0, -1, 1, -1])
    draw = ps.Draw(nodes, [1 / n] * 4)
    solution = ps.solve(ps.Graph(networkx.path_graph(n)), draw, y, power=power, tolerance=1e-2)
    return solution, distance(solution.signal, on_a_path(n, nodes, y, power))


# Paths of 1,000 and 8,000 nodes are solved directly, and one of 9,000 by iterating.
@pytest.mark.parametrize(("n", "power"), [(1000, 2), (1000, 3), (8000, 2), (9000, 2), (9000, 3)])
def test_within_the_reach_of_float64_a_path_converges_to_the_minimiser(n, power):
    solution, error = solve_on_a_path(n, power)
    assert solution.converged
    assert error < 0.01


@pytest.mark.parametrize(
    ("n", "power"), [(1000, 4), (1000, 8), (8000, 3), (8000, 4), (8000, 8), (9000, 4), (9000, 8)]
)
def test_beyond_the_reach_of_float64_the_solver_admits_that_its_result_is_wrong(n, power):
    solution, error = solve_on_a_path(n, power)
    assert error > 0.03, "this case is now solved: move it to the test above"
    assert not solution.converged
