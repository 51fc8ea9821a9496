"""Choose some of a set of points, so that every point has a chosen one nearby: k-means."""

import numpy as np
from scipy.spatial import KDTree

# Lloyd's steps see a random subset of the points: this many, or this many for each centre.
_SUBSET = 10_000
_SUBSET_PER_CENTRE = 10
# The search starts afresh as often as this number of points allows, within a limit.
_POINTS_IN_ALL_STARTS = 30_000
_MAX_STARTS = 10
_MAX_STEPS = 40
_SNAPPED_STEPS = 3
# The steps end once one of them lowers the mean squared distance by less than this share.
_LEAST_IMPROVEMENT = 1e-3
# A round of seeding adds this share of the centres so far.
_ROUND_SHARE = 0.1


def spread_out(points: np.ndarray, m: int, have: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return m distinct points that make the mean squared distance to the nearest sample small.

    The samples are those m and the points in `have`. `allowed` says which points may be chosen, and
    must hold at least m. The result is in an order of which every beginning is spread out too.
    """
    rng = np.random.default_rng(0)
    candidates = np.flatnonzero(allowed)
    size = max(_SUBSET, _SUBSET_PER_CENTRE * (m + len(have)))
    subset = points[rng.permutation(len(points))[:size]]
    seed_pool = candidates[rng.permutation(len(candidates))[:size]]
    candidate_tree = KDTree(points[candidates], balanced_tree=False)
    fixed = points[have]

    best = np.empty(0, np.intp)
    best_cost = np.inf
    for _ in range(np.clip(_POINTS_IN_ALL_STARTS // len(subset), 1, _MAX_STARTS)):
        seeds = seed_pool[_seeds(points[seed_pool], m, fixed, rng)]
        centres = _lloyd(subset, points[seeds], fixed)

        # Move each centre to an allowed point, and let the others adjust to that.
        for _ in range(_SNAPPED_STEPS):
            chosen = candidates[candidate_tree.query(centres)[1]]
            centres, cost = _lloyd_step(subset, points[chosen], fixed)
            if cost < best_cost:
                best = chosen
                best_cost = cost

    # Two centres may have come to one point. New seeds make up the number.
    firsts = np.unique(best, return_index=True)[1]
    best = best[np.sort(firsts)]
    others = np.setdiff1d(seed_pool, best)
    extra = _seeds(points[others], m - len(best), np.vstack([fixed, points[best]]), rng)
    return np.concatenate([best, others[extra]])


def _seeds(points: np.ndarray, m: int, fixed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw m distinct points, each by its squared distance from those before it (k-means++)."""
    squared_distances = np.full(len(points), np.inf)
    is_free = np.ones(len(points), bool)
    seeds = np.empty(0, np.intp)
    latest = fixed
    while len(seeds) < m:
        if len(latest):
            squared_distances = np.minimum(squared_distances, KDTree(latest).query(points)[0] ** 2)
        count = np.clip(int(_ROUND_SHARE * (len(fixed) + len(seeds))), 1, m - len(seeds))

        # The largest of weight over an exponential variate are a weighted draw without replacement.
        keys = np.where(is_free, squared_distances / rng.exponential(size=len(points)), -1)
        drawn = np.argpartition(-keys, count - 1)[:count]
        is_free[drawn] = False
        seeds = np.concatenate([seeds, drawn])
        latest = points[drawn]
    return seeds


def _lloyd(points: np.ndarray, centres: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Return the centres after Lloyd's steps, which leave the `fixed` ones where they are."""
    previous_cost = np.inf
    for _ in range(_MAX_STEPS):
        centres, cost = _lloyd_step(points, centres, fixed)
        if cost >= (1 - _LEAST_IMPROVEMENT) * previous_cost:
            break
        previous_cost = cost
    return centres


def _lloyd_step(
    points: np.ndarray, centres: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the mean of the points nearest to each centre, and their mean squared distance."""
    m = len(centres)
    distances, nearest = KDTree(np.vstack([centres, fixed])).query(points)
    counts = np.bincount(nearest, minlength=m)[:m, None]
    sums = np.column_stack([np.bincount(nearest, axis, minlength=m)[:m] for axis in points.T])
    means = np.where(counts > 0, sums / np.maximum(counts, 1), centres)
    return means, float(np.mean(distances**2))
