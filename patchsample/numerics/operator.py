"""The Laplacian as something that multiplies blocks of signals quickly."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from patchsample.numerics import kernels
from patchsample.numerics.kernels import WIDTH
from patchsample.runtime.parallel import over_rows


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
        factors: tuple[float, float, float, float] = (1, 0, 0, 0),
        extra: np.ndarray | None = None,
    ) -> np.ndarray:
        """Set out = a·Ax + b·x + c·out + d·extra; return ⟨out, x⟩ and ‖out‖² for each column.

        This is one step of a Chebyshev, Clenshaw or Horner recurrence, in one pass over memory.
        """
        w = self.weights
        # As unsigned numbers, indices spare the kernel a test for negative ones.
        indptr, indices = (a.view(f"u{a.itemsize}") for a in (w.indptr, w.indices))
        blocks = (x, x if extra is None else extra, out)
        arguments = (indptr, indices, w.data, self.excess, np.array(factors, x.dtype), *blocks)
        return column_sums(kernels.product, len(x), *arguments)


def column_sums(function: Callable[..., None], n_rows: int, *arguments: np.ndarray) -> np.ndarray:
    """Run a kernel on all rows, and add up the two rows of sums that it leaves."""

    def run(start: int, stop: int) -> np.ndarray:
        sums = np.empty((2, WIDTH))
        function(start, stop, *arguments, sums)
        return sums

    first, *others = over_rows(run, n_rows)
    return sum(others, first)


def aligned_zeros(shape: tuple[int, int], dtype: DTypeLike) -> np.ndarray:
    """Return zeros that start on a cache line, so that a row straddles no more than it must."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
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
