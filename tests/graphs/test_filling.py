import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import patchsample as ps
from tests.helpers import direct_solve, random_graph

PATH = "source,target\nA,B\nB,C\nC,D\nD,E\n"
EXACT = "--gamma", 1e-10


@pytest.fixture
def fill(cli):
    def fill(samples, *flags, graph=PATH, status=0):
        Path("g.csv").write_text(graph, encoding="utf-8")
        Path("s.csv").write_bytes(samples if isinstance(samples, bytes) else samples.encode())
        flags += ("--force",) if "--json" in flags else ("-o", "-")
        run = cli("graph", "reconstruct", "g.csv", "s.csv", "-q", *flags, status=status)
        if "--json" in flags:
            run.report = json.loads(run.out, parse_constant=pytest.fail)
        elif not status:
            run.table = pd.read_csv(io.StringIO(run.out)).round(6)
            run.columns = run.table.to_dict("list")
        return run

    return fill


def edges_of(graph):
    upper = sparse.triu(graph.weights).tocoo()
    return pd.DataFrame({"source": upper.row, "target": upper.col, "weight": upper.data}).to_csv(
        index=False
    )


@pytest.mark.parametrize("layout", ["rows", "columns", "long"])
def test_each_layout_with_gaps_matches_a_direct_solve(layout, fill):
    graph, rng = random_graph(), np.random.default_rng(0)
    nodes, days = rng.choice(60, 14, replace=False), [f"2024-03-0{day}" for day in (5, 1, 3)]
    y = np.where(rng.random((14, 3)) < 0.3, np.nan, rng.integers(0, 60, (14, 3)))
    frame = pd.DataFrame(y, pd.Index(nodes, name="station"), pd.Index(days, name="day"))
    long = frame.T.stack(future_stack=True).rename("level").reset_index().set_index("day")
    given = {"rows": frame, "columns": frame.T, "long": long}[layout]
    table = fill(given.to_csv(), "--gamma", 1, graph=edges_of(graph)).table
    if layout == "long":
        assert list(table) == ["day", "station", "level"]
        assert table["day"].unique().tolist() == days
        result = table.pivot(index="station", columns="day", values="level")
    else:
        result = table.set_index("station") if layout == "rows" else table.set_index("day").T
    assert list(map(int, result.index)) == list(range(60))
    for day, column in zip(days, y.T, strict=True):
        known = ~np.isnan(column)
        draw = ps.Draw(nodes[known], np.full(known.sum(), 1 / 60))
        np.testing.assert_allclose(result[day], direct_solve(graph, draw, column[known]), atol=1e-5)


@pytest.mark.parametrize(
    "samples",
    [
        "node,v\nA,1\nB,\nC,NaN\nD,n/a\nE,5\n",
        "station,v\nA,1\nE,5\n",
        "v,where\n1,A\n5,E\n",
        "Survey of May\nplace;v\nZ;9\nA;1\nE;5\n",
        "node,v\nA,1\nZ,3\nE,5\n",
        "node,visited,v\nA,2024-01-01,1\nE,2024-01-02,5\n",
        "node,probability,v\nA,0.2,1\nE,,5\n",
        "A 1\nE 5\n",
        "station,v\n,°C\nA,1\nE,5\n",
        "node,probability,day,v\nA,.2,Mon,1\nA,.2,,\nE,.2,Mon,5\nE,.2,,\n",
    ],
)
def test_nodes_are_found_by_their_names(samples, fill):
    run = fill(samples, *EXACT)
    assert list(run.columns.values()) == [list("ABCDE"), [1, 2, 3, 4, 5]]
    assert ("no such node: 'Z'" in run.err) == ("Z" in samples)


def test_samples_in_a_workbook(fill):
    times = pd.to_datetime(["2024-01-01 06:00", "2024-01-02 06:00"])
    pd.DataFrame({"when": times, "A": [0, 1], "E": [8, None]}).to_excel(
        book := io.BytesIO(), index=False
    )
    columns = fill(book.getvalue(), *EXACT).columns
    assert (columns["when"][0], columns["B"]) == ("2024-01-01 06:00:00", [2, 1])


def test_times_in_several_columns_with_several_quantities(fill):
    rows = [f"{n},2023,{m},{m * v},{-v}" for m in (1, 2) for n, v in (("A", 0), ("E", 4))]
    columns = fill("\n".join(["node,year,month,rain,hours of sun", *rows]), *EXACT).columns
    assert (columns["year"], columns["month"]) == ([2023] * 10, [1] * 5 + [2] * 5)
    assert columns["rain"] == [0, 1, 2, 3, 4, 0, 2, 4, 6, 8]
    assert columns["hours of sun"] == [0, -1, -2, -3, -4] * 2


