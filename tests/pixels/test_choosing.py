import numpy as np
import pytest

import patchsample as ps
from patchsample.pixels import importance, tiles
from patchsample.pixels.drawing import curve, draw_evenly
from patchsample.pixels.refinement import refine_pixels
from tests.helpers import photo


def test_importance_is_algorithm_1_on_the_graph_of_pixels(monkeypatch):
    graphs, build = [], importance.gaussian_graph
    monkeypatch.setattr(
        importance, "gaussian_graph", lambda *a: graphs.append(build(*a)) or graphs[-1]
    )
    pixels, k = photo(40, 48), 300
    runs = [importance.estimate_importance(pixels, k, np.random.default_rng(s)) for s in range(20)]
    graph = ps.Graph(graphs[0])
    p, lambda_k = np.mean([p.ravel() for p, _ in runs], axis=0), np.mean([at for _, at in runs])
    assert np.abs(p - ps.optimal_distribution(graph, k)).sum() < 0.15
    exact = np.linalg.eigvalsh(graph.laplacian_matrix().toarray())[k - 1]
    assert lambda_k == pytest.approx(exact, rel=0.3)


def test_tiles_do_not_show_in_the_importance(monkeypatch):
    monkeypatch.setattr(tiles, "SIDE", 64)
    monkeypatch.setattr(tiles, "_HALOS_IN_A_SIDE", 0)
    p, _ = importance.estimate_importance(
        np.zeros((512, 192, 1), np.uint8), 5000, np.random.default_rng(0)
    )
    columns = p.mean(axis=0)[20:-20] * p.size
    assert np.ptp(columns) < 0.25


@pytest.mark.parametrize("shape", [(1, 1), (5, 70), (64, 64), (33, 31)])
def test_the_curve_visits_every_pixel_once(shape):
    assert sorted(curve(*shape)) == list(range(shape[0] * shape[1]))


def test_an_even_draw_gives_each_block_its_share():
    p = np.random.default_rng(0).random((64, 96))
    kept = draw_evenly(p / p.sum(), 900, np.random.default_rng(1))
    counts, shares = (a.reshape(8, 8, 12, 8).sum(axis=(1, 3)) for a in (kept, 900 * p / p.sum()))
    assert kept.sum() == 900
    assert np.abs(counts - shares).max() < 1


def test_refining_finds_every_isolated_dot():
    pixels = np.full((60, 80, 1), 30, np.uint8)
    pixels[7::15, 9::20] = 250
    kept = refine_pixels(pixels, 300, np.random.default_rng(0))
    assert kept.sum() == 300
    assert kept[7::15, 9::20].all()
