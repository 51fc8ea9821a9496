"""Chebyshev iteration on the planes of a tile.

A `schedule` has a row (α, β) for each step x ← x + α·residual + β·(x − previous). The arrays `x`
and `previous` start out equal, and swap roles after each step. So an even number of steps leaves
the result in `x`.
"""

import numpy as np

from patchsample.pixels.kernels.spans import LANES
from patchsample.pixels.kernels.stencils import grid_laplacian, three_weighted_sums, weighted_sum
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.simd import Vector, load, store

# A pixel is tied to its present value by at most this share of its neighbours' pull.
_STRONGEST_TIE = 0.05
# At this density of known pixels, the tie is half as strong.
_HALF_TIE_DENSITY = 2e-4


@kernel
def relax_on_graph(
    spans: np.ndarray,
    fronts: np.ndarray,
    schedule: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    scale: np.ndarray,
    anchor: np.ndarray,
    x: np.ndarray,
    previous: np.ndarray,
) -> None:
    """Move the planes x towards xᵢ = scaleᵢ·Σⱼ wᵢⱼxⱼ + anchorᵢ.

    In turn t, step n of the schedule works on `spans[fronts[t, n] : fronts[t + 1, n]]`.
    """
    channels, size = x.shape
    end_of_triples = channels // 3 * 3 * size
    for turn in range(len(fronts) - 1):
        for n in range(len(schedule)):
            alpha = schedule[n, 0]
            beta = schedule[n, 1]
            for i in spans[fronts[turn, n] : fronts[turn + 1, n]]:
                factor = load(scale, i, LANES)
                # Take the channels three at a time, and then those that are left over.
                for at in range(i, end_of_triples, 3 * size):
                    a, b, c = three_weighted_sums(weights, steps, i, x, at)
                    _step(x, at, factor * a, anchor, alpha, beta, previous)
                    _step(x, at + size, factor * b, anchor, alpha, beta, previous)
                    _step(x, at + 2 * size, factor * c, anchor, alpha, beta, previous)
                for at in range(end_of_triples + i, channels * size, size):
                    a = weighted_sum(weights, steps, i, x, at)
                    _step(x, at, factor * a, anchor, alpha, beta, previous)
            x, previous = previous, x


@helper
def _step(
    x: np.ndarray,
    at: int,
    mean: Vector,
    anchor: np.ndarray,
    alpha: float,
    beta: float,
    previous: np.ndarray,
) -> None:
    """Overwrite one span of `previous` with the next value of x."""
    here = load(x, at, LANES)
    residual = mean + load(anchor, at, LANES) - here
    store(previous, at, here + alpha * residual + beta * (here - load(previous, at, LANES)))


@kernel
def relax_biharmonic(
    spans: np.ndarray,
    near: np.ndarray,
    schedule: np.ndarray,
    stride: int,
    inside: np.ndarray,
    degrees: np.ndarray,
    free: np.ndarray,
    laplacian: np.ndarray,
    x: np.ndarray,
    previous: np.ndarray,
) -> None:
    """Move one plane x towards L²x = 0 on the free pixels. `laplacian` is scratch, for Lx."""
    for n in range(len(schedule)):
        alpha = schedule[n, 0]
        beta = schedule[n, 1]
        # Lx is needed on the neighbours of the free pixels too.
        for i in near:
            once = grid_laplacian(x, i, stride, load(degrees, i, LANES))
            store(laplacian, i, load(inside, i, LANES) * once)
        for i in spans:
            here = load(x, i, LANES)
            twice = grid_laplacian(laplacian, i, stride, load(degrees, i, LANES))
            gradient = load(free, i, LANES) * twice
            store(previous, i, here - alpha * gradient + beta * (here - load(previous, i, LANES)))
        x, previous = previous, x


@kernel
def tie_to_present_values(
    spans: np.ndarray, density: np.ndarray, x: np.ndarray, freedom: np.ndarray, anchor: np.ndarray
) -> None:
    """Move a little of each pixel's `freedom` into its `anchor`, most where `density` is low."""
    channels, size = x.shape
    for i in spans:
        weakening = 1 + (1 / _HALF_TIE_DENSITY) * load(density, i, LANES)
        tie = _STRONGEST_TIE * load(freedom, i, LANES) / weakening
        store(freedom, i, load(freedom, i, LANES) - tie)
        for at in range(i, channels * size, size):
            store(anchor, at, load(anchor, at, LANES) + tie * load(x, at, LANES))
