"""The paper's algorithms beside PyGSP and SciPy, on a photo's graph and on made ones."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, splu

import patchsample as ps
from benchmarks.commands import patches_of
from benchmarks.measure import in_turns, show, show_ratio, spread, timed
from patchsample.core import distributions
from patchsample.core.distributions import PAPER_ORDER
from patchsample.core.filtering import low_pass_coefficients
from patchsample.core.graph import laplacian_of
from patchsample.core.sampling import mixture
from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.operator import new_block
from patchsample.pipeline.experiment import draws_and_bandlimit
from patchsample.pipeline.settings import Settings
from patchsample.runtime.parallel import thread_count, thread_map

# SciPy is slow, so it solves six of a colour patch's 192 columns, and its time is scaled up.
_PEER_COLUMNS = slice(5, None, 32)
_MAX_PEER_ITERATIONS = 150

# These are the sizes of the graphs and signals that are made in code.
_MILLION = 1_000_000
_GRID_SIDE = 150
_POWER_LAW_NODES = 25_000
_SIGNALS = 16
_COPIED_FLOATS = 50_000_000  # A copy of this size is far larger than any cache.
_CALLS_PER_TIMING = 20


@dataclass(frozen=True, eq=False)
class PhotoProblem:
    """A photo gives its patches, their graph, and the default number of draws m and bandlimit k."""

    patches: np.ndarray
    graph: ps.Graph
    m: int
    k: int


@cache
def photo_problem(photo: Path) -> PhotoProblem:
    """Build the photo's graph once, for all the parts that need it."""
    patches = patches_of(photo)
    m, k = draws_and_bandlimit(Settings(), len(patches))
    return PhotoProblem(patches=patches, graph=ps.knn_graph(patches), m=m, k=k)


def scattered(n: int) -> tuple[ps.Graph, np.ndarray]:
    """Return the graph of n points in a square, and some plane waves as smooth signals on it."""
    rng = np.random.default_rng(0)
    points = rng.random((n, 2))
    frequencies = rng.normal(0, 15, size=(2, _SIGNALS))
    phases = rng.uniform(0, 2 * np.pi, size=_SIGNALS)
    waves = np.cos(points @ frequencies + phases)
    return ps.knn_graph(points, 10, scale="local"), waves


def uniform(graph: ps.Graph, m: int) -> ps.Draw:
    """Return m distinct nodes, drawn uniformly."""
    p = np.full(graph.n_nodes, 1 / graph.n_nodes)
    return ps.sample(p, m, replace=False, rng=0)


def sample_weights(graph: ps.Graph, draw: ps.Draw) -> np.ndarray:
    """Return the diagonal of MᵀP⁻¹M, which is zero at the nodes that were not drawn."""
    return np.bincount(draw.nodes, weights=1 / draw.probabilities, minlength=graph.n_nodes)


def estimate(photo: Path, repeats: int) -> None:
    """Time Algorithm 1, beside the filterings that it would take with PyGSP."""
    import pygsp

    problem = photo_problem(photo)
    graph = problem.graph

    # The paper filters the signals at each step of its dichotomy. Count the steps by the filters
    # that we design. The last one repeats the cut-off that was already found.
    counted = mock.Mock(wraps=low_pass_coefficients)
    with mock.patch.object(distributions, "low_pass_coefficients", counted):
        found = ps.estimate_distribution(graph, problem.k, order=PAPER_ORDER, rng=0)
    steps = counted.call_count - 1

    # Give PyGSP the same filter and as many signals. It halves the first coefficient itself.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        peer = pygsp.graphs.Graph(graph.weights)
    peer.estimate_lmax()
    coefficients = low_pass_coefficients(found.lambda_k / peer.lmax, PAPER_ORDER)
    coefficients[0] *= 2
    signals = np.random.default_rng(0).standard_normal((graph.n_nodes, found.signals))

    def time_ours() -> float:
        # With a fresh graph, reordering it and bounding λₙ are timed too.
        fresh = ps.Graph(graph.weights)
        return timed(lambda: ps.estimate_distribution(fresh, problem.k, order=PAPER_ORDER, rng=0))

    def time_pygsp() -> float:
        filter_once = partial(pygsp.filters.approximations.cheby_op, peer, coefficients, signals)
        return steps * timed(filter_once)

    ours, theirs = in_turns(time_ours, time_pygsp, repeats)
    show_ratio("Algorithm 1: PyGSP / ours", theirs, ours)
    show("", f"PyGSP is timed on one filtering of {found.signals} signals, scaled to {steps} steps")


