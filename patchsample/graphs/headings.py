"""What the headings of columns mean."""

import re
from collections.abc import Sequence

from patchsample.tables.text import simplify

_WEIGHTS = ("weight", "weights", "w", "value", "strength", "similarity")
_LENGTH = re.compile(
    r"dist(ance)?s?|len(gth)?|km|kilomet(er|re)s|met(er|re)s|miles?|cost|traveltime|duration"
    r"|minutes|dissimilarity|(length|distance|dist)(in)?(m|km|mi)"
)
_LATITUDE = re.compile(r"(decimal)?lat(itude?|itudine)?(deg(rees)?|dd|n)?|breite(ngrad)?")
_LONGITUDE = re.compile(
    r"(decimal)?(lon|long|lng|longitude?|longitudine)(deg(rees)?|dd|e)?|länge(ngrad)?"
)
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
_PLANES = (("x", "y", "z"), ("x", "y"), ("easting", "northing"))


def words(heading: str) -> list[str]:
    """Return a heading simplified, then each of its words: "stop_lat" holds "lat"."""
    parts = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    return [simplify(heading), *map(str.casefold, parts)]


def is_name(heading: str) -> bool:
    """Say whether a column names nodes."""
    found = words(heading)
    return bool(found[0] and (_NAME.fullmatch(found[0]) or found[-1] == "id"))


def is_class(heading: str) -> bool:
    """Say whether a column holds classes."""
    return bool(_CLASS.fullmatch(simplify(heading)))


def is_time(heading: str) -> bool:
    """Say whether a column may tell when a row was measured."""
    return any(map(_TIME.fullmatch, words(heading))) or simplify(heading) in ("t", "ts")


def is_variable(heading: str) -> bool:
    """Say whether a column tells what a row's value measures."""
    return bool(_VARIABLE.fullmatch(simplify(heading)))


def is_remark(heading: str) -> bool:
    """Say whether a column holds remarks."""
    return bool(_REMARK.fullmatch(simplify(heading)))


def is_length(heading: str) -> bool:
    """Say whether a column holds something that grows as two nodes are further apart."""
    found = words(heading)
    inverse = {"inverse", "inv", "weight", "similarity", "per"} & set(found)
    return any(map(_LENGTH.fullmatch, found)) and not inverse


def value_column(headings: Sequence[str], distances: bool) -> int | None:
    """Return the column that is named as the weight, or with `distances` as the length."""
    lengths = [index for index, heading in enumerate(headings) if is_length(heading)]
    simple = [simplify(heading) for heading in headings]
    weights = [simple.index(name) for name in _WEIGHTS if name in simple]
    return next(iter(lengths * distances + weights), None)


def sphere_columns(headings: Sequence[str]) -> list[int]:
    """Return the columns of latitude and longitude, if there are both."""
    found = []
    for pattern in (_LATITUDE, _LONGITUDE):
        whole = [i for i, heading in enumerate(headings) if pattern.fullmatch(simplify(heading))]
        part = [
            i for i, heading in enumerate(headings) if any(map(pattern.fullmatch, words(heading)))
        ]
        found += (whole or part)[:1]
    return found if len(set(found)) == 2 else []


def plane_columns(headings: Sequence[str]) -> list[int]:
    """Return the columns of x, y and perhaps z, with or without a unit after them."""
    firsts = [
        re.sub(r"(coord(inate)?|pos|k?m|[cm]m)$|^(pos|coord)", "", simplify(heading))
        for heading in headings
    ]
    axes = next((axes for axes in _PLANES if set(axes) <= set(firsts)), ())
    return [firsts.index(axis) for axis in axes]
