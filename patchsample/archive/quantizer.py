"""Trellis-coded quantisation of the 63 detail coefficients of each patch.

There are two quantisers: one has the whole multiples of the step, the other has zero and the odd
half multiples. The parities of the levels so far drive a small state machine that says which is
in use. By looking ahead, the encoder gets nearly the error of the two together for the bits of
one (Marcellin and Fischer's trellis-coded quantisation).
"""

import numpy as np

from patchsample.archive.grid import COEFFICIENTS
from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows

# The frequency (u, v) is stored at 8u + v. The scan goes by diagonal u + v, and then by u.
SCAN = np.array(sorted(range(COEFFICIENTS), key=lambda at: (at // 8 + at % 8, at)))
# The next state, for an even and for an odd level. Odd states use the second quantiser.
NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]])
_STATES = len(NEXT_STATE)

LAMBDA = 0.046  # The worth of one bit, in squared steps.
_UNREACHABLE = 1e30  # The cost of a state to which no path leads.

# The rest are fitted estimates of what the entropy coder will spend.
_FLAG_BITS = 1.6  # The bits "any" and "last", in a patch that has a level.
_SIGN_BITS = 1.08
_NEGLIGIBLE = 0.5  # In steps. The search ends at the last coefficient of at least this size.
_DEAD_ZONE = 0.3  # A coefficient is expected to give a level this much below its size in steps.

_ROWS_PER_TASK = 16


def quantize(coefficients: np.ndarray, step: float, only: np.ndarray | None = None) -> np.ndarray:
    """Return the levels that minimise distortion + λ·bits.

    `only` marks, on the grid, the patches to quantise. The levels of the others are left at 0.
    """
    levels = np.zeros(coefficients.shape, np.int32)
    if only is None:
        only = np.ones(coefficients.shape[:2], np.bool_)

    def run(start: int, stop: int) -> None:
        _quantize(
            start,
            stop,
            coefficients=coefficients,
            scale=1 / step,
            only=only,
            levels=levels,
            costs=np.empty((2, _STATES)),
            choices=np.empty((COEFFICIENTS, _STATES, 2), np.int64),
            sizes=np.zeros((10, 10)),
        )

    over_rows(run, len(levels), rows=_ROWS_PER_TASK)
    return levels


def dequantize(levels: np.ndarray, step: float) -> np.ndarray:
    """Return the coefficients that `levels` stand for, with 0 in place of the means."""
    flat_levels = levels.reshape(-1, COEFFICIENTS)
    coefficients = np.zeros(flat_levels.shape, np.float32)
    over_rows(
        _dequantize, len(flat_levels), levels=flat_levels, step=step, coefficients=coefficients
    )
    return coefficients.reshape(levels.shape)


@kernel
def _dequantize(
    start: int, stop: int, levels: np.ndarray, step: float, coefficients: np.ndarray
) -> None:
    """Follow the state machine along the scan of each patch. `coefficients` comes zeroed."""
    for patch in range(start, stop):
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
    start: int,
    stop: int,
    coefficients: np.ndarray,
    scale: float,
    only: np.ndarray,
    levels: np.ndarray,
    costs: np.ndarray,
    choices: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Run Viterbi's algorithm along the scan of each patch.

    Costs are in squared steps, relative to dropping everything. The last three arrays are scratch.
    `costs` holds the cheapest path to each state, before and after a coefficient. `choices` holds
    the state and the level by which that path arrived. `sizes` has a border of zeros.
    """
    _, columns, channels, _ = coefficients.shape
    for row in range(start, stop):
        for column in range(columns):
            if not only[row, column]:
                continue
            for channel in range(channels):
                last = 63
                while last:
                    if abs(coefficients[row, column, channel, SCAN[last]]) * scale >= _NEGLIGIBLE:
                        break
                    last -= 1
                if last == 0:
                    continue

                # Guess the size of each level. The mean has none, and takes its neighbours'.
                for at in range(COEFFICIENTS):
                    size = abs(coefficients[row, column, channel, at]) * scale - _DEAD_ZONE
                    sizes[1 + at // 8, 1 + at % 8] = size if size > 0 else 0
                sizes[1, 1] = 0.5 * (sizes[1, 2] + sizes[2, 1])

                # Every path starts in state 0. The path with no level at all costs 0.
                for state in range(_STATES):
                    costs[1, state] = _UNREACHABLE if state else _FLAG_BITS * LAMBDA
                best_cost = 0.0
                best_end = 0
                best_state = 0
                best_level = 0
                for index in range(1, last + 1):
                    at = SCAN[index]
                    x = abs(coefficients[row, column, channel, at]) * scale

                    # Estimate the bits by a geometric law, whose mean follows the four
                    # frequencies next to this one.
                    u = 1 + at // 8
                    v = 1 + at % 8
                    near = sizes[u - 1, v] + sizes[u, v - 1] + sizes[u + 1, v] + sizes[u, v + 1]
                    mean = 0.5 + 1.25 * near
                    cost_of_zero = LAMBDA * np.log2(np.float32(1 + mean))
                    cost_per_level = LAMBDA * np.log2(np.float32(1 + 1 / mean))

                    before = index & 1
                    after = 1 - before
                    for state in range(_STATES):
                        costs[after, state] = _UNREACHABLE
                    for state in range(_STATES):
                        # Try zero, and the two levels of this state's quantiser around x.
                        so_far = costs[before, state] + cost_of_zero
                        shift = 0.5 * (state & 1)
                        lower = int(x + shift) or 1
                        for option in range(3):
                            level = lower + option - 1 if option else 0
                            cost = so_far
                            if level:
                                # The squared error changes from x² to (level − shift − x)².
                                cost += (level - shift) * (level - shift - 2 * x)
                                cost += _SIGN_BITS * LAMBDA + (0.4 + 0.6 * level) * cost_per_level
                                # A path may end at any level that is not zero.
                                if cost < best_cost:
                                    best_cost = cost
                                    best_end = index
                                    best_state = state
                                    best_level = level
                            target = NEXT_STATE[state, level & 1]
                            if cost < costs[after, target]:
                                costs[after, target] = cost
                                choices[index, target, 0] = state
                                choices[index, target, 1] = level

                # Walk back along the best path, and give the levels their signs.
                state = best_state
                level = best_level
                for index in range(best_end, 0, -1):
                    at = SCAN[index]
                    is_negative = coefficients[row, column, channel, at] < 0
                    levels[row, column, channel, at] = -level if is_negative else level
                    level = choices[index - 1, state, 1]
                    state = choices[index - 1, state, 0]