def test_rows_of_one_node_are_not_pooled_in_silence(fill):
    run = fill("node,run,v\nA,x,0\nE,x,4\nA,y,20\nE,y,24\n", *EXACT)
    assert run.columns["v"] == [10, 11, 12, 13, 14]
    assert "line 4: 'A' comes again" in run.err


def test_a_time_with_no_measurement_stays_blank(fill):
    run = fill("time,A,E\n1,1,5\n2,,\n")
    assert run.out.splitlines()[2] == "2,,,,,"
    assert "left blank" in run.err


def test_numbered_nodes_that_fit_either_way_are_not_guessed(fill):
    run = fill("0,1,2\n1,2,0\n2,0,1\n", graph="0,1\n1,2\n", status=1)
    assert "both this line and a column" in run.err


def test_other_names_for_a_node(fill):
    run = fill("node,v\nOld\xa0Mill,1\nQuay,3\n", *EXACT, graph="Old Mill,Pond\nPond,Quay\n")
    assert run.columns["v"] == [1, 2, 3]
    points = "number,town,x,y\n101,Brest,0,0\n102,Dinard,1,0\n103,Vannes,2,0\n"
    run = fill("town,v\nBrest,1\nVannes,3\n", "--points", *EXACT, graph=points)
    assert run.columns == {"town": ["Brest", "Dinard", "Vannes"], "v": [1, 2, 3]}


def test_an_unknown_number_is_not_looked_up_in_an_index(fill):
    points = "index,sensor,x,y\n0,10,0,0\n1,20,1,0\n2,30,2,0\n"
    run = fill("sensor,v\n10,1\n1,99\n30,3\n", "--points", *EXACT, graph=points)
    assert run.columns == {"sensor": [10, 20, 30], "v": [1, 2, 3]}


def test_one_table_may_hold_both_the_points_and_their_measurements(cli):
    Path("wells.csv").write_text("well,x,y,depth\nP,0,0,1\nQ,1,0,\nR,2,0,3\n")
    run = cli("graph", "reconstruct", "wells.csv", "wells.csv", "--points", "-o", "-")
    assert run.out.splitlines()[::2] == ["well,depth", "Q,2.0"]
    Path("plants.csv").write_text("petal,sepal,species\n1,1,a\n1,2,\n9,8,b\n8,8,\n")
    run = cli("graph", "reconstruct", "plants.csv", "plants.csv", "--points", "--labels", "-o", "-")
    assert run.out == "node,species\n0,a\n1,a\n2,b\n3,b\n"


def test_variables_in_one_column_stay_apart(fill):
    rows = [
        row.format(day)
        for day in (1, 2)
        for row in ("A,{},a,0", "E,{},a,4", "A,{},b,0", "E,{},b,40")
    ]
    columns = fill("\n".join(["node,day,parameter,value", *rows]), *EXACT).columns
    assert columns["parameter"] == list("aaaaabbbbb") * 2
    assert columns["value"][:10] == [0, 1, 2, 3, 4, 0, 10, 20, 30, 40]


def test_a_sorted_table_may_start_with_many_rows_of_an_unknown_node(fill):
    rows = (f"{name},{hour},{v}\n" for name, v in ("Z9", "A1", "E5") for hour in range(300))
    assert fill("where,hour,v\n" + "".join(rows), *EXACT).columns["v"] == [1, 2, 3, 4, 5] * 300


def test_a_row_of_unknown_names_and_small_numbers_is_no_header(fill):
    run = fill("place,a,b\nP,4.5,1\nQ,2,3\n", graph="0,1\n1,7\n", status=1)
    assert "neither a column nor the header" in run.err


def test_the_numbers_of_the_rows_are_not_taken_for_nodes(fill):
    run = fill("id,station,v\n1,3,30\n2,1,10\n", *EXACT, graph="1,2\n2,3\n")
    assert (run.columns["station"], run.columns["v"]) == ([1, 2, 3], [10, 20, 30])
    assert "if 'id' does" in run.err


def test_lengths(fill):
    roads, samples = "here,there,distance_km\nA,B,2\nB,C,198\n", "node,v\nA,0\nC,100\n"
    assert "pass --distances" in fill(samples, graph=roads).err
    assert fill(samples, "--distances", graph=roads).columns["v"][1] < 2
    assert fill(samples, "--distances", *EXACT, graph=roads).columns["v"] == [0, 1, 100]


@pytest.mark.parametrize(("left", "right"), [("oak", "pine"), (0, 6), ("'=x", "a b")])
def test_labels(left, right, fill):
    samples = f"node,class,remarks\nA,{left},wet\nC,,\nE,{right},\n"
    columns = fill(samples, "--labels").columns
    assert list(columns) == ["node", "class"]
    assert columns["class"] in [[left, left, middle, right, right] for middle in (left, right)]
    assert "pass --labels" in fill(samples, status=int(left != 0)).err


