"""Which column is taken for what, how that is said, and the options that override it."""

import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import patchsample as ps
from patchsample.graphs.formats.reading import read_edges, read_points
from patchsample.graphs.headings import plane_columns
from patchsample.graphs.measurements.nodes import read_nodes
from patchsample.graphs.measurements.reading import read_samples
from patchsample.graphs.options import TableOptions

PATH = "source,target\nA,B\nB,C\nC,D\n"
GRID = "x,y\n0,0\n0,5\n5,0\n5,5\n"
TOWNS = "town,lat,lon\nBern,47,7\nChur,47,9\nSion,46,7\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="s.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def graph_of(text, **reading):
    """Return what the readers of measurements need of a graph."""
    if text.startswith("source"):
        edges = read_edges(saved(text, "g.csv"))
        return SimpleNamespace(names=edges.names, aliases=[], source=None)
    return read_points(saved(text, "g.csv"), **reading)


def samples_of(text, graph=PATH, labels=False, **options):
    return read_samples(saved(text), graph_of(graph), labels, options=TableOptions(**options))


def own_samples(text, **options):
    options = TableOptions(**options)
    points = graph_of(text, options=options, measurements=Path("g.csv"))
    return points, read_samples(Path("g.csv"), points, False, options=options)


def said(lines):
    return " ".join(lines)


def test_what_a_file_declares_is_no_guess():
    assert samples_of("node,v\nA,1\nB,2\n").guesses == []
    assert read_edges(saved("source,target,weight\nA,B,2\n")).guesses == []


def test_a_time_is_said_and_may_be_denied_or_named():
    text = "node,steps,run,weight\nA,1,x,60\nB,1,x,70\nA,2,y,61\nB,2,y,71\n"
    guessed = samples_of(text)
    assert "'steps' was taken as the time (--time-column" in said(guessed.guesses)
    assert guessed.values.tolist() == [[60, 61], [70, 71]]
    for options in ({"time_column": "none"}, {"values": "steps,weight"}):
        denied = samples_of(text, **options)
        assert denied.layout.quantities == ["steps", "weight"]
        assert "time" not in said(denied.guesses)
    named = samples_of(text, time_column="RUN", values="weight")
    assert (named.guesses, list(named.layout.times.values())) == ([], [["x", "y"]])


def test_a_named_time_settles_that_numbered_nodes_are_along_the_header():
    numbered = "source,target\n0,1\n1,2\n"
    samples = samples_of("run,1,2\n0,5,6\n1,7,8\n", numbered, time_column="run")
    assert samples.draw.nodes.tolist() == [1, 2]
    assert samples.values.tolist() == [[5, 7], [6, 8]]


def test_a_header_is_said_and_may_be_denied_or_affirmed():
    text = "Z,1,2\nA,1,2\nC,3,4\n"
    assert "line 1 was taken as the header" in said(samples_of(text).guesses)
    denied = samples_of(text, header=False)
    assert denied.layout.quantities == ["value1", "value2"]
    assert "no such node: 'Z'" in said(denied.warnings)
    assert "header" not in said(denied.guesses)

    text = "A,2020\nB,1\nC,3\n"
    assert "no line was taken as a header (--header" in said(samples_of(text).guesses)
    assert samples_of(text, header=True).layout.quantities == ["2020"]


def test_the_header_of_a_graph_may_be_denied_or_affirmed():
    def nodes(text, header):
        return read_edges(saved(text), options=TableOptions(header=header)).names

    assert nodes("here,there\na,b\n", True) == ["a", "b"]
    assert nodes("from,to\n1,2\n", False) == ["1", "2", "from", "to"]
    assert len(graph_of("1,2\n3,4\n5,7\n", options=TableOptions(header=True)).names) == 2
    assert len(graph_of("0,1,2\n3,4,5.5\n5,7,1\n", options=TableOptions(header=False)).names) == 3


@pytest.mark.parametrize(
    ("wanted", "top"), [("Partner", "Survey\nid,partner,v,w\n"), ("2", "p,q,v,w\n")]
)
def test_the_column_of_nodes_may_be_named(wanted, top):
    text = top + "A,C,1,1\nB,D,2,1\n"
    assert samples_of(text).draw.nodes.tolist() == [0, 1]
    assert "--node-column" in said(samples_of(text).guesses)
    assert samples_of(text, node_column=wanted).draw.nodes.tolist() == [2, 3]


def test_options_speak_of_the_points_only_if_they_are_the_measurements():
    text = "id,town,x,y\n7,Bern,0,0\n8,Chur,1,0\n"
    options = TableOptions(node_column="town")
    assert graph_of(text, options=options).names == ["Bern", "Chur"]
    assert graph_of(text, options=options, measurements=saved("")).names == ["7", "8"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"node_column": "place"}, "no column is called 'place': there are 'node', 'day' and 'v'"),
        ({"values": "w"}, "no column is called 'w'"),
        ({"angles": "w"}, "no column is called 'w'"),
        ({"values": "day"}, "line 2: 'day' is 'Mon'"),
        ({"values": "node"}, "column 1 has another role"),
        ({"time_column": "node"}, "column 1 has another role"),
        ({"time_column": "day,v"}, "no column of measured values"),
    ],
)
def test_options_that_do_not_fit_the_table(options, message):
    with pytest.raises(ps.InputError, match=message):
        samples_of("node,day,v\nA,Mon,1\n", **options)


