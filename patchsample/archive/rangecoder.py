"""A binary arithmetic coder whose probabilities come from an adaptive logistic model.

The model adds one learnt weight for each of several contexts, so it needs the previous bit before
it can price the next. A coder called from Python, such as constriction, would then take a call for
each of millions of bits; this one is compiled into its callers. It uses integers only, so a file
reads the same on every machine.

One function serves both directions: given a bit to encode it returns that bit, and when decoding
it ignores its argument. The encoder and the decoder therefore cannot drift apart.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from patchsample.runtime.compiling import kernel, subroutine

# Places in the array that holds a coder's state. The contexts of the next bit follow them.
DECODING, POSITION, FAILED, _LOW, _HIGH, _VALUE, CONTEXTS = range(7)
_MAX_CONTEXTS = 7
_MAX_EXPONENT = 29
_RATE = 3456
_FIRST_CONFIDENCE, _CARRIED_CONFIDENCE, _FULL_CONFIDENCE = 16384, 36864, 524288


def _logistic_table() -> np.ndarray:
    """Return 65536/(1 + e^(−x/64)) for x from −640 to 640, by an integer recurrence."""
    decay, upper = 1 << 32, []
    for _ in range(641):
        upper.append((1 << 48) // ((1 << 32) + decay))
        decay = decay * 64520 >> 16
    return np.array([65536 - value for value in upper[:0:-1]] + upper)


_LOGISTIC = _logistic_table()


def new_model(kinds: int) -> np.ndarray:
    """Return a weight and a confidence for every value of every context of every kind of bit."""
    model = np.zeros((kinds, _MAX_CONTEXTS, 256, 2), np.int32)
    model[..., 1] = _FIRST_CONFIDENCE
    return model


def carried_over(model: np.ndarray) -> np.ndarray:
    """Return a copy that keeps its weights, but is ready to change them quickly."""
    copy = model.copy()
    np.minimum(copy[..., 1], _CARRIED_CONFIDENCE, out=copy[..., 1])
    return copy


@dataclass(frozen=True, eq=False)
class Coder:
    """The state and the bytes of one stream."""

    state: np.ndarray
    data: np.ndarray

    @classmethod
    def writer(cls, capacity: int) -> "Coder":
        state = np.zeros(CONTEXTS + _MAX_CONTEXTS, np.int64)
        state[_HIGH] = 0xFFFFFFFF
        return cls(state, np.zeros(capacity, np.uint8))

    @classmethod
    def reader(cls, stream: bytes) -> "Coder":
        coder = cls.writer(len(stream) + 3)  # The writer leaves out three final zeros.
        coder.data[: len(stream)] = np.frombuffer(stream, np.uint8)
        coder.state[[DECODING, POSITION, _VALUE]] = 1, 4, int.from_bytes(coder.data[:4].tobytes())
        return coder

    @property
    def is_reader(self) -> bool:
        return bool(self.state[DECODING])

    def written(self) -> bytes:
        """Return the finished stream."""
        if self.state[FAILED]:
            raise OverflowError("the entropy coder ran out of room")
        last = (int(self.state[_LOW]) + 0xFFFFFF) >> 24
        return self.data[: self.state[POSITION]].tobytes() + bytes([last])

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """Code a list of numbers with a fresh model. A reader only needs the length of `values`."""
        numbers = values.astype(np.int64)
        _code_numbers(self.state, self.data, new_model(1), numbers)
        return numbers

    def read_exactly(self) -> bool:
        """Say whether decoding found nothing invalid, and ended just where the stream does."""
        return not self.state[FAILED] and self.state[POSITION] == len(self.data)


@subroutine
def code_bit(
    state: np.ndarray, data: np.ndarray, model: np.ndarray, kind: int, contexts: int, bit: bool
) -> bool:
    """Code one bit under the first `contexts` contexts in `state`, and learn from it."""
    logit = 0
    for slot in range(contexts):
        logit += model[kind, slot, state[CONTEXTS + slot] & 255, 0]
    logit >>= 10
    one = _LOGISTIC[0 if logit < -640 else 1280 if logit > 640 else logit + 640]

    low, high, value = state[_LOW], state[_HIGH], state[_VALUE]
    middle = low + ((high - low) * one >> 16)
    if state[DECODING]:
        bit = value <= middle
    low, high = (low, middle) if bit else (middle + 1, high)
    while low >> 24 == high >> 24:
        position = state[POSITION]
        if position >= len(data):
            state[FAILED] = 1
        elif state[DECODING]:
            value = (value << 8 & 0xFFFFFFFF) | data[position]
        else:
            data[position] = low >> 24
        state[POSITION] = position + 1
        low, high = low << 8 & 0xFFFFFFFF, (high << 8 & 0xFFFFFFFF) | 255
    state[_LOW], state[_HIGH], state[_VALUE] = low, high, value

    # One step of Newton's method on the log-loss, for each weight on its own.
    error, curvature = (65536 if bit else 0) - one, one * (65536 - one) >> 20
    push = np.uint32(abs(error) * _RATE)
    for slot in range(contexts):
        context = state[CONTEXTS + slot] & 255
        confidence = model[kind, slot, context, 1]
        change = np.int64(push // np.uint32(confidence))
        model[kind, slot, context, 0] += change if bit else -change
        if confidence < _FULL_CONFIDENCE:
            model[kind, slot, context, 1] = confidence + curvature
    return bit


@subroutine
def code_number(
    state: np.ndarray, data: np.ndarray, model: np.ndarray, kind: int, hint: int, number: int
) -> int:
    """Code a number from 0 up: the length of number + 1 in unary, then its other binary digits.

    `hint`, from 0 to 15, is a context for the length.
    """
    exponent, number = 0, number + 1
    while True:
        state[CONTEXTS], state[CONTEXTS + 1] = (
            exponent,
            16 * hint + (exponent if exponent < 15 else 15),
        )
        if not code_bit(state, data, model, kind, np.int64(2), number >> (exponent + 1) != 0):
            break
        exponent += 1
        if exponent > _MAX_EXPONENT:
            state[FAILED] = 1
            return 0
    result = 1
    for place in range(exponent - 1, -1, -1):
        state[CONTEXTS] = 32 + 4 * exponent + (result if result < 4 else 0)
        result += result + code_bit(state, data, model, kind, np.int64(1), number >> place & 1 != 0)
    return result - 1


@kernel
def _code_numbers(
    state: np.ndarray, data: np.ndarray, model: np.ndarray, numbers: np.ndarray
) -> None:
    hint: Any = np.int64(0)
    for i in range(len(numbers)):
        if state[FAILED]:
            return
        numbers[i] = code_number(state, data, model, np.int64(0), hint, numbers[i])
        hint = numbers[i] if numbers[i] < 15 else 15
