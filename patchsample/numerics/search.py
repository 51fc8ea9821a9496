"""Find the nearest neighbours of points, by whichever search suits their number and type."""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np

from patchsample.errors import InputError
from patchsample.numerics import descent
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.forking import hold_during_fork
from patchsample.runtime.parallel import over_rows, thread_count
from patchsample.runtime.progress import Progress, silent

# Up to this many points, every pair is compared. The limit is higher for floats, since their
# approximate search starts with a minute of compilation.
_EXACT_BYTES = 8192
_EXACT_FLOATS = 25_000
# Up to this many dimensions, a k-d tree is exact and quick.
_TREE_DIMENSIONS = 8
# With up to this many bytes in a point, all sums are whole numbers under 2²⁴, so float32 is exact.
_FLOAT32_DIMENSIONS = 256
_QUERIES_PER_TASK = 128

Neighbors = tuple[np.ndarray, np.ndarray]
"""For each point, a row of other points and a row of its squared distances to them."""

# pynndescent runs on numba's own threads, which may abort the process if two callers overlap.
_pynndescent_lock = threading.RLock()
hold_during_fork(_pynndescent_lock)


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
    # Seen as one opaque value each, the rows can be compared whole.
    row_bytes = points.shape[1] * points.itemsize
    rows = np.ascontiguousarray(points).view(f"V{row_bytes}").ravel()
    _, first, group = np.unique(rows, return_index=True, return_inverse=True)
    if len(first) == len(points):
        return _search(points, k, rng, progress, pynndescent)

    # Number the groups of identical points in the order of the points.
    group = np.argsort(np.argsort(first))[group]
    distinct = points[np.sort(first)]
    found = _search(distinct, min(k, len(distinct) - 1), rng, progress, pynndescent)
    return _share_out(found, group, k, rng)


