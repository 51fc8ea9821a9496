"""Trellis-coded quantisation of the 63 detail coefficients of each patch.

There are two quantisers: one has the whole multiples of the step, the other has zero and the odd
half multiples. The parities of the levels so far drive a small state machine that says which is
in use. By looking ahead, the encoder gets nearly the error of the two together for the bits of
one (Marcellin and Fischer's trellis-coded quantisation).
"""

import numpy as np

from patchsample.archive.grid import COEFFICIENTS
from patchsample.runtime.compiling import helper, kernel

# The frequency (u, v) is stored at 8u + v. The scan goes by diagonal u + v, and then by u.
SCAN = np.array(sorted(range(COEFFICIENTS), key=lambda at: (at // 8 + at % 8, at)))
# The next state, for an even and for an odd level. Odd states use the second quantiser.
NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]])
_STATES = len(NEXT_STATE)
# The one state from which an even level leads to each state, and the one for an odd level.
_PREVIOUS_STATE = np.ascontiguousarray(np.argsort(NEXT_STATE, axis=0))

LAMBDA = 0.046  # The worth of one bit, in squared steps.
_UNREACHABLE = 1e30  # The cost of a state to which no path leads.

# The rest are fitted estimates of what the entropy coder will spend.
_FLAG_BITS = 1.6  # The bits "any" and "last", in a patch that has a level.
_SIGN_BITS = 1.08
_NEGLIGIBLE = 0.5  # In steps. The search ends at the last coefficient of at least this size.
_DEAD_ZONE = 0.3  # A coefficient is expected to give a level this much below its size in steps.

# At each coefficient, each quantiser offers three branches: its best even level, its best odd
# level, and its best level other than zero, with which a path may end.
_BRANCHES = 3
_EVEN, _ODD, _FINAL = range(_BRANCHES)


def quantize(coefficients: np.ndarray, step: float) -> np.ndarray:
    """Return the levels that minimise distortion + λ·bits. The last axis has the 64 frequencies."""
    levels = np.zeros(coefficients.shape, np.int32)
    _quantize(
        coefficients=coefficients.reshape(-1, COEFFICIENTS),
        scale=1 / step,
        levels=levels.reshape(-1, COEFFICIENTS),
        sizes=np.zeros((10, 10)),
        path_costs=np.empty((COEFFICIENTS + 1, _STATES)),
        branch_costs=np.empty((COEFFICIENTS, 2, _BRANCHES)),
        branch_levels=np.empty((COEFFICIENTS, 2, _BRANCHES), np.int64),
    )
    return levels


def dequantize(levels: np.ndarray, step: float) -> np.ndarray:
    """Return the coefficients that `levels` stand for, with 0 in place of the means."""
    coefficients = np.zeros(levels.shape, np.float32)
    _dequantize(
        levels=levels.reshape(-1, COEFFICIENTS),
        step=step,
        coefficients=coefficients.reshape(-1, COEFFICIENTS),
    )
    return coefficients


@kernel
def _dequantize(levels: np.ndarray, step: float, coefficients: np.ndarray) -> None:
    """Follow the state machine along the scan of each patch. `coefficients` comes zeroed."""
    for patch in range(len(levels)):
        # Counting the levels first lets the scan stop at the last one.
        remaining = 0
        for at in range(COEFFICIENTS):
            remaining += levels[patch, at] != 0
        state = 0
        for index in range(1, COEFFICIENTS):
            if remaining == 0:
                break
            at = SCAN[index]
            level = levels[patch, at]
            if level:
                remaining -= 1
                # The second quantiser lies half a step nearer to zero.
                half = 0.5 if level > 0 else -0.5
                coefficients[patch, at] = step * (level - (state & 1) * half)
            state = NEXT_STATE[state, level & 1]


@kernel
def _quantize(
    coefficients: np.ndarray,
    scale: float,
    levels: np.ndarray,
    sizes: np.ndarray,
    path_costs: np.ndarray,
    branch_costs: np.ndarray,
    branch_levels: np.ndarray,
) -> None:
    """Run Viterbi's algorithm along the scan of each patch. The last four arrays are scratch.

    Costs are in squared steps, relative to dropping everything.
    """
    for number in range(len(coefficients)):
        patch = coefficients[number]
        last = _last_to_try(patch, scale)
        if last == 0:
            continue
        _price_branches(patch, scale, last, sizes, branch_costs, branch_levels)
        end = _find_paths(last, branch_costs, path_costs)
        if end > 0:
            _walk_back(patch, end, path_costs, branch_costs, branch_levels, levels[number])


@helper
def _last_to_try(patch: np.ndarray, scale: float) -> int:
    """Return the place in the scan of the last coefficient that is not negligible, or 0."""
    # Most patches have none. Counting tells so sooner than the scan, as it runs on vectors.
    limit = np.float32(_NEGLIGIBLE / scale)
    count = 0
    for at in range(COEFFICIENTS):
        count += abs(patch[at]) >= limit
    count -= abs(patch[0]) >= limit

    last = 0
    while count:
        last += 1
        count -= abs(patch[SCAN[last]]) >= limit
    return last


