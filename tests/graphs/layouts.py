"""Awkward ways for places to lie, which every step must cope with."""

import numpy as np

from patchsample.graphs.formats.coordinates import on_sphere
from patchsample.graphs.places.space import Places, as_places

_N = 300
_rng = np.random.default_rng(0)
_u, _v, _w = _rng.random((3, _N))

FLAT = {
    "scattered": np.column_stack([_u, _v]),
    "a grid": np.argwhere(np.ones((20, 15))).astype(float),
    "far from the origin": np.column_stack([5e5 + 10 * _u, 6e6 + 10 * _v]),
    "repeated": np.repeat(np.column_stack([_u, _v])[:20], 15, axis=0),
    "all but repeated": np.repeat(np.column_stack([_u, _v])[:20], 15, axis=0) + 1e-8 * _w[:, None],
    "one line": np.column_stack([_u, 2 * _u]),
    "one axis": np.column_stack([_u, np.zeros(_N)]),
    "distant lines": np.column_stack([100 * (np.arange(_N) % 4), _v]),
    "a circle": np.column_stack([np.cos(7 * _u), np.sin(7 * _u)]),
    "one far outlier": np.vstack([np.column_stack([_u, _v])[1:], [1e6, 1e6]]),
    "a terrain": np.column_stack([_u, _v, 0.05 * np.sin(5 * _u)]),
    "a line in space": np.column_stack([_u, _u, _u]),
    "a volume": np.column_stack([_u, _v, _w]),
    "boreholes": np.column_stack([np.repeat(_u[:10], 30), np.repeat(_v[:10], 30), _w]),
}
GLOBAL = {
    "the date line": on_sphere(10 * _u, (175 + 10 * _v + 180) % 360 - 180),
    "a pole": on_sphere(np.minimum(80 + 11 * _u, 90), 360 * _v),
    "the globe": on_sphere(np.degrees(np.arcsin(2 * _u - 1)), 360 * _v),
    "the equator": on_sphere(np.zeros(_N), 360 * _v),
    "a graticule": on_sphere(*(np.argwhere(np.ones((13, 24))) * 15.0 - [90, 180]).T),
    "two far towns": on_sphere(50 + 0.01 * _u, 0.01 * _v + 170 * (_w > 0.5)),
}
LAYOUTS = FLAT | GLOBAL


def places_of(layout: str) -> Places:
    return as_places(LAYOUTS[layout], on_sphere=layout in GLOBAL)
