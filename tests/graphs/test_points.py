import numpy as np
import pandas as pd
import pytest

import patchsample as ps
from patchsample.graphs.formats.coordinates import degrees, flat_map, on_sphere
from patchsample.graphs.graphs import GraphFile, read_graph

RNG = np.random.default_rng(0)
FEATURES = pd.DataFrame(RNG.random((30, 3)), columns=["f1", "f2", "f3"])
NAMES = [f"s{number}" for number in range(30)]
NUMBERS = list(map(str, range(30)))


@pytest.fixture
def read(tmp_path):
    def read(text, points=True, **options):
        (tmp_path / "points.csv").write_text(text, encoding="utf-8")
        return read_graph(GraphFile(tmp_path / "points.csv", points=points, **options))

    return read


def assert_graph_of(named, points, neighbors=10):
    expected = ps.knn_graph(points, neighbors, scale="local").weights.toarray()
    np.testing.assert_allclose(named.graph.weights.toarray(), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("text", "angle"),
    [
        ("48°51'18N", 48.855),
        ("48° 51′ 18″ S", -48.855),
        ("N48°51.3'", 48.855),
        ("-0:30:00", -0.5),
        ("48,855", 48.855),
        ("48.855°S", -48.855),
        ("48 51 18 n", 48.855),
        ("48°75'N", None),
        ("3°W", None),
        ("-3N", None),
        ("north", None),
    ],
)
def test_latitudes(text, angle):
    assert degrees(text, "NS") == angle


def test_places_are_measured_on_the_sphere(read):
    quarter = on_sphere(np.array([0, 90]), np.array([17, 0]))
    assert np.linalg.norm(quarter[0] - quarter[1]) == pytest.approx(6371 * 2**0.5)
    # Across the date line, and far north, degrees mislead.
    text = "id,height,stop_lon,stop_lat\na,1,179.5,80\nb,900,179°30'W,80°N\n"
    text += "c,2,179.5,79\nd,3,179.5,78.9\n"
    named = read(text, neighbors=1)
    assert named.graph.components.tolist() in ([0, 0, 1, 1], [1, 1, 0, 0])
    assert "by 'stop_lat' and 'stop_lon' on the sphere" in named.guesses[0]
    assert np.ptp(flat_map(np.zeros(2), np.array([179, -179]))[:, 0]) == 2


TABLES = {
    "names": (FEATURES.set_axis(NAMES).to_csv(index_label="specimen"), NAMES),
    "names last": (FEATURES.assign(site=NAMES).to_csv(index=False), NAMES),
    "names and an index": (FEATURES.assign(name=NAMES).to_csv(), NAMES),
    "names and no header": (FEATURES.set_axis(NAMES).to_csv(header=False), NAMES),
    "an index": (FEATURES.to_csv(), NUMBERS),
    "no names": (FEATURES.to_csv(index=False), NUMBERS),
    "numbers alone": (FEATURES.to_csv(index=False, header=False), NUMBERS),
    "numbered columns": (pd.DataFrame(FEATURES.to_numpy()).to_csv(), NUMBERS),
    "a class": (FEATURES.assign(target=np.arange(30) % 3, group="a").to_csv(), NUMBERS),
    "a few readings": (FEATURES.assign(reading=pd.Series([5.0, 6.0])).to_csv(), NUMBERS),
    "units": (FEATURES.to_csv().replace("\n", "\n,m,°C,[kg]\n", 1), NUMBERS),
    "a title": ("Survey\n\n" + FEATURES.set_axis(NAMES).to_csv(sep=";", decimal=","), NAMES),
    "x, y, z": (FEATURES.set_axis([*"xyz"], axis=1).assign(age=range(30)).to_csv(), NUMBERS),
}


@pytest.mark.parametrize("kind", TABLES)
def test_features_are_told_from_names_and_classes(kind, read):
    text, names = TABLES[kind]
    named = read(text, neighbors=10)
    assert named.names == names
    assert_graph_of(named, FEATURES)


def test_the_user_chooses_columns_and_neighbours(read):
    text = FEATURES.assign(lat=1, lon=2).to_csv()
    assert_graph_of(read(text, columns="F1, f3", neighbors=4), FEATURES[["f1", "f3"]], 4)
    assert_graph_of(read(text, columns="f*", neighbors=10), FEATURES)
    with pytest.raises(ps.InputError, match=r"no column is called 'g'.*'f1'"):
        read(text, columns="f1,g")


def test_features_keep_their_nearest_neighbours(read):
    assert_graph_of(read(FEATURES.to_csv()), FEATURES)


def test_standardizing_takes_the_units_out_of_features(read):
    named = read((FEATURES * [1000, 1, 0.01]).assign(constant=0.1).to_csv(), standardize=True)
    assert_graph_of(named, FEATURES / FEATURES.std())
    assert named.warnings == []


def test_standardizing_copes_with_units_whose_squares_are_out_of_range(read):
    text = (FEATURES * [1e200, 1, 1e-200]).to_csv()
    assert_graph_of(read(text, standardize=True), FEATURES / FEATURES.std())
    assert "'f1' varies far more" in read(text).warnings[0]


def test_places_may_span_all_the_floats(read):
    places = pd.DataFrame({"x": 2 * FEATURES["f1"] - 1, "y": FEATURES["f2"]})
    expected = read(places.to_csv()).graph.weights.toarray()
    weights = read((places * 1.7e308).to_csv()).graph.weights.toarray()
    np.testing.assert_allclose(weights, expected, rtol=1e-6)


def test_standardizing_keeps_the_globe_round(read):
    text = pd.DataFrame({"lat": 40 + FEATURES["f1"], "lon": 20 * FEATURES["f2"]}).to_csv()
    plain = read(text, neighbors=5).graph.weights.toarray()
    standardized = read(text, neighbors=5, standardize=True).graph.weights.toarray()
    np.testing.assert_allclose(standardized, plain, rtol=1e-3)


def test_notes_on_uneven_units_and_rows_without_a_place(read):
    assert "'f1' varies far more" in read((FEATURES * [1000, 1, 1]).to_csv()).warnings[0]
    named = read("id,lat,lon\na,1,2\nb,,\nc,2,3\n")
    assert named.names == ["a", "c"]
    assert "line 3" in named.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon\na,1,2\nb,120,3\n", "line 3: 'lat' is '120', which is no latitude"),
        ("id,lat,lon\na,1,2\nb,2,\n", "line 3: 'lon' is blank"),
        ("id,x,y\na,1,2\nb,2,3\na,3,4\n", "line 4: 'a' is on line 2 too"),
        ("id,f,g\na,1,2\nb,2,3\nc,high,4\n", "line 4: 'f' is 'high'"),
        ("source,target\na,b\nb,c\n", "no column holds coordinates"),
        ("id,x,y\n", "no point"),
    ],
)
def test_bad_points(text, message, read):
    with pytest.raises(ps.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "station,lat,lon\nP,46.5,7.1\nQ,46.9,7.3\n",
        "id,x,y\n1,2,3\n2,3,1\n",
        "P,46.5,7.1\nQ,46.9,7.3\nR,47.2,7.0\n",
        FEATURES.to_csv(),
    ],
)
def test_points_are_not_taken_for_edges(text, read):
    with pytest.raises(ps.InputError, match="--points"):
        read(text, points=False)
