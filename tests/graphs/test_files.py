import io
from pathlib import Path

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

import patchsample as ps
from patchsample.files.spreadsheet import csv_bytes, unguard
from patchsample.graphs.graphs import GraphFile, read_graph
from tests.helpers import direct_solve, random_graph, read_csv

BODY = "007,Zürich,0.5\nZürich,Genève,2\n7,007,1.25\nGenève,7,3\n"
PLAIN = "source,target,weight\n" + BODY
NAMES, WEIGHTS = (
    ["007", "7", "Genève", "Zürich"],
    [[0, 1.25, 0, 0.5], [1.25, 0, 3, 0], [0, 3, 0, 2], [0.5, 0, 2, 0]],
)
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")
    },
    "no header": BODY,
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "semicolons": EUROPEAN,
    "declared": "sep=;\n" + EUROPEAN,
    "tabs": PLAIN.replace(",", "\t"),
    "tabs and commas": EUROPEAN.replace(";", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces and commas": BODY.replace(",", " ").replace(".", ","),
    "padded": PLAIN.replace(",", " , "),
    "quoted": '"' + PLAIN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "blank rows": "\n" + PLAIN.replace("\n", ",,\n,,,,\n\n"),
    "comments": '# roads, "2024\n%\n' + PLAIN + "#end\n",
    "commented header": "#" + PLAIN,
    "title": "Roads; from east to west, 2024\n\n" + PLAIN,
    "title and spaces": "Roads from east to west\n" + PLAIN.replace(",", " "),
    "accent stored apart": PLAIN.replace("Zürich,Genève", "Zu\u0308rich,Genève"),
    "capitals": "Source,TARGET,Weight\n" + BODY,
    "other headings": "town,next town,closeness\n" + BODY,
    "columns moved": "weight,id,target,source\n.5,a,Zürich,007\n2,b,Genève,Zürich\n"
    "1.25,c,007,7\n3e0,d,7,Genève\n",
    "both directions": PLAIN + "Zürich,007,0.5\nGenève,Zürich,2\n007,7,1.25\n7,Genève,3\n",
}


