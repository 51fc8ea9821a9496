"""Each format of graph, written by its own library where it has one."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import patchsample as ps
from patchsample.graphs import limits as graph_limits
from patchsample.graphs.assembly import assemble
from patchsample.graphs.graphs import GraphFile, read_graph
from patchsample.tables import limits, reading, unpacking
from tests.helpers import random_graph

NAMES = list("ABCDE")
WEIGHTS = np.diag([0.5, 2, 1.25, 3], 1) + np.diag([0.5, 2, 1.25, 3], -1)
FRAME = pd.DataFrame(WEIGHTS, NAMES, NAMES)
NETWORK = nx.from_pandas_adjacency(FRAME)
EDGES = nx.to_pandas_edgelist(NETWORK)
TEXT = EDGES.to_csv(index=False).encode()
MARKET = "%%MatrixMarket matrix coordinate "


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "graph").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_graph(GraphFile(tmp_path / "graph", **options))

    return read


def written(write, *arguments, **options):
    write(*arguments, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def dense(named):
    return named.graph.weights.toarray()


FILES = {
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped(edges=TEXT),
    "excel": lambda: written(EDGES.to_excel, index=False),
    "excel with an index": lambda: written(EDGES.to_excel),
    "graphml": lambda: written(nx.write_graphml, NETWORK),
    "graphml in utf-16": lambda: written(nx.write_graphml, NETWORK, encoding="utf-16"),
    "gzipped graphml": lambda: gzip.compress(written(nx.write_graphml, NETWORK.to_directed())),
    "gml": lambda: written(nx.write_gml, NETWORK),
    "gml with a creator": lambda: b'Creator "x"\n' + written(nx.write_gml, NETWORK),
    "attributes": lambda: written(nx.write_edgelist, NETWORK),
    "attributes and commas": lambda: written(nx.write_edgelist, NETWORK, delimiter=","),
    "attributes of numpy": lambda: "".join(
        f"{u} {v} {{'weight': np.float64({w}), 'kind': 'a b'}}\n"
        for u, v, w in NETWORK.edges(data="weight")
    ),
    "adjacency": FRAME.to_csv,
    "adjacency with a corner": lambda: FRAME.to_csv(index_label="town", sep=";", decimal=","),
    "adjacency as R writes it": lambda: FRAME.to_csv(index_label=False, sep=" "),
    "adjacency with a header alone": lambda: FRAME.to_csv(index=False),
    "adjacency in another case": FRAME.rename(columns=str.lower).to_csv,
    "adjacency in another order": FRAME.iloc[::-1].to_csv,
    "adjacency with blanks": FRAME.replace(0, np.nan).to_csv,
    "adjacency in one triangle": pd.DataFrame(np.tril(WEIGHTS), NAMES, NAMES).to_csv,
    "adjacency in excel": lambda: written(FRAME.to_excel),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_graph(kind, read):
    named = read(FILES[kind]())
    assert named.names == NAMES
    np.testing.assert_array_equal(dense(named), WEIGHTS)


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame(WEIGHTS).to_csv(header=h, index=i)
        for h, i in ((True, True), (True, False), (False, False))
    ],
)
def test_an_adjacency_table_of_numbered_nodes(content, read):
    named = read(content)
    assert named.names == list("01234")
    np.testing.assert_array_equal(dense(named), WEIGHTS)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_a_dense_matrix_market_file(symmetry, read):
    weights = random_graph(7).weights.toarray()
    scipy_io.mmwrite(buffer := io.BytesIO(), weights, symmetry=symmetry)
    np.testing.assert_allclose(dense(read(buffer.getvalue())), weights)


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("real symmetric\n3 3 2\n2 1 4.0D-02\n3 2 1.5d+01\n", [0.04, 15]),
        ("integer symmetric\n%note, here\n3 3 2\n2 1 0.25\n3 2 3.5\n", [0.25, 3.5]),
        ("real symmetric\n3 3 3\n2 1 2\n1 2 2\n3 2 1\n", [2, 1]),
        ("pattern general\n3 3 2\n1 2\n2 3\n", [1, 1]),
        ("real general\n3 3 3\n1 2 1\n1 2 2\n2 3 1\n", [3, 1]),
    ],
)
def test_matrix_market_weights_are_as_written(content, weights, read):
    assert np.diag(dense(read(MARKET + content)), 1).tolist() == weights


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("% sym positive\n% 3 4 4\n1 2 1 900\n2 3 1 901\n3 4 1 902\n", "after the third"),
        ("u,v,key,highway,length\n1,2,0,a,8.5\n2,3,0,a,9\n3,4,0,b,3\n", "left out: 'key'"),
        ("start,end,line,year\nw,x,a,1990\nx,y,a,1991\ny,z,b,1992\n", "left out: 'line'"),
    ],
)
def test_further_columns_are_left_out_with_a_note(content, note, read):
    named = read(content)
    np.testing.assert_array_equal(dense(named), np.eye(4, k=1) + np.eye(4, k=-1))
    assert note in " ".join(named.warnings)


def test_graphml_keeps_lone_nodes_labels_and_places(read):
    network = nx.Graph([("n1", "n0")])
    network.add_node("n2")
    for x, node in enumerate(sorted(network)):
        network.nodes[node].update(label=f"stop {x}", x=x, y=-x)
    named = read(written(nx.write_graphml, network))
    assert (named.names, named.aliases) == (["n0", "n1", "n2"], [["stop 0", "stop 1", "stop 2"]])
    assert named.positions.tolist() == [[0, 0], [1, -1], [2, -2]]


@pytest.mark.parametrize(
    "content",
    [
        "source,target,weight\nA,B,0.8\nB,A,0.4\nB,C,2\n",
        ",A,B,C\nA,0,0.8,0\nB,0.4,0,2\nC,0,0,0\n",
        MARKET + "real general\n3 3 3\n1 2 0.8\n2 1 0.4\n2 3 2\n",
    ],
)
def test_symmetrize_takes_the_mean_of_what_is_listed(content, read):
    with pytest.raises(ps.InputError, match=r"line \d: .*--symmetrize"):
        read(content)
    np.testing.assert_allclose(np.diag(dense(read(content, symmetrize=True)), 1), [0.6, 2])


def test_lengths_give_the_same_weights_in_any_unit(read):
    rows = [("a", "b", 2), ("b", "c", 8), ("c", "b", 9), ("c", "d", 0)]
    for unit in (1, 1000):
        text = "from,to,kind,length\n" + "".join(f"{a},{b},x,{d * unit}\n" for a, b, d in rows)
        assert np.diag(dense(read(text, distances=True)), 1) == pytest.approx([1, 0.25, 1000])
    assert "--distances" in read("from,to,kind,length\na,b,x,2\n").warnings[-1]
    with pytest.raises(ps.InputError, match="needs a length"):
        read("a,b\nb,c\n", distances=True)


def test_the_distances_of_all_pairs_give_the_graph_of_their_points(read):
    points = np.random.default_rng(0).random((30, 2))
    table = pd.DataFrame(np.linalg.norm(points[:, None] - points, axis=2)).to_csv()
    expected = ps.knn_graph(points, 10, scale="local").weights.toarray()
    np.testing.assert_allclose(dense(read(table, distances=True)), expected, rtol=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_clean_list_and_a_messy_one_give_the_same_graph(seed, read, monkeypatch):
    rng = np.random.default_rng(seed)
    pool = (
        list(map(str, range(3, 40))) + [[], ["007", "7.0", "+7"], ["é", "b", str(10**20)]][seed % 3]
    )
    pairs = {tuple(sorted(rng.choice(pool, 2, replace=False))) for _ in range(150)}
    edges = {pair: rng.random() * 10.0 ** rng.integers(-8, 8) for pair in sorted(pairs)}
    lines = [",;\t "[seed % 4].join([*pair, repr(float(w))]) for pair, w in edges.items()]
    messy = read("\n".join([*lines[:70], "# a comment", *lines[70:]]))
    monkeypatch.setattr(reading, "read_messy", None)
    monkeypatch.setattr(reading, "_SMALL_BYTES", 0)
    clean = read("\r\n".join(lines))
    assert clean.names == messy.names
    assert set(clean.names) == {name for pair in pairs for name in pair}
    expected = np.zeros((len(clean.names),) * 2)
    for (a, b), weight in edges.items():
        expected[clean.names.index(a), clean.names.index(b)] = weight
    for named in (clean, messy):
        np.testing.assert_array_equal(dense(named), expected + expected.T)


@pytest.mark.parametrize("n", [3, 40, 3000])
def test_assembly_averages_as_a_dense_sum_does(n):
    rng = np.random.default_rng(n)
    ends, values = rng.integers(n, size=(2, 4000)), rng.random(4000)
    sums, counts = (sparse.coo_array((v, ends), (n, n)).toarray() for v in (values, 0 * values + 1))
    expected = (sums + sums.T) / np.maximum(counts + counts.T, 1) * (1 - np.eye(n))
    matrix = assemble(n, ends, values, average=True).matrix
    assert matrix.has_canonical_format
    assert (matrix != matrix.T).nnz == 0
    np.testing.assert_allclose(matrix.toarray(), expected)


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("edges.csv"))
    return buffer.getvalue()


def npz_of_shape(n):
    none = np.zeros(0, int)
    np.savez(buffer := io.BytesIO(), format=b"coo", shape=[n, n], row=none, col=none, data=none)
    return buffer.getvalue()


REFUSED = {
    "GEXF": lambda: written(nx.write_gexf, NETWORK),
    "Pajek": lambda: written(nx.write_pajek, NETWORK),
    "JSON": lambda: '{"directed": false, "nodes": [], "links": []}',
    "DOT": lambda: "digraph G {\na -> b\n}\n",
    "MATLAB": lambda: written(lambda file: scipy_io.savemat(file, {"W": WEIGHTS})),
    "npy": lambda: written(lambda file: np.save(file, WEIGHTS)),
    "tar archive": tarred,
    "several files": lambda: zipped(a=TEXT, b=TEXT),
    "cut short": lambda: gzip.compress(TEXT)[:-12],
    "XML but not GraphML": lambda: '<?xml version="1.0"?><osm/>',
    "not valid GraphML": lambda: written(nx.write_graphml, NETWORK)[:-30],
    "not valid GML": lambda: written(nx.write_gml, NETWORK)[:-30],
    "XML entities": lambda: '<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>',
    "3,000,000,000 nodes": lambda: MARKET + "real general\n3000000000 3000000000 1\n1 2 1\n",
    "900,000,000 edges": lambda: MARKET + "real general\n9 9 900000000\n1 2 1\n",
    "4,000,000,000 nodes": lambda: npz_of_shape(4_000_000_000),
    "line 3: the weight is '1.5kg'": lambda: MARKET + "real general\n2 2 1\n1 2 1.5kg\n",
    "2 entries are announced, but 1": lambda: MARKET + "real general\n2 2 2\n1 2 1\n",
    "line 4: .* 2, but 1 on line 3": lambda: MARKET + "real symmetric\n2 2 2\n1 2 1\n2 1 2\n",
    "line 3: .*the row 'b2' needs": FRAME.rename(index={"B": "b2"}).to_csv,
    "a row for each of its 5": FRAME[:4].to_csv,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_read_is_named(message, read):
    with pytest.raises(ps.InputError, match=f"graph: .*{message}"):
        read(REFUSED[message]())


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        *(
            ("BYTES", pack(TEXT * 9))
            for pack in (bytes, gzip.compress, bz2.compress, lzma.compress)
        ),
        ("BYTES", zipped(edges=TEXT * 9)),
        *(("MARKUP_BYTES", FILES[kind]()) for kind in ("excel", "gzipped graphml", "gml")),
        ("NODES", "".join(f"{i},{i + 1}\n" for i in range(400))),
        ("EDGES", "a,b\n" * 400),
        ("CELLS", "a,b\n" * 2000),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_limits(limit, content, read, monkeypatch):
    read(content)
    monkeypatch.setattr(graph_limits if limit in ("NODES", "EDGES") else limits, limit, 300)
    with pytest.raises(ps.InputError, match="limit of 300"):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_large_file_is_measured_before_it_is_kept(pack, read, monkeypatch):
    monkeypatch.setattr(unpacking, "_CHUNK_BYTES", 8)
    monkeypatch.setattr(unpacking, "_TRUSTED_BYTES", 16)
    monkeypatch.setattr(limits, "BYTES", 9 * len(TEXT))
    np.testing.assert_array_equal(dense(read(pack(9 * TEXT))), WEIGHTS)
    with pytest.raises(ps.InputError, match="unpacks to more"):
        read(pack(9 * TEXT + b"\n"))


def test_a_workbook_says_what_it_left_out(read):
    book = openpyxl.Workbook()
    for row in (["source", "target", "sum"], ["#a", "b", "=1+1"]):
        book.active.append(row)
    book.create_sheet("more").append(["x"])
    named = read(written(book.save))
    assert named.names == ["#a", "b"]
    assert "as in C2" in named.warnings[0]
    assert "only the sheet 'Sheet'" in named.warnings[1]


@pytest.mark.parametrize("weight", ["1e-05", "2E3", "+3e+2", "1.5e-3", "25e-1"])
def test_gml_weights_may_have_an_exponent_and_no_point(weight, read):
    nodes = 'node [ id 0 label "1e5" ] node [ id 1 label "b 2e3" ]'
    named = read(f"graph [\n{nodes}\nedge [ source 0 target 1 weight {weight}]\n]")
    assert named.names == ["1e5", "b 2e3"]
    assert dense(named)[0, 1] == float(weight)


@pytest.mark.parametrize("mark", ["", ' yfiles.foldertype="group"', ' yfiles.foldertype="folder"'])
@pytest.mark.parametrize("namespace", ["", ' xmlns="http://graphml.graphdrawing.org/xmlns"'])
def test_nested_graphml_is_read_whole(mark, namespace, read):
    deepest = '<graph><node id="C"/><node id="D"/><edge source="C" target="D"/></graph>'
    inner = f'<graph><node id="B"{mark}>{deepest}</node><edge source="B" target="C"/></graph>'
    outer = f'<graph><node id="A"{mark}>{inner}</node><edge source="A" target="B"/></graph>'
    named = read(f"<graphml{namespace}>{outer}<graph/></graphml>")
    assert named.names == list("ABCD")
    np.testing.assert_array_equal(dense(named), np.eye(4, k=1) + np.eye(4, k=-1))
    assert "only the first was read" in named.warnings[0]
