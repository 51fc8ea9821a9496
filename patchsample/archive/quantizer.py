"""Trellis-coded quantisation of the 63 detail coefficients of each patch.

There are two quantisers: one has the whole multiples of the step, the other has zero and the odd
half multiples. The parities of the levels so far drive a small state machine that says which is
in use. By looking ahead, the encoder gets nearly the error of the two together for the bits of
one (Marcellin and Fischer's trellis-coded quantisation).
"""

import numpy as np

from patchsample.runtime.compiling import kernel
from patchsample.runtime.parallel import over_rows

# Positions 8u + v, by diagonal u + v and then by u.
SCAN = np.array(sorted(range(64), key=lambda at: (at // 8 + at % 8, at)))
# The next state, for an even and for an odd level. Odd states use the second quantiser.
NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]])
LAMBDA = 0.046  # The worth of one bit, in squared steps.
_NEVER = 1e30


def quantize(coefficients: np.ndarray, step: float, only: np.ndarray | None = None) -> np.ndarray:
    """Return the levels that minimise distortion + λ·bits, for all patches or `only` some."""
    levels = np.zeros(coefficients.shape, np.int32)
    only = np.ones(coefficients.shape[:2], np.bool_) if only is None else only

    def run(start: int, stop: int) -> None:
        scratch = np.empty((2, 8)), np.empty((64, 8, 2), np.int64), np.zeros((10, 10))
        _quantize(start, stop, coefficients, 1 / step, only, levels, *scratch)

    over_rows(run, len(levels), rows=16)
    return levels


def dequantize(levels: np.ndarray, step: float) -> np.ndarray:
    """Return the coefficients that `levels` stand for, with 0 in place of the means."""
    coefficients = np.zeros(levels.shape, np.float32)
    flat = levels.reshape(-1, 64), step, coefficients.reshape(-1, 64)
    over_rows(_dequantize, levels.size // 64, *flat)
    return coefficients


@kernel
def _dequantize(start: int, stop: int, levels: np.ndarray, step: float, out: np.ndarray) -> None:
    for patch in range(start, stop):
        left = state = 0
        for at in range(64):
            left += levels[patch, at] != 0
        for index in range(1, 64):
            if left == 0:
                break
            level = levels[patch, SCAN[index]]
            if level:
                left -= 1
                out[patch, SCAN[index]] = step * (
                    level - (state & 1) * (0.5 if level > 0 else -0.5)
                )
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

    Costs are in squared steps, relative to dropping everything. Bits are estimated by a geometric
    law, whose mean follows the four frequencies next to this one.
    """
    for row in range(start, stop):
        for column in range(coefficients.shape[1]):
            for channel in range(coefficients.shape[2] if only[row, column] else 0):
                last = 63
                while last and abs(coefficients[row, column, channel, SCAN[last]]) * scale < 0.5:
                    last -= 1
                if last == 0:
                    continue
                for at in range(64):
                    size = abs(coefficients[row, column, channel, at]) * scale - 0.3
                    sizes[1 + (at >> 3), 1 + (at & 7)] = size if size > 0 else 0
                sizes[1, 1] = 0.5 * (sizes[1, 2] + sizes[2, 1])

                for state in range(8):
                    costs[1, state] = _NEVER if state else 1.6 * LAMBDA  # "Any" and "last" flags.
                best, end, end_state, end_level = 0.0, 0, 0, 0
                for index in range(1, last + 1):
                    at = SCAN[index]
                    u, v, now, then = 1 + (at >> 3), 1 + (at & 7), index & 1, 1 - (index & 1)
                    x = abs(coefficients[row, column, channel, at]) * scale
                    near = sizes[u - 1, v] + sizes[u, v - 1] + sizes[u + 1, v] + sizes[u, v + 1]
                    mean = 0.5 + 1.25 * near
                    zero = LAMBDA * np.log2(np.float32(1 + mean))
                    growth = LAMBDA * np.log2(np.float32(1 + 1 / mean))
                    for state in range(8):
                        costs[then, state] = _NEVER
                    for state in range(8):
                        so_far, shift = costs[now, state] + zero, 0.5 * (state & 1)
                        low = int(x + shift) or 1
                        for option in range(3):
                            level = low + option - 1 if option else 0
                            cost = so_far
                            if level:
                                cost += (level - shift) * (level - shift - 2 * x)
                                cost += 1.08 * LAMBDA + (0.4 + 0.6 * level) * growth
                                if cost < best:
                                    best, end, end_state, end_level = cost, index, state, level
                            target = NEXT_STATE[state, level & 1]
                            if cost < costs[then, target]:
                                costs[then, target] = cost
                                choices[index, target, 0], choices[index, target, 1] = state, level

                state, level = end_state, end_level
                for index in range(end, 0, -1):
                    negative = coefficients[row, column, channel, SCAN[index]] < 0
                    levels[row, column, channel, SCAN[index]] = -level if negative else level
                    state, level = choices[index - 1, state, 0], choices[index - 1, state, 1]
