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
from patchsample.numerics.copies import Neighbors, group_copies, share_out
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.compiling import helper, kernel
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
    first, group = group_copies(points)
    if len(first) == len(points):
        return _search(points, k, rng, progress, pynndescent)
    found = _search(points[first], min(k, len(first) - 1), rng, progress, pynndescent)
    return share_out(found, group, k, rng)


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
        best = np.empty((len(rows), k), np.int32)
        scores = np.full((len(rows), k), np.inf, x.dtype)
        _pick_nearest(
            queries=rows,
            products=(-2 * x[rows]) @ x.T,
            norms=norms,
            nearest=best,
            scores=scores,
        )

        # Only the k best are sorted.
        distances = scores + norms[rows, None]
        ranks = np.argsort(distances, axis=1, kind="stable")
        nearest[start:stop] = np.take_along_axis(best, ranks, axis=1)
        squared[start:stop] = np.take_along_axis(distances, ranks, axis=1).clip(min=0)

    with serial_blas():
        over_rows(search, len(queries), rows=_QUERIES_PER_TASK)
    return nearest, squared


@kernel
def _pick_nearest(
    queries: np.ndarray,
    products: np.ndarray,
    norms: np.ndarray,
    nearest: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Find for each query the other points j of least products[row, j] + norms[j].

    Each row of `scores` is a heap with its highest score first, and begins as infinities.
    """
    for row in range(len(queries)):
        # Begin just after the query. Similar points are there, so few later ones get into the
        # heap. And where distances are equal, each query prefers other points.
        i = queries[row]
        for start, stop in ((i + 1, len(norms)), (0, i)):
            for point in range(start, stop):
                j = np.uint64(point)
                score = products[row, j] + norms[j]
                if score < scores[row, 0]:
                    _replace_highest(nearest[row], scores[row], point, score)


@helper
def _replace_highest(points: np.ndarray, scores: np.ndarray, point: int, score: float) -> None:
    """Drop the top of a heap, and let a point sink from there to its place."""
    place = 0
    while 2 * place + 1 < len(scores):
        child = 2 * place + 1
        if child + 1 < len(scores):
            child += scores[child + 1] > scores[child]
        if scores[child] <= score:
            break
        points[place] = points[child]
        scores[place] = scores[child]
        place = child
    points[place] = point
    scores[place] = score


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