def _share_out(found: Neighbors, group: np.ndarray, k: int, rng: np.random.Generator) -> Neighbors:
    """Turn neighbours among groups of identical points into neighbours among the points.

    A point takes its copies first, then the members of the nearest groups. Ties are spread over a
    group: always taking its first members would make them hubs, and λₙ enormous.
    """
    nearest_groups, group_distances = found
    nearest = np.empty((len(group), k), np.int32)
    squared = np.zeros((len(group), k), group_distances.dtype)

    # `members` lists the points group by group, and `rank` is a point's place within its group.
    sizes = np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    members = np.argsort(group, kind="stable")
    rank = np.argsort(members) - starts[group]

    # Most points have no copy, and nor has any of their neighbours.
    is_simple = np.zeros(len(sizes), bool)
    if nearest_groups.shape[1] == k:
        is_simple = (sizes == 1) & (sizes[nearest_groups] == 1).all(axis=1)
        first_members = members[starts]
        nearest[first_members[is_simple]] = first_members[nearest_groups[is_simple]]
        squared[first_members[is_simple]] = group_distances[is_simple]

    # Each other point walks along its group's row of `nearest_groups`, and takes the members of one
    # `source` after another. It begins in column −1, which stands for its own group.
    points = np.flatnonzero(~is_simple[group])
    own = group[points]
    column = np.full(len(points), -1)
    source = own.copy()
    untaken = sizes[own] - 1

    # The copies of a point sit on a circle, which is cut into k arcs that each give one neighbour.
    # The first is the very next on the circle, so that a group never falls apart.
    arc = np.maximum((sizes[own] - 1) // k, 1)
    place_in_arc = rng.random(k)
    place_in_arc[0] = 0

    for slot in range(k):
        # A point that has taken all of its source moves on to the next nearest group.
        moving = np.flatnonzero(untaken == 0)
        column[moving] += 1
        source[moving] = nearest_groups[own[moving], column[moving]]
        untaken[moving] = sizes[source[moving]]

        outside = column >= 0
        copy = rank[points] + 1 + slot * arc + (place_in_arc[slot] * arc).astype(int)
        member = np.where(outside, points + slot, copy) % sizes[source]
        nearest[points, slot] = members[starts[source] + member]
        squared[points[outside], slot] = group_distances[own[outside], column[outside]]
        untaken -= 1
    return nearest, squared


def _search(
    points: np.ndarray, k: int, rng: np.random.Generator, progress: Progress, pynndescent: bool
) -> Neighbors:
    """Search among distinct points, by the method that suits them."""
    n, dimensions = points.shape
    if k == 0:
        return np.empty((n, 0), np.int32), np.empty((n, 0))
    # With k = n − 1 all points are neighbours, and pynndescent has nothing to search for.
    if pynndescent and k < n - 1:
        return _pynndescent_search(points, k, rng)
    if dimensions <= _TREE_DIMENSIONS:
        return _tree_search(points, k)

    # A descent compares each point with about k² others, so it gains nothing if there are fewer.
    in_bytes = points.dtype == np.uint8 and dimensions <= descent.MAX_DIMENSIONS
    exact_limit = _EXACT_BYTES if in_bytes else _EXACT_FLOATS
    if n <= exact_limit or k * k > n:
        return _exhaustive_search(points, k, queries=np.arange(n))
    if in_bytes:
        return descent.descend(points, k, progress)
    return _pynndescent_search(points, k, rng)


def _exhaustive_search(points: np.ndarray, k: int, queries: np.ndarray) -> Neighbors:
    # Up to 256 bytes a row, every sum below is a whole number under 2²⁴: float32 is then exact.
    """Compare the points that `queries` lists with all points."""
    if points.dtype == np.uint8 and points.shape[1] <= _FLOAT32_DIMENSIONS:
        x = points.astype(np.float32) - 128
    else:
        x = points.astype(float, copy=False)
    norms = np.einsum("ij,ij->i", x, x)
    nearest = np.empty((len(queries), k), np.int32)
    squared = np.empty((len(queries), k))

    def search(start: int, stop: int) -> None:
        # ‖xᵢ − xⱼ‖² = ‖xᵢ‖² − 2⟨xᵢ, xⱼ⟩ + ‖xⱼ‖², and the first term has no say in the ranking.
        rows = queries[start:stop]
        scores = (-2 * x[rows]) @ x.T
        scores += norms
        scores[np.arange(len(rows)), rows] = np.inf

        # Pick the k best, and then sort only those.
        best = np.argpartition(scores, k - 1, axis=1)[:, :k]
        distances = np.take_along_axis(scores, best, axis=1) + norms[rows, None]
        ranks = np.argsort(distances, axis=1, kind="stable")
        nearest[start:stop] = np.take_along_axis(best, ranks, axis=1)
        squared[start:stop] = np.take_along_axis(distances, ranks, axis=1).clip(min=0)

    with serial_blas():
        over_rows(search, len(queries), rows=_QUERIES_PER_TASK)
    return nearest, squared


def _tree_search(points: np.ndarray, k: int) -> Neighbors:
    from scipy.spatial import KDTree

    distances, nearest = KDTree(points).query(points, k + 1, workers=thread_count())
    return _without_self(nearest, distances)


def _pynndescent_search(points: np.ndarray, k: int, rng: np.random.Generator) -> Neighbors:
    seed = int(rng.integers(2**31))
    with _pynndescent_lock:
        try:
            index = _index(points, k + 1, seed)
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            with _scratch_cache():
                index = _index(points, k + 1, seed)
        nearest, squared = _without_self(*index.neighbor_graph)

    # pynndescent writes −1 where it found no neighbour.
    unfinished = np.flatnonzero((nearest < 0).any(axis=1))
    if len(unfinished):
        nearest[unfinished], squared[unfinished] = _exhaustive_search(points, k, unfinished)
    return nearest, squared


def _index(points: np.ndarray, k: int, seed: int) -> Any:
    from pynndescent import NNDescent

    return NNDescent(points, n_neighbors=k, random_state=seed)


@contextmanager
def _scratch_cache() -> Iterator[None]:
    """Lend numba a folder, as pynndescent does not load unless it can cache what it compiles."""
    # Forget the parts that the failed import left behind.
    for name in list(sys.modules):
        if name.partition(".")[0] == "pynndescent":
            del sys.modules[name]
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _scratch_folder().name
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Return a folder that lasts as long as the process: functions compile on their first call."""
    try:
        return tempfile.TemporaryDirectory(prefix="patchsample-")
    except OSError:
        raise InputError(
            "pynndescent needs a folder that it can write to: name one in NUMBA_CACHE_DIR"
        ) from None


def _without_self(nearest: np.ndarray, distances: np.ndarray) -> Neighbors:
    """Drop each point from its own list, where it need not come first, or else the farthest."""
    drop = nearest == np.arange(len(nearest))[:, None]
    lacks_itself = ~drop.any(axis=1)
    drop[lacks_itself, -1] = True
    shape = (len(nearest), nearest.shape[1] - 1)
    return nearest[~drop].reshape(shape), distances[~drop].reshape(shape).astype(float) ** 2
