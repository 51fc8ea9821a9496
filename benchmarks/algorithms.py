"""The paper's algorithms beside PyGSP and SciPy, on a photo's graph and on made ones."""

import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, splu

import patchsample as ps
from benchmarks.measure import show, show_ratio, spread, timed
from patchsample.core import distributions
from patchsample.core.filtering import low_pass_coefficients
from patchsample.core.graph import laplacian_of
from patchsample.core.sampling import mixture
from patchsample.image.load import load_8bit
from patchsample.image.patches import cut
from patchsample.numerics.operator import new_block
from patchsample.pipeline.experiment import draws_and_bandlimit
from patchsample.pipeline.settings import Settings
from patchsample.runtime.parallel import thread_count, thread_map

ORDER = distributions.PAPER_ORDER
PEER_COLUMNS = slice(5, None, 32)


@cache
def problem(photo: Path) -> tuple[np.ndarray, ps.Graph, int, int]:
    patches = cut(load_8bit(photo)[0].values, 8)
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
    draw = ps.sample(mixture(p, "mixed"), m, replace=False, rng=0)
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


def scattered(n: int) -> tuple[ps.Graph, np.ndarray]:
    """Return the graph of n points in a square, and 16 smooth signals on it."""
    rng = np.random.default_rng(0)
    points = rng.random((n, 2))
    waves = np.cos(points @ rng.normal(0, 15, (2, 16)) + rng.uniform(0, 2 * np.pi, 16))
    return ps.knn_graph(points, 10, scale="local"), waves


def uniform(graph: ps.Graph, m: int) -> ps.Draw:
    return ps.sample(np.full(graph.n_nodes, 1 / graph.n_nodes), m, replace=False, rng=0)


def select(photo: Path, repeats: int) -> None:
    ps.select(scattered(5000)[0], 10)  # Load the kernels.
    graph, signals = scattered(1_000_000)
    draws = {"uniform": uniform(graph, 1000), "select": ps.select(graph, 1000)}
    chosen, y = draws["select"], signals[draws["select"].nodes]
    choosing, decoding = [], []
    for _ in range(repeats):
        choosing.append(timed(lambda: ps.select(graph, 1000)))
        decoding.append(timed(lambda: ps.reconstruct(graph, chosen, y)))
    show_ratio("select 1,000 of a million / decoding 16 columns", choosing, decoding)
    for name, draw in draws.items():
        error = ps.reconstruct(graph, draw, signals[draw.nodes]) - signals
        show(f"  RMS error from {name}", f"{np.sqrt(np.mean(error**2)):.3f}")


def powers(photo: Path, repeats: int) -> None:
    import networkx

    def run(what: str, graph: ps.Graph, m: int, power: int, runs: int) -> np.ndarray:
        draw, found = uniform(graph, m), []
        seconds = [
            timed(lambda: found.append(ps.solve(graph, draw, y[:m], power=power)))
            for _ in range(runs)
        ]
        outcome = f"converged {found[0].converged} in {found[0].iterations} iterations"
        show(f"{what}, {m:,} samples", f"{spread(seconds, ' s')}, {outcome}")
        return found[0].signal

    y = np.random.default_rng(0).standard_normal(2000)
    grid = ps.Graph(networkx.grid_2d_graph(150, 150))
    ours, draw = run("L⁴, 150×150 grid", grid, 500, 4, repeats), uniform(grid, 500)
    weight = np.bincount(draw.nodes, 1 / draw.probabilities, grid.n_nodes)
    matrix = sparse.linalg.matrix_power(grid.laplacian_matrix(), 4) + sparse.diags_array(weight)
    target = weight * np.bincount(draw.nodes, y[:500], grid.n_nodes)
    gap = ours - splu(sparse.csc_array(matrix)).solve(target)
    show("  relative distance from SciPy's LU", f"{np.linalg.norm(gap) / np.linalg.norm(ours):.1e}")
    social = ps.Graph(networkx.barabasi_albert_graph(25_000, 3, seed=0))
    run("L², power-law graph of 25,000 nodes", social, 500, 2, repeats)
    run("L², a million 2-D points (one run)", scattered(1_000_000)[0], 2000, 2, 1)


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
