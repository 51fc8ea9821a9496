"""A preconditioner for S + g(L), where g has a degree above 1.

Each power of L multiplies the condition number, which no diagonal can undo. So the matrix is
factorised where the fill allows it. Elsewhere it is split into factors of the first degree:

    S + γLᵖ ≈ γ(L + T)ᵖ, with γTᵖ = S

Each factor is solved by multilevel conjugate gradients. If those are slow and the fill allows it,
the factor gets a factorisation of its own, which is far sparser than that of the whole. For p = 2
the product is at most twice the matrix, and leaves about as many large eigenvalues as there are
samples. For higher powers the eigenvalues spread widely, most of all on meshes.
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from patchsample.numerics.factors import Solver, factorise
from patchsample.numerics.laplacian import Laplacian
from patchsample.numerics.multilevel import multilevel
from patchsample.numerics.operator import Operator, column_products, new_block
from patchsample.numerics.polynomials import polynomial_matrix
from patchsample.numerics.solver import Outcome, conjugate_gradients

# This many entries in a triangular factor take about 3 GB.
_MAX_FILL = 150_000_000
# Beyond this fill, S + L² is solved sooner by its factors of the first degree.
_MAX_FILL_OF_SQUARE = 20_000_000
# Beyond this fill for each entry of L, a factor L + T is solved sooner by iterating.
_FILL_PER_ENTRY = 40
# A factorisation is expected to hold at least this many times the entries of its matrix.
_LEAST_GROWTH = 4

# A factor that a trial solves within this many iterations is not worth factorising.
_TRIAL_ITERATIONS = 20
_MAX_INNER_ITERATIONS = 1000
# This is the tolerance of a factor of L², if every node is sampled.
_INNER_TOLERANCE = 1e-2
_MIN_INNER_TOLERANCE = 1e-10


def polynomial_preconditioner(laplacian: Laplacian, S: np.ndarray, g: Polynomial) -> Solver:
    """Return an approximate inverse of S + g(L), for rows in the Laplacian's `order`."""
    ordered = Laplacian(laplacian.ordered_weights, laplacian.normalized)
    L = ordered.matrix()

    # Divide the system by γ, which makes the highest coefficient of g equal to 1.
    gamma = g.coef[-1]
    S = S[laplacian.order] / gamma
    g = g / gamma

    inverse = _factorise_whole(L, S, g) or _product_of_factors(ordered, L, S, g)
    return lambda residual: inverse(residual / gamma)


