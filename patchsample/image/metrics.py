"""How close one 8-bit picture is to another."""

import math
from dataclasses import dataclass

import numpy as np

from patchsample.runtime.compiling import helper, kernel, read_only
from patchsample.runtime.parallel import over_rows

_PEAK = 255
_SAMPLES_AT_ONCE = 1 << 22
_ROWS_AT_ONCE = 256

# SSIM's window, and the constants that keep it stable where a window is dark or flat.
_WINDOW = 7
_C1 = (0.01 * _PEAK) ** 2
_C2 = (0.03 * _PEAK) ** 2
_MOMENTS = 4
_LUMA_OF_RED = 0.299
_LUMA_OF_GREEN = 0.587
_LUMA_OF_BLUE = 0.114


@dataclass(frozen=True)
class Quality:
    """SNR and PSNR in dB over all colour values, infinite for equal pictures, and luma SSIM."""

    snr_db: float
    psnr_db: float
    ssim: float


def measure(original: np.ndarray, other: np.ndarray) -> Quality:
    """Compare two uint8 arrays of shape (height, width, channels)."""
    signal, noise = energies(original, other)
    return Quality(
        snr_db=decibels(signal, noise),
        psnr_db=decibels(_PEAK**2 * original.size, noise),
        ssim=ssim(original, other),
    )


def snr(original: np.ndarray, other: np.ndarray) -> float:
    """Return 20·log₁₀(‖x‖ / ‖x − x̂‖)."""
    return decibels(*energies(original, other))


def psnr(original: np.ndarray, other: np.ndarray) -> float:
    """Return 10·log₁₀(255² / mean squared error)."""
    _, noise = energies(original, other)
    return decibels(_PEAK**2 * original.size, noise)


def decibels(signal: float, noise: float) -> float:
    """Return the ratio of two energies in dB."""
    if noise == 0:
        return math.inf
    if signal == 0:
        return -math.inf
    return 10 * math.log10(signal / noise)


def energies(original: np.ndarray, other: np.ndarray) -> tuple[int, int]:
    """Return ‖x‖² and ‖x − x̂‖², exactly."""
    x, y = _flat(original, other)

    def add_up(start: int, stop: int) -> tuple[int, int]:
        return _energies(start=start, stop=stop, x=x, y=y)

    parts = over_rows(add_up, original.size, rows=_SAMPLES_AT_ONCE)
    return sum(signal for signal, _ in parts), sum(noise for _, noise in parts)


def patch_errors(original: np.ndarray, other: np.ndarray, size: int) -> np.ndarray:
    """Return the root mean square error of each patch, on the grid of patches."""
    height, width, channels = original.shape
    # Where each patch starts in a line of samples, and how many of the line's samples it has.
    starts = np.arange(0, width, size) * channels
    counts = np.diff(starts, append=width * channels)
    rows = []
    for top in range(0, height, size):
        lines = slice(top, top + size)
        errors = np.subtract(original[lines], other[lines], dtype=np.float32)
        # Add up the squares down the lines, and then across each patch.
        squares = np.einsum("ijk,ijk->jk", errors, errors).ravel()
        rows.append(np.add.reduceat(squares, starts) / (counts * len(errors)))
    return np.sqrt(rows)


def ssim(original: np.ndarray, other: np.ndarray) -> float:
    """Return the mean structural similarity of the luma, over all 7×7 windows.

    The value is that of scikit-image's `structural_similarity`, which takes seconds on a large
    photo. A picture under 7 pixels wide or high gets windows that fit.
    """
    height, width, channels = original.shape
    window_height = min(_WINDOW, height)
    window_width = min(_WINDOW, width)
    rows = height - window_height + 1
    columns = width - window_width + 1
    x, y = _flat(original, other)

    def add_up(start: int, stop: int) -> float:
        # A kernel cannot allocate, so each range of rows gets its own scratch arrays.
        totals = np.zeros(columns)
        _ssim_rows(
            start=start,
            stop=stop,
            x=x.reshape(height, width * channels),
            y=y.reshape(height, width * channels),
            recent_rows=np.zeros((window_height, 2, width)),
            column_sums=np.zeros((_MOMENTS, width)),
            window_sums=np.zeros((_MOMENTS, columns)),
            totals=totals,
        )
        return float(totals.sum())

    return sum(over_rows(add_up, rows, rows=_ROWS_AT_ONCE)) / (rows * columns)