def test_warnings_that_differ_only_in_their_column_are_one():
    samples = samples_of("node,soil,rock,class,type,v\nA,clay,lime,1,2,3.5\n")
    assert samples.warnings == [
        "s.csv: 'soil' and 'rock' were left out, having no number",
        "s.csv: 'class' and 'type' were taken as a quantity: for classes, pass --labels",
    ]


@pytest.mark.parametrize(
    ("heading", "values", "warns"),
    [
        ("wind_direction_deg", [2, 334, 11], True),
        ("Aspect", [-170, 175], True),
        ("reading", [355, 3, 8, 350, 12, 359, 1, 341, 17, 6], True),
        ("wind_direction_deg", [80, 100], False),
        ("height", list(range(0, 360, 30)), False),
        ("direction", [2, 900], False),
    ],
)
def test_directions_are_noticed(heading, values, warns):
    chain = "source,target\n" + "".join(f"n{i},n{i + 1}\n" for i in range(12))
    text = f"node,speed,{heading}\n" + "".join(f"n{i},1,{v}\n" for i, v in enumerate(values))
    assert (f"--angles {heading}" in said(samples_of(text, chain).warnings)) == warns
    named = samples_of(text, chain, angles=heading)
    assert named.angles == [False, True]
    assert bool(named.warnings) == (max(values) > 360)


def test_directions_at_one_node_and_time_are_averaged_around_the_circle():
    text = "node,day,wd\nA,1,350\nA,1,20\nA,2,5\n"
    assert (samples_of(text, angles="wd").values % 360).tolist() == [[5, 5]]


@pytest.mark.parametrize(
    ("classes", "warns"),
    [("0 1 -1", True), ("0 1 -1.0", True), ("a b Unknown", True), ("1 -1 1", False)],
)
def test_a_class_that_may_mean_unlabelled(classes, warns):
    rows = "".join(f"{node},{label}\n" for node, label in zip("ABC", classes.split(), strict=True))
    warnings = samples_of("node,label\n" + rows, labels=True).warnings
    assert ("if it means unlabelled, leave those cells blank" in said(warnings)) == warns


def test_an_error_names_the_uncomputed_formulas_behind_it():
    book = openpyxl.Workbook()
    book.active.append(["node", "v"])
    book.active.append(["A", "=1+1"])
    file = io.BytesIO()
    book.save(file)
    with pytest.raises(ps.InputError, match=r"every value is blank.*never computed, as in B2"):
        samples_of(file.getvalue())


@pytest.mark.parametrize(
    "axes",
    ["Xloc,Yloc", "UTM_X,UTM_Y", "x (m),y (m)", "POINT_X,POINT_Y", "East,North", "utm_e,utm_n"],
)
def test_headings_of_coordinates(axes):
    assert plane_columns(["site", *axes.split(","), "conc"]) == [1, 2]


def test_the_parts_of_a_vector_are_no_coordinates():
    assert plane_columns(["acc_x", "acc_y", "velocity_east", "velocity_north", "max", "may"]) == []


@pytest.mark.parametrize("header", ["x,y,z", "east,north,zinc", "u,v,w", "Xloc,Yloc,conc"])
def test_a_column_with_blanks_is_filled_in_and_places_nothing(header):
    points, samples = own_samples(f"site,{header}\nP,0,0,1.5\nQ,1,0,\nR,2,1,3\nS,0,1,4\n")
    assert points.coordinates.tolist() == [[0, 0], [1, 0], [2, 1], [0, 1]]
    assert samples.layout.quantities == header.split(",")[2:]
    assert samples.draw.nodes.tolist() == [0, 2, 3]
    assert read_nodes(Path("g.csv"), points, measured=True).nodes.tolist() == [0, 2, 3]


def test_a_column_named_as_values_places_nothing():
    points, samples = own_samples("x,y,z\n0,0,1\n1,0,2\n", values="z")
    assert (points.source.place_headings, samples.layout.quantities) == (["x", "y"], ["z"])


@pytest.mark.parametrize(
    ("text", "columns", "kind"),
    [
        (GRID, None, "plane"),
        (TOWNS, None, "sphere"),
        ("0.5,1.5\n2.5,1\n", None, "plane"),
        ("height,age\n0.5,1.5\n2.5,1\n", None, "features"),
        ("u,v,w\n0.5,1.5,1\n2.5,1,2\n", "u,v", "plane"),
        ("lat,lon,h\n0.5,1.5,1\n2.5,1,2\n", "lat,lon,h", "features"),
    ],
)
def test_the_kind_of_points(text, columns, kind):
    assert graph_of(text, columns=columns).source.kind == kind


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0.5,1\n0.5,2\n",
        "lat,lon\n46,7\n47,8\n",
        "x,y,t\n0,5,1\n5,0,2\n",
        "site,x,y,z\nP,1,2,3\nQ,2,3,\nR,3,4,\n",
    ],
)
def test_coordinates_are_refused_as_edges_with_a_hint(text):
    with pytest.raises(ps.InputError, match="pass --points"):
        read_edges(saved(text))


