"""Weigh the candidate fills by their errors on the held-out pixels.

The best fill at the rim of a hole is seldom the best deep inside it. So there is a set of weights
at each of the depths 1, 2, 4, 8 and so on, the *knots*, and a pixel's weights lie between those of
the two knots around its depth. Each set is not negative, and adds up to 1.

What is best on average may well lose in a given hole. So the weights start from one plain fill, and
leave it only as far as they are nearly sure not to lose to it on the real holes. The fewer those
are, the less far that is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from patchsample.pixels.candidates import FROM_OTHER_BANDS, HELPED_METHODS, Method
from patchsample.pixels.figures import Hidden

KNOTS = 9
# The plain fill is chosen at the first knots, where even wide holes have many pixels.
_RIM_KNOTS = 3
# The biharmonic spline is the plain fill, unless the graph's squared error is below this share.
_GRAPH_MUST_REACH = 0.97
# Each knot's fit takes in the errors at the knots beside it, with this weight.
_NEIGHBORING_KNOTS = 0.3
# A knot with less than this share of the pixels takes the weights of the nearest that has more.
_LEAST_SHARE = 0.002
# No window counts more than this many times the mean.
_ROUGHEST_WINDOW = 3
_FOLDS = 4
FEWEST_WINDOWS = 4
# These shares of the step from the plain fill to the fitted weights are tried.
_STEPS = np.linspace(0, 1, 11)
# A candidate is worth computing if it lowers the squared error by this share. A graph costs more.
_WORTH_A_SPLINE = 0.025
_WORTH_A_GRAPH = 0.04
_LEAST_WEIGHT = 0.08
# A guide or the other bands must lower a knot's squared error by this share and a standard error
# more, or else by the larger share.
_LEAST_HELP = 0.05
_SURE_HELP = 0.25
_TINY = 1e-30


class Risk(NamedTuple):
    """At so many standard errors below its expected gain, a mixture may lose this share.

    With `of_losses_only`, a gain that merely varies from small to large counts as no risk.
    """

    standard_errors: float
    tolerated_loss: float
    of_losses_only: bool


_CAUTIOUS = Risk(standard_errors=2.0, tolerated_loss=0.02, of_losses_only=False)
# So few holes are wide ones, of which a trial holds too few to show how much they vary.
_FEW_HOLES = 4
_IN_FEW_HOLES = Risk(standard_errors=3.0, tolerated_loss=0.02, of_losses_only=False)
# The user vouches for a guide, so it is used unless it does harm in some of the windows.
_WITH_A_GUIDE = Risk(standard_errors=5.5, tolerated_loss=0.05, of_losses_only=True)
# A window of samples has few hidden pixels, so even a good guide loses in some by chance.
_WITH_A_GUIDE_TO_SAMPLES = Risk(standard_errors=1.5, tolerated_loss=0.05, of_losses_only=True)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Some methods, and their weights, with a row for each knot and a column for each method."""

    methods: list[Method]
    weights: np.ndarray

    @classmethod
    def of(cls, method: Method) -> "Mixture":
        """Return one method alone."""
        return cls([method], np.ones((KNOTS, 1)))

    def at(self, depths: np.ndarray) -> np.ndarray:
        """Return each method's weights at these depths, as a row."""
        position = np.log2(depths)
        return np.array([np.interp(position, range(KNOTS), column) for column in self.weights.T])


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the windows of a trial say about the methods. Each window counts alike.

    Attributes
    ----------
    products : of shape (windows, knots, methods, methods), the sums of the products of two
        methods' errors. The weights w of a knot have the squared error wᵀ·products·w.
    shares : of shape (windows, knots), the share of each window's pixels at each knot
    """

    products: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, errors: list[np.ndarray], hidden: Hidden) -> "Evidence":
        """Sum up each method's errors, of shape (pixels, bands), by window and by knot."""
        count = hidden.windows.max() + 1
        # Each pixel is shared out between the knots below and above its depth.
        position = np.minimum(np.log2(hidden.depths), KNOTS - 1)
        below = np.minimum(position.astype(int), KNOTS - 2)
        cell = hidden.windows * KNOTS + below
        upper_part = (position - below) * hidden.shares
        lower_part = hidden.shares - upper_part

        def sums(terms: np.ndarray | float) -> np.ndarray:
            lower = np.bincount(cell, lower_part * terms, count * KNOTS)
            upper = np.bincount(cell + 1, upper_part * terms, count * KNOTS)
            return (lower + upper).reshape(-1, KNOTS)

        products = np.empty((count, KNOTS, len(errors), len(errors)))
        for i, j in zip(*np.triu_indices(len(errors)), strict=True):
            terms = np.einsum("pb,pb->p", errors[i], errors[j], dtype=float)
            products[..., i, j] = products[..., j, i] = sums(hidden.weights * terms)

        # A rough window should count more than a calm one, but must not decide alone.
        roughness = np.einsum("wkmm->wm", products).min(axis=1) + _TINY
        scales = np.maximum(roughness / _ROUGHEST_WINDOW, roughness.mean())
        return cls(products / scales[:, None, None, None], sums(1.0))

    @classmethod
    def pooled(cls, parts: list["Evidence"]) -> "Evidence":
        """Return the evidence of all the parts together."""
        products = np.concatenate([part.products for part in parts])
        return cls(products, np.concatenate([part.shares for part in parts]))

    def losses(self, weights: np.ndarray) -> np.ndarray:
        """Return each window's squared error under these weights."""
        return np.einsum("ki,wkij,kj->w", weights, self.products, weights)


