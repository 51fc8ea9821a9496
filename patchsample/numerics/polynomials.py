"""A polynomial of the Laplacian, g(L): as a sparse matrix, and as a product that forms none."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from patchsample.numerics.operator import Operator, new_block

_PRODUCTS_AT_ONCE = 10_000_000


def polynomial_matrix(
    L: sparse.csr_array, g: Polynomial, max_entries: float = math.inf
) -> sparse.csr_array | None:
    """Return g(L), or None as soon as it outgrows `max_entries`, as it does around a hub."""
    identity = sparse.eye_array(L.shape[0], format="csr")

    # Horner's rule goes from the highest coefficient down.
    matrix = g.coef[-1] * identity
    for coefficient in g.coef[-2::-1]:
        product = _bounded_product(L, matrix, max_entries)
        if product is None:
            return None
        matrix = product + coefficient * identity
    return matrix


def _bounded_product(
    left: sparse.csr_array, right: sparse.csr_array, max_entries: float
) -> sparse.csr_array | None:
    """Return left·right, or None if that has more than `max_entries` entries."""
    # Cut the rows into runs of bounded work, so that one run cannot exhaust the memory.
    products_per_row = left.astype(bool) @ np.diff(right.indptr).astype(float)
    run_of_row = np.cumsum(products_per_row) // _PRODUCTS_AT_ONCE
    cuts = np.flatnonzero(np.diff(run_of_row)) + 1

    pieces = []
    entries = 0
    for start, stop in pairwise([0, *cuts, left.shape[0]]):
        piece = left[start:stop] @ right
        entries += piece.nnz
        if entries > max_entries:
            return None
        pieces.append(piece)
    return sparse.vstack(pieces, format="csr")


def system_product(
    operator: Operator, S: np.ndarray, g: Polynomial
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that multiplies by S + g(L), for up to a block of columns.

    `operator` is L in float64, and `S` is the diagonal as a column. The function has scratch
    arrays of its own, so only one thread may call it at a time.
    """
    # A constant is taken as 0·L + g(0), so that there is always a step to make.
    highest, *lower = g.coef[::-1] if g.degree() > 0 else (0, g.coef[0])
    padded = new_block(len(S), float)
    results = [new_block(len(S), float), new_block(len(S), float)]

    def multiply(x: np.ndarray) -> np.ndarray:
        columns = x.shape[1]
        padded[:, :columns] = x

        # This is Horner's rule. Each step reads one of the two results and writes the other.
        current = padded
        factor = highest
        for step, coefficient in enumerate(lower):
            out = results[step % 2]
            operator.apply(current, out, a=factor, d=coefficient, extra=padded)
            current = out
            factor = 1
        return current[:, :columns] + S * x

    return multiply
