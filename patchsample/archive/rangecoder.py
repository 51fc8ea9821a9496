"""A binary arithmetic coder whose probabilities come from an adaptive logistic model.

The model adds one learnt weight for each of several contexts, so it needs the previous bit before
it can price the next. A coder called from Python, such as constriction, would then take a call for
each of millions of bits; this one is compiled into its callers. It uses integers only, so a file
reads the same on every machine.

One function serves both directions: given a bit to encode it returns that bit, and when decoding
it ignores its argument. The encoder and the decoder therefore cannot drift apart.

The format fixes every number here. "Streams" in docs/format.md states them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from patchsample.runtime.compiling import kernel, subroutine

# The places in the array that holds a coder's state.
DECODING = 0  # 1 in a reader, and 0 in a writer.
POSITION = 1  # The index of the next byte of the stream.
FAILED = 2  # 1 once the stream has proved invalid, or too long for its room.
_LOW = 3  # The two ends of the current interval.
_HIGH = 4
_VALUE = 5  # In a reader, the four bytes of the stream that lie in that interval.
CONTEXTS = 6  # From here on, the caller writes the contexts of the next bit.
_MAX_CONTEXTS = 7

# The model has a weight and a confidence for each of the 256 values of each context.
_CONTEXT_VALUES = 256
_WEIGHT = 0
_CONFIDENCE = 1
# A weight moves by error·rate/confidence, so a confident one moves slowly.
_RATE = 3456
_FIRST_CONFIDENCE = 16384
_CARRIED_CONFIDENCE = 36864
_FULL_CONFIDENCE = 524288

_CERTAIN = 65536  # A probability of 1.
_MAX_LOGIT = 640  # Logits are in 64ths, so this is 10.
_WORD = 0xFFFFFFFF  # The interval's ends have 32 bits.
_OMITTED_BYTES = 3  # A stream ends with three zero bytes, which are not stored.

_MAX_EXPONENT = 29  # `code_number` takes numbers below 2³⁰.
_MAX_HINT = 15


def _logistic_table() -> np.ndarray:
    """Return 65536/(1 + e^(−x/64)) for x from −640 to 640, by an integer recurrence."""
    one = 1 << 32
    decay = one  # This is e^(−x/64), with 32 bits after the point.
    upper_half = []
    for _ in range(_MAX_LOGIT + 1):
        upper_half.append(_CERTAIN * one // (one + decay))
        decay = (decay * 64520) >> 16  # 64520/65536 is e^(−1/64).
    lower_half = [_CERTAIN - probability for probability in reversed(upper_half[1:])]
    return np.array(lower_half + upper_half)


_LOGISTIC = _logistic_table()


def new_model(kinds: int) -> np.ndarray:
    """Return a weight and a confidence for every value of every context of every kind of bit."""
    model = np.zeros((kinds, _MAX_CONTEXTS, _CONTEXT_VALUES, 2), np.int32)
    model[..., _CONFIDENCE] = _FIRST_CONFIDENCE
    return model


def carried_over(model: np.ndarray) -> np.ndarray:
    """Return a copy of a model that keeps its weights, but is ready to change them quickly."""
    copy = model.copy()
    copy[..., _CONFIDENCE] = np.minimum(model[..., _CONFIDENCE], _CARRIED_CONFIDENCE)
    return copy


@dataclass(frozen=True, eq=False)
class Coder:
    """The state and the bytes of one stream."""

    state: np.ndarray
    data: np.ndarray

    @classmethod
    def writer(cls, capacity: int) -> "Coder":
        """Return a coder that can write up to `capacity` bytes."""
        state = np.zeros(CONTEXTS + _MAX_CONTEXTS, np.int64)
        state[_HIGH] = _WORD
        return cls(state, np.zeros(capacity, np.uint8))

    @classmethod
    def reader(cls, stream: bytes) -> "Coder":
        """Return a coder that reads `stream`."""
        coder = cls.writer(len(stream) + _OMITTED_BYTES)
        coder.data[: len(stream)] = np.frombuffer(stream, np.uint8)
        coder.state[DECODING] = 1
        coder.state[_VALUE] = int.from_bytes(coder.data[:4].tobytes(), "big")
        coder.state[POSITION] = 4
        return coder

    def written(self) -> bytes:
        """Return the finished stream."""
        if self.state[FAILED]:
            raise OverflowError("the entropy coder ran out of room")
        # The last byte is the lowest that, with the omitted zeros after it, lies in the interval.
        last = (int(self.state[_LOW]) + 0xFFFFFF) >> 24
        return self.data[: self.state[POSITION]].tobytes() + bytes([last])

    def write_numbers(self, numbers: np.ndarray) -> None:
        """Write a list of numbers from 0 up, with a fresh model."""
        _code_numbers(self.state, self.data, model=new_model(1), numbers=numbers.astype(np.int64))

    def read_numbers(self, count: int) -> np.ndarray:
        """Read a list of `count` numbers that `write_numbers` wrote."""
        numbers = np.zeros(count, np.int64)
        _code_numbers(self.state, self.data, model=new_model(1), numbers=numbers)
        return numbers

    def read_exactly(self) -> bool:
        """Say whether decoding found nothing invalid, and ended just where the stream does."""
        return not self.state[FAILED] and self.state[POSITION] == len(self.data)


@subroutine
def code_bit(
    state: np.ndarray, data: np.ndarray, model: np.ndarray, kind: int, n_contexts: int, bit: bool
) -> bool:
    """Code one bit under the first `n_contexts` contexts in `state`, and learn from it.

    Callers wrap a constant argument in `np.int64`. Otherwise numba would compile this function
    again for each value.
    """
    # The weights of the contexts add up to the logit of the probability of a 1.
    logit = 0
    for slot in range(n_contexts):
        context = state[CONTEXTS + slot] % _CONTEXT_VALUES
        logit += model[kind, slot, context, _WEIGHT]
    logit >>= 10
    if logit < -_MAX_LOGIT:
        logit = -_MAX_LOGIT
    elif logit > _MAX_LOGIT:
        logit = _MAX_LOGIT
    probability = _LOGISTIC[logit + _MAX_LOGIT]

    # Split the interval in that proportion. A 1 takes the lower part.
    low = state[_LOW]
    high = state[_HIGH]
    value = state[_VALUE]
    middle = low + (((high - low) * probability) >> 16)
    if state[DECODING]:
        bit = value <= middle
    if bit:
        high = middle
    else:
        low = middle + 1

    # A leading byte that both ends share is final: shift it out.
    while low >> 24 == high >> 24:
        position = state[POSITION]
        if position >= len(data):
            state[FAILED] = 1
        elif state[DECODING]:
            value = ((value << 8) & _WORD) | data[position]
        else:
            data[position] = low >> 24
        state[POSITION] = position + 1
        low = (low << 8) & _WORD
        high = ((high << 8) & _WORD) | 0xFF
    state[_LOW] = low
    state[_HIGH] = high
    state[_VALUE] = value

    # Take one step of Newton's method on the log-loss, for each weight on its own.
    error = _CERTAIN - probability if bit else probability
    curvature = (probability * (_CERTAIN - probability)) >> 20
    gradient = np.uint32(error * _RATE)  # A division is quicker in 32 bits.
    for slot in range(n_contexts):
        context = state[CONTEXTS + slot] % _CONTEXT_VALUES
        confidence = model[kind, slot, context, _CONFIDENCE]
        change = np.int64(gradient // np.uint32(confidence))
        model[kind, slot, context, _WEIGHT] += change if bit else -change
        if confidence < _FULL_CONFIDENCE:
            model[kind, slot, context, _CONFIDENCE] = confidence + curvature
    return bit


@subroutine
def code_number(
    state: np.ndarray, data: np.ndarray, model: np.ndarray, kind: int, hint: int, number: int
) -> int:
    """Code a number from 0 up: the length of number + 1 in unary, then its other binary digits.

    `hint`, from 0 to 15, is a context for the length.
    """
    positive = number + 1

    # The exponent counts the digits after the leading 1.
    exponent = 0
    while True:
        state[CONTEXTS] = exponent
        state[CONTEXTS + 1] = 16 * hint + (exponent if exponent < 15 else 15)
        is_longer = positive >> (exponent + 1) != 0
        if not code_bit(state, data, model, kind, n_contexts=np.int64(2), bit=is_longer):
            break
        exponent += 1
        if exponent > _MAX_EXPONENT:
            state[FAILED] = 1
            return 0

    # The digits follow, highest first. The first two have those before them as context.
    result = 1
    for place in range(exponent - 1, -1, -1):
        state[CONTEXTS] = 32 + 4 * exponent + (result if result < 4 else 0)
        digit = (positive >> place) & 1 != 0
        digit = code_bit(state, data, model, kind, n_contexts=np.int64(1), bit=digit)
        result = 2 * result + digit
    return result - 1


@kernel
def _code_numbers(
    state: np.ndarray, data: np.ndarray, model: np.ndarray, numbers: np.ndarray
) -> None:
    """Write `numbers`, or read into it. Each number is the hint for the next."""
    hint: Any = np.int64(0)
    for i in range(len(numbers)):
        if state[FAILED]:
            return
        numbers[i] = code_number(state, data, model, kind=np.int64(0), hint=hint, number=numbers[i])
        hint = numbers[i] if numbers[i] < _MAX_HINT else _MAX_HINT
