"""The Laplacian as something that multiplies blocks of signals quickly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from patchsample.numerics import kernels
from patchsample.numerics.kernels import WIDTH
from patchsample.runtime.parallel import over_rows

_CACHE_LINE = 64


@dataclass(frozen=True, eq=False)
class Operator:
    """The symmetric matrix A with (Ax)ᵢ = Σⱼ wᵢⱼ(xᵢ − xⱼ) + excessᵢ·xᵢ.

    With no excess this is the combinatorial Laplacian of the weights.
    """

    weights: sparse.csr_array
    excess: np.ndarray

    def apply(
        self,
        x: np.ndarray,
        out: np.ndarray,
        *,
        a: float = 1,
        b: float = 0,
        c: float = 0,
        d: float = 0,
        extra: np.ndarray | None = None,
    ) -> np.ndarray:
        """Set out = a·Ax + b·x + c·out + d·extra. Return ⟨out, x⟩ and ‖out‖² for each column.

        This is one step of a Chebyshev, Clenshaw or Horner recurrence, in one pass over memory.
        """
        number = x.dtype.type
        return column_sums(
            kernels.product_kernel(x.shape[1]),
            x.shape,
            indptr=unsigned(self.weights.indptr),
            indices=unsigned(self.weights.indices),
            weights=self.weights.data,
            excess=self.excess,
            a=number(a),
            b=number(b),
            c=number(c),
            d=number(d),
            x=x,
            extra=x if extra is None else extra,
            out=out,
        )


def unsigned(indices: np.ndarray) -> np.ndarray:
    """View indices as unsigned numbers, which spares a kernel the test for negative ones."""
    return indices.view(f"u{indices.itemsize}")


def column_sums(
    function: Callable[..., None], shape: tuple[int, ...], **arguments: Any
) -> np.ndarray:
    """Run a kernel over blocks of this shape, and add up the two rows of `sums` that it leaves."""
    n_rows, width = shape

    def run(start: int, stop: int) -> np.ndarray:
        sums = np.empty((2, width))
        function(start, stop, sums=sums, **arguments)
        return sums

    first, *others = over_rows(run, n_rows)
    return sum(others, start=first)


def column_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the inner product of each column of `left` with the same column of `right`."""
    return np.einsum("ij,ij->j", left, right)


def aligned_zeros(shape: tuple[int, int], dtype: DTypeLike) -> np.ndarray:
    """Return zeros that start on a cache line, so that a row straddles no more than it must."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def new_block(n_rows: int, dtype: DTypeLike, columns: np.ndarray | None = None) -> np.ndarray:
    """Return a block that holds `columns`, then zeros."""
    block = aligned_zeros((n_rows, WIDTH), dtype)
    if columns is not None:
        block[:, : columns.shape[1]] = columns
    return block


def column_blocks(n_columns: int) -> list[slice]:
    """Return the ranges of columns that each fill one block."""
    return [slice(start, min(start + WIDTH, n_columns)) for start in range(0, n_columns, WIDTH)]
