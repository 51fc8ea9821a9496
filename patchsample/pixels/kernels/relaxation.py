"""Chebyshev iteration on the planes of a tile, compiled. `other` starts as a copy of `x`."""

from functools import cache

import numpy as np

from patchsample.pixels.kernels.stencils import grid_laplacian, weighted_sum, weighted_sums
from patchsample.pixels.tiles import LANES
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.simd import Vector, load, store


@cache
def chebyshev_steps(count: int, largest: float, depth: float) -> np.ndarray:
    """Return rows (α, β) for x ← x + α·residual + β·(x − the x before).

    They shrink the error by about 2·exp(−2·depth) on the eigenvalues from (depth/count)²·largest
    up to `largest`, and never let it grow below those.
    """
    assert count % 2 == 0, "two buffers take turns, and the last step must land in the first"
    smallest = largest * min(0.5, (depth / count) ** 2)
    middle, radius = (largest + smallest) / 2, (largest - smallest) / 2
    rows, ratio = [(1 / middle, 0.0)], radius / middle
    for _ in range(count - 1):
        before, ratio = ratio, 1 / (2 * middle / radius - ratio)
        rows.append((2 * ratio / radius, ratio * before))
    return np.array(rows, np.float32)


def wavefront(spans: np.ndarray, lag: int, count: int) -> np.ndarray:
    """Return an order of work in which each of `count` steps trails the one before by `lag`.

    In turn t, step n does `spans[edges[t, n] : edges[t + 1, n]]`. If no stencil reaches further
    than `lag`, the result is that of whole sweeps, but the rows in hand stay in the cache.
    """
    fronts = np.arange(spans[0], spans[-1] + (count + 1) * lag, lag)
    return np.searchsorted(spans, fronts[:, None] - lag * np.arange(count))


@kernel
def first_order(
    spans: np.ndarray,
    edges: np.ndarray,
    schedule: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    share: np.ndarray,
    anchor: np.ndarray,
    x: np.ndarray,
    other: np.ndarray,
) -> None:
    """Move x towards xᵢ = shareᵢ·Σⱼ wᵢⱼxⱼ + anchorᵢ."""
    channels, size = x.shape
    threes = channels // 3 * 3 * size
    for turn in range(len(edges) - 1):
        for n in range(len(schedule)):
            factors = (schedule[n, 0], schedule[n, 1])
            for i in spans[edges[turn, n] : edges[turn + 1, n]]:
                scale = load(share, i, LANES)
                for at in range(i, threes, 3 * size):
                    a, b, c = weighted_sums(weights, steps, i, x, at)
                    _step(x, at, scale * a, anchor, factors, other)
                    _step(x, at + size, scale * b, anchor, factors, other)
                    _step(x, at + 2 * size, scale * c, anchor, factors, other)
                for at in range(threes + i, channels * size, size):
                    a = weighted_sum(weights, steps, i, x, at)
                    _step(x, at, scale * a, anchor, factors, other)
            x, other = other, x


@helper
def _step(
    x: np.ndarray,
    at: int,
    mean: Vector,
    anchor: np.ndarray,
    factors: tuple[float, float],
    other: np.ndarray,
) -> None:
    alpha, beta = factors
    here = load(x, at, LANES)
    residual = mean + load(anchor, at, LANES) - here
    store(other, at, here + alpha * residual + beta * (here - load(other, at, LANES)))


@kernel
def second_order(
    spans: np.ndarray,
    near: np.ndarray,
    schedule: np.ndarray,
    stride: int,
    inside: np.ndarray,
    degrees: np.ndarray,
    free: np.ndarray,
    bend: np.ndarray,
    x: np.ndarray,
    other: np.ndarray,
) -> None:
    """Move one plane x towards L²x = 0 on the free pixels. `bend` is scratch, for Lx."""
    for n in range(len(schedule)):
        alpha, beta = schedule[n, 0], schedule[n, 1]
        for i in near:
            laplacian = grid_laplacian(x, i, stride, load(degrees, i, LANES))
            store(bend, i, load(inside, i, LANES) * laplacian)
        for i in spans:
            here = load(x, i, LANES)
            force = load(free, i, LANES) * grid_laplacian(bend, i, stride, load(degrees, i, LANES))
            store(other, i, here - alpha * force + beta * (here - load(other, i, LANES)))
        x, other = other, x