def weigh(
    methods: list[Method], evidence: Evidence, real_holes: float, has_samples: bool = False
) -> Mixture:
    """Return the mixture that the evidence supports, for so many holes like those of a window.

    `has_samples` says that the known pixels are scattered.
    """
    plain = _plain_method(methods, evidence)
    if len(evidence.products) < FEWEST_WINDOWS:
        return Mixture.of(methods[plain])
    weights = np.zeros((KNOTS, len(methods)))
    weights[:, plain] = 1

    used = _worthwhile(methods, evidence, plain)
    if len(used) > 1:
        risk = _IN_FEW_HOLES if real_holes < _FEW_HOLES else _CAUTIOUS
        weights = _move_safely(evidence, weights, partial(_fit, used=used), real_holes, risk)
    other_bands = [i for i, method in enumerate(methods) if method in FROM_OTHER_BANDS]
    if other_bands:
        weights = _with_help(evidence, weights, other_bands)
    if Method.GUIDED in methods:
        fit = partial(_with_help, alone=weights, helpers=[methods.index(Method.GUIDED)])
        risk = _WITH_A_GUIDE_TO_SAMPLES if has_samples else _WITH_A_GUIDE
        weights = _move_safely(evidence, weights, fit, real_holes, risk)

    # A method with hardly any weight is not worth computing.
    mean_weights = evidence.shares.mean(axis=0) @ weights
    leads_somewhere = np.isin(np.arange(len(methods)), weights.argmax(axis=1))
    kept = np.flatnonzero((mean_weights > _LEAST_WEIGHT) | leads_somewhere)
    weights = weights[:, kept]
    return Mixture([methods[i] for i in kept], weights / weights.sum(axis=1, keepdims=True))


def _move_safely(
    evidence: Evidence,
    plain: np.ndarray,
    fit: Callable[[Evidence], np.ndarray],
    real_holes: float,
    risk: Risk,
) -> np.ndarray:
    """Return weights between the `plain` and the fitted ones, as far along as the risk allows."""
    # Find what each step gains in each window, with weights that are fitted without that window.
    count = len(evidence.products)
    plain_losses = evidence.losses(plain)
    gains = np.empty((len(_STEPS), count))
    for fold in range(_FOLDS):
        is_left_out = np.arange(count) % _FOLDS == fold
        rest = Evidence(evidence.products[~is_left_out], evidence.shares[~is_left_out])
        direction = fit(rest) - plain
        losses = np.array([evidence.losses(plain + step * direction) for step in _STEPS])
        gains[:, is_left_out] = (plain_losses - losses)[:, is_left_out]

    # The gain on the real holes is in doubt both for the few windows and for the few holes.
    expected = gains.mean(axis=1)
    if risk.of_losses_only:
        deviations = np.sqrt(np.mean(gains.clip(max=0) ** 2, axis=1))
    else:
        deviations = gains.std(axis=1, ddof=1)
    standard_errors = deviations * np.sqrt(1 / count + 1 / max(1, real_holes))
    worst = expected - risk.standard_errors * standard_errors
    is_safe = worst >= -risk.tolerated_loss * plain_losses.mean()
    best = np.where(is_safe, expected, 0).argmax()
    if expected[best] <= _WORTH_A_SPLINE * plain_losses.mean():
        return plain
    return plain + _STEPS[best] * (fit(evidence) - plain)


