from pathlib import Path

import networkx as nx
import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial.distance import cdist, pdist

import patchsample as ps
from patchsample.graphs.plots.placing import place_nodes
from tests.helpers import read_csv


def test_chosen_nodes_are_drawn_at_their_coordinates(cli):
    points = np.random.default_rng(0).random((300, 2))
    np.savetxt("p.csv", points, delimiter=",", header="x,y", comments="")
    cli("graph", "sample", "p.csv", "--points", "--samples", 6, "--plot", "p.png")
    orange = (np.asarray(Image.open("p.png").convert("RGB")) == (0xD5, 0x5E, 0)).all(axis=2)
    blobs, count = ndimage.label(ndimage.binary_opening(orange, iterations=2))
    assert count == 7  # The last is in the legend.
    rows, columns = np.array(ndimage.center_of_mass(orange, blobs, range(1, 7))).T
    chosen = points[[int(row["node"]) for row in read_csv("nodes.csv")]]
    chosen = chosen[np.argsort(-chosen[:, 1])]
    assert np.corrcoef(chosen[:, 0], columns)[0, 1] > 0.999
    assert np.corrcoef(chosen[:, 1], -rows)[0, 1] > 0.999


def test_a_result_shows_the_users_text_as_text(cli):
    Path("g.csv").write_text("$\\a$,<b>\n<b>,東\nlone,lone\n", encoding="utf-8")
    Path("s.csv").write_text("node,$\\c$\n<b>,1\n東,2\n", encoding="utf-8")
    command = "graph", "reconstruct", "g.csv", "s.csv", "-o", "-", "--plot"
    cli(*command, "p.svg", "--labels")
    assert "$\\a$" in (svg := Path("p.svg").read_text(encoding="utf-8"))
    assert "<b>" not in svg
    cli(*command, "p.pdf")
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")
    assert "--force" in cli(*command, "p.pdf", status=1).err


def test_a_mesh_is_laid_flat():
    grid = nx.grid_2d_graph(20, 20)
    assert np.corrcoef(pdist(place_nodes(ps.Graph(grid))), pdist(list(grid)))[0, 1] > 0.97


def test_clusters_and_components_lie_apart():
    network = nx.random_partition_graph([80] * 6, 0.15, 0.002, seed=0)
    network.add_edges_from((500 + i, 600 + i) for i in range(9))
    groups = np.r_[np.arange(480) // 80, 6 + np.arange(18) // 2]
    positions = place_nodes(ps.Graph(network))
    nearest = np.argsort(cdist(positions, positions), axis=1)[:, 1]
    assert np.mean(groups[nearest] == groups) > 0.95
    assert (groups[nearest] == groups)[480:].all()
