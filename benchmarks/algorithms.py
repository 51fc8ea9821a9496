"""The paper's algorithms beside PyGSP and SciPy, on the graph of a photo."""

import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

import patchsample as ps
from benchmarks.measure import show, show_ratio, spread, timed
from patchsample.core import distributions
from patchsample.core.filtering import low_pass_coefficients
from patchsample.core.graph import laplacian_of
from patchsample.image.load import load
from patchsample.image.patches import cut
from patchsample.numerics.operator import new_block
from patchsample.pipeline.patches import UNIFORM_SHARE, draws_and_bandlimit
from patchsample.pipeline.settings import Settings
from patchsample.runtime.parallel import thread_count, thread_map

ORDER = distributions.PAPER_ORDER
PEER_COLUMNS = slice(5, None, 32)


@cache
def problem(photo: Path) -> tuple[np.ndarray, ps.Graph, int, int]:
    patches = cut(load(photo)[0].pixels, 8)
    return patches, ps.knn_graph(patches), *draws_and_bandlimit(Settings(), len(patches))


def estimate(photo: Path, repeats: int) -> None:
    import pygsp

    _, graph, _, k = problem(photo)
    with mock.patch.object(
        distributions, "low_pass_coefficients", wraps=low_pass_coefficients
    ) as spy:
        found = ps.estimate_distribution(graph, k, order=ORDER, rng=0)
    steps = spy.call_count - 1  # The last call filters again at the cut-off already found.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        peer = pygsp.graphs.Graph(graph.weights)
    peer.estimate_lmax()
    coefficients = low_pass_coefficients(found.lambda_k / peer.lmax, ORDER)
    coefficients[0] *= 2
    signals = np.random.default_rng(0).standard_normal((graph.n_nodes, found.signals))

    theirs, ours = [], []
    for _ in range(repeats):
        fresh = ps.Graph(graph.weights)  # So that reordering and bounding λₙ are timed too.
        ours.append(timed(lambda g=fresh: ps.estimate_distribution(g, k, order=ORDER, rng=0)))
        theirs.append(
            steps
            * timed(lambda: pygsp.filters.approximations.cheby_op(peer, coefficients, signals))
        )
    show_ratio("Algorithm 1: PyGSP / ours", theirs, ours)
    show("", f"PyGSP is timed on one filtering of {found.signals} signals, scaled to {steps} steps")


def decoder(photo: Path, repeats: int) -> None:
    patches, graph, m, k = problem(photo)
    n, p = len(patches), ps.estimate_distribution(graph, k, order=ORDER, rng=0).p
    draw = ps.sample((1 - UNIFORM_SHARE) * p + UNIFORM_SHARE / n, m, replace=False, rng=0)
    y, weight = patches[draw.nodes], np.bincount(draw.nodes, 1 / draw.probabilities, n)
    exact = ps.reconstruct(graph, draw, y[:, PEER_COLUMNS].astype(float), tolerance=1e-9)
    allowed = np.linalg.norm(ps.reconstruct(graph, draw, y)[:, PEER_COLUMNS] - exact, axis=0)

    matrix = sparse.csr_array(graph.laplacian_matrix() + sparse.diags_array(weight))
    jacobi = sparse.diags_array(1 / matrix.diagonal())

    def solve(column: np.ndarray, iterations: int, callback: object = None) -> None:
        start = np.where(weight > 0, column, np.average(column, weights=weight))
        cg(matrix, weight * column, start, rtol=0, maxiter=iterations, M=jacobi, callback=callback)

    # SciPy is told in advance how many iterations reach our error, so its test costs it nothing.
    columns, needed = patches[:, PEER_COLUMNS].T.astype(float), []
    for column, truth, error in zip(columns, exact.T, allowed, strict=True):
        reached: list[bool] = []
        solve(
            column, 150, lambda x, t=truth, e=error, r=reached: r.append(np.linalg.norm(x - t) <= e)
        )
        needed.append(reached.index(True) + 1)

    theirs, ours, scale = [], [], patches.shape[1] / len(columns)
    for _ in range(repeats):
        ours.append(timed(lambda: ps.reconstruct(graph, draw, y)))
        theirs.append(scale * timed(lambda: list(map(solve, columns, needed))))
    show_ratio(f"decoder, {patches.shape[1]} columns: SciPy's cg / ours", theirs, ours)
    show("", f"SciPy is timed on {len(columns)} columns and scaled; it takes {needed} iterations")


def product(photo: Path, repeats: int) -> None:
    graph, threads = problem(photo)[1], thread_count()
    operator, n = laplacian_of(graph).operator(np.float32), graph.n_nodes
    blocks = [
        (new_block(n, np.float32, np.ones((n, 16))), new_block(n, np.float32))
        for _ in range(threads)
    ]
    buffers = [np.ones((2, 50_000_000), np.float32) for _ in range(threads)]
    # The least that can move: each edge's weight and index, x once, and the result in and out.
    moved = 8 * graph.weights.nnz + n * (3 * 64 + 8)

    def rate(work: object, items: list, size: int) -> float:
        seconds = timed(lambda: thread_map(lambda item: [work(*item) for _ in range(20)], items))
        return 20 * threads * size / seconds / 1e9

    runs = [
        (rate(operator.apply, blocks, moved), rate(np.copyto, buffers, buffers[0].nbytes))
        for _ in range(repeats + 1)
    ][1:]
    ours, copy = zip(*runs, strict=True)
    shares = spread([a / b for a, b in runs], "×")
    show(
        "sparse product / memory copy, in bytes a second",
        f"{shares}: {spread(ours, ' GB/s')} over {spread(copy, ' GB/s')}",
    )