@helper
def _price_branches(
    patch: np.ndarray,
    scale: float,
    last: int,
    sizes: np.ndarray,
    branch_costs: np.ndarray,
    branch_levels: np.ndarray,
) -> None:
    """Find the level and the cost of each branch, for the coefficients up to `last`."""
    # Guess the size of each level. `sizes` has a border of zeros. The mean has no level, and takes
    # the size of its neighbours.
    for u in range(8):
        for v in range(8):
            size = abs(patch[8 * u + v]) * scale - _DEAD_ZONE
            sizes[1 + u, 1 + v] = size if size > 0 else 0
    sizes[1, 1] = 0.5 * (sizes[1, 2] + sizes[2, 1])

    for index in range(1, last + 1):
        # Estimate the bits by a geometric law, whose mean follows the four frequencies around.
        at = SCAN[index]
        u = 1 + at // 8
        v = 1 + at % 8
        mean = 0.5 + 1.25 * (sizes[u - 1, v] + sizes[u, v - 1] + sizes[u + 1, v] + sizes[u, v + 1])
        cost_of_zero = LAMBDA * np.log2(np.float32(1 + mean))
        cost_per_level = LAMBDA * np.log2(np.float32(1 + 1 / mean))

        x = abs(patch[at]) * scale
        for quantizer in range(2):
            # Of the two levels on either side of x, one is even and one is odd.
            shift = 0.5 * quantizer
            lower = int(x + shift) or 1
            even = lower + (lower & 1)
            odd = lower | 1
            even_cost = cost_of_zero + _extra_cost(x, even, shift, cost_per_level)
            odd_cost = cost_of_zero + _extra_cost(x, odd, shift, cost_per_level)

            prefers_zero = cost_of_zero <= even_cost
            branch_costs[index, quantizer, _EVEN] = cost_of_zero if prefers_zero else even_cost
            branch_levels[index, quantizer, _EVEN] = 0 if prefers_zero else even
            branch_costs[index, quantizer, _ODD] = odd_cost
            branch_levels[index, quantizer, _ODD] = odd
            prefers_odd = odd_cost <= even_cost
            branch_costs[index, quantizer, _FINAL] = odd_cost if prefers_odd else even_cost
            branch_levels[index, quantizer, _FINAL] = odd if prefers_odd else even


@helper
def _extra_cost(x: float, level: int, shift: float, cost_per_level: float) -> float:
    """Return how much more it costs to code x as this level than as zero."""
    # The squared error changes from x² to (value − x)².
    value = level - shift
    return value * (value - 2 * x) + _SIGN_BITS * LAMBDA + (0.4 + 0.6 * level) * cost_per_level


@helper
def _find_paths(last: int, branch_costs: np.ndarray, path_costs: np.ndarray) -> int:
    """Fill in the least cost of being in each state before each coefficient.

    Return the place in the scan at which the cheapest path ends, or 0 if no level pays.
    """
    for state in range(_STATES):
        path_costs[1, state] = _UNREACHABLE if state else _FLAG_BITS * LAMBDA
    best_cost = 0.0
    best_end = 0
    for index in range(1, last + 1):
        final_cost = _UNREACHABLE
        for state in range(_STATES):
            ending = _cost_by(path_costs, branch_costs, index, state, _FINAL)
            final_cost = ending if ending < final_cost else final_cost
            by_even = _cost_by(path_costs, branch_costs, index, _PREVIOUS_STATE[state, 0], _EVEN)
            by_odd = _cost_by(path_costs, branch_costs, index, _PREVIOUS_STATE[state, 1], _ODD)
            path_costs[index + 1, state] = by_odd if by_odd < by_even else by_even
        if final_cost < best_cost:
            best_cost = final_cost
            best_end = index
    return best_end


@helper
def _cost_by(
    path_costs: np.ndarray, branch_costs: np.ndarray, index: int, state: int, branch: int
) -> float:
    """Return the cost of the best path that is in `state` at `index`, and then takes `branch`."""
    return path_costs[index, state] + branch_costs[index, state & 1, branch]


@helper
def _walk_back(
    patch: np.ndarray,
    end: int,
    path_costs: np.ndarray,
    branch_costs: np.ndarray,
    branch_levels: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Write the levels of the cheapest path that ends at `end`, with the coefficients' signs."""
    state = 0
    for other in range(1, _STATES):
        other_cost = _cost_by(path_costs, branch_costs, end, other, _FINAL)
        if other_cost < _cost_by(path_costs, branch_costs, end, state, _FINAL):
            state = other

    branch = _FINAL
    for index in range(end, 0, -1):
        if index < end:
            # Take the branch by which the path reached the state after this coefficient.
            by_even = _cost_by(path_costs, branch_costs, index, _PREVIOUS_STATE[state, 0], _EVEN)
            branch = _EVEN if by_even == path_costs[index + 1, state] else _ODD
            state = _PREVIOUS_STATE[state, branch]
        level = branch_levels[index, state & 1, branch]
        at = SCAN[index]
        levels[at] = -level if patch[at] < 0 else level