def test_labels_at_each_time(fill):
    for samples in (
        "day,A,E\nMon,wet,dry\nTue,dry,\n",
        "node,day,state\nA,Mon,wet\nE,Mon,dry\nA,Tue,dry\n",
    ):
        table = fill(samples, "--labels").table
        states = table["B"] if "B" in table else table[table["node"] == "B"]["state"]
        assert states.tolist() == ["wet", "dry"]


def test_nodes_that_no_sample_reaches_are_named(fill):
    run = fill("node,v\nA,0\nC,10\n", "--json", graph="A,B\nB,C\nX,Y\n")
    assert run.report["unreached"] == ["X", "Y"]
    assert "'X' and 'Y'" in run.report["warnings"][0] in run.err


def test_the_held_out_error_is_that_of_leaving_each_node_out(fill):
    graph, rng = random_graph(), np.random.default_rng(0)
    nodes = np.r_[np.arange(0, 60, 5), 0]  # One comes twice, and must not give itself away.
    y = np.sin(nodes / 9) + 0.1 * rng.standard_normal(60)[nodes]
    ours, plain = [], []
    for node, value in zip(nodes, y, strict=True):
        rest = nodes != node
        draw = ps.Draw(nodes[rest], np.full(rest.sum(), 1 / 60))
        ours.append(direct_solve(graph, draw, y[rest])[node] - value)
        plain.append(y[rest].mean() - value)
    samples = pd.DataFrame({"node": nodes, "v": y}).to_csv(index=False)
    run = fill(samples, "--json", "--gamma", 1, graph=edges_of(graph))
    (score,) = run.report["held_out"]
    expected = np.sqrt(np.mean(np.square([ours, plain]), axis=1))
    assert [score["error"], score["baseline"]] == pytest.approx(expected)
    assert f"13 held-out samples, RMSE {expected[0]:.3g}, against {expected[1]:.3g}" in run.err


@pytest.mark.parametrize("labels", [(), ("--labels",)])
def test_a_warning_when_the_graph_does_harm(labels, fill):
    path = "".join(f"{i},{i + 1}\n" for i in range(99))
    rows = (f"{i},{int(i > 50)},{i // 3 % 2}\n" for i in range(0, 100, 3))
    run = fill("node,smooth,rough\n" + "".join(rows), "--json", *labels, graph=path)
    assert [score["worse"] for score in run.report["held_out"]] == [False, True]
    (warning,) = run.report["warnings"]
    assert "worse" in warning
    assert "for 'rough':" in warning


def test_a_result_far_outside_its_samples_is_flagged(fill):
    constant = "node,kelvin\nA,280\nB,280\nE,280\n"
    assert "Warning" not in fill(constant).err
    for samples in (constant, "node,kelvin\nA,280\nE,280\n"):
        assert "does not keep a constant" in fill(samples, "--laplacian", "normalized").err
    path = "".join(f"{i},{i + 1}\n" for i in range(40))
    assert "lower --power" in fill("node,v\n19,0\n20,1\n21,0\n", "--power", 4, graph=path).err


def test_flags_that_do_not_go_together(cli):
    for flags in (("--json", "-o", "-"), ("--labels", "--power", 2)):
        assert flags[0] in cli("graph", "reconstruct", "g.csv", "s.csv", *flags, status=2).err


@pytest.mark.parametrize("flags", [(), ("--power", 2), ("--laplacian", "normalized")])
def test_the_unit_of_the_weights_matters_only_with_gamma(flags, fill):
    def result(unit, *more):
        path = "".join(f"n{i},n{i + 1},{unit * (1 + i % 3)}\n" for i in range(20))
        return fill("node,v\nn0,0\nn9,5\nn20,39\n", *flags, *more, graph=path).columns["v"]

    for unit in (1e-6, 1000):
        assert result(unit) == pytest.approx(result(1), abs=1e-5)
    if "normalized" not in flags:
        assert result(1000, "--gamma", 1) != pytest.approx(result(1), abs=1)


def test_guesses_are_reported_and_flags_override_them(fill):
    walks = "node,steps,weight\nA,1,60\nE,1,70\nA,2,61\nE,2,71\n"
    run = fill(walks, "--json")
    (guess,) = run.report["guesses"]
    assert "'steps' was taken as the time" in guess in run.err
    assert fill(walks, "--time-column", "none", "--json").report["times"] == 1
    assert list(fill(walks, "--time-column", "none", "--values", "weight").table) == [
        "node",
        "weight",
    ]

    headless = "Z,1,2\nA,1,2\nC,3,4\n"
    assert "line 1 was taken as the header" in fill(headless).err
    assert "no such node: 'Z'" in fill(headless, "--no-header").err
    trips = "start,end,v\nA,E,1\nE,A,5\n"
    assert fill(trips, "--node-column", "end", *EXACT).columns["v"] == [5, 4, 3, 2, 1]