def _flat(original: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    """Return both pictures as flat, read-only arrays."""
    if original.shape != other.shape:
        raise ValueError(f"the pictures differ in shape: {original.shape} and {other.shape}")
    return [read_only(original).ravel(), read_only(other).ravel()]


@kernel
def _energies(start: int, stop: int, x: np.ndarray, y: np.ndarray) -> tuple[int, int]:
    """Return the sums of x² and of (x − y)² over a range of samples."""
    signal = 0
    noise = 0
    # An unsigned index spares the test for a negative one, so the loop is vectorised.
    for i in range(np.uint64(start), np.uint64(stop)):
        a = np.int32(x[i])
        b = np.int32(y[i])
        signal += int(a * a)
        noise += int((a - b) * (a - b))
    return signal, noise


@kernel
def _ssim_rows(
    start: int,
    stop: int,
    x: np.ndarray,
    y: np.ndarray,
    recent_rows: np.ndarray,
    column_sums: np.ndarray,
    window_sums: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add up SSIM, down each column of windows, over those whose top row is in a range.

    With a and b the luma of x and y, `recent_rows` is a ring of the last rows of a and b.
    `column_sums` holds the sums of a, b, a² + b² and ab down each column of those rows, and
    `window_sums` the same sums over each window. These three and `totals` start at zero.

    Each loop writes to one row only, which lets the compiler turn it into vector instructions.
    """
    width = column_sums.shape[1]
    windows = window_sums.shape[1]
    window_height = len(recent_rows)
    window_width = width - windows + 1
    count = window_height * window_width
    share = 1 / count
    unbiased = count / (count - 1 if count > 1 else 1)

    for row in range(start, stop + window_height - 1):
        # The new row takes the place of the oldest, in the ring and in the sums.
        a = recent_rows[row % window_height, 0]
        b = recent_rows[row % window_height, 1]
        _add_moments(a, b, column_sums, sign=-1.0)
        _luma(x[row], a)
        _luma(y[row], b)
        _add_moments(a, b, column_sums, sign=1.0)
        if row < start + window_height - 1:  # The ring is not yet full.
            continue

        # Add up the columns of each window.
        for moment in range(_MOMENTS):
            _sliding_sums(column_sums[moment], window_sums[moment])

        # SSIM = (2 μa μb + C1)(2 σab + C2) / ((μa² + μb² + C1)(σa² + σb² + C2)).
        for j in range(windows):
            mean_a = window_sums[0, j] * share
            mean_b = window_sums[1, j] * share
            variances = unbiased * (window_sums[2, j] * share - mean_a * mean_a - mean_b * mean_b)
            covariance = unbiased * (window_sums[3, j] * share - mean_a * mean_b)
            numerator = (2 * mean_a * mean_b + _C1) * (2 * covariance + _C2)
            denominator = (mean_a * mean_a + mean_b * mean_b + _C1) * (variances + _C2)
            totals[j] += numerator / denominator


@helper
def _luma(samples: np.ndarray, luma: np.ndarray) -> None:
    """Fill in the luma of one row of grey or RGB samples."""
    if len(samples) == len(luma):
        for j in range(len(luma)):
            luma[j] = samples[j]
        return
    for j in range(len(luma)):
        red = _LUMA_OF_RED * samples[np.uint64(3 * j)]
        green = _LUMA_OF_GREEN * samples[np.uint64(3 * j + 1)]
        blue = _LUMA_OF_BLUE * samples[np.uint64(3 * j + 2)]
        luma[j] = red + green + blue


@helper
def _add_moments(a: np.ndarray, b: np.ndarray, sums: np.ndarray, sign: float) -> None:
    """Add a, b, a² + b² and ab to the four rows of `sums`, or take them away."""
    for j in range(len(a)):
        sums[0, j] += sign * a[j]
    for j in range(len(a)):
        sums[1, j] += sign * b[j]
    for j in range(len(a)):
        sums[2, j] += sign * (a[j] * a[j] + b[j] * b[j])
    for j in range(len(a)):
        sums[3, j] += sign * a[j] * b[j]


@helper
def _sliding_sums(values: np.ndarray, sums: np.ndarray) -> None:
    """Fill `sums` with the sum of `values` in each window. The two lengths give its width."""
    window_width = len(values) - len(sums) + 1
    for j in range(len(sums)):
        # A loop of constant length is unrolled, so that the outer one can run on vectors.
        total = 0.0
        for shift in range(_WINDOW):
            if shift < window_width:
                total += values[np.uint64(j + shift)]
        sums[j] = total
