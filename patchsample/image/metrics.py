"""How close one 8-bit picture is to another."""

import math
from dataclasses import dataclass

import numpy as np

from patchsample.runtime.compiling import kernel, read_only
from patchsample.runtime.parallel import over_rows

_WINDOW = 7
_LUMA = {1: np.array([1.0]), 3: np.array([0.299, 0.587, 0.114])}


@dataclass(frozen=True)
class Quality:
    """SNR and PSNR in dB over all colour values, infinite for equal pictures, and luma SSIM."""

    snr_db: float
    psnr_db: float
    ssim: float


def measure(original: np.ndarray, other: np.ndarray) -> Quality:
    """Compare two uint8 arrays of shape (height, width, channels)."""
    signal, noise = energies(original, other)
    peak = 255**2 * original.size
    return Quality(decibels(signal, noise), decibels(peak, noise), ssim(original, other))


def snr(original: np.ndarray, other: np.ndarray) -> float:
    """Return 20·log₁₀(‖x‖ / ‖x − x̂‖)."""
    return decibels(*energies(original, other))


def psnr(original: np.ndarray, other: np.ndarray) -> float:
    """Return 10·log₁₀(255² / mean squared error)."""
    return decibels(255**2 * original.size, energies(original, other)[1])


def decibels(signal: float, noise: float) -> float:
    """Return the ratio of two energies in dB."""
    if noise == 0 or signal == 0:
        return math.inf if noise == 0 else -math.inf
    return 10 * math.log10(signal / noise)


def energies(original: np.ndarray, other: np.ndarray) -> tuple[int, int]:
    """Return ‖x‖² and ‖x − x̂‖², exactly."""
    parts = over_rows(_energies, original.size, *_flat(original, other), rows=1 << 22)
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


def patch_errors(original: np.ndarray, other: np.ndarray, size: int) -> np.ndarray:
    """Return the root mean square error of each patch, on the grid of patches."""
    height, width, channels = original.shape
    starts = np.arange(0, width, size) * channels
    counts = np.diff(starts, append=width * channels)
    rows = []
    for top in range(0, height, size):
        gaps = np.subtract(original[top : top + size], other[top : top + size], dtype=np.float32)
        sums = np.einsum("ijk,ijk->jk", gaps, gaps).ravel()
        rows.append(np.add.reduceat(sums, starts) / (counts * len(gaps)))
    return np.sqrt(rows)


def ssim(original: np.ndarray, other: np.ndarray) -> float:
    """Return the mean structural similarity of the luma, over all 7×7 windows.

    The value is that of scikit-image's `structural_similarity`, which takes seconds on a large
    photo. A picture under 7 pixels wide or high gets windows that fit.
    """
    height, width, channels = original.shape
    window = (min(_WINDOW, height), min(_WINDOW, width))
    rows, columns = height - window[0] + 1, width - window[1] + 1
    pictures = _flat(original, other)

    def add_up(start: int, stop: int) -> float:
        scratch = np.zeros((window[0], 2, width)), np.zeros((4, width)), np.zeros((4, columns))
        return float(_ssim_rows(start, stop, *pictures, _LUMA[channels], *scratch))

    return sum(over_rows(add_up, rows, rows=256)) / (rows * columns)


def _flat(original: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    """Return both as flat, read-only arrays."""
    if original.shape != other.shape:
        raise ValueError(f"the pictures differ in shape: {original.shape} and {other.shape}")
    return [read_only(original).ravel(), read_only(other).ravel()]


@kernel
def _energies(start: int, stop: int, x: np.ndarray, y: np.ndarray) -> tuple[int, int]:
    signal = noise = 0
    for i in range(np.uint64(start), np.uint64(stop)):
        a, b = np.int32(x[i]), np.int32(y[i])
        signal += int(a * a)
        noise += int((a - b) * (a - b))
    return signal, noise


@kernel
def _ssim_rows(
    start: int,
    stop: int,
    x: np.ndarray,
    y: np.ndarray,
    luma: np.ndarray,
    recent: np.ndarray,
    down: np.ndarray,
    box: np.ndarray,
) -> float:
    """Add up SSIM over the windows whose top row is in a range.

    `recent` is a ring of the last rows of luma. `down` holds the sums of a, b, a² + b² and ab
    down each column of those rows, and `box` the same sums over each window.
    """
    tall, width, columns, channels = len(recent), down.shape[1], box.shape[1], len(luma)
    count = tall * (width - columns + 1)
    share, unbiased = 1 / count, count / (count - 1 if count > 1 else 1)
    c1, c2, result = (0.01 * 255) ** 2, (0.03 * 255) ** 2, 0.0
    for row in range(start, stop + tall - 1):
        slot = np.uint64(row % tall)
        for j in range(width):
            a = b = 0.0
            for c in range(channels):
                at = np.uint64((row * width + j) * channels + c)
                a += luma[c] * x[at]
                b += luma[c] * y[at]
            old_a, old_b = recent[slot, 0, j], recent[slot, 1, j]
            recent[slot, 0, j], recent[slot, 1, j] = a, b
            down[0, j] += a - old_a
            down[1, j] += b - old_b
            down[2, j] += a * a + b * b - old_a * old_a - old_b * old_b
            down[3, j] += a * b - old_a * old_b
        if row < start + tall - 1:
            continue
        for moment in range(4):
            for j in range(columns):
                box[moment, j] = down[moment, j]
            for shift in range(1, width - columns + 1):
                for j in range(columns):
                    box[moment, j] += down[moment, np.uint64(j + shift)]
        for j in range(columns):
            a, b = box[0, j] * share, box[1, j] * share
            variances = unbiased * (box[2, j] * share - a * a - b * b)
            covariance = unbiased * (box[3, j] * share - a * b)
            result += (
                (2 * a * b + c1) * (2 * covariance + c2) / ((a * a + b * b + c1) * (variances + c2))
            )
    return result