def _with_help(evidence: Evidence, alone: np.ndarray, helpers: list[int]) -> np.ndarray:
    """Mix the fills from a guide or other bands into the weights, at the knots where they help."""
    # Treat the mixture so far as one method, beside each of the helpers.
    choices = np.zeros((KNOTS, 1 + len(helpers), alone.shape[1]))
    choices[:, 0] = alone
    choices[:, 1:] = np.eye(alone.shape[1])[helpers]
    products = np.einsum("kai,wkij,kbj->wkab", choices, evidence.products, choices)
    shares = _fit(Evidence(products, evidence.shares), list(range(1 + len(helpers))))

    losses = products[..., 0, 0]
    gains = losses - np.einsum("ka,wkab,kb->wk", shares, products, shares)
    gain = gains.mean(axis=0)
    loss = losses.mean(axis=0)
    standard_error = gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
    helps = (gain > _LEAST_HELP * loss + standard_error) | (gain > _SURE_HELP * loss)
    helps = helps[_nearest_fitted_knots(evidence)]
    return np.where(helps[:, None], np.einsum("ka,kai->ki", shares, choices), alone)


def _plain_method(methods: list[Method], evidence: Evidence) -> int:
    """Return the number of the graph's method or the biharmonic one, whichever suits the rims."""
    graph = methods.index(Method.GRAPH)
    spline = methods.index(Method.BIHARMONIC)
    squares = np.einsum("wkmm->km", evidence.products[:, :_RIM_KNOTS]) + _TINY
    shares = evidence.shares[:, :_RIM_KNOTS].sum(axis=0) + _TINY
    overall = np.average(np.log(squares[:, graph] / squares[:, spline]), weights=shares)
    # A few rough windows rule that ratio, so take the usual window's too.
    by_window = np.einsum("wkmm->wm", evidence.products[:, :_RIM_KNOTS]) + _TINY
    usual = np.log(by_window[:, graph] / by_window[:, spline]).mean()
    return graph if (overall + usual) / 2 < np.log(_GRAPH_MUST_REACH) else spline


def _worthwhile(methods: list[Method], evidence: Evidence, plain: int) -> list[int]:
    """Return the numbers of the methods that earn their cost, each added to the best before it."""
    used = [plain]
    loss = evidence.products[..., plain, plain].sum()
    others = [i for i, method in enumerate(methods) if i != plain and method not in HELPED_METHODS]
    while others:
        losses = [evidence.losses(_fit(evidence, [*used, i])).sum() for i in others]
        costs = [_WORTH_A_GRAPH if methods[i] is Method.GRAPH else _WORTH_A_SPLINE for i in others]
        best = int(np.argmin(np.add(losses, loss * np.array(costs))))
        if losses[best] >= (1 - costs[best]) * loss:
            break
        used.append(others.pop(best))
        loss = losses[best]
    return used


def _fit(evidence: Evidence, used: list[int]) -> np.ndarray:
    """Return the weights of least squared error at each knot, on the `used` methods alone."""
    products = evidence.products.sum(axis=0)[:, used][:, :, used]
    shares = evidence.shares.mean(axis=0)
    # Errors grow with depth, so scale the knots alike before they borrow from each other.
    sizes = np.einsum("kmm->km", products).min(axis=1) + _TINY
    products = products * (shares / sizes)[:, None, None]

    weights = np.zeros((KNOTS, evidence.products.shape[2]))
    fitted = _nearest_fitted_knots(evidence)
    for knot in np.unique(fitted):
        nearby = products[max(0, knot - 1) : knot + 2].sum(axis=0)
        blend = (1 - _NEIGHBORING_KNOTS) * products[knot] + _NEIGHBORING_KNOTS * nearby
        weights[knot, used] = _best_convex_combination(blend)
    return weights[fitted]


def _nearest_fitted_knots(evidence: Evidence) -> np.ndarray:
    """Return, for each knot, the nearest that has enough hidden pixels for a fit of its own."""
    fitted = np.flatnonzero(evidence.shares.mean(axis=0) > _LEAST_SHARE)
    return fitted[np.abs(np.arange(KNOTS)[:, None] - fitted).argmin(axis=1)]


def _best_convex_combination(products: np.ndarray) -> np.ndarray:
    """Return the w ≥ 0 with Σw = 1 that minimises wᵀ·products·w."""
    # Importing this takes longer than many a fill, and scattered samples never need it.
    from scipy.optimize import nnls

    # With RᵀR = products, the w ≥ 0 that minimises ‖Rw‖² + (Σw − 1)² is a multiple of the answer.
    eigenvalues, vectors = np.linalg.eigh(products / (products.diagonal().max() + _TINY))
    root = np.sqrt(eigenvalues.clip(0))[:, None] * vectors.T
    system = np.vstack([root, np.ones(len(root))])
    weights, _ = nnls(system, np.append(np.zeros(len(root)), 1))
    return weights / weights.sum()
