"""What the headings of columns mean."""

import re
from collections.abc import Sequence

from patchsample.tables.rows import simplify

# These are the headings that `graph sample` writes.
NODE = "node"
PROBABILITY = "probability"

INDEX_HEADINGS = ("index", "unnamed0")  # pandas gives these to the numbers of the rows.
AXES = ("x", "y", "z")  # Coordinates are called so if their table has no header.

# Every pattern here is matched against a simplified heading, or against one of its words.
_WEIGHTS = ("weight", "weights", "w", "value", "strength", "similarity")  # The best comes first.
_LENGTH = re.compile(
    r"dist(ance)?s?|len(gth)?|km|kilomet(er|re)s|met(er|re)s|miles?|cost|traveltime|duration"
    r"|minutes|dissimilarity|(length|distance|dist)(in)?(m|km|mi)"
)
# With one of these words, as in "inverse distance", a higher value means nearer.
_INVERTS_A_LENGTH = {"inverse", "inv", "weight", "similarity", "per"}
_LATITUDE = re.compile(r"(decimal)?lat(itude?|itudine)?(deg(rees)?|dd|n)?|breite(ngrad)?")
_LONGITUDE = re.compile(
    r"(decimal)?(lon|long|lng|longitude?|longitudine)(deg(rees)?|dd|e)?|länge(ngrad)?"
)
# pandas reads an empty heading as "Unnamed: 0", and people save it so.
_NAME = re.compile(
    r"(node|vertex|station|site|sensor|point|sample|item|user|stop|device|location)?"
    r"(id|name|code|number)?|index|numéro|numero|nom|unnamed0"
)
_CLASS = re.compile(r"(class|label|target|category|cluster|kind|type)(e?s|id|label)?")
_TIME = re.compile(
    r"(date|time|datetime|timestamp|day|hour|minute|week|month|quarter|year|period|epoch|step"
    r"|timestep|frame)s?|datum|zeit|heure|fecha|hora"
)
_VARIABLE = re.compile(r"(variable|parameter|quantity|metric|measure|pollutant|element)(name)?")
_REMARK = re.compile(r"(remark|note|comment)s?")
_DIRECTION = re.compile(
    r"(wind|wave|current|flow)?(dir(ection)?|richtung)|wd(ir)?|dd|bearing|azimuth?|heading|course"
    r"|aspect|angle|orientation|phase|strike|yaw"
)
_AXIS_HEADINGS = (  # The best comes first.
    ("x", "y", "z"),
    ("x", "y"),
    ("easting", "northing"),
    ("eastings", "northings"),
    ("east", "north"),
    ("utme", "utmn"),
    ("rechtswert", "hochwert"),
)
# These words may stand beside an axis, as in Xloc or UTM_X. With others, as in acc_x, it is none.
_BESIDE_AN_AXIS = (
    r"(?:coord(?:inate)?s?|pos(?:ition)?|loc(?:ation)?|point|cent(?:er|re|roid)|utm|gps|map|grid"
    r"|proj|site|station)"
)
_AXIS = re.compile(
    rf"{_BESIDE_AN_AXIS}*?(?P<axis>[xyz]|east(?:ings?)?|north(?:ings?)?|utm[en]|(?:rechts|hoch)wert)"
    rf"{_BESIDE_AN_AXIS}*(?:[kcm]?m|met(?:er|re)s|ft|feet)?"
)


def words(heading: str) -> list[str]:
    """Return a heading simplified, then each of its words.

    Examples
    --------
    >>> words("stop_lat"), words("StartTime")
    (['stoplat', 'stop', 'lat'], ['starttime', 'start', 'time'])
    """
    # Words end at punctuation, and where a capital follows a small letter.
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    parts = re.findall(r"[^\W_]+", spaced)
    return [simplify(heading), *map(str.casefold, parts)]


def made_up_headings(n_values: int) -> list[str]:
    """Return what the columns of measurements are called in a table that has no header."""
    if n_values == 1:
        return ["value"]
    return [f"value{number}" for number in range(1, n_values + 1)]


def is_name(heading: str) -> bool:
    """Say whether a column names nodes."""
    simple = simplify(heading)
    if not simple:
        return False
    return bool(_NAME.fullmatch(simple)) or words(heading)[-1] == "id"


def is_class(heading: str) -> bool:
    """Say whether a column holds classes."""
    return bool(_CLASS.fullmatch(simplify(heading)))


def is_time(heading: str) -> bool:
    """Say whether a column may tell when a row was measured."""
    return _has_word(heading, _TIME) or simplify(heading) in ("t", "ts")


def is_variable(heading: str) -> bool:
    """Say whether a column tells what a row's value measures."""
    return bool(_VARIABLE.fullmatch(simplify(heading)))


def is_remark(heading: str) -> bool:
    """Say whether a column holds remarks."""
    return bool(_REMARK.fullmatch(simplify(heading)))


def is_direction(heading: str) -> bool:
    """Say whether a column may hold directions, in which 359 is next to 0."""
    return _has_word(heading, _DIRECTION)


def is_length(heading: str) -> bool:
    """Say whether a column holds something that grows as two nodes are further apart."""
    return _has_word(heading, _LENGTH) and _INVERTS_A_LENGTH.isdisjoint(words(heading))


def value_column(headings: Sequence[str], distances: bool) -> int | None:
    """Return the column that is named as the weight. With `distances`, a length comes first."""
    if distances:
        for column, heading in enumerate(headings):
            if is_length(heading):
                return column
    simple = [simplify(heading) for heading in headings]
    for name in _WEIGHTS:
        if name in simple:
            return simple.index(name)
    return None


def sphere_columns(headings: Sequence[str]) -> list[int]:
    """Return the columns of latitude and longitude if there are both, and otherwise none."""
    latitude = _best_match(headings, _LATITUDE)
    longitude = _best_match(headings, _LONGITUDE)
    if latitude is None or longitude is None or latitude == longitude:
        return []
    return [latitude, longitude]


def plane_columns(headings: Sequence[str]) -> list[int]:
    """Return the columns of x, y and perhaps z, which may be headed like `x_km` or `Xloc`."""
    matches = [_AXIS.fullmatch(simplify(heading)) for heading in headings]
    bare = [match["axis"] if match else None for match in matches]
    for axes in _AXIS_HEADINGS:
        if all(axis in bare for axis in axes):
            return [bare.index(axis) for axis in axes]
    return []


def _has_word(heading: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, words(heading)))


def _best_match(headings: Sequence[str], pattern: re.Pattern[str]) -> int | None:
    """Return the first column whose whole heading matches, or else the first with such a word."""
    for column, heading in enumerate(headings):
        if pattern.fullmatch(simplify(heading)):
            return column
    for column, heading in enumerate(headings):
        if _has_word(heading, pattern):
            return column
    return None