def _factorise_whole(L: sparse.csr_array, S: np.ndarray, g: Polynomial) -> Solver | None:
    """Return the exact inverse of S + g(L), or None if it costs too much."""
    max_fill = _MAX_FILL_OF_SQUARE if g.degree() == 2 else _MAX_FILL
    penalty = polynomial_matrix(L, g, max_entries=max_fill // _LEAST_GROWTH)
    if penalty is None:
        return None
    return factorise(penalty + sparse.diags_array(S), max_fill)


def _product_of_factors(
    laplacian: Laplacian, L: sparse.csr_array, S: np.ndarray, g: Polynomial
) -> Solver:
    """Invert the product of L + T + |r| over the roots r of g, whose highest coefficient is 1."""
    shifts = _root_sizes(g)
    # With its roots moved to −|r|, g becomes a bound on itself that has no negative coefficient.
    bound = Polynomial.fromroots(-shifts)
    T = _diagonal_root(bound, S)

    # The sparser the samples, the more the product magnifies an error in one factor.
    sampled_share = np.mean(S > 0)
    tolerance = (_INNER_TOLERANCE * sampled_share) ** (g.degree() / 2)
    tolerance = max(tolerance, _MIN_INNER_TOLERANCE)

    # Equal factors share a solver, and all the solvers share the memory.
    distinct_shifts = np.unique(shifts)
    max_fill = min(_FILL_PER_ENTRY * L.nnz, _MAX_FILL / len(distinct_shifts))
    solvers = {
        shift: _factor_solver(laplacian, L, T + shift, tolerance, max_fill)
        for shift in distinct_shifts
    }
    damping, jacobi = _corrections_at_samples(L.diagonal(), S, T, bound)

    def solve(residual: np.ndarray) -> np.ndarray:
        x = damping * residual
        for shift in shifts:
            x = solvers[shift](x)
        return damping * x + jacobi * residual

    return solve


def _root_sizes(g: Polynomial) -> np.ndarray:
    """Return |r| for each root r of g, rounded to a power of 4 so that similar ones are equal."""
    without_zero_roots = Polynomial(np.trim_zeros(g.coef, "f"))
    sizes = np.abs(without_zero_roots.roots())
    rounded = 4 ** np.round(np.log2(sizes) / 2)
    zero_roots = np.zeros(g.degree() - len(sizes))
    return np.concatenate([zero_roots, rounded])


def _diagonal_root(bound: Polynomial, S: np.ndarray) -> np.ndarray:
    """Return T: for each node, the least t at which a term c·tᵏ of the bound reaches S."""
    crossings = [
        (S / coefficient) ** (1 / power)
        for power, coefficient in enumerate(bound.coef)
        if power > 0 and coefficient != 0
    ]
    return np.min(crossings, axis=0)


def _corrections_at_samples(
    degrees: np.ndarray, S: np.ndarray, T: np.ndarray, bound: Polynomial
) -> tuple[np.ndarray, np.ndarray]:
    """Return two columns: the damping of the product, and the size of a Jacobi step beside it.

    Above the second degree, the product holds a sampled node too loosely. So the product is damped
    on such a node, and the node gets a step of its own.
    """
    sampled = (S > 0) & (degrees > 0)
    # This stands for the diagonal of g(L).
    stiffness = bound(degrees[sampled])

    damping = np.ones((len(S), 1))
    ratio = (1 + T[sampled] / degrees[sampled]) * np.sqrt(stiffness / S[sampled])
    damping[sampled, 0] = np.minimum(1, ratio)

    jacobi = np.zeros((len(S), 1))
    jacobi[sampled, 0] = 1 / (S[sampled] + stiffness)
    return damping, jacobi


def _factor_solver(
    laplacian: Laplacian,
    L: sparse.csr_array,
    diagonal: np.ndarray,
    tolerance: float,
    max_fill: float,
) -> Solver:
    """Return a solver of L + diagonal, which iterates unless a factorisation promises more."""
    iterative = _IterativeSolver(laplacian, diagonal, tolerance)
    _, trial = iterative.run(np.ones((len(diagonal), 1)), _TRIAL_ITERATIONS)
    if trial.error <= tolerance:
        return iterative.solve
    return factorise(L + sparse.diags_array(diagonal), max_fill) or iterative.solve


class _IterativeSolver:
    """Solves (L + diagonal)x = b to a relative tolerance, by conjugate gradients.

    For the Laplacian's null vector v, that system is (D − W + v²·diagonal)(x/v) = v·b.
    """

    def __init__(self, laplacian: Laplacian, diagonal: np.ndarray, tolerance: float) -> None:
        self.tolerance = tolerance
        self.v = laplacian.null_vector[:, None]
        self.heaviest = laplacian.weights.data.max(initial=0) or 1.0
        self.operator = Operator(
            weights=laplacian.weights / self.heaviest,
            excess=diagonal * laplacian.null_vector**2 / self.heaviest,
        )
        self.preconditioner = multilevel(self.operator)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Return x."""
        x, _ = self.run(b, _MAX_INNER_ITERATIONS)
        return x

    def run(self, b: np.ndarray, max_iterations: int) -> tuple[np.ndarray, Outcome]:
        """Return x, and how the solve ended."""
        n = len(b)
        target = new_block(n, float, self.v * b / self.heaviest)

        # The solver's tolerance is absolute. So scale each column until its solution, of which
        # the preconditioner gives an estimate, is of size 1.
        estimate = self.preconditioner.apply(target)
        sizes = np.sqrt(column_products(estimate, estimate) / n)
        target /= np.where(sizes > 0, sizes, 1)

        x = new_block(n, float)
        outcome = conjugate_gradients(
            self.operator,
            self.preconditioner,
            target,
            x,
            tolerance=self.tolerance,
            max_iterations=max_iterations,
        )
        return self.v * (x * sizes)[:, : b.shape[1]], outcome