def read(tmp_path, content, name="graph.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_graph(GraphFile(tmp_path / name))


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(name, tmp_path):
    named = read(tmp_path, SPELLINGS[name])
    assert named.names == NAMES
    np.testing.assert_array_equal(named.graph.weights.toarray(), WEIGHTS)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("a b\nb c\n", "abc"),
        ("1.1 2.1\n1.2 2.1\n1.1 2.1\n", ["1.1", "1.2", "2.1"]),
        ("from,to,w,year\n1,2,1,5\n2,1,1,5\n2,3,1,5\n3,2,1,5\n", "123"),
        ("a,source\nsource,target\nsource,a\n", ["a", "source", "target"]),
        ("u,v\n1,2\n2,10\n", ["1", "2", "10"]),
        ("New York,San José\nSan José,Le Mans\n", ["Le Mans", "New York", "San José"]),
        ('"New York" b\nb c\n', ["New York", "b", "c"]),
        ('"#a",b\nb,NA\n', ["#a", "NA", "b"]),
    ],
)
def test_unweighted_lists(content, names, tmp_path):
    named = read(tmp_path, content)
    assert (named.names, named.graph.n_edges) == (list(names), 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "Zürich,007,0.6\n", "line 6: .*0.6, but 0.5 on line 2"),
        (PLAIN + "a,b,-1\n", "line 6: the weight is negative"),
        (PLAIN + "a,b\n", "line 6: the weight is missing"),
        (PLAIN + "a,b,nan\n", "line 6: .*not a finite number"),
        (PLAIN + "a,b,0,5\n", "line 6: 4 columns"),
        (PLAIN + "Total\n", "line 6: an edge needs two"),
        (PLAIN + "#python,rust,1\n", "line 6: '#python' may start a comment"),
        (PLAIN + '"a,b,1\nc,d,1\n', "line 6: a quotation mark is never closed"),
        ("a,b,heavy\nb,c,1\nc,a,2\n", "line 1: the weight is 'heavy'"),
        ("a\nb,c\nc,d\nd,e\n", "line 1"),
        ("a\tb\t1,234\nb\tc\t2\n", "line 1: .*fraction or over a thousand"),
        ("1,2,3,4\n2,3,4,5\n", "line 1: expected source, target"),
        (PLAIN.encode() + "é,b,1\n".encode("cp1252"), "line 6: .*encoding"),
        ("1 2 {'weight': 3}\nNew York 3 {}\n", "line 2: expected two names"),
        ("source,target\n", "no edge"),
        ("", "no edge"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1\0\0\0\1", "text"),
        (b"PK\3\4junk", "damaged"),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n2 1 5\n",
            "line 4: .*--symmetrize",
        ),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 9 1\n",
            "line 3: the nodes are 1 to 2",
        ),
    ],
)
def test_the_message_names_the_line_and_the_cause(content, message, tmp_path):
    with pytest.raises(ps.InputError, match=rf"graph\.csv: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("triangle", [False, True])
def test_matrix_files(triangle, tmp_path):
    matrix = sparse.csr_array(np.triu(WEIGHTS) if triangle else WEIGHTS)
    market, npz = io.BytesIO(), io.BytesIO()
    scipy_io.mmwrite(market, matrix)
    sparse.save_npz(npz, matrix)
    for data, names in (
        (market.getvalue(), "1234"),
        (market.getvalue().decode().upper().encode("utf-16"), "1234"),
        (npz.getvalue(), "0123"),
    ):
        named = read(tmp_path, data)
        assert named.names == list(names)
        np.testing.assert_array_equal(named.graph.weights.toarray(), WEIGHTS)


def test_names_that_look_alike_stay_apart_with_a_warning(tmp_path):
    named = read(tmp_path, "Bern,b\nb,BERN\n")
    assert len(named.names) == 3
    assert "'BERN' and 'Bern' were read as two nodes" in named.warnings[0]


def test_sample_measure_reconstruct(cli):
    names = [
        "=1+1",
        "'=1+1",
        "+x",
        "-7",
        "@a",
        "007",
        "7",
        "Zürich",
        'a,"b";c',
        "#tag",
        "node",
        *map(str, range(100, 149)),
    ]
    graph = random_graph()
    edges = sparse.triu(graph.weights).tocoo()
    quoted = ['"' + name.replace('"', '""') + '"' for name in names]
    Path("g.csv").write_text(
        "".join(
            f"{quoted[i]},{quoted[j]},{w!r}\n"
            for i, j, w in zip(edges.row, edges.col, edges.data.tolist(), strict=True)
        )
    )
    cli(
        "graph",
        "sample",
        "g.csv",
        "--bandlimit",
        5,
        "--samples",
        300,
        "--replacement",
        "--sampling",
        "uniform",
    )
    rows = read_csv("nodes.csv")
    assert not any(row["node"][0] in "=+@" for row in rows)
    draw = ps.Draw(
        [names.index(unguard(row["node"])) for row in rows],
        [float(row["probability"]) for row in rows],
    )
    assert set(range(11)) <= set(draw.nodes)
    y = np.random.default_rng(0).random((300, 2))
    table = (
        [names[node], p, *values]
        for node, p, values in zip(draw.nodes, draw.probabilities.tolist(), y.tolist(), strict=True)
    )
    Path("nodes.csv").write_bytes(csv_bytes(["node", "probability", "=t", "Höhe"], table))
    assert (
        "--force" in cli("graph", "sample", "g.csv", "--bandlimit", 5, "--samples", 9, status=1).err
    )

    cli("graph", "reconstruct", "g.csv", "nodes.csv", "--gamma", 30, "--power", 2)
    signal = {
        unguard(row["node"]): [float(row["'=t"]), float(row["Höhe"])]
        for row in read_csv("signal.csv")
    }
    np.testing.assert_allclose(
        [signal[name] for name in names], direct_solve(graph, draw, y, 30, 2), rtol=1e-8
    )


def test_values_keep_all_their_digits(cli):
    Path("g.csv").write_text("a,b\nb,c\n")
    Path("s.csv").write_text("node,time\na,1700000000.25\nc,1700000000.5\n")
    cli("graph", "reconstruct", "g.csv", "s.csv")
    assert float(read_csv("signal.csv")[1]["time"]) == pytest.approx(1700000000.375, abs=1e-6)


def test_sample_draws_distinct_nodes_with_their_probabilities(cli):
    graph = random_graph()
    sparse.save_npz("g.npz", graph.weights)
    cli("graph", "sample", "g.npz", "--bandlimit", 5, "--samples", 4, "--sampling", "optimal")
    rows = {int(row["node"]): float(row["probability"]) for row in read_csv("nodes.csv")}
    np.testing.assert_allclose(list(rows.values()), ps.optimal_distribution(graph, 5)[list(rows)])
    assert len(rows) == 4
    assert (
        "from 1 to 60"
        in cli(
            "graph", "sample", "g.npz", "--bandlimit", 61, "--samples", 9, "-o", "-", status=1
        ).err
    )


def test_samples_as_a_spreadsheet_returns_them(cli):
    Path("g.csv").write_text("007,b\nb,c\n")
    Path("s.csv").write_bytes(
        "Survey\nNode;Temp °C;Remarks\n7;1,5;ok\n7;\nC;3,5\n".encode("cp1252")
    )
    run = cli("graph", "reconstruct", "g.csv", "s.csv", "--gamma", 1e-12, "-o", "-")
    header, *rows = (line.split(",") for line in run.out.splitlines())
    assert header == ["node", "Temp °C"]
    assert {name: float(value) for name, value in rows} == pytest.approx(
        {"007": 1.5, "b": 2.5, "c": 3.5}
    )
    assert "'7' was taken as the node '007'" in run.err


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ("node,probability\na,0.5\n", "line 1: add a column"),
        ("node,x\na,1\ny,2\nz,2\n", "line 3: most names are not the graph's, such as 'y' and 'z'"),
        ("node,x\na,1\nb,warm\n", "line 3: 'x' is 'warm'"),
        ("node,x\na,n/a\n", "there is no measurement"),
        ("node,x\na,1\nb,-1.7e308\n", "line 3: 'x' is -1.7e+308, which is too large"),
        ("node,x\na,1,5\n", "line 2: 3 columns"),
        ("node,probability,x\na,0,1\n", "line 2: the probability"),
        ("id,x\ny,1\nz,2\n", "line 1: neither a column nor the header"),
    ],
)
def test_bad_samples(cli, samples, message):
    Path("g.csv").write_text("a,b\nb,c\n")
    Path("s.csv").write_text(samples)
    assert f"s.csv: {message}" in cli("graph", "reconstruct", "g.csv", "s.csv", status=1).err
    assert not Path("signal.csv").exists()
