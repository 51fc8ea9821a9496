"""Sums over the neighbours of each pixel, on the spans of a tile's planes.

A graph of pixels needs no indices. `weights[k, i]` is the edge from pixel i to i + steps[k], so
the edge that arrives at i from the other side is `weights[k, i − steps[k]]`.
"""

import numpy as np

from patchsample.pixels.kernels.spans import LANES
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.simd import Vector, at_most, load, splat, store

# Beyond this, the squares and products that are made of a squared difference would leave float32.
_LARGEST_SQUARE = 1e8
# This is added to a divisor that may be 0.
TINY = 1e-30


@kernel
def convolve(
    spans: np.ndarray, x: np.ndarray, taps: np.ndarray, step: int, out: np.ndarray
) -> None:
    """Apply a symmetric filter along the rows if `step` is 1, or down if it is the stride."""
    for i in spans:
        total = taps[0] * load(x, i, LANES)
        for t in range(1, len(taps)):
            total += taps[t] * (load(x, i - t * step, LANES) + load(x, i + t * step, LANES))
        store(out, i, total)


@kernel
def squared_differences(
    spans: np.ndarray, x: np.ndarray, inside: np.ndarray, step: int, out: np.ndarray
) -> None:
    """Set `out` to the mean over the channels of (xᵢ − xⱼ)², for j = i + step."""
    channels, size = x.shape
    for i in spans:
        both_inside = load(inside, i, LANES) * load(inside, i + step, LANES)
        total = splat(0, both_inside)
        for at in range(i, channels * size, size):
            difference = load(x, at, LANES) - load(x, at + step, LANES)
            total += difference * difference
        store(out, i, both_inside * at_most((1 / channels) * total, _LARGEST_SQUARE))


@kernel
def multiply(spans: np.ndarray, x: np.ndarray, factor: np.ndarray) -> None:
    """Multiply the plane x by the plane `factor`, in place."""
    for i in spans:
        store(x, i, load(x, i, LANES) * load(factor, i, LANES))


@kernel
def divide(spans: np.ndarray, top: np.ndarray, bottom: np.ndarray, out: np.ndarray) -> None:
    """Set out = top/bottom. `bottom` must be positive wherever `top` is not 0."""
    for i in spans:
        store(out, i, load(top, i, LANES) / (TINY + load(bottom, i, LANES)))


@kernel
def sum_weights(spans: np.ndarray, weights: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the degrees Σⱼ wᵢⱼ."""
    size = weights.shape[1]
    for i in spans:
        degree = splat(0, load(out, i, LANES))
        for k in range(len(steps)):
            degree += load(weights, k * size + i, LANES)
            degree += load(weights, k * size + i - steps[k], LANES)
        store(out, i, degree)


@helper
def weighted_sum(weights: np.ndarray, steps: np.ndarray, i: int, x: np.ndarray, at: int) -> Vector:
    """Return Σⱼ wᵢⱼxⱼ on the span at pixel i. In the planes x, that span is at index `at`."""
    size = weights.shape[1]
    ahead = behind = splat(0, load(x, at, LANES))
    for k in range(len(steps)):
        step = steps[k]
        ahead += load(weights, k * size + i, LANES) * load(x, at + step, LANES)
        behind += load(weights, k * size + i - step, LANES) * load(x, at - step, LANES)
    return ahead + behind


@helper
def three_weighted_sums(
    weights: np.ndarray, steps: np.ndarray, i: int, x: np.ndarray, at: int
) -> tuple[Vector, Vector, Vector]:
    """Return `weighted_sum` for three planes in a row, which takes half the time of three calls."""
    size = weights.shape[1]
    a = b = c = splat(0, load(x, at, LANES))
    for k in range(len(steps)):
        forward = load(weights, k * size + i, LANES)
        backward = load(weights, k * size + i - steps[k], LANES)
        ahead = at + steps[k]
        behind = at - steps[k]
        a += forward * load(x, ahead, LANES) + backward * load(x, behind, LANES)
        ahead += size
        behind += size
        b += forward * load(x, ahead, LANES) + backward * load(x, behind, LANES)
        ahead += size
        behind += size
        c += forward * load(x, ahead, LANES) + backward * load(x, behind, LANES)
    return a, b, c


@helper
def grid_laplacian(x: np.ndarray, at: int, stride: int, degree: Vector) -> Vector:
    """Return Lx on the 4-connected grid, for an x that is 0 outside the tile."""
    across = load(x, at - 1, LANES) + load(x, at + 1, LANES)
    down = load(x, at - stride, LANES) + load(x, at + stride, LANES)
    return degree * load(x, at, LANES) - (across + down)
