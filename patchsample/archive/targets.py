"""Find the step at which an archive has a given size or PSNR."""

import math
from collections.abc import Callable

from patchsample.archive.decoder import decode
from patchsample.archive.encoder import Encoder
from patchsample.errors import InputError
from patchsample.image.metrics import psnr
from patchsample.runtime.progress import Progress, silent

_FINEST, _COARSEST = 0.125, 16384.0
_MAX_TRIALS = 40


def encode_to_size(
    encoder: Encoder, size: int, progress: Progress = silent
) -> tuple[bytes, list[str]]:
    """Return a file of at most `size` bytes and at least 97% of that, or a warning why not."""

    def spare(data: bytes) -> float:
        return math.log(size / len(data))

    data, _ = _search(encoder, spare, 1.1, -math.log(0.98), progress)
    if len(data) > size:
        metadata = encoder.picture.metadata
        raise InputError(
            f"the target size of {size:,} bytes cannot be met: the smallest archive takes "
            f"{len(data):,}" + ", which --strip would lower" * (metadata != metadata.stripped())
        )
    missed = (
        f"the target size of {size:,} bytes cannot be met within 3%: the nearest archive under it "
        f"takes {len(data):,}"
    )
    return data, [missed] * (len(data) < 0.97 * size)


def encode_to_psnr(
    encoder: Encoder, target: float, progress: Progress = silent
) -> tuple[bytes, list[str]]:
    """Return a file whose PSNR is at least `target` and within 0.2 dB, or a warning why not."""

    def spare(data: bytes) -> float:
        return psnr(encoder.picture.values, decode(data, math.inf).values) - target

    data, excess = _search(encoder, spare, -6.0, 0.15, progress)
    if excess < 0:
        raise InputError(
            f"the target PSNR of {target:g} dB cannot be met: the best is {target + excess:.2f} dB"
        )
    nearest = "is lossless" if excess == math.inf else f"has {target + excess:.2f} dB"
    missed = (
        f"the target PSNR of {target:g} dB cannot be met within 0.2 dB: the nearest archive above "
        f"it {nearest}"
    )
    return data, [missed] * (excess > 0.2)


def _search(
    encoder: Encoder,
    spare: Callable[[bytes], float],
    slope: float,
    window: float,
    progress: Progress,
) -> tuple[bytes, float]:
    """Return the file whose `spare` is the least that is not negative, and that value.

    The search stops within `window`. `slope` is a first guess at the derivative of `spare` by log
    step. If no file will do, return the nearest.
    """
    limits = low, high = math.log(_FINEST), math.log(_COARSEST)
    x, last, tried = math.log(30), None, set()
    best: tuple[tuple[bool, float, int], bytes, float] | None = None
    for trial in range(_MAX_TRIALS):
        data = encoder.encode(math.exp(x))
        value = spare(data)
        rank = (value < 0, abs(value), len(data))
        best = min(best or (rank, data, value), (rank, data, value))
        progress(1 - 0.7 ** (trial + 1))
        miss = value - window / 2
        if abs(miss) <= window / 2:
            break
        tried.add(x)
        low, high = (low, x) if miss * slope > 0 else (x, high)
        if low == high:
            break
        if last and 0 < (secant := (miss - last[1]) / (x - last[0])) / slope < math.inf:
            slope = secant
        last, x = (x, miss), x - max(-2, min(2, miss / slope))
        if high - low < 1e-3:
            # A small picture can jump over the window here, and land in it a little way off.
            low, high = max(limits[0], low - 0.2), min(limits[1], high + 0.25)
            x = low + (high - low) * (trial * 0.618 % 1)
        elif not low < x < high:
            edge = low if x <= low else high
            x = edge if edge in limits and edge not in tried else (low + high) / 2
        elif trial % 3 == 2 and low in tried and high in tried:
            x = (x + (low + high) / 2) / 2  # Keeps the secant from creeping along one side.
        if x in tried:
            break
    assert best
    return best[1:]
