import sys
from pathlib import Path

import networkx
import numpy as np
import pytest
from PIL import Image

import patchsample as ps
from patchsample.paper import decoding, emosson, rip
from patchsample.paper.graphs import COMMUNITIES, paper_graph
from patchsample.runtime.progress import silent
from tests.helpers import read_csv, report_in, save_photo, snr


def test_the_graphs_have_the_papers_sizes():
    sizes = {
        name: paper_graph(name).graph.n_nodes
        for name in ("C3", "Minnesota", "bunny", "path", "tree")
    }
    assert sizes == {"C3": 1000, "Minnesota": 2642, "bunny": 2503, "path": 1000, "tree": 1023}


def test_the_tree_is_the_balanced_one_of_networkx():
    ours = paper_graph("tree").graph.weights
    theirs = ps.Graph(networkx.balanced_tree(2, 9)).weights
    assert (ours != theirs).nnz == 0


@pytest.mark.parametrize("name", COMMUNITIES)
def test_the_smallest_community_sets_the_coherence(name):
    coherence = ps.weighted_coherence(paper_graph(name).graph, 10, np.full(1000, 1e-3))
    assert 0.95 < coherence**2 * min(COMMUNITIES[name]) / 1000 < 1.5  # 1 if they were disconnected.


@pytest.mark.parametrize(
    ("curve", "needed"),
    [([0, 0.8, 1], 25), ([0.95, 1, 1], 10), ([0, 0.5, 0.89], np.inf), ([0.5, 1, 0.5], 18)],
)
def test_the_samples_needed_are_where_the_curve_first_reaches_nine_tenths(curve, needed):
    curves = rip.Curves(samples=(10, 20, 30), probability={"uniform": np.array(curve)})
    assert curves.needed("uniform") == pytest.approx(needed)


def test_the_bunny_needs_the_optimal_distribution():
    curves = rip.measure("bunny", 100, (600, 2000), 40, np.random.default_rng(0), silent)
    assert curves.at("uniform", 2000) < 0.1
    assert curves.at("optimal", 600) >= 0.97
    assert curves.at("estimated", 600) >= 0.85


def test_higher_powers_decode_better_on_minnesota_and_every_solve_converges():
    errors, unconverged = decoding.measure("Minnesota", 1, np.random.default_rng(0), silent)
    assert unconverged == 0
    # Take ‖x* − x‖ at the least γ, without noise.
    with_l, with_l2, with_l4 = errors[:, 0, 0, 0]
    assert with_l2 < with_l / 10
    assert with_l4 < with_l2 / 10


def test_reproduce_all_writes_figures_numbers_and_tables(cli, monkeypatch):
    # Thin out the curves, but keep the two points on the bunny that the claims read.
    cases = {case: samples[::5] for case, samples in rip._CASES.items()}
    cases["bunny", 100] = (600, 2000)
    monkeypatch.setattr(rip, "_CASES", cases)
    monkeypatch.setattr(rip, "QUICK_TRIALS", 2)
    gammas = {name: values[::10] for name, values in decoding._GAMMAS.items()}
    monkeypatch.setattr(decoding, "_GAMMAS", gammas)

    photo = save_photo("lake.png", size=(160, 200))
    run = cli("reproduce", "all", photo, "--quick", "-o", "out")
    for name in ("rip", "distributions", "decoding", "emosson"):
        assert read_csv(f"out/{name}/{name}.csv")
        assert all(row["ours"] in run.out for row in read_csv(f"out/{name}/comparison.csv"))
        assert all(Image.open(path).width >= 200 for path in Path("out", name).glob("*.png"))
    rows = {row["sampling"]: float(row["snr_db"]) for row in read_csv("out/emosson/emosson.csv")}
    assert rows["estimated"] == ps.compress(photo, paper=True).snr_db
    assert rows["uniform"] == pytest.approx(
        snr(Image.open(photo), Image.open("out/emosson/reconstruction_uniform.png"))
    )
    assert "stand-in" not in run.out


def test_the_stand_in_ships_and_is_called_one(cli, monkeypatch):
    assert Image.open(emosson.STAND_IN).size == (4272, 2848)
    monkeypatch.setattr(emosson, "STAND_IN", save_photo("small.png"))
    assert "This is a stand-in" in cli("reproduce", "emosson").out
    assert "CC BY" in report_in("outputs/reproduce/emosson")["remark"]


def test_without_pygsp_the_message_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygsp", None)
    assert "pip install pygsp" in cli("reproduce", "rip", status=1).err
