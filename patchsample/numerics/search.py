"""Find the nearest neighbours of points, by whichever search suits their number and type."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np

from patchsample.errors import InputError
from patchsample.numerics import descent
from patchsample.runtime.parallel import over_rows, serial_blas, thread_count
from patchsample.runtime.progress import Progress, silent

_EXACT_BYTES = 8192
_EXACT_FLOATS = 25_000  # Higher, since the alternative starts with a minute of compilation.
_TREE_DIMENSIONS = 8

Neighbors = tuple[np.ndarray, np.ndarray]  # For each point: other points, and squared distances.


def nearest_neighbors(
    points: np.ndarray,
    k: int,
    rng: np.random.Generator,
    progress: Progress = silent,
    *,
    pynndescent: bool = False,
) -> Neighbors:
    """Find the k nearest other points of each point, searching among the distinct ones only.

    `pynndescent` asks for that search, whether or not it suits the points.
    """
    rows = np.ascontiguousarray(points).view(f"V{points.shape[1] * points.itemsize}").ravel()
    _, first, group = np.unique(rows, return_index=True, return_inverse=True)
    if len(first) == len(points):
        return _search(points, k, rng, progress, pynndescent)
    group = np.argsort(np.argsort(first))[group]  # Number the groups in the order of the points.
    found = _search(points[np.sort(first)], min(k, len(first) - 1), rng, progress, pynndescent)
    return _share_out(found, group, k, rng)


def _share_out(found: Neighbors, group: np.ndarray, k: int, rng: np.random.Generator) -> Neighbors:
    """Turn neighbours among groups of identical points into neighbours among the points.

    A point takes its copies first, then the members of the nearest groups. Ties are spread over a
    group: always taking its first members would make them hubs, and λₙ enormous.
    """
    sizes = np.bincount(group)
    members, starts = np.argsort(group, kind="stable"), np.cumsum(sizes) - sizes
    rank = np.argsort(members) - starts[group]
    nearest, squared = (
        np.empty((len(group), k), np.int32),
        np.zeros((len(group), k), found[1].dtype),
    )

    # Most points are alone, and so are all their neighbours.
    alone = (sizes == 1) & (sizes[found[0]] == 1).all(axis=1) & (found[0].shape[1] == k)
    if alone.any():
        nearest[members[starts[alone]]] = members[starts][found[0][alone]]
        squared[members[starts[alone]]] = found[1][alone]

    who = np.flatnonzero(~alone[group])
    own, jitter = group[who], rng.random(k)
    # Each point walks down its groups: column −1 is its own, where it has `left` members to take.
    column, source, left = np.full(len(who), -1), own.copy(), sizes[own] - 1
    for slot in range(k):
        spent = np.flatnonzero(left == 0)
        column[spent] += 1
        source[spent] = found[0][own[spent], column[spent]]
        left[spent] = sizes[source[spent]]
        # The copies of a point sit on a circle, which is cut into k arcs that each give one. The
        # first is the next on the circle, so a group never falls apart.
        arc = np.maximum((sizes[own] - 1) // k, 1)
        copy = rank[who] + 1 + slot * arc + (slot > 0) * (jitter[slot] * arc).astype(int)
        member = np.where(column < 0, copy, who + slot) % sizes[source]
        nearest[who, slot] = members[starts[source] + member]
        outside = column >= 0
        squared[who[outside], slot] = found[1][own[outside], column[outside]]
        left -= 1
    return nearest, squared


def _search(
    points: np.ndarray, k: int, rng: np.random.Generator, progress: Progress, pynndescent: bool
) -> Neighbors:
    n, dimensions = points.shape
    if k == 0:
        return np.empty((n, 0), np.int32), np.empty((n, 0))
    if pynndescent and k < n - 1:  # Otherwise all are neighbours, and there is nothing to search.
        return _pynndescent_search(points, k, rng)
    in_bytes = points.dtype == np.uint8 and dimensions <= descent.MAX_DIMENSIONS
    if dimensions <= _TREE_DIMENSIONS:
        return _tree_search(points, k)
    if n <= (_EXACT_BYTES if in_bytes else _EXACT_FLOATS) or k * k > n:
        return _exhaustive_search(points, k, np.arange(n))
    if in_bytes:
        return descent.descend(points, k, progress)
    return _pynndescent_search(points, k, rng)


def _exhaustive_search(points: np.ndarray, k: int, queries: np.ndarray) -> Neighbors:
    # Up to 256 bytes a row, every sum below is a whole number under 2²⁴: float32 is then exact.
    exact = points.dtype == np.uint8 and points.shape[1] <= 256
    x = points.astype(np.float32) - 128 if exact else points.astype(float, copy=False)
    norms = np.einsum("ij,ij->i", x, x)
    nearest, squared = np.empty((len(queries), k), np.int32), np.empty((len(queries), k))

    def search(start: int, stop: int) -> None:
        rows = queries[start:stop]
        scores = (-2 * x[rows]) @ x.T
        scores += norms
        scores[np.arange(len(rows)), rows] = np.inf
        best = np.argpartition(scores, k - 1, axis=1)[:, :k]
        values = np.take_along_axis(scores, best, axis=1) + norms[rows, None]
        ranks = np.argsort(values, axis=1, kind="stable")
        nearest[start:stop] = np.take_along_axis(best, ranks, axis=1)
        squared[start:stop] = np.take_along_axis(values, ranks, axis=1).clip(0)

    with serial_blas():
        over_rows(search, len(queries), rows=128)
    return nearest, squared


def _tree_search(points: np.ndarray, k: int) -> Neighbors:
    from scipy.spatial import KDTree

    distances, nearest = KDTree(points).query(points, k + 1, workers=thread_count())
    return _without_self(nearest, distances)


def _pynndescent_search(points: np.ndarray, k: int, rng: np.random.Generator) -> Neighbors:
    seed = int(rng.integers(2**31))
    try:
        index = _index(points, k + 1, seed)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        with _scratch_cache():
            index = _index(points, k + 1, seed)
    nearest, squared = _without_self(*index.neighbor_graph)
    unfinished = np.flatnonzero((nearest < 0).any(axis=1))  # It marks "none found" with −1.
    if len(unfinished):
        nearest[unfinished], squared[unfinished] = _exhaustive_search(points, k, unfinished)
    return nearest, squared


def _index(points: np.ndarray, k: int, seed: int) -> Any:
    from pynndescent import NNDescent

    return NNDescent(points, n_neighbors=k, random_state=seed)


@contextmanager
def _scratch_cache() -> Iterator[None]:
    """Lend numba a folder, as pynndescent does not load unless it can cache what it compiles."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "pynndescent"]:
        del sys.modules[name]
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _scratch_folder().name
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


@cache  # Kept until the process ends, since functions compile on their first call.
def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix="patchsample-")
    except OSError:
        raise InputError(
            "pynndescent needs a folder that it can write to: name one in NUMBA_CACHE_DIR"
        ) from None


def _without_self(nearest: np.ndarray, distances: np.ndarray) -> Neighbors:
    """Drop each point from its own list, where it need not come first, or else the farthest."""
    drop = nearest == np.arange(len(nearest))[:, None]
    drop[:, -1] |= ~drop.any(axis=1)
    shape = (len(nearest), nearest.shape[1] - 1)
    return nearest[~drop].reshape(shape), distances[~drop].reshape(shape).astype(float) ** 2
