"""Both commands on surveys: stations, lines, clusters, directions, and an honest verdict."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

GRID = pd.DataFrame(5 * np.argwhere(np.ones((20, 20))), columns=["x", "y"])
REMOTE = "much further from a sample"


def scattered(n, seed=0):
    points = np.random.default_rng(seed).uniform(0, 95, (n, 2)).round(2)
    return pd.DataFrame(points, columns=["x", "y"])


def named(table):
    return table.assign(site=[f"P{row}" for row in range(len(table))])


@pytest.fixture
def fill(cli):
    """Run `graph reconstruct --points`. With one table, it is both graph and measurements."""

    def fill(graph, samples=None, *flags, status=0):
        graph.to_csv("g.csv", index=False)
        path = "g.csv"
        if samples is not None:
            path = "s.csv"
            samples.to_csv(path, index=False)
        words = "g.csv", path, "--points", "--json", "--force", *flags
        run = cli("graph", "reconstruct", *words, status=status)
        if not status:
            run.report = json.loads(run.out)
            run.table = pd.read_csv("signal.csv")
        return run

    return fill


@pytest.fixture
def choose(cli):
    def choose(graph, m, *flags):
        graph.to_csv("g.csv", index=False)
        cli("graph", "sample", "g.csv", "--points", "--samples", m, "--force", *flags)
        return pd.read_csv("nodes.csv")

    return choose


@pytest.mark.parametrize("flags", [(), ("--gamma", 1), ("--neighbors", 8), ("--plot", "map.png")])
def test_stations_keep_their_places_and_the_result_covers_the_grid(flags, fill):
    stations = scattered(60).assign(id=range(1, 61), t=lambda table: table["x"] / 10)
    run = fill(GRID, stations, *flags)
    assert list(run.table) == ["node", "x", "y", "t"]
    np.testing.assert_array_equal(run.table[["x", "y"]], GRID)
    assert (run.table["t"] - GRID["x"] / 10).abs().mean() < 0.5
    assert (run.report["nodes"], run.report["measured"]) == (400, 60)
    assert any("each row's place" in guess for guess in run.report["guesses"])


def test_stations_in_another_unit_get_a_warning(fill):
    stations = scattered(10).assign(t=range(10))
    assert "same axes and units" not in fill(GRID, stations).err
    assert "same axes and units" in fill(GRID / 1000, stations).err


def test_stations_with_classes_give_a_map_of_classes(fill):
    stations = scattered(60).assign(soil=lambda table: np.where(table["x"] < 50, "sand", "clay"))
    table = fill(GRID, stations, "--labels").table
    assert set(table["soil"][table["x"] < 30]) == {"sand"}
    assert set(table["soil"][table["x"] > 70]) == {"clay"}


def test_a_name_and_a_place_must_agree_but_for_rounding(fill):
    sites = named(scattered(50))
    readings = sites.iloc[:10].round(1).assign(v=np.arange(10.0))
    assert fill(sites, readings).table["v"][:10].tolist() == list(range(10))
    readings.loc[3, "x"] += 30
    error = fill(sites, readings, status=1).err
    assert "s.csv: line 5: 'P3' is at" in error


def test_survey_lines_do_not_fall_apart(fill):
    lines = pd.DataFrame(np.argwhere(np.ones((5, 100))) * [20, 0.5], columns=["x", "y"])
    is_measured = (lines["x"] % 40 == 0) & (lines["y"] % 5 == 0)
    for flags in ((), ("--gamma", 1)):
        run = fill(lines.assign(v=lines["x"][is_measured]), None, *flags)
        assert run.report["unreached"] == []
        assert (run.table["v"] - lines["x"]).abs().mean() < 2


def test_repeated_points_do_not_fall_apart(fill):
    sites = named(scattered(30).loc[np.repeat(range(30), 12)].reset_index(drop=True))
    readings = sites.assign(v=sites["x"] / 10)[["site", "v"]][::24]
    run = fill(sites, readings)
    assert run.report["unreached"] == []
    assert (run.table["v"] - sites["x"] / 10).abs().mean() < 0.3


@pytest.mark.parametrize("flags", [(), ("--neighbors", 6)])
def test_clustered_samples_get_a_warning_and_scattered_ones_do_not(flags, fill):
    sites = scattered(400)
    clustered = sites["x"].where((sites < 30).all(axis=1))
    run = fill(sites.assign(near=clustered, all=sites["x"][:40]), None, *flags)
    (warning,) = [warning for warning in run.report["warnings"] if REMOTE in warning]
    assert "for 'near':" in warning


def test_with_few_stations_the_held_out_error_is_that_of_leaving_each_out(fill):
    sites = scattered(8)
    readings = sites["x"] + np.random.default_rng(0).normal(0, 5, 8)
    misses = [fill(sites.assign(v=readings.drop(i))).table["v"][i] - readings[i] for i in range(8)]
    (score,) = fill(sites.assign(v=readings)).report["held_out"]
    assert score["error"] == pytest.approx(np.sqrt(np.mean(np.square(misses))))


@pytest.mark.parametrize("seed", range(8))
def test_sparse_columns_on_awkward_places_are_filled_in(seed, fill):
    rng = np.random.default_rng(seed)
    sites = (scattered(30, seed) // [1, 20, 50, 100][seed % 4]).assign(
        full=rng.integers(3, size=30)
    )
    for count in (1, 2, 3):
        sites[f"of {count}"] = pd.Series(rng.normal(size=count))
    assert np.isfinite(fill(sites.assign(constant=2.5)).table.to_numpy()).all()


def test_a_north_wind_is_northerly_with_angles(fill):
    wind = pd.Series(np.random.default_rng(1).integers(-25, 25, 30) % 360)
    sites = scattered(80).assign(wind_direction=wind, speed=wind / 100)
    assert "--angles wind_direction" in fill(sites).err

    run = fill(sites, None, "--angles", "wind_direction")
    directions = run.table["wind_direction"]
    assert ((directions >= 330) | (directions <= 30)).all()
    assert directions.between(0, 360).all()
    assert directions[:30].tolist() == wind.tolist()
    assert run.table["speed"][:30].tolist() == pytest.approx((wind / 100).tolist())
    # A uniform spread over 50 degrees has a deviation of 14.
    score = run.report["held_out"][0]
    assert 10 < score["error"] < 20
    assert 10 < score["baseline"] < 20


def test_a_series_of_directions_keeps_its_sign(cli):
    Path("g.csv").write_text("A,B\nB,C\n")
    Path("s.csv").write_text("time,A,C\n1,-170,170\n2,-30,-10\n")
    cli("graph", "reconstruct", "g.csv", "s.csv", "--angles", "value")
    assert pd.read_csv("signal.csv")["B"].tolist() == pytest.approx([-180, -20])


def test_minus_one_among_labels_gets_a_warning(fill):
    sites = scattered(40).assign(label=[0, 1, 2, 2] + [-1] * 36)
    assert "'-1' was taken as a class" in fill(sites, None, "--labels").err


def test_the_share_of_right_labels_is_said_to_be_pessimistic(fill):
    sites = scattered(60).assign(label=pd.Series(list("abcde")))
    (line,) = [line for line in fill(sites, None, "--labels").err.splitlines() if "% right" in line]
    assert "pessimistic" in line


@pytest.mark.parametrize("header", ["x y z", "east north zinc", "Xloc Yloc conc"])
def test_the_blank_column_is_filled_in_between_the_places(header, fill):
    sites = scattered(100)
    truth = 3 * sites["x"] + sites["y"]
    table = fill(sites.assign(v=truth[:40]).set_axis(header.split(), axis=1)).table
    assert (table[header.split()[-1]] - truth).abs().mean() < 0.02 * truth.std()


def test_each_quantity_and_time_of_stations_is_mapped_despite_gaps(fill):
    stations = scattered(40)
    days = [stations.assign(day=day, a=day * stations["x"], b=-stations["y"]) for day in (1, 2)]
    series = pd.concat(days, ignore_index=True)
    series.loc[::7, "a"] = np.nan
    table = fill(GRID, series).table
    assert len(table) == 2 * len(GRID)
    assert (table["a"] - table["day"] * table["x"]).abs().median() < 1
    assert (table["b"] + table["y"]).abs().median() < 1


def test_the_choice_on_survey_lines_is_spread_out(choose):
    lines = pd.DataFrame(np.argwhere(np.ones((12, 90))) * [10, 1], columns=["x", "y"])
    chosen = choose(lines, 12, "--coordinates")
    np.testing.assert_array_equal(chosen[["x", "y"]], lines.iloc[chosen["node"]])
    # A lattice of squares of side 30 leaves a mean distance of 11.
    assert KDTree(chosen[["x", "y"]]).query(lines)[0].mean() < 12.5


def test_a_choice_with_coordinates_can_be_filled_in_and_read_back(choose, fill):
    visit = choose(GRID, 15, "--coordinates").assign(v=lambda table: table["y"])
    table = fill(GRID, visit).table
    assert (table["v"] - GRID["y"]).abs().mean() < 2


def test_stations_count_as_measured_where_they_stand(choose):
    stations = scattered(30).query("x < 50").assign(t=1.0)
    stations.to_csv("have.csv", index=False)
    assert choose(GRID, 4, "--have", "have.csv", "--coordinates")["x"].min() > 50


def test_coordinates_need_places(cli):
    Path("g.csv").write_text("a,b\nb,c\n")
    run = cli("graph", "sample", "g.csv", "--samples", 1, "--coordinates", status=1)
    assert "g.csv: its nodes have no places" in run.err


@pytest.mark.parametrize("has_ids", [True, False])
def test_stations_under_unknown_headings_are_not_taken_for_rows(has_ids, fill):
    stations = scattered(30).round().astype(int).assign(t=lambda table: table["x"] / 10)
    if has_ids:
        stations.insert(0, "id", range(1, 31))
    tables = [table.rename(columns={"x": "E", "y": "N"}) for table in (GRID, stations)]
    assert "pass --columns E,N" in fill(*tables, status=1).err
    assert (fill(*tables, "--columns", "E,N").table["t"] - GRID["x"] / 10).abs().mean() < 0.5
    if has_ids:
        assert "not taken as each row's place" in fill(tables[0], stations).err


def test_positions_along_a_line_are_not_taken_for_rows(fill):
    line = pd.DataFrame({"x": np.arange(200) / 2})
    stations = pd.DataFrame({"x": [3, 50, 90], "t": [1, 2, 3]})
    assert "does not number the rows" in fill(line, stations, status=1).err


def test_rows_that_are_copied_from_the_graph_keep_their_numbers(fill):
    features = scattered(50).rename(columns={"x": "a", "y": "b"})
    readings = features.round(1).assign(t=7.0)[10:20].reset_index()
    assert fill(features, readings).report["measured"] == 10


def test_a_pattern_of_values_leaves_the_coordinates_alone(fill):
    stations = scattered(30).assign(id=range(1, 31), yield1=lambda table: table["x"] / 10)
    table = fill(GRID, stations, "--values", "y*").table
    assert (table["yield1"] - GRID["x"] / 10).abs().mean() < 0.5


def test_the_sums_below_the_stations_are_left_out(fill):
    stations = named(scattered(20)).assign(t=range(20))
    sums = stations[["x", "y", "t"]].agg(["mean", "sum"]).assign(site=["Mean", "Grand Total"])
    run = fill(GRID, pd.concat([stations, sums]))
    assert run.report["measured"] == 20
    assert "'Mean' is no station" in run.err


def test_a_series_in_the_graphs_own_table_is_not_mixed_in_silence(fill):
    days = [GRID.assign(date=f"2024-01-0{day}", t=day) for day in (1, 2)]
    table = pd.concat(days, ignore_index=True)
    table["t"] = table["t"].where(table.index % 7 == 0)
    assert "pass --time-column date" in fill(table).err
    assert "--time-column" not in fill(table[:400]).err
    result = fill(table, None, "--time-column", "date").table
    np.testing.assert_allclose(result["t"], result["date"].str[-1].astype(int))


def test_an_excluded_place_excludes_every_node_that_is_there(choose):
    GRID[:3].to_csv("closed.csv", index=False)
    chosen = choose(pd.concat([GRID[:5]] * 3), 4, "--exclude", "closed.csv", "--coordinates")
    assert set(chosen["y"]) == {15, 20}


def test_one_stray_station_gets_a_warning(fill):
    stations = scattered(10).assign(t=range(10))
    stations.loc[4, "x"] = 5000
    assert "line 6: (5000, " in fill(GRID, stations).err


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_places_does_not_matter(unit, fill):
    stations = scattered(20)
    readings = np.sin(stations["x"] / 20)
    expected = fill(GRID, stations.assign(t=readings)).table["t"]
    result = fill(GRID * unit, (stations * unit).assign(t=readings)).table["t"]
    np.testing.assert_allclose(result, expected, atol=1e-5)


def test_a_series_of_nameless_stations_starts_with_the_nodes_and_their_places(fill):
    days = [scattered(8).assign(day=day, t=np.arange(8) + day) for day in (1, 2)]
    assert list(fill(GRID, pd.concat(days)).table) == ["node", "x", "y", "day", "t"]


def test_ids_that_are_the_graphs_rows_with_their_places_keep_their_heading(fill):
    readings = GRID.assign(t=GRID["x"] / 10)[::9].reset_index(names="id")
    assert list(fill(GRID, readings).table) == ["id", "t"]
    assert list(fill(GRID, readings.assign(id=readings["id"] + 1)).table) == ["node", "x", "y", "t"]
