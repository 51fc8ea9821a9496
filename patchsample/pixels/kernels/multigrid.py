"""The steps of the multigrid solver in `pixels/splines.py`.

Its planes are flat float32 arrays with a border of zeros, as a tile's are. Its spans start
wherever a hole does, and never overlap. A is the penalty c₁L + c₂L² + c₃L³ on the free pixels.
"""

from typing import NamedTuple

import numpy as np

from patchsample.pixels.kernels.spans import LANES
from patchsample.pixels.kernels.stencils import grid_laplacian
from patchsample.runtime.compiling import helper, kernel, subroutine
from patchsample.runtime.simd import Vector, at_most, load, splat, store, total

# A coarse pixel spreads over this many fine rows, and as many columns.
TAPS = 4


class Grid(NamedTuple):
    """One level's operator, as the kernels take it.

    Attributes
    ----------
    degrees, free : planes of each pixel's degree, and of 1 where it is free
    spans, near : the spans that cover the free pixels, and those within two steps of one
    schedule : the smoother's Chebyshev steps
    inner, scratch : planes for the products in between
    """

    stride: int
    penalty: tuple[np.float32, ...]
    degrees: np.ndarray
    free: np.ndarray
    spans: np.ndarray
    near: np.ndarray
    schedule: np.ndarray
    inner: np.ndarray
    scratch: np.ndarray


@kernel
def cover(marked: np.ndarray, out: np.ndarray) -> int:
    """List spans that cover the marked pixels of a plane in `out`, and return their count."""
    count = 0
    i = 0
    while i < len(marked):
        if marked[i]:
            out[count] = i
            count += 1
            i += LANES
        else:
            i += 1
    return count


@helper
def _laplacian(grid: Grid, x: np.ndarray, i: int) -> Vector:
    """Return Lx on one span, with 0 outside the picture."""
    degree = load(grid.degrees, i, LANES)
    return at_most(degree, 1) * grid_laplacian(x, i, grid.stride, degree)


@subroutine
def _inner_factor(grid: Grid, x: np.ndarray) -> None:
    """Set `grid.inner` to c₁x + c₂Lx + c₃L²x, so that Ax is L times that."""
    c1, c2, c3 = grid.penalty
    if c3 > 0:
        for i in grid.near:
            store(grid.scratch, i, c2 * load(x, i, LANES) + c3 * _laplacian(grid, x, i))
        for i in grid.near:
            store(grid.inner, i, c1 * load(x, i, LANES) + _laplacian(grid, grid.scratch, i))
    else:
        for i in grid.near:
            store(grid.inner, i, c1 * load(x, i, LANES) + c2 * _laplacian(grid, x, i))


@helper
def _product(grid: Grid, i: int) -> Vector:
    """Return Ax on one span, after `_inner_factor`."""
    laplacian = grid_laplacian(grid.inner, i, grid.stride, load(grid.degrees, i, LANES))
    return load(grid.free, i, LANES) * laplacian


@kernel
def find_residual(grid: Grid, x: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to b − Ax."""
    _inner_factor(grid, x)
    for i in grid.spans:
        store(out, i, load(b, i, LANES) - _product(grid, i))


@kernel
def relax(grid: Grid, from_zero: bool, b: np.ndarray, x: np.ndarray, step: np.ndarray) -> None:
    """Take the Chebyshev steps of `grid.schedule` towards Ax = b. `step` is scratch."""
    for n in range(len(grid.schedule)):
        alpha = grid.schedule[n, 0]
        beta = grid.schedule[n, 1]
        if n == 0 and from_zero:
            for i in grid.spans:
                store(step, i, alpha * load(b, i, LANES))
                store(x, i, load(step, i, LANES))
            continue
        _inner_factor(grid, x)
        for i in grid.spans:
            change = alpha * (load(b, i, LANES) - _product(grid, i)) + beta * load(step, i, LANES)
            store(step, i, change)
            store(x, i, load(x, i, LANES) + change)


@kernel
def transfer(
    upwards: bool,
    cells: np.ndarray,
    row_taps: np.ndarray,
    column_taps: np.ndarray,
    stride: int,
    fine: np.ndarray,
    coarse: np.ndarray,
) -> None:
    """Set coarse = Pᵀ·fine if `upwards`. Otherwise add P·coarse to `fine`.

    Each row of `cells` is a free coarse pixel: its row, its column, its index in `coarse`, and the
    index in `fine` at which its taps begin.
    """
    for k in range(len(cells)):
        row = cells[k, 0]
        across = load(column_taps, TAPS * cells[k, 1], TAPS)
        at = cells[k, 2]
        first = cells[k, 3]
        if upwards:
            sums = splat(0, across)
            for t in range(TAPS):
                sums += row_taps[row, t] * load(fine, first + t * stride, TAPS)
            coarse[at] = total(sums * across)
        else:
            spread = coarse[at] * across
            for t in range(TAPS):
                i = first + t * stride
                store(fine, i, load(fine, i, TAPS) + row_taps[row, t] * spread)


@kernel
def dot(spans: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """Return xᵀy."""
    result = 0.0
    for i in spans:
        result += total(load(x, i, LANES) * load(y, i, LANES))
    return result


@kernel
def combine(spans: np.ndarray, a: float, x: np.ndarray, b: float, y: np.ndarray) -> float:
    """Set y = a·x + b·y, and return the largest norm that a·x has on any span."""
    largest = 0.0
    for i in spans:
        term = a * load(x, i, LANES)
        store(y, i, term + b * load(y, i, LANES))
        largest = max(largest, total(term * term))
    return np.sqrt(largest)
