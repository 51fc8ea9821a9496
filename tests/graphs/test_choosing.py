from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import patchsample as ps
from tests.helpers import random_graph, read_csv


@pytest.fixture
def choose(cli):
    sparse.save_npz("g.npz", random_graph().weights)

    def choose(*arguments):
        run = cli("graph", "sample", "g.npz", "-o", "-", "-q", "--samples", *arguments)
        header, *rows = (line.split(",") for line in run.out.splitlines())
        assert header == ["node", "probability"]
        return [int(node) for node, _ in rows], [float(p) for _, p in rows], run.err

    return choose


@pytest.mark.parametrize(
    "have",
    [
        "3\n11\n",
        "3,11\n",
        "node\n3\n11\n",
        "sensor\n3\n11\n99\n",
        "node,probability\n3,0.1\n11,0.1\n3,0.1\n",
        "station,reading\n3,1.5\n4,\n11,2\n",
        "time,3,4,11\n2024-01-01,1.5,,2\n",
    ],
)
def test_the_default_is_select_given_what_is_measured_and_excluded(have, choose):
    graph = random_graph()
    excluded = ps.select(graph, 2, have=[3, 11]).nodes.tolist()
    Path("have.csv").write_text(have)
    Path("no.csv").write_text("\n".join(map(str, excluded)))
    nodes, _, _ = choose(6, "--have", "have.csv", "--exclude", "no.csv")
    assert nodes == ps.select(graph, 6, have=[3, 11], exclude=excluded).nodes.tolist()


@pytest.mark.parametrize("end", ["\n", ",\n"])
def test_a_list_of_names_with_spaces(end, cli):
    Path("g.csv").write_text("Le Mans,La Baule\nLa Baule,St Malo\n")
    Path("no.txt").write_text(f"La Baule{end}St Malo{end}")
    run = cli("graph", "sample", "g.csv", "--samples", 2, "--exclude", "no.txt")
    assert [row["node"] for row in read_csv("nodes.csv")] == ["Le Mans"]
    assert "only 1 nodes can be chosen" in run.err


@pytest.mark.parametrize(("sampling", "share"), [((), 0), (("--sampling", "mixed"), 0.2)])
def test_a_bandlimit_gives_the_papers_draw(sampling, share, choose):
    rng = np.random.default_rng(4)
    p = (1 - share) * ps.estimate_distribution(random_graph(), 5, rng=rng).p + share / 60
    draw = ps.sample(p, 12, replace=False, rng=rng)
    nodes, probabilities, _ = choose(12, "--bandlimit", 5, "--seed", 4, *sampling)
    assert nodes == draw.nodes.tolist()
    np.testing.assert_allclose(probabilities, draw.probabilities)


def test_a_draw_avoids_excluded_nodes(choose):
    Path("no.csv").write_text("\n".join(map(str, range(50))))
    nodes, probabilities, _ = choose(200, "--sampling", "uniform", "--exclude", "no.csv")
    assert set(nodes) == set(range(50, 60))
    np.testing.assert_allclose(probabilities, 0.1)


def test_fragments_do_not_take_the_samples(cli):
    network = nx.relabel_nodes(nx.grid_2d_graph(20, 20), "grid{0[0]}_{0[1]}".format)
    network.add_edges_from((f"a{i}", f"b{i}") for i in range(20))
    nx.write_edgelist(network, "g.txt")
    command = "graph", "sample", "g.txt", "--samples", 30, "-o", "-"
    assert "lies on 20 small fragment" in cli(*command, "--bandlimit", 10).err
    run = cli(*command)
    assert "fragment" not in run.err
    assert run.out.count("grid") > 15


def test_a_few_large_components_are_no_fragments(cli):
    nx.write_edgelist(nx.disjoint_union_all([nx.path_graph(n) for n in (20, 25, 30, 50)]), "g.txt")
    assert "fragment" not in cli("graph", "sample", "g.txt", "--samples", 20, "--bandlimit", 4).err


@pytest.mark.parametrize(
    "flags",
    [
        "--sampling estimated",
        "--sampling greedy --bandlimit 2",
        "--replacement",
        "--neighbors 3",
        "--points --distances",
        "--plot p.bmp",
        "--plot p.png -o p.png",
    ],
)
def test_flags_that_do_not_go_together(flags, cli):
    run = cli("graph", "sample", "g.csv", "--samples", 2, *flags.split(), status=2)
    assert flags.split()[0] in run.err or "greedy" in run.err


def test_csv_under_another_name_gets_a_warning(cli):
    Path("g.csv").write_text("a,b\nb,c\n")
    assert "plain CSV" in cli("graph", "sample", "g.csv", "--samples", 1, "-o", "n.xlsx").err


def test_no_input_is_overwritten(cli):
    Path("g.csv").write_text("a,b\nb,c\n")
    Path("nodes.csv").write_text("node\na\n")
    run = cli(
        "graph", "sample", "g.csv", "--samples", 1, "--have", "nodes.csv", "--force", status=1
    )
    assert "this is an input" in run.err


def test_the_flags_of_a_table_speak_of_the_graph(cli):
    Path("g.csv").write_text("code,town,x,y\nA,Bern,0,0\nB,Chur,1,0\nC,Sion,2,0\n")
    command = "graph", "sample", "g.csv", "--samples", 1, "-o", "-"
    assert "\nChur," in cli(*command, "--points", "--node-column", "town").out
    Path("g.csv").write_text("source,target\ntarget,other\n")
    assert "of 3 nodes" in cli(*command[:-1], "n.csv", "--no-header").out
