"""A preconditioner for S + g(L), where g has a degree above 1.

Each power of L multiplies the condition number, which no diagonal can undo. So the matrix is
factorised where the fill allows it. Elsewhere it is split into factors of the first degree:

    S + γLᵖ ≈ γ(L + T)ᵖ, with γTᵖ = S

Each is solved by multilevel conjugate gradients or, where they are slow and the fill allows it, by
its own factorisation, which is far sparser. For p = 2 the product is at most twice the matrix, and
leaves about as many large eigenvalues as there are samples. For higher powers they spread widely,
most of all on meshes.
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from patchsample.numerics.factors import Solver, factorise
from patchsample.numerics.laplacian import Laplacian
from patchsample.numerics.multilevel import multilevel
from patchsample.numerics.operator import Operator, new_block
from patchsample.numerics.solver import conjugate_gradients
from patchsample.runtime.progress import silent

_MAX_FILL = 150_000_000  # About 3 GB.
_SQUARE_FILL = 20_000_000  # Beyond this, L² is solved sooner by its factors.
_FILL_PER_ENTRY = 40  # And beyond this, L + T is solved sooner by iterating.
_PRODUCTS_AT_ONCE = 10_000_000
_QUICK_ITERATIONS, _INNER_ITERATIONS = 20, 1000


def polynomial_preconditioner(laplacian: Laplacian, weight: np.ndarray, g: Polynomial) -> Solver:
    """Return an approximate inverse of S + g(L), in the Laplacian's fast order."""
    ordered = Laplacian(laplacian.ordered_weights, laplacian.normalized)
    base, pull, monic = ordered.matrix(), weight[laplacian.order] / g.coef[-1], g / g.coef[-1]
    max_fill = _SQUARE_FILL if g.degree() == 2 else _MAX_FILL
    whole = _polynomial_of(base, monic, max_fill // 4)
    solve = None if whole is None else factorise(whole + sparse.diags_array(pull), max_fill)
    del whole
    inverse = solve or _by_factors(ordered, base, pull, monic)
    return lambda residual: inverse(residual / g.coef[-1])


def _polynomial_of(
    base: sparse.csr_array, g: Polynomial, max_entries: int
) -> sparse.csr_array | None:
    """Return g(base), or None as soon as it outgrows `max_entries`, as it does around a hub."""
    identity = sparse.eye_array(base.shape[0], format="csr")
    matrix = g.coef[-1] * identity
    for coefficient in g.coef[-2::-1]:
        work = np.cumsum(base.astype(bool) @ np.diff(matrix.indptr).astype(float))
        ends = np.flatnonzero(np.diff(work // _PRODUCTS_AT_ONCE)) + 1
        pieces = []
        for start, stop in zip([0, *ends], [*ends, len(work)], strict=True):
            pieces.append(base[start:stop] @ matrix)
            if sum(piece.nnz for piece in pieces) > max_entries:
                return None
        matrix = sparse.vstack(pieces, "csr") + coefficient * identity
    return matrix


def _by_factors(
    laplacian: Laplacian, base: sparse.csr_array, pull: np.ndarray, g: Polynomial
) -> Solver:
    """Invert the product of L + T + |r| over the roots r of a monic g."""
    roots = np.abs(Polynomial(np.trim_zeros(g.coef, "f")).roots())
    # Roots of about one size share a solver.
    shifts = np.r_[np.zeros(g.degree() - len(roots)), 4 ** np.round(np.log2(roots) / 2)]
    bound = Polynomial.fromroots(-shifts)
    # T is where the first term of this bound on g reaches S.
    terms = [(pull / c) ** (1 / k) for k, c in enumerate(bound.coef) if k and c]
    hold, distinct = np.min(terms, axis=0), np.unique(shifts)
    max_fill = min(_FILL_PER_ENTRY * base.nnz, _MAX_FILL / len(distinct))
    # The sparser the samples, the more the product magnifies an error in one factor.
    tolerance = max((1e-2 * np.mean(pull > 0)) ** (g.degree() / 2), 1e-10)
    solvers = {}
    for shift in distinct:
        iterate, quick = _iterative_solver(laplacian, hold + shift, tolerance)
        factors = None if quick else factorise(base + sparse.diags_array(hold + shift), max_fill)
        solvers[shift] = factors or iterate

    # Above the second degree, the product holds a sampled node too loosely. So its part there is
    # damped, and the node gets a step of its own.
    degrees, held = base.diagonal(), (pull > 0) & (base.diagonal() > 0)
    damping, own = np.ones((len(pull), 1)), np.zeros((len(pull), 1))
    stiffness = bound(degrees[held])
    damping[held, 0] = np.minimum(
        1, (1 + hold[held] / degrees[held]) * np.sqrt(stiffness / pull[held])
    )
    own[held, 0] = 1 / (pull[held] + stiffness)

    def solve(residual: np.ndarray) -> np.ndarray:
        x = damping * residual
        for shift in shifts:
            x = solvers[shift](x)
        return damping * x + own * residual

    return solve


def _iterative_solver(
    laplacian: Laplacian, diagonal: np.ndarray, tolerance: float
) -> tuple[Solver, bool]:
    """Return a solver of L + diagonal to a relative tolerance, and whether a trial was quick.

    For the Laplacian's null vector v, that system is (D − W + v²·diagonal)(x/v) = v·b.
    """
    null = laplacian.null_vector[:, None]
    unit = laplacian.weights.data.max(initial=0) or 1.0
    operator = Operator(laplacian.weights / unit, diagonal * laplacian.null_vector**2 / unit)
    levels = multilevel(operator)

    def multiply(x: np.ndarray, out: np.ndarray) -> np.ndarray:
        return operator.apply(x, out)[0]

    def solve(b: np.ndarray, iterations: int) -> tuple[np.ndarray, float]:
        target, x = new_block(len(b), float, null * b / unit), new_block(len(b), float)
        levels.combine(np.zeros_like(x[0]), target, levels.coarse_correction(target)[0], x)
        sizes = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
        target /= np.where(sizes > 0, sizes, 1)
        x[:] = 0
        outcome = conjugate_gradients(multiply, levels, target, x, tolerance, iterations, silent)
        return null * (x * sizes)[:, : b.shape[1]], outcome.error

    quick = solve(np.ones_like(null), _QUICK_ITERATIONS)[1] <= tolerance
    return lambda b: solve(b, _INNER_ITERATIONS)[0], quick
