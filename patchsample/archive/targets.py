"""Find the step at which an archive has a given size or PSNR."""

import math
from collections.abc import Callable
from typing import NamedTuple

from patchsample.archive.decoder import decode
from patchsample.archive.encoder import Encoder
from patchsample.errors import InputError
from patchsample.image.metrics import psnr
from patchsample.runtime.progress import Progress, silent

# A file is promised to be this near its target. The search aims a little nearer.
_SIZE_TOLERANCE = 0.03
_SIZE_AIM = 0.02
_PSNR_TOLERANCE = 0.2
_PSNR_AIM = 0.15

# The search moves x, the logarithm of the step.
_FINEST = math.log(0.125)
_COARSEST = math.log(16384.0)
_FIRST = math.log(30)
_MAX_MOVE = 2
_MAX_TRIALS = 40
_CLOSED = 1e-3  # A bracket that is narrower than this has closed on a jump.
_GOLDEN_SECTION = 0.618  # Its multiples, modulo 1, spread evenly.
# For a typical photo, these are the derivatives of the two margins by x.
_SIZE_SLOPE = 1.1
_PSNR_SLOPE = -6.0


class _Trial(NamedTuple):
    """A file, and the margin by which it beats the target. That is negative if it fails."""

    data: bytes
    margin: float

    def rank(self) -> tuple[bool, float, int, bytes]:
        """Put first the files that meet the target, then the nearest, and then the smallest."""
        return self.margin < 0, abs(self.margin), len(self.data), self.data


def encode_to_size(
    encoder: Encoder, size: int, progress: Progress = silent
) -> tuple[bytes, list[str]]:
    """Return a file of at most `size` bytes, and a warning if it had to be far smaller."""

    def margin_of(data: bytes) -> float:
        return math.log(size / len(data))

    window = -math.log(1 - _SIZE_AIM)
    data = _search(encoder, margin_of, slope=_SIZE_SLOPE, window=window, progress=progress).data
    unmet = f"the target size of {size:,} bytes cannot be met"
    if len(data) > size:
        message = f"{unmet}: the smallest archive takes {len(data):,}"
        if encoder.picture.metadata != encoder.picture.metadata.stripped():
            message += ", which `strip=True` would lower"
        raise InputError(message)

    warnings = []
    if len(data) < (1 - _SIZE_TOLERANCE) * size:
        warnings.append(
            f"{unmet} within {_SIZE_TOLERANCE:.0%}: "
            f"the nearest archive under it takes {len(data):,}"
        )
    return data, warnings


def encode_to_psnr(
    encoder: Encoder, target: float, progress: Progress = silent
) -> tuple[bytes, list[str]]:
    """Return a file whose PSNR is at least `target`, and a warning if it had to be far higher."""

    def margin_of(data: bytes) -> float:
        decoded = decode(data, max_megapixels=math.inf)
        return psnr(encoder.picture.values, decoded.values) - target

    best = _search(encoder, margin_of, slope=_PSNR_SLOPE, window=_PSNR_AIM, progress=progress)
    reached = target + best.margin
    unmet = f"the target PSNR of {target:g} dB cannot be met"
    if best.margin < 0:
        raise InputError(f"{unmet}: the best is {reached:.2f} dB")

    warnings = []
    if best.margin > _PSNR_TOLERANCE:
        outcome = "is lossless" if reached == math.inf else f"has {reached:.2f} dB"
        warnings.append(
            f"{unmet} within {_PSNR_TOLERANCE} dB: the nearest archive above it {outcome}"
        )
    return best.data, warnings


def _search(
    encoder: Encoder,
    margin_of: Callable[[bytes], float],
    slope: float,
    window: float,
    progress: Progress,
) -> _Trial:
    """Return the file with the least margin that is not negative, or else the nearest file.

    This is the secant method inside a bracket. It stops at a margin from 0 to `window`. `slope` is
    a first guess at the derivative of the margin.
    """
    low = _FINEST
    high = _COARSEST
    x = _FIRST
    best = None
    misses: dict[float, float] = {}  # For each x so far, how far it was from the window's middle.
    previous_x = None
    for count in range(_MAX_TRIALS):
        data = encoder.encode(math.exp(x))
        trial = _Trial(data, margin_of(data))
        if best is None or trial.rank() < best.rank():
            best = trial
        progress(1 - 0.7 ** (count + 1))  # The number of trials is not known ahead.
        miss = trial.margin - window / 2
        if abs(miss) <= window / 2:
            break
        misses[x] = miss

        # Narrow the bracket. It is empty if the finest or the coarsest step was not enough.
        if miss * slope > 0:
            high = x
        else:
            low = x
        if low == high:
            break

        # Follow the secant through the last two trials, if it slopes the right way.
        if previous_x is not None:
            secant = (miss - misses[previous_x]) / (x - previous_x)
            if 0 < secant / slope < math.inf:
                slope = secant
        previous_x = x
        x -= max(-_MAX_MOVE, min(_MAX_MOVE, miss / slope))

        if high - low < _CLOSED:
            # A small picture can jump over the window here, and land in it a little way off.
            low = max(_FINEST, low - 0.2)
            high = min(_COARSEST, high + 0.25)
            x = low + (high - low) * (count * _GOLDEN_SECTION % 1)
        elif not low < x < high:
            # The secant has left the bracket. Try the extreme step once, and otherwise bisect.
            end = low if x <= low else high
            is_untried_extreme = end in (_FINEST, _COARSEST) and end not in misses
            x = end if is_untried_extreme else (low + high) / 2
        elif count % 3 == 2 and low in misses and high in misses:
            # Now and then lean towards the middle, or the secant could creep along one side.
            x = (x + (low + high) / 2) / 2
        if x in misses:
            break
    assert best
    return best