class ScipyDecoder:
    """SciPy's conjugate gradients solve the decoder's system, with Jacobi's preconditioner."""

    def __init__(self, graph: ps.Graph, draw: ps.Draw) -> None:
        self.weights = sample_weights(graph, draw)
        self.matrix = sparse.csr_array(graph.laplacian_matrix() + sparse.diags_array(self.weights))
        self.jacobi = sparse.diags_array(1 / self.matrix.diagonal())

    def solve(self, signal: np.ndarray, iterations: int, callback: Callable | None = None) -> None:
        """Take this many steps towards one signal, of which only the drawn nodes are read."""
        # Start from the samples, with their mean at the other nodes.
        mean = np.average(signal, weights=self.weights)
        start = np.where(self.weights > 0, signal, mean)
        right_side = self.weights * signal
        # With no tolerance, SciPy takes exactly the given number of steps.
        cg(
            self.matrix,
            right_side,
            x0=start,
            rtol=0,
            maxiter=iterations,
            M=self.jacobi,
            callback=callback,
        )

    def iterations_needed(self, signal: np.ndarray, exact: np.ndarray, error: float) -> int:
        """Return the number of steps after which the solution is within `error` of `exact`."""
        reached = []

        def check(solution: np.ndarray) -> None:
            reached.append(np.linalg.norm(solution - exact) <= error)

        self.solve(signal, _MAX_PEER_ITERATIONS, callback=check)
        return reached.index(True) + 1


def decoder(photo: Path, repeats: int) -> None:
    """Time the decoder on the default draw, beside SciPy's conjugate gradients at equal error."""
    # Draw the patches as `compress` does by default.
    problem = photo_problem(photo)
    graph = problem.graph
    p = ps.estimate_distribution(graph, problem.k, order=PAPER_ORDER, rng=0).p
    draw = ps.sample(mixture(p, "mixed"), problem.m, replace=False, rng=0)
    y = problem.patches[draw.nodes]

    # Find our error on the columns that SciPy will solve.
    exact = ps.reconstruct(graph, draw, y[:, _PEER_COLUMNS].astype(float), tolerance=1e-9)
    our_solution = ps.reconstruct(graph, draw, y)[:, _PEER_COLUMNS]
    our_errors = np.linalg.norm(our_solution - exact, axis=0)

    # SciPy is told in advance how many iterations reach our error, so its test costs it nothing.
    peer = ScipyDecoder(graph, draw)
    signals = problem.patches[:, _PEER_COLUMNS].T.astype(float)
    needed = [
        peer.iterations_needed(signal, truth, error)
        for signal, truth, error in zip(signals, exact.T, our_errors, strict=True)
    ]

    def run_scipy() -> None:
        for signal, iterations in zip(signals, needed, strict=True):
            peer.solve(signal, iterations)

    columns = problem.patches.shape[1]
    scale = columns / len(signals)
    run_ours = partial(ps.reconstruct, graph, draw, y)
    ours, theirs = in_turns(lambda: timed(run_ours), lambda: scale * timed(run_scipy), repeats)
    show_ratio(f"decoder, {columns} columns: SciPy's cg / ours", theirs, ours)
    show("", f"SciPy is timed on {len(signals)} columns and scaled; it takes {needed} iterations")


def select(photo: Path, repeats: int) -> None:
    """Time `select` on a million nodes, and show what its choice gains over a uniform draw."""
    small_graph, _signals = scattered(5000)
    ps.select(small_graph, 10)  # Load the kernels.

    m = 1000
    graph, signals = scattered(_MILLION)
    draws = {"uniform": uniform(graph, m), "select": ps.select(graph, m)}
    chosen = draws["select"]
    choose = partial(ps.select, graph, m)
    decode = partial(ps.reconstruct, graph, chosen, signals[chosen.nodes])
    choosing, decoding = in_turns(lambda: timed(choose), lambda: timed(decode), repeats)
    show_ratio(f"select {m:,} of a million / decoding {_SIGNALS} columns", choosing, decoding)

    # Both draws have the same size, and are decoded in the same way.
    for name, draw in draws.items():
        error = ps.reconstruct(graph, draw, signals[draw.nodes]) - signals
        show(f"  RMS error from {name}", f"{np.sqrt(np.mean(error**2)):.3f}")


