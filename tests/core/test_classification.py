import networkx
import numpy as np
import pytest
from scipy import sparse

import patchsample as ps
from patchsample.core import classification
from tests.helpers import random_graph


def uniform(nodes):
    return ps.Draw(nodes, np.full(len(nodes), 0.01))


def communities(n, laplacian="combinatorial"):
    """Three random communities, where a node has about 10 edges inside its own and 1 outside."""
    rng, classes = np.random.default_rng(0), np.arange(n) % 3
    rows, columns = rng.integers(0, n, (2, 16 * n))
    kept = (classes[rows] == classes[columns]) | (rng.random(16 * n) < 0.05)
    weights = sparse.csr_array((np.ones(kept.sum()), (rows[kept], columns[kept])), (n, n))
    return ps.Graph(weights + weights.T, laplacian), classes


@pytest.mark.parametrize("laplacian", ["combinatorial", "normalized"])
@pytest.mark.parametrize("n", [300, 20_000])
def test_few_and_uneven_labels_find_the_communities(n, laplacian):
    graph, classes = communities(n, laplacian)
    nodes = np.r_[np.arange(12), 12, 15, 18, 21]
    assert np.mean(ps.classify(graph, uniform(nodes), classes[nodes]) == classes) > 0.95


@pytest.mark.parametrize("known", [["b", "a"], [7, -2], [0.5, 1.5], [True, False], ["nan", ""]])
def test_labels_keep_their_type(known):
    labels = ps.classify(ps.Graph(networkx.path_graph(6)), uniform([0, 5]), known)
    np.testing.assert_array_equal(labels, np.repeat(known, 3), strict=True)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_the_weights_does_not_matter(unit):
    graph, draw, known = random_graph(), uniform(np.arange(12)), np.arange(12) % 4
    scaled = ps.classify(ps.Graph(graph.weights * unit), draw, known)
    np.testing.assert_array_equal(scaled, ps.classify(graph, draw, known))


def test_classes_may_be_taken_in_batches(monkeypatch):
    arguments = random_graph(), uniform(np.arange(20)), np.arange(20) % 7
    together = ps.classify(*arguments)
    monkeypatch.setattr(classification, "_CLASSES_AT_ONCE", 2)
    np.testing.assert_array_equal(ps.classify(*arguments), together)


def test_a_component_takes_its_own_labels_or_else_the_commonest():
    path = networkx.to_numpy_array(networkx.path_graph(4))
    graph = ps.Graph(sparse.block_diag([path, path, path, [[0]]]))
    with pytest.warns(ps.UndersampledWarning, match="5 of the nodes"):
        labels = ps.classify(graph, uniform([0, 3, 4, 5]), list("abcc"))
    assert "".join(labels) == "aabb" + "cccc" + "cccc" + "c"


def test_one_class_covers_the_graph():
    assert set(ps.classify(random_graph(), uniform([3, 8]), ["x", "x"])) == {"x"}


def test_a_labelled_node_keeps_its_commonest_label_against_its_neighbours():
    nodes, known = [0, 1, 2, 3, 4, 4, 4, 5], list("aaaabcbc")
    assert "".join(ps.classify(ps.Graph(np.ones((6, 6))), uniform(nodes), known)) == "aaaabc"


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (["a"], r"shape \(2,\)"),
        (["a", None], "row 1"),
        (["a", np.nan], "row 1"),
        (np.ma.array([1, 2], mask=[True, False]), "row 0"),
        (["a", 1], "all text or all numbers"),
    ],
)
def test_bad_labels_are_refused(known, message):
    with pytest.raises(ps.InputError, match=message):
        ps.classify(random_graph(), uniform([0, 1]), known)