def test_what_may_be_coordinates_or_edges_gets_a_hint():
    for text in (GRID, "0.5 0.5\n0.5 1.5\n1.5 0.5\n"):
        assert "pass --points" in said(read_edges(saved(text)).warnings)
    assert read_edges(saved("x,y\ny,z\n")).warnings == []


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("id,x,y,t\n1,4,4.5,7\n2,1,0,5\n", ["1", "2"]),
        ("id,x,y,t\n1,4,4.5,7\n2,1,0,5\nTotal,5,4.5,12\n", ["1", "2"]),
        ("t,Y,X\n7,4.5,4\n5,0,1\n", ["", ""]),
        ("well,easting,northing,t\nP,4,4.5,7\nQ,1,0,5\nR,,,9\nS,2,2,\n", ["P", "Q"]),
        ("record,x,y,t\n1,4,4.5,7\n3,1,0,5\n", ["1", "3"]),
    ],
)
def test_stations_beside_a_grid_keep_their_places_and_give_a_map(text, names):
    samples = samples_of(text, GRID)
    sites = samples.sites
    assert sites.coordinates[samples.draw.nodes].tolist() == [[4, 4.5], [1, 0]]
    assert (sites.nodes.tolist(), sites.names) == ([-1, -1], names)
    assert samples.values.tolist() == [[7], [5]]
    table = pd.read_csv(io.BytesIO(samples.write(np.arange(4.0)[:, None])))
    assert list(table) == ["node", "x", "y", "t"]
    assert table.to_numpy().tolist() == [[0, 0, 0, 0], [1, 0, 5, 1], [2, 5, 0, 2], [3, 5, 5, 3]]
    listed = read_nodes(Path("s.csv"), graph_of(GRID), measured=True)
    assert (len(listed.nodes), len(listed.sites.nodes)) == (0, 2)


def test_a_series_of_stations_needs_each_place_only_once():
    text = "day,station,x,y,t\n1,P,1,1,10\n1,Q,4,4,20\n2,P,,,11\n2,Q,,,21\n"
    samples = samples_of(text, GRID)
    assert samples.values.tolist() == [[10, 11], [20, 21]]
    lines = samples.write(np.zeros((4, 2))).decode().splitlines()
    assert (lines[0], lines[-1]) == ("day,node,x,y,t", "2,3,5.0,5.0,0.0")


def test_sites_that_name_nodes_say_which():
    chosen = samples_of("node,probability,x,y,t\n3,0.25,5,5,1\n1,0.25,,,2\n", GRID)
    assert chosen.sites.nodes[chosen.draw.nodes].tolist() == [3, 1]
    assert chosen.sites.coordinates[chosen.draw.nodes].tolist() == [[5, 5], [0, 5]]
    assert chosen.layout.headings == ["node", "t"]

    mixed = samples_of("place,Latitude,Longitude,t\nChur,47°N,9°E,1\nThun,46.7,7.6,2\n", TOWNS)
    assert mixed.sites.nodes.tolist() == [1, -1]
    np.testing.assert_allclose(mixed.sites.coordinates[0], graph_of(TOWNS).coordinates[1])


def test_stations_with_no_header():
    samples = samples_of("4.5 4 7\n1 0 5\n", GRID)
    assert samples.sites.coordinates[samples.draw.nodes].tolist() == [[4.5, 4], [1, 0]]
    assert samples.layout.headings == ["node", "x", "y", "value"]
    assert "if it has coordinates" in said(samples_of("3 4 7\n1 0 5\n", GRID).warnings)


def test_stations_beside_a_graph_of_edges_get_a_hint():
    with pytest.raises(ps.InputError, match="pass --points"):
        samples_of("id,x,y,t\n1,4,4.5,7\n")


def test_stations_in_other_coordinates_are_not_taken_for_rows():
    with pytest.raises(ps.InputError, match="give both files the same coordinates"):
        samples_of("id,lat,lon,t\n1,46,7,3\n", GRID)


@pytest.mark.parametrize("header", ["x,y", "east,north"])
def test_a_vector_that_was_measured_is_no_place(header):
    samples = samples_of(f"site,{header}\nP,0.1,0.2\n", "site,x,y\nP,0,0\nQ,1,0\n")
    assert (samples.sites, samples.values.tolist()) == (None, [[0.1, 0.2]])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("A,1.5\n", {"header": True}),
        ("v,\n0.5,A\n1,B\n", {"header": True, "values": "w"}),
        ("time,A\n1,2\n", {"time_column": "*"}),
    ],
)
def test_options_that_leave_nothing_to_read_give_an_error(text, options):
    with pytest.raises(ps.InputError):
        samples_of(text, **options)
