"""Compiled loops over blocks of signals. Each handles the rows from `start` to `stop`.

A block is a C-contiguous array with a row for each node and `WIDTH` columns, so that one row is
one vector, and in float32 one cache line. Sums over rows are returned for each column.
"""

import numpy as np

from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, prefetch, splat, store, widen

WIDTH = 16
_AHEAD = 48  # How many edges early a neighbour's row is asked for.


@kernel
def product(
    start: int,
    stop: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    excess: np.ndarray,
    factors: np.ndarray,
    x: np.ndarray,
    extra: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set out = a·Ax + b·x + c·out + d·extra, and `sums` to ⟨out, x⟩ and ⟨out, out⟩.

    (Ax)ᵢ = Σⱼ wᵢⱼ(xᵢ − xⱼ) + excessᵢ·xᵢ. Written as differences it is exact on constants, where
    dᵢxᵢ − Σⱼ wᵢⱼxⱼ in float32 would drown the weak edges that hold a cluster in place.
    """
    a, b, c, d = factors[0], factors[1], factors[2], factors[3]
    cross = square = splat(0, load(sums, 0, WIDTH))
    for i in range(start, stop):
        here = load(x, i * WIDTH, WIDTH)
        row = excess[i] * here
        ahead = np.uint32(_AHEAD if indptr[i + 1] + _AHEAD <= len(indices) else 0)
        for edge in range(indptr[i], indptr[i + 1]):
            prefetch(x, indices[edge + ahead] * WIDTH)
            row += weights[edge] * (here - load(x, indices[edge] * WIDTH, WIDTH))
        row = a * row + b * here + c * load(out, i * WIDTH, WIDTH)
        row += d * load(extra, i * WIDTH, WIDTH)
        store(out, i * WIDTH, row)
        cross += widen(row) * widen(here)
        square += widen(row) * widen(row)
    store(sums, 0, cross)
    store(sums, WIDTH, square)


@kernel
def descend(
    start: int,
    stop: int,
    step: np.ndarray,
    direction: np.ndarray,
    image: np.ndarray,
    scale: np.ndarray,
    x: np.ndarray,
    residual: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set x += step·direction and r −= step·image, and `sums` to ⟨r, scale·r⟩ and ‖scale·r‖²."""
    alpha = load(step, 0, WIDTH)
    cross = square = splat(0, load(sums, 0, WIDTH))
    for i in range(start, stop):
        at = i * WIDTH
        store(x, at, load(x, at, WIDTH) + alpha * load(direction, at, WIDTH))
        left = load(residual, at, WIDTH) - alpha * load(image, at, WIDTH)
        store(residual, at, left)
        scaled = widen(scale[i] * left)
        cross += widen(left) * scaled
        square += scaled * scaled
    store(sums, 0, cross)
    store(sums, WIDTH, square)


@kernel
def redirect(
    start: int,
    stop: int,
    momentum: np.ndarray,
    residual: np.ndarray,
    scale: np.ndarray,
    group: np.ndarray,
    coarse: np.ndarray,
    direction: np.ndarray,
) -> None:
    """Set direction = scale·residual + coarse[group] + momentum·direction."""
    beta = load(momentum, 0, WIDTH)
    for i in range(start, stop):
        at = i * WIDTH
        row = scale[i] * load(residual, at, WIDTH) + load(coarse, group[i] * WIDTH, WIDTH)
        store(direction, at, row + beta * load(direction, at, WIDTH))


@kernel
def sum_groups(
    start: int, stop: int, indptr: np.ndarray, members: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """Set each row of `out` to the sum of the rows of `x` in that group."""
    for group in range(start, stop):
        row = splat(0, load(x, 0, WIDTH))
        for member in range(indptr[group], indptr[group + 1]):
            row += load(x, members[member] * WIDTH, WIDTH)
        store(out, group * WIDTH, row)
