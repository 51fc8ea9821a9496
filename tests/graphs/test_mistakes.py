"""Tables as people really leave them: with totals, codes for no data, and repeats."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def fill(cli):
    """Run `graph reconstruct` on the path from A to D."""

    def fill(samples, *flags, graph="source,target\nA,B\nB,C\nC,D\n"):
        Path("g.csv").write_text(graph)
        Path("s.csv").write_text(samples)
        run = cli("graph", "reconstruct", "g.csv", "s.csv", "--json", "--force", *flags)
        run.report = json.loads(run.out)
        run.table = pd.read_csv("signal.csv")
        return run

    return fill


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("day,A,D\n1,1,4\n2,2,5\n", "Total,3,9\nMean,1.5,4.5\n"),
        ("day,A,D\nMon,1,4\nTue,2,5\n", "Grand Total,3,9\n"),
        (",A,D\n2024-01-01,1,4\n2024-01-02,2,5\n", "sum,3,9\n"),
        ("node,day,v\nA,1,1\nD,1,4\nA,2,2\nD,2,5\n", "A,Total,3\nD,Total,9\n"),
    ],
)
def test_totals_are_no_times(rows, totals, fill):
    plain = fill(rows)
    run = fill(rows + totals)
    pd.testing.assert_frame_equal(run.table, plain.table)
    assert run.report["held_out"] == plain.report["held_out"]
    assert "totals or means were left out" in run.err


def test_a_mean_stays_among_variables_or_when_the_time_is_named(fill):
    assert fill("statistic,A,D\nmin,1,4\nmean,2,5\n").report["times"] == 2
    assert fill("day,A,D\n1,1,4\nTotal,1,4\n", "--time-column", "day").report["times"] == 2


def test_a_whole_number_is_one_time_however_it_is_written(fill):
    run = fill("node,day,v\nA,1,0\nD,1.0,3\nA,10,1\nD,010,4\n")
    plain = fill("node,day,v\nA,1,0\nD,1,3\nA,10,1\nD,10,4\n")
    pd.testing.assert_frame_equal(run.table, plain.table)


@pytest.mark.parametrize("code", ["-32768", "-999.25", "-3.4028235e38", "9.96921e36"])
def test_codes_for_no_data_get_a_warning(code, fill):
    assert "if it stands for none" in fill(f"node,v\nA,1\nD,{code}\n").err


def test_directions_that_are_no_degrees_get_a_warning(fill):
    assert "taken as 279 degrees" in fill("node,v\nA,10\nD,999\n", "--angles", "v").err
    assert "radians" in fill("node,v\nA,0.1\nD,6.2\n", "--angles", "v").err
    assert not fill("node,v\nA,10\nD,360\n", "--angles", "v").report["warnings"]


def test_two_columns_for_one_node_get_a_warning(fill):
    assert "'A' has several columns" in fill("day,A,A,D\n1,0,10,3\n").err


@pytest.mark.parametrize("have", ["node,v\nA,\nB,\n", "day,A,B\n1,,\n"])
def test_nodes_that_are_all_blank_are_not_counted_as_measured_in_silence(have, cli):
    Path("g.csv").write_text("source,target\nA,B\nB,C\nC,D\n")
    Path("have.csv").write_text(have)
    run = cli("graph", "sample", "g.csv", "--samples", 1, "--have", "have.csv")
    assert "holds no measurement" in run.err


@pytest.mark.parametrize(("unit", "offset"), [(1e-200, 0), (1e-3, 5e6)])
def test_the_held_out_error_follows_the_unit_and_ignores_an_offset(unit, offset, fill):
    def errors(readings):
        table = pd.DataFrame({"node": list("ABD"), "v": readings})
        (score,) = fill(table.to_csv(index=False)).report["held_out"]
        return np.array([score["error"], score["baseline"]])

    readings = np.array([0.0, 1, 3])
    np.testing.assert_allclose(errors(offset + unit * readings), unit * errors(readings), rtol=1e-3)


def test_the_smallest_weights_are_like_any_others(fill):
    samples = "node,v\nA,0\nD,3\n"
    tiny = "source,target,weight\nA,B,1e-310\nB,C,1e-310\nC,D,1e-310\n"
    pd.testing.assert_frame_equal(fill(samples, graph=tiny).table, fill(samples).table)
