"""Compiled loops over blocks of signals. Each handles the rows from `start` to `stop`.

A block is a C-contiguous array with a row for each node and `WIDTH` columns, so that one row is
one vector, and in float32 one cache line. A kernel that sums over its rows leaves two rows of
`sums`, in float64.
"""

from functools import cache
from typing import Any

import numpy as np

from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, prefetch, splat, store, widen

WIDTH = 16
# The product also takes blocks of twice the width, in less than twice the time.
DOUBLE_WIDTH = 2 * WIDTH

# A neighbour's row is fetched into the cache this many edges before it is needed.
_PREFETCH_EDGES = 128


@cache
def product_kernel(width: int) -> Any:
    """Return the product for blocks of `width` columns, which is compiled into it."""

    @kernel
    def product(
        start: int,
        stop: int,
        indptr: np.ndarray,
        indices: np.ndarray,
        weights: np.ndarray,
        excess: np.ndarray,
        a: float,
        b: float,
        c: float,
        d: float,
        x: np.ndarray,
        extra: np.ndarray,
        out: np.ndarray,
        sums: np.ndarray,
    ) -> None:
        """Set out = a·Ax + b·x + c·out + d·extra, and `sums` to ⟨out, x⟩ and ⟨out, out⟩.

        (Ax)ᵢ = Σⱼ wᵢⱼ(xᵢ − xⱼ) + excessᵢ·xᵢ. Written as differences it is exact on constants,
        where dᵢxᵢ − Σⱼ wᵢⱼxⱼ in float32 would drown the weak edges that hold a cluster in place.
        """
        out_by_x = splat(0, load(sums, 0, width))
        out_by_out = splat(0, load(sums, 0, width))
        for i in range(start, stop):
            at = i * width
            here = load(x, at, width)

            # Near the end of the edges, there is nothing to look ahead to.
            has_room = indptr[i + 1] + _PREFETCH_EDGES <= len(indices)
            ahead = np.uint32(_PREFETCH_EDGES if has_room else 0)
            row = excess[i] * here
            for edge in range(indptr[i], indptr[i + 1]):
                for column in range(0, width, WIDTH):
                    prefetch(x, indices[edge + ahead] * width + column)
                row += weights[edge] * (here - load(x, indices[edge] * width, width))

            row = a * row + b * here + c * load(out, at, width)
            row += d * load(extra, at, width)
            store(out, at, row)
            out_by_x += widen(row) * widen(here)
            out_by_out += widen(row) * widen(row)
        store(sums, 0, out_by_x)
        store(sums, width, out_by_out)

    return product


@kernel
def take_step(
    start: int,
    stop: int,
    alpha: np.ndarray,
    p: np.ndarray,
    Ap: np.ndarray,
    inverse_diagonal: np.ndarray,
    x: np.ndarray,
    r: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set x += α·p and r −= α·Ap, and `sums` to ⟨r, D⁻¹r⟩ and ‖D⁻¹r‖²."""
    step = load(alpha, 0, WIDTH)
    rho = splat(0, load(sums, 0, WIDTH))
    squared_norm = splat(0, load(sums, 0, WIDTH))
    for i in range(start, stop):
        at = i * WIDTH
        store(x, at, load(x, at, WIDTH) + step * load(p, at, WIDTH))
        residual = load(r, at, WIDTH) - step * load(Ap, at, WIDTH)
        store(r, at, residual)
        scaled = widen(inverse_diagonal[i] * residual)
        rho += widen(residual) * scaled
        squared_norm += scaled * scaled
    store(sums, 0, rho)
    store(sums, WIDTH, squared_norm)


@kernel
def update_direction(
    start: int,
    stop: int,
    beta: np.ndarray,
    r: np.ndarray,
    inverse_diagonal: np.ndarray,
    group: np.ndarray,
    coarse: np.ndarray,
    p: np.ndarray,
) -> None:
    """Set p = D⁻¹r + coarse[group] + β·p."""
    kept_share = load(beta, 0, WIDTH)
    for i in range(start, stop):
        at = i * WIDTH
        row = inverse_diagonal[i] * load(r, at, WIDTH) + load(coarse, group[i] * WIDTH, WIDTH)
        store(p, at, row + kept_share * load(p, at, WIDTH))


@kernel
def sum_groups(
    start: int, stop: int, indptr: np.ndarray, members: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """Set each row of `out` to the sum of the rows of `x` in that group."""
    for group in range(start, stop):
        row = splat(0, load(x, 0, WIDTH))
        for member in range(indptr[group], indptr[group + 1]):
            upcoming = members[min(member + _PREFETCH_EDGES, len(members) - 1)]
            prefetch(x, upcoming * WIDTH)
            row += load(x, members[member] * WIDTH, WIDTH)
        store(out, group * WIDTH, row)


@kernel
def gather_columns(
    start: int,
    stop: int,
    z: np.ndarray,
    first_column: int,
    position: np.ndarray,
    v: np.ndarray,
    x: np.ndarray,
) -> None:
    """Copy columns of z into the block x. Row i goes to row position[i], divided by its v."""
    count = min(WIDTH, z.shape[1] - first_column)
    for i in range(start, stop):
        row = np.uint64(position[i])
        for column in range(count):
            x[row, column] = z[i, np.uint64(first_column + column)] / v[row]


@kernel
def scatter_columns(
    start: int,
    stop: int,
    z: np.ndarray,
    first_column: int,
    position: np.ndarray,
    v: np.ndarray,
    x: np.ndarray,
) -> None:
    """Undo `gather_columns`."""
    count = min(WIDTH, z.shape[1] - first_column)
    for i in range(start, stop):
        row = np.uint64(position[i])
        for column in range(count):
            z[i, np.uint64(first_column + column)] = x[row, column] * v[row]