def powers(photo: Path, repeats: int) -> None:
    """Time the decoder with powers of L as its penalty, whose systems are badly conditioned."""
    import networkx

    # A grid is small enough for a direct solve to check our answer.
    grid = ps.Graph(networkx.grid_2d_graph(_GRID_SIDE, _GRID_SIDE))
    ours = _time_power(f"L⁴, {_GRID_SIDE}×{_GRID_SIDE} grid", grid, m=500, power=4, repeats=repeats)
    exact = _direct_solve(grid, m=500, power=4)
    distance = np.linalg.norm(ours - exact) / np.linalg.norm(ours)
    show("  relative distance from SciPy's LU", f"{distance:.1e}")

    # A power-law graph has hubs, and no small cuts for a factorisation to use.
    social = ps.Graph(networkx.barabasi_albert_graph(_POWER_LAW_NODES, 3, seed=0))
    label = f"L², power-law graph of {_POWER_LAW_NODES:,} nodes"
    _time_power(label, social, m=500, power=2, repeats=repeats)

    plane, _signals = scattered(_MILLION)
    _time_power("L², a million 2-D points (one run)", plane, m=2000, power=2, repeats=1)


def _random_samples(graph: ps.Graph, m: int) -> tuple[ps.Draw, np.ndarray]:
    """Return m nodes with a random value for each. They are the same at every call."""
    return uniform(graph, m), np.random.default_rng(0).standard_normal(m)


def _time_power(what: str, graph: ps.Graph, m: int, power: int, repeats: int) -> np.ndarray:
    """Print how long a solve from m random samples takes, and return its signal."""
    draw, y = _random_samples(graph, m)
    solutions = []

    def solve() -> None:
        solutions.append(ps.solve(graph, draw, y, power=power))

    seconds = [timed(solve) for _ in range(repeats)]
    first = solutions[0]
    outcome = f"converged {first.converged} in {first.iterations} iterations"
    show(f"{what}, {m:,} samples", f"{spread(seconds, ' s')}, {outcome}")
    return first.signal


def _direct_solve(graph: ps.Graph, m: int, power: int) -> np.ndarray:
    """Return the signal that SciPy's LU factorisation gives for the same samples."""
    draw, y = _random_samples(graph, m)
    weights = sample_weights(graph, draw)
    penalty = sparse.linalg.matrix_power(graph.laplacian_matrix(), power)
    matrix = sparse.csc_array(penalty + sparse.diags_array(weights))
    measured = np.bincount(draw.nodes, weights=y, minlength=graph.n_nodes)
    return splu(matrix).solve(weights * measured)


def product(photo: Path, repeats: int) -> None:
    """Measure the bytes a second that the sparse product moves, beside a plain memory copy."""
    graph = photo_problem(photo).graph
    n = graph.n_nodes
    operator = laplacian_of(graph).operator(np.float32)

    # Each thread works on arrays of its own.
    products = []
    copies = []
    for _ in range(thread_count()):
        x = new_block(n, np.float32, np.ones((n, WIDTH)))
        products.append(partial(operator.apply, x, new_block(n, np.float32)))
        destination, source = np.ones((2, _COPIED_FLOATS), np.float32)
        copies.append(partial(np.copyto, destination, source))

    # Count the least that a product can move. An edge has a weight and an index. A node has two
    # numbers of its own, and its row of a block moves three times: x in, and the result in and out.
    number_bytes = np.float32().nbytes
    edge_bytes = 2 * number_bytes
    node_bytes = (2 + 3 * WIDTH) * number_bytes
    product_bytes = graph.weights.nnz * edge_bytes + n * node_bytes
    copy_bytes = 2 * _COPIED_FLOATS * number_bytes

    # The first turn only loads the kernel and touches the memory.
    ours, copying = in_turns(
        lambda: _gigabytes_a_second(products, product_bytes),
        lambda: _gigabytes_a_second(copies, copy_bytes),
        repeats + 1,
    )
    what = "sparse product / memory copy, in bytes a second"
    show_ratio(what, ours[1:], copying[1:], unit=" GB/s")


def _gigabytes_a_second(calls: list[Callable], bytes_per_call: int) -> float:
    """Repeat each call on a thread of its own, and return the rate of all together."""

    def repeat(call: Callable) -> None:
        for _ in range(_CALLS_PER_TIMING):
            call()

    seconds = timed(lambda: thread_map(repeat, calls))
    return _CALLS_PER_TIMING * len(calls) * bytes_per_call / seconds / 1e9
