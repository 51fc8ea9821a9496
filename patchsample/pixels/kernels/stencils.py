"""Compiled sums over the neighbours of each pixel, on the spans of a tile's planes.

A graph of pixels needs no indices. `weights[k, i]` is the edge from pixel i to i + steps[k], so
the edge that arrives at i from the other side is `weights[k, i − steps[k]]`.
"""

from functools import cache

import numpy as np

from patchsample.pixels.tiles import LANES, MARGIN
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.simd import Vector, at_most, load, splat, store

_LARGEST_GAP = 1e8  # Beyond it, the squares and products that follow would leave float32.


def disc(radius: float) -> np.ndarray:
    """Return the offsets (down, right) within a radius, one of each opposite pair.

    Examples
    --------
    >>> disc(1).tolist(), 2 * len(disc(2.3))
    ([[0, 1], [1, 0]], 20)
    """
    side = range(-int(radius), int(radius) + 1)
    return np.array(
        [(y, x) for y in side for x in side if (y, x) > (0, 0) and y**2 + x**2 <= radius**2]
    )


@cache
def gaussian(sigma: float) -> np.ndarray:
    """Return the taps of a Gaussian window, from the centre out."""
    reach = min(MARGIN, max(1, round(2.2 * sigma)))
    taps = np.exp(-0.5 * (np.arange(reach + 1) / sigma) ** 2)
    return (taps / (2 * taps.sum() - 1)).astype(np.float32)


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
def squared_gaps(
    spans: np.ndarray, x: np.ndarray, inside: np.ndarray, step: int, out: np.ndarray
) -> None:
    """Set `out` to the mean over the channels of (xᵢ − xⱼ)², for j = i + step."""
    channels, size = x.shape
    for i in spans:
        both = load(inside, i, LANES) * load(inside, i + step, LANES)
        square = splat(0, both)
        for at in range(i, channels * size, size):
            gap = load(x, at, LANES) - load(x, at + step, LANES)
            square += gap * gap
        store(out, i, both * at_most((1 / channels) * square, _LARGEST_GAP))


@kernel
def divide(spans: np.ndarray, top: np.ndarray, bottom: np.ndarray, out: np.ndarray) -> None:
    """Set out = top/bottom, where `bottom` is positive wherever `top` is not 0."""
    for i in spans:
        store(out, i, load(top, i, LANES) / (1e-30 + load(bottom, i, LANES)))


@kernel
def add_up(spans: np.ndarray, weights: np.ndarray, steps: np.ndarray, degrees: np.ndarray) -> None:
    """Set degreesᵢ = Σⱼ wᵢⱼ."""
    size = weights.shape[1]
    for i in spans:
        degree = splat(0, load(degrees, i, LANES))
        for k in range(len(steps)):
            degree += load(weights, k * size + i, LANES)
            degree += load(weights, k * size + i - steps[k], LANES)
        store(degrees, i, degree)


@helper
def weighted_sum(weights: np.ndarray, steps: np.ndarray, i: int, x: np.ndarray, at: int) -> Vector:
    """Return Σⱼ wᵢⱼxⱼ on the span at pixel i, which in x is at `at`."""
    size = weights.shape[1]
    ahead = behind = splat(0, load(x, at, LANES))
    for k in range(len(steps)):
        step = steps[k]
        ahead += load(weights, k * size + i, LANES) * load(x, at + step, LANES)
        behind += load(weights, k * size + i - step, LANES) * load(x, at - step, LANES)
    return ahead + behind


@helper
def weighted_sums(
    weights: np.ndarray, steps: np.ndarray, i: int, x: np.ndarray, at: int
) -> tuple[Vector, Vector, Vector]:
    """Return `weighted_sum` for three planes in a row, which takes half the time of three calls."""
    size = weights.shape[1]
    a = b = c = splat(0, load(x, at, LANES))
    for k in range(len(steps)):
        ahead, behind = (
            load(weights, k * size + i, LANES),
            load(weights, k * size + i - steps[k], LANES),
        )
        j, h = at + steps[k], at - steps[k]
        a += ahead * load(x, j, LANES) + behind * load(x, h, LANES)
        b += ahead * load(x, j + size, LANES) + behind * load(x, h + size, LANES)
        c += ahead * load(x, j + 2 * size, LANES) + behind * load(x, h + 2 * size, LANES)
    return a, b, c


@helper
def grid_laplacian(x: np.ndarray, at: int, stride: int, degree: Vector) -> Vector:
    """Return Lx on the 4-connected grid, for an x that is 0 outside the tile."""
    across = load(x, at - 1, LANES) + load(x, at + 1, LANES)
    down = load(x, at - stride, LANES) + load(x, at + stride, LANES)
    return degree * load(x, at, LANES) - (across + down)
